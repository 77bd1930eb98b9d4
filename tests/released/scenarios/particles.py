"""Placement, the reactions of free particles, compartments and open boundaries."""

import numpy as np
from support import plain_system, quiet_simulation

from .recording import SHAPES, SOLIDS, for_each, record, scenario


def gas(periodic=(True, True, True)):
    return plain_system([10, 11, 12], periodic, A=1.0, B=0.5, C=0.25, E=2.0)


def filled(system, names="ABE", count=150, **settings):
    simulation = quiet_simulation(system, **settings)
    for name in names:
        simulation.add_random_particles(name, count)
    return simulation


def soup(rate=3.0, periodic=(True, True, True), **settings):
    """Forces of each kind, and reactions of each kind that compete for their educts."""
    system = gas(periodic)
    potentials, reactions = system.potentials, system.reactions
    potentials.add_harmonic_repulsion("A", "A", 8, 1.0)
    potentials.add_harmonic_repulsion("B", "C", 5, 1.2)
    potentials.add_weak_interaction_piecewise_harmonic("A", "B", 10, 0.9, 1.0, 1.5)
    potentials.add_sphere("C", 0.5, [1, 0, 0], 3, True)
    reactions.add("bind: A +(1.2) B -> C [0.3, 0.7]", rate)
    reactions.add("pair: A +(1.2) A -> B", rate)
    reactions.add("split: C -> A +(1.4) B", rate / 2)
    reactions.add("turn: B -> A", rate / 4)
    reactions.add("cut: C +(1) E -> B + E", rate)
    reactions.add("fade: A ->", rate / 4)
    reactions.add("feed: -> A", rate * 30)
    return filled(system, "ABCE", **settings)


@for_each({"periodic": (True, True, True), "open": (False, False, False)})
def diffusion(path, variant):
    stored = record(filled(gas(variant), seed=2**63 + 5), path, 20, 0.05)
    assert stored.series["mean_squared_displacement/value"][-1].all()
    return stored


@for_each(SHAPES)
def placement(path, variant):
    system = gas()
    simulation = quiet_simulation(system)
    simulation.add_particle("B", [1, 2, 30])
    simulation.add_random_particles("A", 200, variant(system.geometry))
    stored = record(simulation, path, 1, 0.01)
    assert len(np.unique(stored.frames[0]["position"], axis=0)) == 201
    return stored


@for_each(
    {
        "decay": ["fade: A ->"],
        "conversion": ["turn: A -> C"],
        "fusion": ["bind: A +(1.2) B -> C [0.3, 0.7]"],
        "fusion_of_equals": ["pair: A +(1.2) A -> C"],
        "fission": ["split: A -> B +(1.4) C [0.2, 0.8]"],
        "enzymatic": ["cut: A +(1) E -> C + E"],
        "creation": ["feed: -> C"],
        "rivals": ["one: A +(1) B -> C", "two: A +(1.5) B -> E", "three: A -> B", "four: A ->"],
    }
)
def reaction(path, variant):
    system = gas()
    for descriptor in variant:
        system.reactions.add(descriptor, 400 if "feed" in descriptor else 3)
    return record(filled(system), path, 30, 0.01)


@scenario
def rate_constant(path):
    system = gas()
    system.potentials.add_harmonic_repulsion("A", "B", 5, 0.8)
    system.reactions.add("meet: A +(1) B -> C", 3.0, macroscopic=True)
    return record(filled(system), path, 30, 0.01)


@for_each({"rare": (0.6, 300, 4e-4), "frequent": (3, 30, 0.01), "saturated": (300, 6, 0.01)})
def reactions_among_forces(path, variant):
    """The three differ in how the neighbours are found, and how the forces are corrected."""
    rate, n_steps, timestep = variant
    simulation = soup(rate)
    observe, stride = simulation.observe, n_steps // 2
    observe.rdf(stride, np.linspace(0, 4, 9), "C", None, 1.0)
    observe.density_profile(stride, np.linspace(0, 5, 6), "r")
    observe.cluster_sizes(stride, radius=0.8)
    observe.number_of_particles(1, list("ABCE"))
    observe.particle_positions(stride, ["B"])
    observe.reaction_counts(stride, save={"name": "summed"}, whole_stride=True)
    return record(simulation, path, n_steps, timestep)


@scenario
def reactions_in_an_open_box(path):
    return record(soup(periodic=(False, True, False)), path, 30, 0.01)


@for_each(SHAPES)
def creation_in(path, variant):
    system = gas()
    system.reactions.add_creation("feed", "C", 900, variant(system.geometry))
    return record(filled(system, "A"), path, 12, 0.01)


@for_each(SOLIDS)
def absorbers(path, variant):
    system = gas()
    shape, add = variant(system.geometry), system.compartments.add_absorber
    add("hole", "A", shape)
    add("rim", "B", shape, inside=False)
    add("slow hole", "C", shape, rate=5)
    add("slow rim", "E", shape, inside=False, rate=5)
    return record(filled(system, "ABCE"), path, 20, 0.02)


@for_each(SOLIDS)
def reservoirs(path, variant):
    system = gas()
    shape = variant(system.geometry)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.compartments.add_reservoir("bath", "A", shape, 0.3)
    system.compartments.add_reservoir("slow bath", "B", shape, 0.5, rate=8)
    return record(filled(system), path, 20, 0.02)


def converted(path, add):
    system = gas()
    system.potentials.add_harmonic_repulsion("C", "E", 5, 1.2)
    add(system.compartments, system.geometry)
    stored = record(filled(system, "AB"), path, 20, 0.02)
    assert min(stored.counts.values()) > 0
    return stored


@for_each(SOLIDS)
def compartments(path, variant):
    def add(compartments, geometry):
        compartments.add_geometry({"A": "C"}, "in", variant(geometry))
        compartments.add_geometry({"B": "E"}, "out", variant(geometry), inside=False)

    return converted(path, add)


@for_each({"larger": True, "less": False})
def compartments_in_order(path, variant):
    def add(compartments, geometry):
        compartments.add_sphere({"A": "C"}, "ball", [0, 1, 0], 4, variant)
        compartments.add_plane({"B": "E", "C": "B"}, "side", [0.6, 0, 0.8], 0.5, variant)

    return converted(path, add)
