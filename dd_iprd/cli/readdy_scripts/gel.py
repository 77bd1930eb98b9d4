"""A gel of semiflexible strands on a periodic lattice, which enzymes cut to pieces.

An enzyme marks a bead that it touches. A recipe then finds that bead, sets it free, and turns its
neighbours into loose ends. The rate function looks through all of a topology for marks.

    python gel.py [PARTICLES [STEPS]]        with ReaDDy
    dd-iprd run gel.py -- [PARTICLES [STEPS]]
"""

import itertools
import json
import sys
from collections import Counter
from typing import Any

import numpy as np
import readdy

TIMESTEP = 2e-3
STRAND = 3  # beads between two crosslinks
ENZYMES_PER_CELL = 1
MARKING, REACH, CUTTING = 0.08, 1.3, 50.0


def cutting_rate(topology: Any) -> float:
    return CUTTING * sum(1 for particle in topology.particles if particle.type == "marked")


def cut(topology: Any) -> Any:
    recipe = readdy.StructuralReactionRecipe(topology)
    for vertex in topology.get_graph().get_vertices():
        if topology.particle_type_of_vertex(vertex) == "marked":
            for neighbour in vertex:
                if topology.particle_type_of_vertex(neighbour.get()) == "bead":
                    recipe.change_particle_type(neighbour.get(), "end")
            return recipe.separate_vertex(vertex).change_particle_type(vertex, "released")
    return recipe


def build(n_particles: int) -> Any:
    """The lattice is the largest that so many allow. The rest are enzymes, or released already."""
    n_cells = max(int((n_particles / (1 + 3 * STRAND + ENZYMES_PER_CELL)) ** (1 / 3) + 1e-9), 1)
    side = n_cells * (STRAND + 1)
    system = readdy.ReactionDiffusionSystem([float(side)] * 3, unit_system=None)
    members, topologies = ["crosslink", "bead", "marked", "end"], system.topologies
    topologies.add_type("gel")
    for name in members:
        system.add_topology_species(name, 1.0)
    # In ReaDDy, a free enzyme would act only once.
    topologies.add_type("protein")
    system.add_topology_species("enzyme", 2.0)
    system.add_species("released", 1.0)
    for pair in itertools.combinations_with_replacement([*members, "enzyme", "released"], 2):
        system.potentials.add_harmonic_repulsion(*pair, 20.0, 1.0)
    for pair in itertools.combinations_with_replacement(members, 2):
        topologies.configure_harmonic_bond(*pair, 20.0, 1.0)
        for middle in ("bead", "marked"):
            topologies.configure_harmonic_angle(pair[0], middle, pair[1], 3.0, np.pi)
    for name in ("bead", "end"):
        marking = f"mark_{name}: gel({name}) + protein(enzyme) -> gel(marked) + protein(enzyme)"
        topologies.add_spatial_reaction(marking, MARKING, REACH)
    topologies.add_structural_reaction("cut", "gel", cut, cutting_rate)
    simulation = system.simulation("SingleCPU", reaction_handler="UncontrolledApproximation")

    grid = itertools.product(range(side), repeat=3)
    n_off_lattice = {point: sum(x % (STRAND + 1) > 0 for x in point) for point in grid}
    points = [point for point, count in n_off_lattice.items() if count <= 1]
    names = ["bead" if n_off_lattice[point] else "crosslink" for point in points]
    places, vertex_at = np.random.default_rng(1), {point: k for k, point in enumerate(points)}
    positions = np.array(points) + places.uniform(0.4, 0.6, (len(points), 3)) - side / 2
    gel = simulation.add_topology("gel", names, positions)
    for point, axis in itertools.product(points, range(3)):
        beside = tuple((x + (k == axis)) % side for k, x in enumerate(point))
        if beside in vertex_at:
            gel.get_graph().add_edge(vertex_at[point], vertex_at[beside])
    free = places.uniform(-side / 2, side / 2, (n_particles - len(points), 3))
    n_enzymes = ENZYMES_PER_CELL * n_cells**3
    for position in free[:n_enzymes]:
        simulation.add_topology("protein", ["enzyme"], position[None])
    for position in free[n_enzymes:]:
        simulation.add_particle("released", position)
    return simulation


def summary(simulation: Any) -> dict[str, float]:
    """Numbers by which to compare two programs."""
    names = Counter(particle.type for particle in simulation.current_particles)
    counts = {name: names[name] for name in ("released", "end", "marked")}
    return {**counts, "pieces": len(simulation.current_topologies) - names["enzyme"]}


if __name__ == "__main__":
    n_particles, n_steps = [*map(int, sys.argv[1:]), *(3_773, 2_000)[len(sys.argv) - 1 :]]
    simulation = build(n_particles)
    simulation.run(n_steps, TIMESTEP, show_summary=False)
    print(json.dumps(summary(simulation)))
