import itertools
import random
from functools import partial, partialmethod

import networkx
import numpy as np
import pytest
from same_bits import assert_same_bits
from support import add_chain, chain_system, line, quiet_simulation, run, shapes_of

import dd_iprd
from dd_iprd import InputError
from dd_iprd import StructuralReactionRecipe as Recipe
from dd_iprd.cli.workloads import WORKLOADS
from dd_iprd.engine.neighbours.tuner import Tuner
from dd_iprd.halo.launch import the_world
from dd_iprd.kernels import _simd

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def check(build, n_steps, timestep, **options):
    result = assert_same_bits(build, n_steps, timestep, **options)
    result.assert_labels_match_the_graph()
    assert result.count_bonds_across_walls() > 0 or the_world().size == 1
    return result


def melt(conflicts="auto", with_python=False, count=300, box=14, speed=1.0, random=None):
    """Heads H and cores C, with every bonded term and every kind of rule."""
    system = chain_system(box, free={"m": 1.0, "w": 1.0}, H=1.0, C=0.8, X=0.5)
    topologies, random = system.topologies, random or np.random.default_rng(5)
    topologies.conflicts = conflicts
    for first, second in itertools.combinations_with_replacement("HCm", 2):
        system.potentials.add_harmonic_repulsion(first, second, 5 + 3 * (first == "H"), 0.8)
    for first, last in itertools.combinations_with_replacement("HCX", 2):
        topologies.configure_harmonic_angle(first, "C", last, 2, 2.0)
        topologies.configure_cosine_dihedral(first, "C", "C", last, 0.05, 2, 0.3)
    topologies.add_spatial_reaction("join: T(H) + T(H) -> T(C--C)", 20 * speed, 1.0)
    topologies.add_spatial_reaction("grow: T(H) + (m) -> T(C--H)", 5 * speed, 1.0)
    topologies.add_spatial_reaction("spoil: T(X) + (m) -> U(C) + (w)", 20 * speed, 1.0)
    topologies.add_spatial_reaction("heal: U(C) + T(H) -> T(C) + T(H)", 20 * speed, 1.0)
    topologies.add_bond_breaking("snap", "C", "C", 3 * speed, "H", "H", threshold_energy=0.1)
    topologies.add_member_conversion("age", "C", "X", speed, topology_type="T")
    system.reactions.add("renew: w +(1) H -> m + H", 20 * speed)
    system.reactions.add("feed: -> m", count * speed)
    if with_python:

        def shed(topology):
            vertices = topology.graph.vertices
            vertex = vertices[int(random.random() * len(vertices))]
            return Recipe(topology).separate_vertex(vertex).change_particle_type(vertex, "m")

        def sprout(topology):
            place = topology.position_of_vertex(0) + random.normal(size=3) * 0.6
            recipe = Recipe(topology).append_particle([0], "H", place)
            return recipe.change_particle_position(0, place + random.normal(size=3) * 0.6)

        topologies.add_structural_reaction(
            "shed", "T", shed, lambda t: speed * random.random() * t.n_particles / 4
        )
        topologies.add_structural_reaction("sprout", "T", sprout, lambda t: 0.1 * speed)
        topologies.add_spatial_reaction(
            "branch: T(H) + T(X) -> T(C--C)",
            lambda a, b: 40 * speed * random.random() * a.n_particles / b.n_particles,
            1.0,
        )
    topologies.add_template("M", "T", list("HCCH"), [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]])
    simulation = quiet_simulation(system)
    simulation.add_random_particles("m", count)
    simulation.add_random_topologies("M", count)
    return simulation


@pytest.mark.parametrize("n_threads", [1, 2])
@pytest.mark.parametrize("instructions", _simd.available())
def test_a_living_polymer_melt(instructions, n_threads, monkeypatch):
    monkeypatch.setenv(_simd.VARIABLE, instructions)
    result = check(melt, 20, 0.004, n_threads=n_threads)
    assert min(result.outcome["events"]) > 0
    assert result.count_migrants() > 0 or the_world().size == 1


@pytest.mark.parametrize("conflicts", ["auto", "topology", "particle"])
def test_a_melt_with_seeded_python_callbacks(conflicts):
    result = check(partial(melt, conflicts, with_python=True), 30, 0.004)
    assert min(result.outcome["events"]) > 0


@pytest.mark.parametrize("workload", ["filaments", "gel"])
def test_the_scripted_workloads(workload, monkeypatch):
    def build():
        random.seed(1)
        simulation = WORKLOADS[workload].build(dd_iprd, 700)
        simulation.show_progress = False
        return simulation

    plain = dd_iprd.ReactionDiffusionSystem.simulation
    monkeypatch.setattr(dd_iprd.ReactionDiffusionSystem, "simulation", partialmethod(plain, seed=1))
    result = check(build, 400 if workload == "filaments" else 1200, 2e-3, stride=100)
    assert sum(result.outcome["events"]) > 5


def test_rare_events_between_rebuilds():
    result = check(
        partial(melt, "particle", True, count=60, box=8, speed=3.0), 300, 1e-4, stride=10
    )
    assert sum(result.outcome["events"]) > 30


def test_a_gel_that_percolates_through_the_periodic_box():
    def build():
        system = chain_system(9, stiffness=10, A0=1, A1=1, A2=1, A3=1, A4=1)
        system.topologies.conflicts = "particle"
        for i, j in itertools.combinations_with_replacement(range(4), 2):
            descriptor = (
                f"{i}{j}: T(A{i}) + T(A{j}) -> T(A{i + 1}--A{j + 1}) [self=true, distance>4]"
            )
            system.topologies.add_spatial_reaction(descriptor, 50, 1.3)
        system.topologies.add_bond_breaking("part", "A4", "A4", 3, "A3", "A3")
        system.topologies.add_template("M", "T", "A0", [[0, 0, 0]])
        simulation = quiet_simulation(system)
        simulation.add_random_topologies("M", 600)
        return simulation

    result = check(build, 25, 0.005)
    assert result.outcome["events"][-1] > 0
    # Unwrapped along a spanning tree, an edge that closes a loop round the box is a box long.
    graph = networkx.Graph(result.series["topologies", "edges"][-1]["ids"].tolist())
    gel, x = (
        max(networkx.connected_components(graph), key=len),
        result.frames[-1]["position"].copy(),
    )
    for a, b in networkx.bfs_edges(graph, min(gel)):
        x[b] -= 9 * np.rint((x[b] - x[a]) / 9)
    assert (np.abs([x[a] - x[b] for a, b in graph.subgraph(gel).edges]).max(axis=0) > 4.5).all()


@pytest.mark.parametrize(("conflicts", "n_events"), [("auto", 2), ("topology", 1), ("particle", 2)])
def test_two_ranks_claim_one_topology(conflicts, n_events):
    def build():
        system = chain_system([4, 4, 32], free={"m": 0}, H=0, C=0)
        system.topologies.conflicts = conflicts
        system.topologies.add_spatial_reaction("grow: T(H) + (m) -> T(C--C)", 1e6, 1.5)
        simulation = quiet_simulation(system)
        add_chain(simulation, ["H", *"C" * 26, "H"], line(28, (0, 0, -13.5), (0, 0, 1)))
        simulation.add_particles("m", [[0, 0, -14.5], [0, 0, 14.5]])
        return simulation

    assert check(build, 1, 1.0, stride=1).outcome["events"] == [n_events]


@pytest.mark.parametrize("periodic", [True, False])
def test_bonds_far_longer_than_a_domain(periodic):
    def build():
        system = chain_system([6, 6, 64], (periodic,) * 3, stiffness=0.01, length=20, A=1, B=1)
        system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
        system.topologies.configure_harmonic_angle("A", "A", "B", 1, 1)
        system.topologies.configure_cosine_dihedral("A", "A", "A", "A", 0.5, 3, 0)
        system.topologies.add_member_conversion("turn", "A", "B", 5)
        system.topologies.add_topology_dissociation("T", 3.0)
        simulation, random = quiet_simulation(system), np.random.default_rng(0)
        for _ in range(6):
            add_chain(simulation, "A", random.uniform(-1, 1, (12, 3)) * [3, 3, 32], closed=True)
        return simulation

    assert min(check(build, 60, 1e-3).outcome["events"]) > 0


def test_a_ring_around_the_box_without_any_pair_term():
    def build():
        system = chain_system([3, 3, 40], A=1)
        system.topologies.configure_harmonic_angle("A", "A", "A", 5, np.pi)
        simulation = quiet_simulation(system)
        add_chain(simulation, "A", line(40, step=(0, 0, 1)), closed=True)
        return simulation

    result = check(build, 100, 1e-3, stride=50)
    assert result.series["energy", "value"][0][""][0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("conflicts", ["topology", "auto"])
@pytest.mark.parametrize("failure", ["bond", "recipe", "exception"])
def test_an_error_reaches_all_ranks_and_leaves_the_graphs_as_they_were(failure, conflicts):
    system = chain_system([4, 4, 32], A=0, B=0)
    system.topologies.conflicts = conflicts
    system.add_topology_species("E", 0)
    system.topologies.add_spatial_reaction("join: U(A) + U(A) -> U(B--B)", 1e6, 1.5)
    if failure == "bond":
        system.topologies.add_member_conversion("bad", "B", "E", 1e6)
    else:
        edit = (
            (lambda t: Recipe(t).remove_edge(0, 1).add_edge(0, 99))
            if failure == "recipe"
            else (lambda t: 1 / 0)
        )
        system.topologies.add_structural_reaction("bad", "T", edit, lambda t: 1e6)
    simulation = quiet_simulation(system)
    add_chain(simulation, [*"A" * 20, "B"], line(21, (0, 0, -10), (0, 0, 1)))
    for z in (-0.5, 0.5):
        add_chain(simulation, "A", [[2, 2, z]], "U")
    before = shapes_of(simulation)
    error, message = InputError, "reaction 'bad' on the 'T' topology with particle 0"
    with (
        pytest.raises(ZeroDivisionError)
        if failure == "exception"
        else pytest.raises(error, match=message)
    ):
        run(simulation, 1, 1)
    if conflicts == "auto" and failure != "bond":  # recipes follow the step's other reactions
        before[1:] = [("U", "BB", {(21, 22)})]
    assert shapes_of(simulation) == before


def test_members_that_come_to_reach_farther_join_the_list_without_a_rebuild(monkeypatch):
    """The reference, which has one thread, searches anew in every step."""
    searches, best_skin = [], Tuner._best_skin

    def only_on_two_threads(tuner):
        if tuner._state.run.workspace.n_threads == 1:
            return 0.0
        searches.append((tuner._neighbours.n_steps, tuner._neighbours.n_forced))
        return best_skin(tuner)

    def build():
        system = chain_system([9, 9, 27], H=1.0, C=1.0)
        system.potentials.add_harmonic_repulsion("H", "H", 3, 1.5)
        system.topologies.add_member_conversion("wake", "C", "H", 1.0)
        system.topologies.add_member_conversion("rest", "H", "C", 8.0)
        system.topologies.add_template("M", "T", list("HCCCCCCC"), line(8))
        simulation = quiet_simulation(system)
        simulation.add_random_topologies("M", 300)
        return simulation

    monkeypatch.setattr(Tuner, "_best_skin", only_on_two_threads)
    result = check(build, 100, 5e-4, stride=25, n_threads=2)
    assert min(result.outcome["events"]) > 50 and searches[-1] == (64, 0)
