from functools import partial

import networkx
import numpy as np
import pytest
from same_bits import assert_same_bits
from support import (
    SPRINGSALAD,
    add_rod,
    line,
    needs_springsalad_data,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd
from dd_iprd.halo.launch import the_world
from dd_iprd.kernels import _simd

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]

DT = 1e-8


def cell(periodic=False, with_others=False):
    """Every kind of site and rule. The long molecule's ends are several domains apart."""
    system = site_system([30, 30, 44], (periodic, periodic, False), membrane=-1)
    molecules, hand = system.molecules, site_type("hand", states="up")
    add_rod(system, "long", [hand, *[site_type("spacer", 0.6)] * 3, hand], spacing=9.5)
    add_rod(system, "short", [hand, hand], location="inside")
    types = [site_type("foot", 1.2, 0.3, is_anchor=True), hand]
    sites = [{"type": "foot"}] + [
        {"type": "hand", "position": [x, 0, z], "location": "inside" if z > 0 else "outside"}
        for x in (-2, 2)
        for z in (-3, 3)
    ]
    molecules.add("star", types, sites, [(0, k) for k in range(1, 5)], "membrane")
    molecules.add_binding("grip", "long.hand", "short.hand.u", "150 / uM / s", 5e6, 0.5)
    molecules.add_binding("hold", "star.hand", "short.hand", "150 / uM / s", 5e6, 1.0)
    molecules.add_binding("drop", "long.hand", "short.hand.p", 0, 2e7, 3.0)
    molecules.add_transition("mark", "short.hand.u", "p", 2e7, partner="long.hand")
    molecules.add_transition("clear", "short.hand.p", "u", 2e7, only_free=True)
    molecules.add_allostery("start", "long", 0, "u", "p", 3e6, 2, "u")
    molecules.add_allostery("relay", "long", 4, "u", "p", 5e6, 0, "p")
    molecules.add_creation("make", "short", 2e7)
    molecules.add_decay("lose", "long", 3e5)
    if with_others:
        system.add_species("ball", 2e6)
        system.add_species("ghost", 2e6)
        system.add_topology_species("bead", 1e6)
        molecules.add_hard_sphere("ball", 0.8)
        molecules.add_hard_sphere("bead", 0.5, "inside")
        system.potentials.add_harmonic_repulsion("ghost", "long.spacer.u", 5, 2.5)
        system.potentials.add_sphere("short.hand.u", 0.1, [0, 0, 10], 5, True)
        system.reactions.add("split: ghost -> ball +(2) ghost", 1e6)
        system.reactions.add("eat: ball +(3) long.spacer.u -> ghost + long.spacer.u", 2e6)
        system.compartments.add_sphere({"ghost": "ball"}, "centre", [0, 0, 0], 6)
        system.topologies.add_type("T")
        system.topologies.configure_harmonic_bond("bead", "bead", 10, 1.5)
        system.topologies.add_spatial_reaction("grow: T(bead) + (ball) -> T(bead--bead)", 9e6, 3)
        system.topologies.add_template("pair", "T", "bead", line(2))
    simulation = quiet_simulation(system)
    for name, count in (("star", 15), ("long", 60), ("short", 150)):
        simulation.add_molecules(name, count)
    if with_others:
        simulation.add_random_particles("ghost", 100)
        simulation.add_random_topologies("pair", 30, system.geometry.create_sphere([0, 0, 10], 8))
    simulation.observe.molecule_counts(5)
    simulation.observe.mean_squared_displacement(5)
    simulation.observe.reactions(1)
    simulation.observe.cluster_sizes(5, of_molecules=True)
    return simulation


@pytest.mark.parametrize("n_threads", [1, 2])
@pytest.mark.parametrize("instructions", _simd.available())
def test_every_kind_of_site_and_rule(instructions, n_threads, monkeypatch):
    monkeypatch.setenv(_simd.VARIABLE, instructions)
    result = assert_same_bits(cell, 30, DT, n_threads=n_threads)
    assert (
        np.count_nonzero(result.outcome["events"]) == len(result.outcome["events"]) - 1
    )  # kon is 0
    assert result.count_bonds_across_walls() > 0 or the_world().size == 1

    members, bonds = (result.series["topologies", table][-1] for table in ("members", "bonds"))
    molecule_of = dict(zip(members["id"].tolist(), members["topology"].tolist(), strict=True))
    graph = networkx.Graph(
        (molecule_of[a], molecule_of[b]) for a, b in zip(bonds["id"], bonds["mate"], strict=True)
    )
    sizes = sorted(len(piece) for piece in networkx.connected_components(graph) if len(piece) > 1)
    assert (
        sorted(result.series["cluster_sizes", "clusters"][-1]["composition"].sum(axis=1)) == sizes
    )


@pytest.mark.parametrize("periodic", [False, True])
def test_sites_among_particles_and_topologies(periodic):
    result = assert_same_bits(partial(cell, periodic, with_others=True), 30, DT)
    assert min(result.outcome["events"][:3]) > 0


def test_states_that_share_a_rule():
    def build():
        system, states = site_system(30), [f"s{k}" for k in range(70)]
        add_rod(system, "M", [site_type(states=states)] * 2)
        system.molecules.add_binding("stick", "M.s", "M.s", "30 / uM / s", 5e6, 0.5)
        for state in states[1:5]:
            system.molecules.add_transition(state, "M.s.s0", state, 5e6)
        simulation = quiet_simulation(system)
        simulation.add_molecules("M", 300)
        assert len(simulation._model.bond_rules) == 1
        return simulation

    result = assert_same_bits(build, 60, DT)
    assert min(result.outcome["events"]) > 0
    assert result.count_bonds_across_walls() > 0 or the_world().size == 1


def test_a_crowded_box_is_refused_on_all_ranks():
    system = site_system(10)
    add_rod(system, "ball", [site_type()])
    simulation = quiet_simulation(system)
    simulation.add_molecules("ball", 150)
    with pytest.raises(dd_iprd.InputError, match="too crowded"):
        run(simulation, 1, DT)


@needs_springsalad_data
def test_the_28_nm_links_of_a5_b5_rigid_160():
    def build():
        simulation = dd_iprd.load(SPRINGSALAD / "models/a5_b5_rigid_160.txt", seed=3)
        simulation.observe._subscriptions.clear()
        simulation.show_progress = False
        return simulation

    assert assert_same_bits(build, 40, DT, stride=20).outcome["events"][0] > 0
