"""A script for ReaDDy that both programs run: `scenario.py fixed|record|read FILE`."""

import itertools
import json
import sys

import numpy as np
import readdy

EXTERNAL = {
    "box": ("box", 3.0, [-2, -1, -3], [3, 4, 5]),
    "in sphere": ("sphere", 2.0, [0.5, 0, 0], 2.5, True),
    "out of sphere": ("sphere", 2.0, [0.5, 0, 0], 2.5, False),
    "in cylinder": ("cylinder", 2.0, [0, 1, 0], [1, 2, 3], 2.0, True),
    "out of cylinder": ("cylinder", 2.0, [0, 1, 0], [1, 2, 3], 2.0, False),
    "capsule": ("capsule", 2.0, [0, 1, 0], [1, 2, 3], 3.0, 1.5),
    "barrier": ("spherical_barrier", 2.0, 1.0, [0, 0, 1], 3.0),
    "trough": ("spherical_barrier", -2.0, 1.0, [0, 0, 1], 3.0),
}
PAIR = {
    "repulsion": ("harmonic_repulsion", 10.0, 2.0),
    "well": ("weak_interaction_piecewise_harmonic", 10.0, 1.5, 2.0, 3.0),
    "12-6": ("lennard_jones", 1.0, 1.1),
    "9-3": ("lennard_jones", 1.0, 1.1, 3.0, 9, 3, False),
    # ReaDDy overlooks this cutoff, so it lies beyond every pair.
    "screened": ("screened_electrostatics", -2.0, 0.7, 1.0, 0.9, 6, 8.0),
}
BONDED = {
    "angle": ("harmonic_angle", "P", "P", "P", 2.0, 2.2),
    "dihedral": ("cosine_dihedral", "P", "P", "P", "P", 1.5, 3, 0.4),
}


def new_system():
    system = readdy.ReactionDiffusionSystem([9.0, 9.0, 9.0])
    system.add_species("A", 0.5)
    system.add_species("B", 0.5)
    system.add_topology_species("P", 0.1)
    system.topologies.add_type("T")
    system.topologies.configure_harmonic_bond("P", "P", 4.0, 1.2)
    return system


def populated(system):
    simulation, random = system.simulation(), np.random.default_rng(3)
    simulation.show_progress = False
    lattice = np.array(list(itertools.product([-3.6, -1.8, 0, 1.8, 3.6], repeat=3)))
    positions = random.permutation(lattice + random.uniform(-0.4, 0.4, lattice.shape))
    simulation.add_particles("A", positions[:60])
    simulation.add_particles("B", positions[60:113])
    for members in (positions[113:119], positions[119:]):
        topology = simulation.add_topology("T", "P", members)
        for first, second in [(0, 1), (1, 2), (2, 3), (3, 4), (1, 5), (3, 5)]:
            topology.get_graph().add_edge(first, second)
    return simulation


def measured(system):
    simulation, result = populated(system), {}
    for name, convert in (("energy", float), ("virial", np.ndarray.tolist), ("pressure", float)):
        getattr(simulation.observe, name)(
            1, callback=lambda x, n=name, c=convert: result.update({n: c(x)})
        )
    simulation.observe.forces(
        1, callback=lambda forces: result.update(forces=[f.toarray() for f in forces])
    )
    simulation.observe.rdf(
        1, np.arange(0, 4.6, 0.5), ["A", "P"], "A", 0.3, lambda rdf: result.update(rdf=rdf)
    )
    simulation.run(0, 1e-3, show_summary=False)
    return result


def fixed():
    results = {}
    for name, (method, *arguments) in (EXTERNAL | PAIR | BONDED).items():
        system = new_system()
        if name in BONDED:
            getattr(system.topologies, f"configure_{method}")(*arguments)
        for species in ["A", "P"] * (name in EXTERNAL) + ["AA", "AB", "PP"] * (name in PAIR):
            getattr(system.potentials, f"add_{method}")(*species, *arguments)
        results[name] = measured(system)
    for inclusion in (True, False):
        system = new_system()
        system.potentials.add_harmonic_geometry(
            "A", 2.0, system.geometry.create_box([-3, -2, -1], [2, 3, 4]), inclusion
        )
        results[f"cuboid {inclusion}"] = measured(system)
    return results


def record(path):
    system = new_system()
    system.potentials.add_harmonic_repulsion("A", "B", 5.0, 2.0)
    system.reactions.add("fuse: A +(2) A -> B", 2.0)
    system.reactions.add("split: B -> A +(1) A", 1.0)
    system.reactions.add("cut: A +(2) B -> B + B", 2.0)
    system.reactions.add("fade: B ->", 5.0)
    system.topologies.add_spatial_reaction("join: T(P) + T(P) -> T(P--P)", 2.0, 4.0)
    system.topologies.add_structural_reaction(
        "idle", "T", readdy.StructuralReactionRecipe, lambda t: 5.0
    )
    simulation = populated(system)
    simulation.output_file = path
    simulation.record_trajectory(2)
    simulation.record_trajectory(3, "sparse")
    for name in (
        "particles",
        "particle_positions",
        "forces",
        "energy",
        "virial",
        "pressure",
        "reactions",
        "reaction_counts",
        "topologies",
    ):
        getattr(simulation.observe, name)(1)
    simulation.observe.number_of_particles(2, ["A", "B"])
    simulation.observe.rdf(3, np.arange(4.0), "A", "B", 1.0)
    simulation.make_checkpoints(2, "checkpoints", 2)
    simulation.run(6, 0.01, show_summary=False)


def load(folder):
    simulation = new_system().simulation()
    simulation.load_particles_from_latest_checkpoint(folder)
    topologies = []
    for topology in simulation.current_topologies:
        graph = topology.get_graph()
        places = {vertex.particle_index: k for k, vertex in enumerate(graph.get_vertices())}
        edges = [sorted(places[end.get().particle_index] for end in e) for e in graph.get_edges()]
        topologies.append(([(p.type, *p.pos) for p in topology.particles], sorted(edges)))
    return sorted((p.type, *p.pos) for p in simulation.current_particles), topologies


def read(path):
    stored = readdy.Trajectory(path)
    result = {
        name: getattr(stored, name)
        for name in (
            "kbt",
            "box_size",
            "box_volume",
            "periodic_boundary_conditions",
            "diffusion_constants",
            "particle_types",
        )
    }
    for name in (
        "particles",
        "particle_positions",
        "forces",
        "energy",
        "virial",
        "pressure",
        "reaction_counts",
        "number_of_particles",
        "rdf",
    ):
        result[name] = getattr(stored, f"read_observable_{name}")()
    result["pressure"] = np.round(result["pressure"], 10)  # computed, where the others are read
    steps, frames = stored.read_observable_reactions()
    # ReaDDy's format has no record for an event of a topology.
    frames = [[r for r in f if r.type not in ("spatial", "structural")] for f in frames]
    result["events"] = (
        steps,
        [[(r.type, r.reaction_label, r.educts, r.products, r.position) for r in f] for f in frames],
    )
    steps, frames = stored.read_observable_topologies()
    result["topologies"] = (
        steps,
        [[(t.type, t.particles, sorted(map(sorted, t.edges))) for t in frame] for frame in frames],
    )
    result["reactions"] = sorted(
        (r.name, r.type, r.rate, r.educt_types, r.product_types, r.educt_distance)
        for r in stored.reactions
    )
    result["frames"] = [
        [[(p.type, p.id, p.position, p.flavor, p.t) for p in frame] for frame in trajectory.read()]
        for trajectory in (stored, readdy.Trajectory(path, "sparse"))
    ]
    counts, positions, _, _ = stored.to_numpy(start=1, stop=3)
    result["arrays"] = [frame[:count] for frame, count in zip(positions, counts, strict=True)]
    return result


print("RESULT", json.dumps(globals()[sys.argv[1]](*sys.argv[2:]), default=lambda x: x.tolist()))
