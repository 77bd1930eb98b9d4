"""Templates, and each kind of topology reaction."""

import itertools
import random

import numpy as np
from support import add_chain, chain_system, line, quiet_simulation

from dd_iprd import StructuralReactionRecipe as Recipe

from .recording import SHAPES, for_each, record, scenario


def polymers(conflicts="topology"):
    """Heads H and cores C, among monomers m. Every term depends on the species."""
    system = chain_system(10, free={"m": 1.0, "w": 0.6}, H=1.0, C=0.8, X=0.5)
    topologies = system.topologies
    topologies.conflicts = conflicts
    topologies.configure_harmonic_bond("C", "C", 5, 0.8)
    for first, second in itertools.combinations_with_replacement("HCm", 2):
        system.potentials.add_harmonic_repulsion(first, second, 5 + 3 * (first == "H"), 0.8)
    system.potentials.add_sphere("X", 0.5, [0, 0, 0], 2, True)
    for first, last in itertools.combinations_with_replacement("HCX", 2):
        topologies.configure_harmonic_angle(first, "C", last, 2, 2.0)
        topologies.configure_cosine_dihedral(first, "C", "C", last, 0.05, 2, 0.3)
    topologies.add_template("M", "T", list("HCCH"), [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]])
    return system


def populated(system, **settings):
    simulation = quiet_simulation(system, **settings)
    simulation.add_random_particles("m", 100)
    simulation.add_random_topologies("M", 80)
    return simulation


def add_local_rules(system, speed=1.0):
    topologies = system.topologies
    topologies.add_spatial_reaction("join: T(H) + T(H) -> T(C--C)", 20 * speed, 1.0)
    topologies.add_spatial_reaction("grow: T(H) + (m) -> T(C--H)", 10 * speed, 1.0)
    topologies.add_spatial_reaction("spoil: T(X) + (m) -> U(C) + (w)", 60 * speed, 1.2)
    topologies.add_bond_breaking("snap", "C", "C", 3 * speed, "H", "H", threshold_energy=0.1)
    topologies.add_member_conversion("age", "C", "X", 2 * speed, topology_type="T")
    system.reactions.add("mark: m +(1) H -> w + H", 3 * speed)
    system.reactions.add("feed: -> m", 100 * speed)


def add_recipes(system, names=("shed", "sprout", "move", "close", "retype"), speed=1.0):
    """The functions share a generator, so the order of their calls is pinned too."""
    draw = random.Random(5).random

    def near(topology, vertex):
        return topology.position_of_vertex(vertex) + np.array([draw() - 0.5 for _ in range(3)])

    def any_vertex(topology):
        return int(draw() * topology.n_particles)

    def shed(topology):
        vertex = any_vertex(topology)
        return Recipe(topology).separate_vertex(vertex).change_particle_type(vertex, "m")

    def split(topology):
        edges = topology.graph.edges
        return Recipe(topology).remove_edge(edges[len(edges) // 2]) if edges else Recipe(topology)

    def close(topology):
        last = topology.n_particles - 1
        return Recipe(topology).add_edge(0, last) if last else Recipe(topology)

    recipes = {
        "shed": shed,
        "split": split,
        "close": close,
        "sprout": lambda t: Recipe(t).append_particle([0], "H", near(t, 0)),
        "move": lambda t: Recipe(t).change_particle_position(0, near(t, 0)),
        "retype": lambda t: (
            Recipe(t).change_topology_type("U").change_particle_type(any_vertex(t), "X")
        ),
    }
    for name in names:
        system.topologies.add_structural_reaction(
            name, "T", recipes[name], lambda t: speed * (0.5 + draw()) * t.n_particles / 4
        )


def melt(conflicts="topology", speed=1.0, with_recipes=False, **settings):
    system = polymers(conflicts)
    add_local_rules(system, speed)
    if with_recipes:
        add_recipes(system, speed=speed)
    return populated(system, **settings)


@for_each({"anywhere": None} | {name: SHAPES[name] for name in ("capsule", "sphere_surface")})
def templates(path, variant):
    system = polymers()
    region = variant and variant(system.geometry)
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 20, region)
    simulation.add_random_topologies("M", 10, region, rotate=False)
    add_chain(simulation, "C", line(10, step=(0.05, 0, 1)), "U", closed=True)
    stored = record(simulation, path, 8, 0.002)
    assert len(stored.series["topologies/edges"][-1]["ids"]) == 100
    return stored


def _spatial(descriptor, rate=15, radius=1.2):
    return lambda topologies: topologies.add_spatial_reaction(descriptor, rate, radius)


_RULES = {
    "join": _spatial("join: T(H) + T(H) -> T(C--C)"),
    "join_unlike": _spatial("graft: T(H) + T(C) -> U(C--X)"),
    "attach": _spatial("grow: T(H) + (m) -> T(C--H)"),
    "contact": _spatial("touch: T(H) + T(C) -> T(X) + U(C)"),
    "contact_with_free": _spatial("touch: T(H) + (m) -> U(X) + (w)"),
    "self": _spatial("loop: T(H) + T(C) -> T(X--C) [self=true]", radius=1.6),
    "self_at_a_distance": _spatial("loop: T(H) + T(H) -> T(H--C) [self=true, distance>3]", 30, 1.8),
    "rate_function": _spatial(
        "join: T(H) + T(H) -> T(C--C)", lambda a, b: 15 * a.n_particles / b.n_particles
    ),
    "breaking": lambda t: t.add_bond_breaking("snap", "H", "C", 5),
    "breaking_to_free": lambda t: t.add_bond_breaking("drop", "H", "C", 5, "m", "H"),
    "breaking_by_energy": lambda t: t.add_bond_breaking("snap", "C", "C", 20, "H", "X", 0.5, "T"),
    "dissociation": lambda t: t.add_topology_dissociation("T", 5.0),
    "member_conversion": lambda t: t.add_member_conversion("age", "C", "X", 8),
}


@for_each(_RULES)
def topology_rule(path, variant):
    system = polymers()
    variant(system.topologies)
    return record(populated(system), path, 30, 0.004)


@for_each({name: name for name in ("shed", "split", "close", "sprout", "move", "retype")})
def recipe(path, variant):
    system = polymers()
    add_recipes(system, [variant], speed=4)
    return record(populated(system), path, 20, 0.004)


@for_each(
    {
        f"{conflicts}-{name}": (conflicts, *settings)
        for conflicts in ("topology", "particle")
        for name, settings in {
            "local": (3, False, 30, 0.004),
            "recipes": (2, True, 30, 0.004),
            "rare": (4, True, 200, 2e-4),
        }.items()
    }
)
def living_melt(path, variant):
    conflicts, speed, with_recipes, n_steps, timestep = variant
    simulation = melt(conflicts, speed, with_recipes)
    simulation.observe.cluster_sizes(10)
    return record(simulation, path, n_steps, timestep)


@scenario
def gel(path):
    system = chain_system(7, stiffness=10, A0=1, A1=1, A2=1, A3=1)
    system.topologies.conflicts = "particle"
    for i, j in itertools.combinations_with_replacement(range(3), 2):
        descriptor = f"{i}{j}: T(A{i}) + T(A{j}) -> T(A{i + 1}--A{j + 1}) [self=true, distance>4]"
        system.topologies.add_spatial_reaction(descriptor, 50, 1.3)
    system.topologies.add_bond_breaking("part", "A3", "A3", 5, "A2", "A2")
    system.topologies.add_template("M", "T", "A0", [[0, 0, 0]])
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 250)
    return record(simulation, path, 20, 0.005)


@scenario
def compartments_convert_members(path):
    system = polymers()
    system.compartments.add_sphere({"C": "X", "m": "w"}, "centre", [0, 0, 0], 3)
    system.topologies.add_bond_breaking("snap", "X", "H", 20, "H", "H")
    return record(populated(system), path, 30, 0.004)


@scenario
def topology_reactions_switched_off(path):
    simulation, idle = melt(evaluate_topology_reactions=False), "join grow spoil snap age"
    return record(simulation, path, 20, 0.004, idle=idle.split())
