"""Helical filaments that grow, branch, age, get capped and shrink, in the manner of actin models.

A subunit's species spells out its role, its nucleotide and its number along the filament, so that
angles and dihedrals have a direction. Binding leaves a filament in a passing type, and a recipe of
huge rate then numbers the new subunit and puts it in its place.

    python filaments.py [PARTICLES [STEPS]]        with ReaDDy
    dd-iprd run filaments.py -- [PARTICLES [STEPS]]
"""

import itertools
import json
import random
import sys
from collections import Counter
from typing import Any

import numpy as np
import readdy

TIMESTEP = 1e-3
DENSITY, FIRST_LENGTH = 0.04, 30
NUMBERS, NUCLEOTIDES = range(1, 6), ("ATP", "ADP")
ANGLE, TWIST = 2.0, 0.5  # between two bonds, and of a dihedral away from trans
BINDING, BRANCHING, REACH = 4.0, 0.06, 1.5
HYDROLYSIS, CAPPING, UNCAPPING, AT_ONCE = 0.04, 0.1, 1.0, 1e6
LEAVING = {"pointed": 1.0, "barbed": 0.2}


def name_of(role: str, nucleotide: str, number: int) -> str:
    return f"actin#{role}_{nucleotide}_{(number - 1) % len(NUMBERS) + 1}"


def parts_of(name: str) -> tuple[str, str, int]:
    role, nucleotide, number = name.split("#")[1].split("_")
    return role, nucleotide, int(number)


def subunits(roles: str, *numbers: int) -> list[str]:
    choices = itertools.product(roles.split(), NUCLEOTIDES, numbers or NUMBERS)
    return [name_of(*choice) for choice in choices]


def vertices_with(topology: Any, text: str) -> list[Any]:
    vertices = topology.get_graph().get_vertices()
    return [vertex for vertex in vertices if text in topology.particle_type_of_vertex(vertex)]


def subunit_beside(topology: Any, vertex: Any, direction: int) -> Any:
    """The next one toward the barbed end (1) or the pointed end (-1), or None."""
    number = parts_of(topology.particle_type_of_vertex(vertex))[2] + direction
    ending = name_of("", "", number)[-2:]
    for neighbour in vertex:
        if topology.particle_type_of_vertex(neighbour.get()).endswith(ending):
            return neighbour.get()
    return None


def next_position(first: Any, second: Any, third: Any) -> Any:
    along = (third - second) / np.linalg.norm(third - second)
    normal = np.cross(second - first, along)
    normal /= np.linalg.norm(normal)
    across = -np.cos(TWIST) * np.cross(normal, along) + np.sin(TWIST) * normal
    return third - np.cos(ANGLE) * along + np.sin(ANGLE) * across


class Recipes:
    def __init__(self, side: float) -> None:
        self.side = side

    def position(self, topology: Any, vertex: Any, near: Any = None) -> Any:
        point = topology.position_of_vertex(vertex)
        position = np.array([point[0], point[1], point[2]])
        if near is not None:
            position -= self.side * np.round((position - near) / self.side)
        return position

    def beyond(self, topology: Any, end: Any) -> Any:
        """Where the helix goes on, or None if it is too short to tell."""
        points, vertex = [self.position(topology, end)], end
        while len(points) < 3:
            if (vertex := subunit_beside(topology, vertex, -1)) is None:
                return None
            points.insert(0, self.position(topology, vertex, points[0]))
        return (next_position(*points) + self.side / 2) % self.side - self.side / 2

    def finish_growing(self, topology: Any) -> Any:
        recipe, (new,) = readdy.StructuralReactionRecipe(topology), vertices_with(topology, "#new")
        (previous,) = (neighbour.get() for neighbour in new)
        name, number = topology.particle_type_of_vertex(previous), 0
        if name.startswith("actin"):
            number = parts_of(name)[2]
            if (position := self.beyond(topology, previous)) is not None:
                recipe.change_particle_position(new, position)
        recipe.change_particle_type(new, name_of("barbed", "ATP", number + 1))
        return recipe.change_topology_type("filament")

    def cap(self, topology: Any) -> Any:
        """Capping protein is plentiful, so it comes from nowhere."""
        recipe = readdy.StructuralReactionRecipe(topology)
        end = random.choice(vertices_with(topology, "#barbed"))
        if (position := self.beyond(topology, end)) is not None:
            _, nucleotide, number = parts_of(topology.particle_type_of_vertex(end))
            recipe.change_particle_type(end, name_of("mid", nucleotide, number))
            recipe.append_particle([end], "cap#bound", position)
        return recipe


def uncap(topology: Any) -> Any:
    cap = random.choice(vertices_with(topology, "cap#bound"))
    (end,) = (neighbour.get() for neighbour in cap)
    role, nucleotide, number = parts_of(topology.particle_type_of_vertex(end))
    recipe = readdy.StructuralReactionRecipe(topology)
    if role == "mid":
        recipe.change_particle_type(end, name_of("barbed", nucleotide, number))
    return recipe.separate_vertex(cap).change_particle_type(cap, "cap#spent")


def hydrolyse(topology: Any) -> Any:
    vertex = random.choice(vertices_with(topology, "_ATP_"))
    name = topology.particle_type_of_vertex(vertex).replace("ATP", "ADP")
    return readdy.StructuralReactionRecipe(topology).change_particle_type(vertex, name)


def shrink(topology: Any, role: str) -> Any:
    """An end stays if it is next to a branch, or one of the last three subunits."""
    recipe, inward = readdy.StructuralReactionRecipe(topology), 1 if role == "pointed" else -1
    chain = [random.choice(vertices_with(topology, f"#{role}"))]
    while len(chain) < 4 and chain[-1] is not None:
        chain.append(subunit_beside(topology, chain[-1], inward))
    if chain[-1] is None or "#mid" not in (name := topology.particle_type_of_vertex(chain[1])):
        return recipe
    recipe.remove_edge(chain[0], chain[1]).change_particle_type(chain[0], "actin#free")
    recipe.change_particle_type(chain[1], name.replace("mid", role))
    return recipe.change_topology_type("shrinking")


def finish_shrinking(topology: Any) -> Any:
    kind = "monomer" if topology.n_particles == 1 else "filament"
    return readdy.StructuralReactionRecipe(topology).change_topology_type(kind)


def rate_for_each(text: str, rate: float) -> Any:
    return lambda topology: rate * len(vertices_with(topology, text))


def add_structure(system: Any) -> None:
    topologies, everyone = system.topologies, subunits("pointed mid fork barbed")
    others = ["actin#free", "actin#new", "arp#free", "arp#open", "arp#used", "cap#bound"]
    for name in everyone + others:
        system.add_topology_species(name, 1.0)
    system.add_species("cap#spent", 1.0)
    for pair in itertools.combinations_with_replacement(everyone + others, 2):
        system.potentials.add_harmonic_repulsion(*pair, 30.0, 0.9)
    for n in NUMBERS:
        first, inner, last = "pointed mid fork", "mid fork", "mid fork barbed"
        for pair in itertools.product(subunits(first, n), subunits(last, n + 1)):
            topologies.configure_harmonic_bond(*pair, 50.0, 1.0)
        start = subunits(first, n), subunits(inner, n + 1)
        for triple in itertools.product(*start, subunits(last, n + 2)):
            topologies.configure_harmonic_angle(*triple, 20.0, ANGLE)
        for four in itertools.product(*start, subunits(inner, n + 2), subunits(last, n + 3)):
            topologies.configure_cosine_dihedral(*four, 3.0, 1, np.pi - TWIST)
        for pair in itertools.product(subunits(first, n), subunits("fork", n + 1)):
            for arp in ("arp#open", "arp#used"):
                topologies.configure_harmonic_angle(*pair, arp, 10.0, 2.1)
    for ones, partners in (
        (["actin#new", "cap#bound"], subunits("mid fork")),
        (["arp#open", "arp#used"], subunits("fork")),
        (["arp#used"], ["actin#new", *subunits("mid barbed", 1)]),
    ):
        for pair in itertools.product(ones, partners):
            topologies.configure_harmonic_bond(*pair, 50.0, 1.0)


def add_reactions(system: Any, recipes: Recipes) -> None:
    topologies, monomer = system.topologies, "monomer(actin#free)"
    for k, (end, mid, fork) in enumerate(
        zip(subunits("barbed"), subunits("mid"), subunits("fork"), strict=True)
    ):
        growing = f"grow_{k}: filament({end}) + {monomer} -> growing({mid}--actin#new)"
        topologies.add_spatial_reaction(growing, BINDING, REACH)
        forking = f"branch_{k}: filament({mid}) + monomer(arp#free) -> filament({fork}--arp#open)"
        topologies.add_spatial_reaction(forking, BRANCHING, REACH)
    sprouting = f"sprout: filament(arp#open) + {monomer} -> growing(arp#used--actin#new)"
    topologies.add_spatial_reaction(sprouting, BINDING, REACH)
    add = topologies.add_structural_reaction
    add("finish_growing", "growing", recipes.finish_growing, lambda topology: AT_ONCE)
    add("finish_shrinking", "shrinking", finish_shrinking, lambda topology: AT_ONCE)
    add("hydrolyse", "filament", hydrolyse, rate_for_each("_ATP_", HYDROLYSIS))
    add("cap", "filament", recipes.cap, rate_for_each("#barbed", CAPPING))
    add("uncap", "filament", uncap, rate_for_each("cap#bound", UNCAPPING))
    for role, rate in LEAVING.items():
        leave = rate_for_each(f"#{role}", rate)
        add(f"shrink_{role}", "filament", lambda topology, at=role: shrink(topology, at), leave)
    system.reactions.add("remove_cap: cap#spent ->", 50.0)


def build(n_particles: int) -> Any:
    """About half are in filaments, and a tenth can start a branch."""
    side = max((n_particles / DENSITY) ** (1 / 3), 10.0)
    system = readdy.ReactionDiffusionSystem([side] * 3, unit_system=None)
    for kind in ("monomer", "filament", "growing", "shrinking"):
        system.topologies.add_type(kind)
    add_structure(system)
    add_reactions(system, Recipes(side))
    simulation = system.simulation("SingleCPU", reaction_handler="UncontrolledApproximation")
    places, length = np.random.default_rng(1), min(FIRST_LENGTH, n_particles // 2)
    roles = ["pointed", *["mid"] * (length - 2), "barbed"]
    helix = [np.array([np.cos(ANGLE), np.sin(ANGLE), 0]), np.zeros(3), np.array([1.0, 0, 0])]
    while len(helix) < length:
        helix.append(next_position(*helix[-3:]))
    for _ in range(n_filaments := n_particles // 2 // length):
        turn = np.linalg.qr(places.normal(size=(3, 3)))[0]
        points = np.array(helix) @ turn * np.linalg.det(turn) + places.uniform(0, side, 3)
        names = [name_of(role, "ATP", k + 1) for k, role in enumerate(roles)]
        filament = simulation.add_topology("filament", names, points % side - side / 2)
        for k in range(1, length):
            filament.get_graph().add_edge(k - 1, k)
    for k in range(n_particles - n_filaments * length):
        point = places.uniform(-side / 2, side / 2, (1, 3))
        simulation.add_topology("monomer", ["actin#free" if k % 5 else "arp#free"], point)
    return simulation


def summary(simulation: Any) -> dict[str, float]:
    """Numbers by which to compare two programs."""
    names = Counter(particle.type for particle in simulation.current_particles)
    kinds = "actin#free", "_ADP_", "#fork", "arp#used", "cap#bound"
    return {kind: sum(n for name, n in names.items() if kind in name) for kind in kinds}


if __name__ == "__main__":
    n_particles, n_steps = [*map(int, sys.argv[1:]), *(2_000, 2_000)[len(sys.argv) - 1 :]]
    simulation = build(n_particles)
    simulation.run(n_steps, TIMESTEP, show_summary=False)
    print(json.dumps(summary(simulation)))
