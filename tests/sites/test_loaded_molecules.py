"""Molecules come out of a checkpoint whole, with their states and bonds."""

import numpy as np
import pytest
from support import add_rod, collect, quiet_simulation, run, site_system, site_type

import dd_iprd
from dd_iprd import InputError, ModelWarning

STEP = 2e-9


def dimerising(box=40, periodic=True, reorder=False, states="up", n_tails=1, bindings=("pair",)):
    """Bound heads get phosphorylated, after which no binding matches them."""
    system = site_system(box, periodic)
    types = [site_type("head", states=states), *[site_type("tail")] * n_tails]
    steps = [
        lambda: add_rod(system, "rod", types),
        lambda: add_rod(system, "dot", [site_type()]),
        lambda: system.add_species("A", 1e6),
    ]
    for step in steps[::-1] if reorder else steps:
        step()
    molecules = system.molecules
    if reorder:
        molecules.add_binding("idle", "dot.s", "dot.s", 0, 0, 1)
    for name in bindings:
        molecules.add_binding(name, "rod.head.u", "rod.head.u", "8 / uM / s", 1e4, 1)
    molecules.add_binding("cap", "rod.tail", "dot.s", "20 / uM / s", 1e4, 0.5)
    if "p" in states:
        molecules.add_transition("on", "rod.head.u", "p", 1e5, partner="rod.head")
    molecules.add_creation("birth", "dot", 1e6)
    return system


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    """A simulation and its last checkpoint."""
    simulation = quiet_simulation(dimerising())
    simulation.add_molecules("rod", 200)
    simulation.add_molecules("dot", 100)
    simulation.add_random_particles("A", 10)
    simulation.make_checkpoints(3000, folder := tmp_path_factory.mktemp("saved"))
    run(simulation, 3000, STEP)
    return simulation, folder / "checkpoint_3000.h5"


def molecules_of(simulation):
    return sorted(
        (t.type, [(p.type, *p.pos) for p in t.particles], len(t.graph.edges))
        for t in simulation.current_topologies
    )


def bound_pairs(path, series):
    """By position, as the ids are new."""
    stored = dd_iprd.Trajectory(path, "" if series == "topologies" else "trajectory_ckpt")
    _, positions, _, ids = stored.to_numpy()
    rows = ids[0].astype(np.int64).searchsorted(stored.read_observable_bonds(series)[1][0])
    return sorted(sorted(pair) for pair in positions[0][rows].tolist())


@pytest.mark.parametrize("reorder", [False, True])
def test_states_links_and_bonds_come_back(earlier, reorder, in_tmp):
    first, path = earlier
    second = quiet_simulation(dimerising(reorder=reorder), seed=2, output_file="again.h5")
    second.add_particle("A", [0, 0, 0])  # so that no id stays what it was
    second.load_particles_from_checkpoint(path)
    assert molecules_of(second) == molecules_of(first)
    ids = [particle.id for particle in second.current_particles]
    assert ids == list(range(len(first.current_particles) + 1))

    second.record_trajectory()
    second.observe.topologies(1)
    counts = collect(second.observe.molecule_counts)
    run(second, 0, STEP)
    pairs = bound_pairs(path, "topologies_ckpt")
    assert bound_pairs("again.h5", "topologies") == pairs
    n_caps = counts[0]["BOUND dot"]
    assert (counts[0]["BONDS cap"], counts[0]["BONDS pair"]) == (n_caps, len(pairs) - n_caps)
    assert 0 < n_caps < len(pairs)
    assert counts[0]["BOUND rod : head : p"] > 0
    assert counts[0]["TOTAL dot"] > 100


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"n_tails": 2}, "its 'rod' does not have the sites and links"),
        ({"states": "u"}, "unknown site and state 'rod.head.p'"),
        ({"bindings": ()}, "whose sites no binding joins"),
        ({"box": 50}, "would be torn"),
        ({"box": 30, "periodic": False}, "lies outside its compartment"),
    ],
)
def test_molecules_that_do_not_fit_are_refused_and_nothing_is_added(earlier, options, reason):
    simulation = quiet_simulation(dimerising(**options))
    with pytest.raises(InputError, match=f"does not fit this system: .*{reason}"):
        simulation.load_particles_from_checkpoint(earlier[1])
    assert simulation.current_particles == []


def test_a_bond_that_two_bindings_could_have_made_is_reported(earlier):
    system = dimerising(states="upq", bindings=("renamed",))
    system.molecules.add_binding("other", "rod.head.q", "rod.head.q", 0, 0, 2)
    with pytest.warns(ModelWarning, match="the length and the name of 'renamed'"):
        quiet_simulation(system).load_particles_from_checkpoint(earlier[1])


def test_a_bond_keeps_its_binding_though_its_states_match_none(earlier):
    system = dimerising(states="upq", bindings=())
    system.molecules.add_binding("other", "rod.head.q", "rod.head.q", 0, 0, 2)
    system.molecules.add_binding("pair", "rod.head.u", "rod.head.u", "8 / uM / s", 1e4, 1)
    simulation = quiet_simulation(system)
    simulation.load_particles_from_checkpoint(earlier[1])
    counts = collect(simulation.observe.molecule_counts)
    run(simulation, 0, STEP)
    assert counts[0]["BONDS other"] == 0 < counts[0]["BOUND rod : head : p"]


def test_a_plain_topology_does_not_become_a_molecule_of_its_name(in_tmp):
    system = site_system(40, True)
    system.add_topology_species("dot.s.u")
    system.topologies.add_type("dot")
    simulation = quiet_simulation(system)
    simulation.add_topology("dot", "dot.s.u", [[0, 0, 0]])
    simulation.make_checkpoints(1, "saved")
    run(simulation, 0, STEP)
    with pytest.raises(InputError, match="its 'dot' does not have the sites and links"):
        quiet_simulation(dimerising()).load_particles_from_latest_checkpoint("saved")
