import traceback

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    add_chain,
    chain_system,
    collect,
    line,
    positions_of,
    quiet_simulation,
    run,
    shapes_of,
)

import dd_iprd
from dd_iprd import InputError
from dd_iprd import StructuralReactionRecipe as Recipe

pytestmark = pytest.mark.usefixtures("fast_rates")

SURE = 1e9


def still_system():
    return chain_system(40, free={"f": 0, "g": 0}, A=0, B=0, C=0, D=0)


def after_spatial(descriptor, *groups, n_steps=1, radius=1.1):
    """A group is a type, or None for a free particle, its species and its positions."""
    system = still_system()
    system.topologies.add_spatial_reaction(f"r: {descriptor}", SURE, radius)
    simulation = quiet_simulation(system)
    for kind, species, positions in groups:
        if kind:
            add_chain(simulation, list(species), positions, kind)
        else:
            simulation.add_particles(species, positions)
    run(simulation, n_steps, 1)
    return simulation


FIRST, SECOND, FREE = (
    ("T", "DA", line(2)),
    ("U", "BD", line(2, (2, 0, 0))),
    (None, "f", [[2, 0, 0]]),
)


@pytest.mark.parametrize(
    ("descriptor", "partner", "shapes", "species"),
    [
        ("T(A) + U(B) -> U(C--D)", SECOND, [("U", "DCDD", {(0, 1), (1, 2), (2, 3)})], "DCDD"),
        ("U(B)+T(A)->T(C--A)", SECOND, [("T", "DACD", {(0, 1), (1, 2), (2, 3)})], "DACD"),
        ("U(A) + T(B) -> U(C--D)", SECOND, [("T", "DA", {(0, 1)}), ("U", "BD", {(2, 3)})], "DABD"),
        (
            "T(A) + U(B) -> U(C) + T(A)",
            SECOND,
            [("U", "DC", {(0, 1)}), ("T", "AD", {(2, 3)})],
            "DCAD",
        ),
        ("T(A) + (f) -> U(B--C)", FREE, [("U", "DBC", {(0, 1), (1, 2)})], "DBC"),
        ("T(A) + (f) -> U(B) + (g)", FREE, [("U", "DB", {(0, 1)})], "DBg"),
    ],
)
def test_each_descriptor_form(descriptor, partner, shapes, species):
    simulation = after_spatial(descriptor, FIRST, partner)
    assert shapes_of(simulation) == shapes
    assert "".join(p.type for p in simulation.current_particles) == species
    assert positions_of(simulation)[:, 0].tolist() == list(range(len(species)))


@pytest.mark.parametrize("types", ["TU", "UT"])
def test_like_species_take_their_roles_from_their_topologies(types):
    groups = (types[0], "A", [[0, 0, 0]]), (types[1], "A", [[1, 0, 0]])
    ((_, species, _),) = shapes_of(after_spatial("T(A) + U(A) -> T(B--C)", *groups))
    assert species == {"TU": "BC", "UT": "CB"}[types]


@pytest.mark.parametrize(
    ("flags", "closes"),
    [
        ("", False),
        ("[self=false]", False),
        ("[self=true]", True),
        ("[self=true, distance>2]", True),
        ("[distance > 3, self = true]", False),
    ],
)
def test_flags_decide_whether_a_ring_closes(flags, closes):
    square = "T", "ADDA", [[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 0]]
    ((_, _, edges),) = shapes_of(after_spatial(f"T(A) + T(A) -> T(B--B) {flags}", square))
    assert ((0, 3) in edges) == closes


@pytest.mark.parametrize("legacy", [False, True])
def test_bonded_particles_fuse_only_in_the_legacy_mode(legacy):
    system = still_system()
    system.legacy_topology_self_fusion = legacy
    system.topologies.add_spatial_reaction("r: T(A) + T(A) -> T(B--B) [self=true]", SURE, 2)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(2))
    run(simulation, 1, 1)
    assert shapes_of(simulation) == [("T", "BB" if legacy else "AA", {(0, 1)})]


def test_a_particle_that_joins_is_the_last_vertex():
    simulation = after_spatial("T(A) + (f) -> T(B--C)", FREE, FIRST)
    assert [p.id for p in simulation.current_topologies[0].particles] == [1, 2, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda s: s.topologies.add_spatial_reaction("r: (f) + T(A) -> T(A--B)"),
            "free particle second",
        ),
        (
            lambda s: s.topologies.add_spatial_reaction("r: T(A) + (f) -> T(A--f)"),
            "'f'; it is a free species",
        ),
        (
            lambda s: s.topologies.add_spatial_reaction("r: T(A) + (f) -> T(A) + (B)"),
            "it is a topology species",
        ),
        (
            lambda s: s.topologies.add_spatial_reaction("r: T(A) + T(A) -> t(A--B)"),
            "did you mean 'T'",
        ),
        (lambda s: s.topologies.add_spatial_reaction("r: T(A) + T(A) -> T(A)"), "write 'name"),
        (
            lambda s: s.topologies.add_spatial_reaction("r: T(A) + T(A) -> T(A--B) [distance>2]"),
            "self=true",
        ),
        (lambda s: s.topologies.add_structural_reaction("r", "T", Recipe, 1.0), "give a function"),
        (lambda s: s.topologies.add_template("M", "T", "A", line(2), [(0, 2)]), "from 0 to 1"),
        (lambda s: s.simulation().add_topology("T", "f", line(2)), "it is a free species"),
        (
            lambda s: s.simulation().add_topology("T", ["A", "B"], line(3)),
            "2 names for 3 positions",
        ),
    ],
)
def test_bad_input_is_refused_at_once(call, message):
    with pytest.raises(InputError, match=message):
        call(still_system())


def test_a_bad_graph_is_named_and_can_be_mended():
    system = still_system()
    system.add_topology_species("E")
    simulation = quiet_simulation(system)
    topology = simulation.add_topology("U", "A", line(3))
    for _ in range(2):
        topology.graph.add_edge(0, 1)
    with pytest.raises(
        InputError, match=r"'U' topology with particle 0: .*not connected.*vertex 2"
    ):
        run(simulation, 1, 1)
    simulation.current_topologies[0].get_graph().add_edge(*topology.graph.vertices[1:])
    run(simulation, 1, 1)
    assert len(topology.graph.edges) == 2
    with pytest.raises(InputError, match=r"only a snapshot.*Recipe"):
        simulation.current_topologies[0].graph.add_edge(0, 2)
    add_chain(simulation, ["A", "E"], line(2))
    with pytest.raises(InputError, match=r"particle 3: the edge between 'A' and 'E' has no bond"):
        run(simulation, 1, 1)


def test_the_graph_objects():
    simulation = quiet_simulation(still_system())
    topology = add_chain(simulation, list("ABC"), line(3))
    first, middle, last = topology.graph.get_vertices()
    middle.data = "note"
    run(simulation, 1, 1)
    assert (len(middle), list(middle), middle.get().particle_type()) == (2, [first, last], "B")
    assert first < last and last.particle_index == topology.particle_id_of_vertex(last) == 2
    assert topology.position_of_vertex(last).toarray() == [2, 0, 0]
    assert topology.graph.has_edge(1, 0) and not topology.graph.has_edge(0, 2)
    assert simulation.current_topologies[0].graph.vertices[1].data == "note"


def with_recipe(function, system=None, rate=lambda topology: SURE, **options):
    system = system or still_system()
    system.topologies.add_structural_reaction("edit", "T", function, rate, **options)
    simulation = quiet_simulation(system)
    simulation.add_particle("f", [9, 9, 9])
    add_chain(simulation, list("ABC"), line(3))
    return simulation


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t: Recipe(t).change_particle_type(0, "D").add_edge(0, 3), "vertex2 is 3"),
        (lambda t: Recipe(t).separate_vertex(0).change_particle_type(0, "a"), "did you mean 'A'"),
        (lambda t: Recipe(t).append_particle([], "A", [0, 0, 0]), "list of vertices"),
        (lambda t: Recipe(t).change_particle_position(0, [np.nan, 0, 0]), "finite"),
        (lambda t: Recipe(t).change_particle_type(0, "f"), "free species 'f' would have a bond"),
        (lambda t: Recipe(t).remove_edge(t.graph.edges[0]), "expect_connected"),
        (lambda t: None, "return a StructuralReactionRecipe"),
    ],
)
def test_a_bad_recipe_is_named_and_leaves_no_trace(function, message):
    simulation = with_recipe(function, expect_connected="expect" in message)
    with pytest.raises(
        InputError, match=f"'edit' on the 'T' topology with particle 1: .*{message}"
    ):
        run(simulation, 1, 1)
    assert shapes_of(simulation) == [("T", "ABC", {(1, 2), (2, 3)})]


@pytest.mark.parametrize(
    ("function", "rate", "message"),
    [
        (lambda t: Recipe(t).remove_edge(0, 2), 10**400, "not there"),
        (lambda t: Recipe(t).add_edge(1, 1)._get(), np.inf, "to itself"),
        (lambda t: Recipe(t).separate_vertex(1), np.nan, "'edit' returns NaN"),
    ],
    ids=["missing edge", "loop", "no rate"],
)
def test_what_readdy_lets_pass_changes_nothing_and_warns(function, rate, message):
    simulation = with_recipe(function, rate=lambda topology: rate)
    with pytest.warns(dd_iprd.ModelWarning, match=message):
        run(simulation, 1, 1)
    assert shapes_of(simulation) == [("T", "ABC", {(1, 2), (2, 3)})]


def test_an_edge_added_to_the_graph_comes_with_the_recipe():
    class OwnRecipe(Recipe):
        pass

    def close_ring(topology):
        topology.graph.add_edge(0, 2)
        OwnRecipe(topology).note = "attributes of its own"
        return OwnRecipe(topology)

    simulation = with_recipe(close_ring)
    run(simulation, 1, 1)
    assert shapes_of(simulation) == [("T", "ABC", {(1, 2), (2, 3), (1, 3)})]


def test_an_exception_keeps_its_traceback():
    def broken_rate(topology):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        run(with_recipe(Recipe, rate=broken_rate), 1, 1)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken_rate"


def test_rates_are_asked_for_only_at_the_start_and_after_a_change():
    asked, recipes = [], iter([Recipe, lambda t: Recipe(t).remove_edge(0, 1)])

    def rate(topology):
        asked.append(topology.n_particles)
        return SURE * (topology.n_particles == 3)

    simulation = with_recipe(lambda t: next(recipes)(t), rate=rate)
    counts = collect(simulation.observe.reaction_counts)
    run(simulation, 4, 1)
    assert asked == [3, 1, 2]
    assert [structural["edit"] for _, _, structural in counts] == [0, 1, 1, 0, 0]


def test_independent_topologies_react_in_one_step_in_the_order_of_their_ids():
    seen = []

    def retype(topology):
        seen.append(topology.particles[0].id)
        return Recipe(topology).change_topology_type("U")

    simulation = with_recipe(retype)
    for x in (10, -10, 5):
        add_chain(simulation, "A", [[x, 0, 0]])
    run(simulation, 1, 1)
    assert seen == [1, 4, 5, 6]


def test_freed_particles_are_free_and_appended_ones_are_members():
    system = still_system()
    system.reactions.add("fade: g ->", SURE)
    system.topologies.add_spatial_reaction("grab: U(D) + (f) -> U(D--A)", SURE, 1)

    def edit(topology):
        recipe = Recipe(topology).separate_vertex(0).change_particle_type(0, "g")
        last = topology.graph.vertices[2].particle_index
        return recipe.append_particle([last], "D", [49, 9, 9.5]).change_topology_type("U")

    simulation = with_recipe(edit, system)
    run(simulation, 2, 1)
    assert [shape[:2] for shape in shapes_of(simulation)] == [("U", "BCDA")]
    assert len(simulation.current_particles) == 4
    assert positions_of(simulation, "D").tolist() == [[9, 9, 9.5]]


def test_a_member_can_be_a_catalyst():
    system = still_system()
    system.reactions.add("cut: f +(20) B -> g + B", SURE)
    simulation = with_recipe(Recipe, system)
    run(simulation, 1, 1)
    assert sorted(p.type for p in simulation.current_particles) == list("ABCg")


def test_topologies_can_be_added_by_a_callback_and_their_reactions_switched_off():
    for enabled in (True, False):
        simulation = with_recipe(lambda t: Recipe(t).change_topology_type("U"))
        simulation.evaluate_topology_reactions = enabled
        simulation.observe.energy(2, lambda _, s=simulation: add_chain(s, "D", line(2)), save=None)
        run(simulation, 2, 1)
        assert "".join(t.type for t in simulation.current_topologies) == (
            "UUT" if enabled else "TTT"
        )


def test_the_observable_is_stored_and_read_back(in_tmp):
    simulation = with_recipe(lambda t: Recipe(t).remove_edge(0, 1).change_topology_type("U"))
    live = []
    simulation.observe.topologies(1, live.append)
    simulation.observe.reaction_counts(1)
    simulation.record_trajectory()
    simulation.output_file = "run.h5"
    run(simulation, 2, 1)
    stored = dd_iprd.Trajectory("run.h5")
    assert stored.read_observable_topologies() == ([0, 1, 2], live)
    assert stored.read_observable_topologies(start=1, stop=2) == ([1], live[1:2])
    assert [(r.type, r.particles, r.edges) for r in live[0] + live[1]] == [
        (0, [1, 2, 3], [(0, 1), (1, 2)]),
        (1, [1], []),
        (1, [2, 3], [(0, 1)]),
    ]
    assert [p.flavor for p in stored.read()[0]] == ["NORMAL"] + ["TOPOLOGY"] * 3
    assert (stored.topology_types, stored.topology_type_name(1)) == ({"T": 0, "U": 1}, "U")
    assert stored.is_topology_particle_type("A") and not stored.is_topology_particle_type(0)
    counts = stored.read_observable_reaction_counts()[1]
    assert counts["structural_topology_reactions"]["edit"].tolist() == [0, 1, 0]


OPERATIONS = st.tuples(
    st.sampled_from(["add", "remove", "separate", "retype", "append"]),
    st.integers(0, 99),
    st.integers(0, 99),
)


@given(st.lists(st.lists(OPERATIONS, max_size=6), min_size=1, max_size=8))
def test_random_recipes_agree_with_networkx(plans):
    """Particles are known by their x, which is unique."""
    expected, plans = networkx.path_graph(9), iter(plans)
    networkx.set_node_attributes(expected, "A", "species")

    def edit(topology):
        recipe, vertices = Recipe(topology), topology.graph.vertices
        names = [int(topology.position_of_vertex(vertex).x) for vertex in vertices]
        before = expected.copy()
        assert set(names) == networkx.node_connected_component(before, names[0])
        for operation, i, j in next(plans, []):
            i, j = i % len(names), j % len(names)
            if operation == "add" and i != j:
                recipe.add_edge(i, j)
                expected.add_edge(names[i], names[j])
            elif operation == "remove" and expected.has_edge(names[i], names[j]):
                recipe.remove_edge(vertices[i], vertices[j])
                expected.remove_edge(names[i], names[j])
            elif operation == "separate":
                recipe.separate_vertex(i)
                expected.remove_edges_from(before.edges(names[i]))
            elif operation == "retype":
                recipe.change_particle_type(i, "ABCD"[j % 4])
                expected.nodes[names[i]]["species"] = "ABCD"[j % 4]
            elif operation == "append":
                recipe.append_particle([i, j], "D", [new := len(expected), 0, 0])
                expected.add_node(new, species="D")
                expected.add_edges_from([(new, names[i]), (new, names[j])])
        return recipe

    system = chain_system(400, stiffness=1, length=0, A=0, B=0, C=0, D=0)
    system.topologies.add_structural_reaction("edit", "T", edit, lambda t: SURE)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(9))
    energies = collect(simulation.observe.energy)
    run(simulation, 8, 1)

    found, pieces = networkx.Graph(), []
    for topology in simulation.current_topologies:
        pieces.append([int(particle.pos[0]) for particle in topology.particles])
        found.add_nodes_from((int(p.pos[0]), {"species": p.type}) for p in topology.particles)
        found.add_edges_from(
            [pieces[-1][end.particle_index] for end in e] for e in topology.graph.edges
        )
    assert networkx.utils.graphs_equal(found, expected)
    assert sorted(pieces) == sorted(map(sorted, networkx.connected_components(expected)))
    assert energies[-1] == sum((a - b) ** 2 for a, b in expected.edges)


def test_a_script_may_give_topologies_and_recipes_attributes_of_its_own():
    simulation = quiet_simulation(chain_system(10, A=1.0))
    add_chain(simulation, ["A", "A"], line(2))
    (topology,) = simulation.current_topologies
    recipe = Recipe(topology)
    topology.age, recipe.reason = 3, "growth"
    assert (topology.age, recipe.reason) == (3, "growth")
