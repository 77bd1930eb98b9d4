"""Topologies are views of the engine's memory, yet behave like the copies that they once were."""

import copy
import dataclasses
import gc
import pickle
import tracemalloc
import weakref

import numpy as np
import pytest
from support import add_chain, chain_system, line, quiet_simulation, run

from dd_iprd import InputError
from dd_iprd import StructuralReactionRecipe as Recipe

pytestmark = pytest.mark.usefixtures("fast_rates")


def shown_by(topology):
    return [
        (
            topology.particle_id_of_vertex(vertex),
            vertex.particle_type(),
            topology.position_of_vertex(vertex).toarray(),
            [neighbour.particle_index for neighbour in vertex],
        )
        for vertex in topology.graph.vertices
    ]


def changing_chains(note):
    """Each step retypes, moves, appends or splits. `note` gets all that the functions get."""
    random = np.random.default_rng(1)

    def edit(topology):
        note(topology)
        recipe, vertex = Recipe(topology), int(random.integers(topology.n_particles))
        near = topology.position_of_vertex(vertex) + random.normal(size=3) * 0.3
        recipe.change_particle_type(vertex, random.choice(["A", "B"]))
        match random.integers(8):
            case 0:
                recipe.separate_vertex(vertex)
            case 1 | 2:
                recipe.append_particle([vertex], "B", near)
            case 3:
                recipe.change_particle_position(vertex, near)
        return recipe

    system = chain_system(12, A=1.0, B=1.0)
    system.potentials.add_harmonic_repulsion("A", "B", 10, 1)
    system.topologies.add_structural_reaction("edit", "T", edit, lambda t: note(t) or 1e9)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(8))
    return simulation


@pytest.mark.parametrize(
    ("part_of", "show"),
    [
        (lambda topology: topology, shown_by),
        (lambda topology: topology.graph.vertices, lambda some: [*map(repr, some)]),
        (lambda topology: topology.graph, lambda graph: repr(graph.edges)),
        (lambda topology: topology.particles, lambda some: repr(copy.deepcopy(some))),
    ],
)
def test_what_a_function_keeps_goes_on_showing_that_moment(part_of, show):
    seen, kept = [], []
    run(changing_chains(lambda topology: seen.append(show(part_of(topology)))), 20, 1e-3)
    run(changing_chains(lambda topology: kept.append(part_of(topology))), 20, 1e-3)
    gc.collect()
    assert [*map(show, kept)] == seen and len(seen) > 50


def test_a_rate_function_sees_what_the_recipe_leaves():
    last = {}
    simulation = changing_chains(lambda t: last.update({t.particles[0].id: shown_by(t)}))
    run(simulation, 25, 1e-3)
    now = simulation.current_topologies
    assert [last[t.particles[0].id] for t in now] == [*map(shown_by, now)] and len(now) > 1


def test_a_topology_in_a_traceback_stays_true():
    def fail(topology):
        raise KeyError(topology)

    system = chain_system(12, A=1.0)
    system.topologies.add_structural_reaction("fail", "T", fail, lambda topology: 1e9)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(3))
    with pytest.raises(KeyError) as caught:
        run(simulation, 1, 1e-3)
    then = shown_by(simulation.current_topologies[0])
    simulation.evaluate_topology_reactions = False
    run(simulation, 5, 1e-3)
    assert shown_by(caught.value.args[0]) == then != shown_by(simulation.current_topologies[0])


def test_a_kept_answer_is_true_and_does_not_keep_the_other_topologies():
    system = chain_system(40, A=1.0)
    system.topologies.add_template("M", "T", "A", line(10))
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 200)
    seen, kept = [], []
    tracemalloc.start()
    for _ in range(20):
        run(simulation, 1, 1e-3)
        seen.append(shown_by(simulation.current_topologies[7]))
        kept.append(simulation.current_topologies[7])
    gc.collect()
    n_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert [*map(shown_by, kept)] == seen
    assert n_bytes < 10 * 2000 * 80  # the records of all particles, half as often as asked


def test_views_can_be_copied_and_pickled():
    simulation = quiet_simulation(chain_system(12, A=1.0, B=1.0))
    added = add_chain(simulation, list("ABA"), line(3))
    added.note = "a script's own"
    run(simulation, 1, 1e-3)
    (topology,) = simulation.current_topologies
    for clone in (copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))):
        assert shown_by(clone(topology)) == shown_by(clone(added)) == shown_by(topology)
        assert clone(topology.graph).vertices == clone(topology.graph.vertices)
        assert repr(clone(topology.particles)) == repr(topology.particles)
    particle = dataclasses.replace(topology.particles[1], id=7)
    assert [*dataclasses.asdict(particle).values()][1:] == ["B", 7]
    with pytest.raises(AttributeError):
        particle.id = 8


def test_a_vertex_is_checked_against_its_topology():
    system = chain_system(12, A=1.0)
    cut = lambda t: Recipe(t).remove_edge(0, 1).change_topology_type("U")  # noqa: E731
    system.topologies.add_structural_reaction("cut", "T", cut, lambda topology: 1e9)
    simulation = quiet_simulation(system)
    added = add_chain(simulation, "A", line(3))
    last = added.graph.vertices[2]
    run(simulation, 1, 1e-3)
    with pytest.raises(IndexError, match="no longer has a vertex 2"):
        last.particle_type()
    with pytest.raises(InputError, match="another topology"):
        simulation.current_topologies[1].position_of_vertex(added.graph.vertices[0])


def test_a_callback_that_holds_a_vertex_does_not_keep_its_simulation():
    simulation = quiet_simulation(chain_system(12, A=1.0))
    vertex = add_chain(simulation, "A", line(3)).graph.vertices[0]
    simulation.observe.energy(1, lambda _, vertex=vertex: None, save=None)
    reference = weakref.ref(simulation)
    del simulation, vertex
    gc.collect()
    assert reference() is None


def test_a_script_may_write_to_a_graph_and_to_a_vertex():
    topology = quiet_simulation(chain_system(12, A=1.0, B=1.0)).add_topology(
        "T", ["A", "B"], line(2)
    )
    graph, vertex = topology.graph, topology.graph.vertices[0]
    graph.note, vertex.particle_index = "mine", 1
    assert (graph.note, vertex.particle_type()) == ("mine", "B")
    with pytest.raises(InputError, match="particle_index is 2"):
        vertex.particle_index = 2
