"""What ReaDDy's scripts do beyond its manual. The expected energies are closed forms."""

import importlib
import math

import numpy as np
import pytest
from same_bits import assert_same_bits
from support import (
    add_chain,
    assert_binomial,
    chain_system,
    collect,
    energy_and_forces,
    line,
    plain_system,
    quiet_simulation,
    run,
    shapes_of,
)

import dd_iprd
from dd_iprd import InputError, ModelWarning, SimulationError
from dd_iprd.api.warning import strictly

DOUBTFUL = {
    "repulsion": (lambda s: s.potentials.add_harmonic_repulsion("A", "A", -2, 2), -0.25),
    "epsilon": (lambda s: s.potentials.add_lennard_jones("A", "A", -1, 1.5, 9e9), 0.0),
    "no sigma": (lambda s: s.potentials.add_lennard_jones("A", "A", 1, 0), 0.0),
    "barrier": (
        lambda s: s.potentials.add_weak_interaction_piecewise_harmonic("A", "A", 1, 1.5, -3, 2),
        3.0,
    ),
    "short well": (
        lambda s: s.potentials.add_weak_interaction_piecewise_harmonic("A", "A", 2, 2.5, 3, 2),
        -2.0,
    ),
    "inverted wall": (lambda s: s.potentials.add_sphere("A", -2, [0, 0, 0], 1, 1), -0.25),
    "point": (lambda s: s.potentials.add_sphere("A", 2, [0, 0, 0], 0, True), 2.25),
    "true": (lambda s: s.potentials.add_harmonic_repulsion("A", "A", True, 2), 0.125),
    "true constant": (lambda s: s.add_species("B", np.True_), 0.0),
    "nameless species": (lambda s: s.add_species("", 1), 0.0),
    "nameless reaction": (lambda s: s.reactions.add_decay("", "A", 0), 0.0),
    "negative rate": (lambda s: s.reactions.add("r: A ->", -1), 0.0),
    "no radius": (lambda s: s.reactions.add("r: A +(0) A -> A", 1e9), 0.0),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_value_runs_with_a_warning_except_in_a_model_file(name):
    add, energy = DOUBTFUL[name]
    with strictly(), pytest.raises(InputError):
        add(plain_system(20, A=0))
    with pytest.warns(ModelWarning, match="As in ReaDDy"):
        add(system := plain_system(20, np.array([1, 1, 0]), A=0))
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.array([[0, 0, 0], [1.5, 0, 0]], object))
    run(simulation, 1, 0.01)
    measured, forces = energy_and_forces(simulation)
    assert (measured, len(forces)) == (pytest.approx(energy, abs=1e-9), 2)


def filaments(*descriptors, rate=2.0, count=50, **members):
    system = chain_system(60, free={"free": 0}, **{"T": 0, "D": 0} | members)
    for descriptor in descriptors:
        system.reactions.add(descriptor, rate)
    simulation = quiet_simulation(system)
    for row in range(count):
        add_chain(simulation, "T", line(10, (0, row - 25, 0)))
    return simulation


def test_members_convert_and_emit_where_they_are():
    simulation = filaments("release: T -> free +(0.5) D")
    before = simulation.current_particles
    records, counts = (
        collect(simulation.observe.reactions),
        collect(simulation.observe.reaction_counts),
    )
    run(simulation, 50, 0.01)
    particles = simulation.current_particles
    spent, made = [p.id for p in particles if p.type == "D"], particles[500:]
    assert_binomial(len(spent), 500, 1 - math.exp(-1))
    assert len(made) == len(spent) == sum(count[0]["release"] for count in counts)
    assert all((a.pos == b.pos).all() for a, b in zip(before, particles, strict=False))
    assert [len(edges) for *_, edges in shapes_of(simulation)] == [9] * 50
    for record in (record for step in records for record in step):
        member, product = (particles[id] for id in record.products)
        assert [member.id] == record.educts and product.type == "free"
        assert 0 < np.linalg.norm(member.pos - product.pos) <= 0.5


@pytest.mark.usefixtures("fast_rates")
def test_a_member_of_a_free_species_keeps_its_bonds_and_is_not_used_up():
    system = chain_system(20, free={"dark": 0}, T=0)
    system.reactions.add("bleach: T -> dark", 1e9)
    system.reactions.add("lose: dark ->", 1e9)
    with pytest.warns(ModelWarning) as doubts:
        simulation = quiet_simulation(system)
    assert any("free species 'dark', and then keeps" in str(doubt.message) for doubt in doubts)
    add_chain(simulation, "T", line(3, step=(1.5, 0, 0)))
    simulation.add_particle("dark", [5, 5, 5])
    run(simulation, 3, 0.01)
    assert shapes_of(simulation) == [("T", "dark" * 3, {(0, 1), (1, 2)})]
    assert len(simulation.current_particles) == 3
    assert energy_and_forces(simulation)[0] == pytest.approx(2 * 20 * 0.5**2)


def absorb_at_once(system):
    system.compartments.add_absorber("sink", "dark", system.geometry.create_sphere([0, 0, 0], 9))


def absorb_at_a_rate(system):
    ball = system.geometry.create_sphere([0, 0, 0], 9)
    system.compartments.add_absorber("sink", "dark", ball, rate=1e4)


def remove_by_event(system):
    system.events.add(0.02, remove="dark")


def convert_and_decay(system):
    system.add_species("gone", 0)
    system.events.add(0.02, convert={"dark": "gone"})
    system.reactions.add("lose: gone ->", 1e9)


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize(
    "add_loss", [absorb_at_once, absorb_at_a_rate, remove_by_event, convert_and_decay]
)
def test_nothing_takes_a_bonded_member_of_a_free_species_away(add_loss):
    system = chain_system(20, free={"dark": 1e-12}, T=0)
    system.reactions.add("bleach: T -> dark", 1e9)
    add_loss(system)
    with pytest.warns(ModelWarning) as doubts:
        simulation = quiet_simulation(system)
    assert any("passes over those that have bonds" in str(doubt.message) for doubt in doubts)
    add_chain(simulation, "T", line(3, step=(1.5, 0, 0)))
    add_chain(simulation, "T", [[0, 4, 0]])
    simulation.add_particle("dark", [3, 3, 3])
    run(simulation, 5, 0.01)
    assert [edges for _, _, edges in shapes_of(simulation)] == [{(0, 1), (1, 2)}]
    assert len(simulation.current_particles) == 3
    assert energy_and_forces(simulation)[0] == pytest.approx(2 * 20 * 0.5**2, rel=1e-4)


def test_a_rule_at_a_surface_is_refused_for_a_free_species_that_may_have_bonds():
    system = chain_system(20, free={"dark": 1}, T=0)
    system.reactions.add("bleach: T -> dark", 1)
    system.surfaces.add("ball", system.geometry.create_sphere([0, 0, 0], 5))
    system.surfaces.add_absorption("sink", "ball", "dark", 1)
    with pytest.raises(InputError, match=r"'sink' at a surface .* 'dark'.* with bonds"):
        quiet_simulation(system)


def switching_chains():
    system = chain_system([8, 8, 24], free={"dark": 1.0}, T=1.0)
    system.reactions.add("bleach: T -> dark", 1)
    system.reactions.add("recover: dark -> T", 3)
    system.compartments.add_sphere({"T": "dark"}, "spot", [0, 0, 4], 3)
    system.topologies.add_bond_breaking("cut", "T", "T", 1)
    simulation = quiet_simulation(system)
    simulation.chains = [
        add_chain(simulation, "T", line(12, (k % 4, k // 4, 2 * k), (0, 0, 1))) for k in range(12)
    ]
    return simulation


@pytest.mark.mpi
@pytest.mark.usefixtures("fast_rates")
def test_members_of_a_free_species_and_edges_added_between_runs_have_the_same_bits():
    def drive(simulation, n_steps, timestep):
        path, simulation.output_file = simulation.output_file, ""
        run(simulation, 5, timestep)
        for chain in simulation.chains:
            chain.graph.add_edge(0, chain.n_particles // 2)
        simulation.output_file = path
        run(simulation, n_steps, timestep)

    result = assert_same_bits(switching_chains, 40, 0.004, drive=drive)
    result.assert_labels_match_the_graph()
    assert min(result.outcome["events"]) > 3
    assert result.count_bonds_across_walls() > 0 or result.grid == (1, 1, 1)


def test_an_edge_can_be_added_between_runs():
    system = chain_system(20, T=0)
    system.add_topology_species("E", 0)
    system.topologies.configure_harmonic_bond("T", "E", 20, 1)
    chain = add_chain(simulation := quiet_simulation(system), list("ETTE"), line(4))
    run(simulation, 1, 0.01)
    for _ in range(2):
        chain.get_graph().add_edge(0, 2)
    with pytest.raises(InputError, match="between 'E' and 'E' has no bond potential"):
        chain.graph.add_edge(0, 3)
    assert len(chain.graph.edges) == 4 and chain.graph.has_edge(2, 0)
    assert energy_and_forces(simulation)[0] == pytest.approx(20)


@pytest.mark.usefixtures("fast_rates")
def test_only_members_without_bonds_are_used_up():
    simulation = filaments("lose: T ->", rate=1e9, count=1)
    add_chain(simulation, "T", line(1, (9, 9, 9)))
    run(simulation, 2, 0.01)
    assert [p.id for p in simulation.current_particles] == [*range(10)]
    assert len(simulation.current_topologies) == 1


@pytest.mark.usefixtures("fast_rates")
def test_a_converted_member_keeps_the_terms_that_its_species_lacks():
    system = chain_system(20, T=0)
    system.add_topology_species("D", 0)
    system.topologies.configure_harmonic_angle("T", "T", "T", 3, 2)
    system.reactions.add("age: T -> D", 1e9)
    simulation = quiet_simulation(system)
    add_chain(simulation, "T", line(3, step=(1.5, 0, 0)))
    run(simulation, 1, 0.01)
    assert shapes_of(simulation)[0][1] == "DDD"
    assert energy_and_forces(simulation)[0] == pytest.approx(2 * 20 / 4 + 3 * (math.pi - 2) ** 2)


@pytest.mark.usefixtures("fast_rates")
def test_a_topology_species_outside_any_topology_is_a_free_partner():
    system = chain_system(20, M=0)
    system.topologies.add_spatial_reaction("grow: T(M) + (M) -> T(M--M)", 1e9, 1.2)
    simulation = quiet_simulation(system)
    for x in (0, 1):
        add_chain(simulation, "M", line(1, (x, 0, 0)))
    simulation.add_particle("M", [2, 0, 0])
    run(simulation, 3, 0.01)
    assert [[p.id for p in t.particles] for t in simulation.current_topologies] == [[0], [1, 2]]


def overlapping_gas():
    system = chain_system(10, free={"A": 1}, B=1)
    system.potentials.add_lennard_jones("A", "A", 1, 1)
    system.topologies.configure_harmonic_angle("B", "B", "B", 5, 2)
    system.topologies.configure_cosine_dihedral("B", "B", "B", "B", 1, 1, 1)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 80)
    for axis in np.eye(3):  # across the walls of the domains
        for centre in (0, 5 / 3):
            simulation.add_particles(
                "A", centre * axis + np.outer([-0.02, 0.03], axis + 0.1) + 3 * axis[[1, 2, 0]]
            )
    add_chain(simulation, "B", [[0, 0, 0], [1, 0, 0], [1, 1e-9, 1e-9], [1.5, 1, 0], [2, 1, 1]])
    return simulation


def test_deep_overlaps_part_and_the_run_goes_on():
    simulation = overlapping_gas()
    energies, forces = (
        collect(simulation.observe.energy, 300),
        collect(simulation.observe.forces, 300),
    )
    with pytest.warns(ModelWarning, match="at step 0, .* overflowed") as caught:
        run(simulation, 300, 1e-4)
    assert len(caught) == 1 and energies[0] > 1e15 and energies[-1] < 100
    assert (np.abs(np.sum(forces[0], axis=0)) < 1e-3).all()
    pushed_left, pushed_right = np.array(forces[0][80:82])
    assert pushed_left[0] < -1e7 and pushed_right[0] > 1e7


@pytest.mark.mpi
@pytest.mark.ranks(2, 3)
def test_capped_forces_have_the_same_bits():
    assert_same_bits(overlapping_gas, 20, 1e-4, n_threads=2)


@pytest.mark.usefixtures("fast_rates")
def test_a_bond_that_diverges_still_stops_the_run_but_fixed_overlaps_do_not():
    system = chain_system(10, (False,) * 3, free={"A": 0}, B=1)
    system.potentials.add_lennard_jones("A", "A", 1, 1)
    fixed, diverging = quiet_simulation(system), quiet_simulation(system)
    fixed.add_particles("A", line(2, step=(0.01, 0, 0)))
    run(fixed, 200, 0.1)
    add_chain(diverging, "B", line(2))
    with pytest.raises(SimulationError, match=r"blew up.* keep overflowing"):
        run(diverging, 200, 0.1)


def test_a_subclass_may_use_the_names_that_readdy_lacks():
    class Gel(dd_iprd.ReactionDiffusionSystem):
        def __init__(self):
            super().__init__([5, 5, 5], unit_system=None)
            self.molecules = ["polymer"]

    simulation = (gel := Gel()).simulation(seed=1)
    with pytest.warns(ModelWarning, match="changes no run"):
        simulation.seed = 2
    assert (gel.molecules, simulation.seed) == (["polymer"], 1)


def test_private_names_give_what_the_public_ones_do(tmp_path):
    def module(path):
        return importlib.import_module(f"dd_iprd.{path}")

    system, path = chain_system(10, free={"A": 2}, B=0.5), tmp_path / "run.h5"
    system.reactions.add("copy: A -> A +(0) A", 0.1)
    system.topologies.add_spatial_reaction("grow: T(B) + (A) -> T(B--B)", 0.1, 1)
    system.topologies.add_topology_dissociation("snap", "T", 0.1)
    simulation = quiet_simulation(system, output_file=path)
    add_chain(simulation, "B", line(2))
    simulation.record_trajectory()
    run(simulation, 4, 0.01)
    for name, members in module("api.peers.readdy_paths")._MODULES.items():
        assert all(getattr(module(name), member) is not None for member in members)
    types, io = simulation._simulation.context.particle_types, module("util.io_utils")
    assert types.type_mapping == system._context.particle_types.type_mapping == {"A": 0, "B": 1}
    assert (types.name_of(1), types.diffusion_constant_of("B")) == ("B", 0.5)
    assert system._context.shortest_difference_fun([4, 0, 0], [-4, 0, 0]).toarray() == [2, 0, 0]
    assert io.get_particle_types(path)["B"] == {"type_id": 1, "flavor": "TOPOLOGY"}
    assert io.get_reactions(path)["copy"]["n_products"] == 2
    assert io.get_spatial_topology_reactions(path) == {0: "grow: T(B) + (A) -> T(B--B)"}
    assert io.get_structural_topology_reactions(path) == {0: "snap"}
    assert module("api.utils").load_trajectory_to_npy(path, stride=2)[1].shape == (3, 2, 3)
    assert [p.t for p in module("util.trajectory_utils").TrajectoryReader(path)[-1:][0]] == [4, 4]
    trajectory = dd_iprd.Trajectory(path)
    assert trajectory._inverse_types_map == {0: "A", 1: "B"}
    assert trajectory.topology_types[b"U"] == 1 and trajectory.topology_type_name(0).decode() == "T"
    units = dd_iprd.ReactionDiffusionSystem([1, 1, 1])._unit_conf
    assert units.convert(2 * dd_iprd.units.micrometer, units.length_unit) == pytest.approx(2000)
