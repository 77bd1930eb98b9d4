"""Each pair, external and bonded potential, alone in a model."""

import numpy as np
from support import plain_system, quiet_simulation

from .recording import SHAPES, SOLIDS, SURFACES, for_each, lattice, record, scenario


def pushed(stored):
    assert np.count_nonzero(stored.energies) > 1
    assert stored.series["forces/particles"][-1]["force"].any()
    return stored


@for_each(
    {
        "repulsion": lambda p: p.add_harmonic_repulsion("A", "B", 8, 1.4),
        "well": lambda p: p.add_weak_interaction_piecewise_harmonic("A", "B", 10, 1.1, 1.5, 1.9),
        "lennard_jones": lambda p: p.add_lennard_jones("A", "B", 0.7, 1.0),
        "lennard_jones_9_4": lambda p: p.add_lennard_jones("A", "B", 0.7, 1, 2, 9, 4, shift=False),
        "screened": lambda p: p.add_screened_electrostatics("A", "B", -1.5, 0.8, 1, 0.9, 6, 2.2),
        "custom": lambda p: p.add_custom_pair("A", "B", lambda r: (2 - r) * (2 - r) / r, 2, 0.9),
        "table": lambda p: p.add_tabulated_pair("A", "B", [0, 0.6, 1.1, 1.8], [5, 1, -1, 0]),
        "several": lambda p: (
            p.add_harmonic_repulsion("A", "A", 8, 1.3),
            p.add_harmonic_repulsion("A", "A", 2, 1.9),
            p.add_lennard_jones("A", "B", 0.5, 0.9),
            p.add_harmonic_repulsion("B", "A", 3, 1.5),
            p.add_weak_interaction_piecewise_harmonic("B", "B", 10, 1.1, 1.5, 1.9),
        ),
    }
)
def pair(path, variant):
    system = plain_system(10, kbt=1.3, A=1.0, B=0.4)
    variant(system.potentials)
    simulation, points = quiet_simulation(system), lattice(7, 10 / 7)
    simulation.add_particles("A", points[::2])
    simulation.add_particles("B", points[1::2])
    simulation.observe.pressure(20)
    return pushed(record(simulation, path, 80, 5e-4))


@scenario
def particles_of_three_sizes(path):
    system = plain_system(24, S=1.0, M=0.5, L=0.1, inert=1.0)
    radii = {"S": 0.3, "M": 1.2, "L": 3.5}
    for first, second in ("SS", "SM", "SL", "MM", "ML", "LL"):
        system.potentials.add_harmonic_repulsion(first, second, 1, radii[first] + radii[second])
    for descriptor in ("swell: S -> M", "wake: inert -> S", "eat: S +(3.5) L -> L"):
        system.reactions.add(descriptor, 0.5)
    simulation = quiet_simulation(system)
    for name, count in {"S": 1500, "M": 50, "L": 5, "inert": 500}.items():
        simulation.add_random_particles(name, count)
    return pushed(record(simulation, path, 40, 0.005))


@scenario
def vesicle_proteins(path):
    system = plain_system(16, V=0.5, P=1.0)
    system.potentials.add_vesicle_membrane("V", "P", 40, 1.5)
    system.potentials.add_harmonic_repulsion("V", "V", 2, 5)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("V", 10)
    simulation.add_vesicle_proteins("P", 8, "V")
    stored = record(simulation, path, 40, 0.005)
    assert stored.counts["P"] == 80
    return pushed(stored)


def in_a_field(path, add):
    system = plain_system(10, (True, False, True), kbt=0.8, A=1.0, B=0.5)
    add(system.potentials, system.geometry)
    simulation, box = quiet_simulation(system), system.geometry.create_box([-5] * 3, [5] * 3)
    simulation.add_random_particles("A", 200, box)
    simulation.add_random_particles("B", 20, box)
    return pushed(record(simulation, path, 20, 0.01))


@for_each(
    {
        "box": lambda p, g: p.add_box("A", 5, [-3, -2, -1], [5, 6, 4]),
        "in_sphere": lambda p, g: p.add_sphere("A", 5, [1, 0, -0.5], 3, True),
        "out_of_sphere": lambda p, g: p.add_sphere("A", 5, [1, 0, -0.5], 3, False),
        "in_cylinder": lambda p, g: p.add_cylinder("A", 5, [1, 0, 0], [1, 1, 0], 2, True),
        "out_of_cylinder": lambda p, g: p.add_cylinder("A", 5, [1, 0, 0], [1, 1, 0], 2, False),
        "capsule": lambda p, g: p.add_capsule("A", 5, [0, 1, 0], [0, 1, 1], 3, 2),
        "barrier": lambda p, g: p.add_spherical_barrier("A", 1.5, 1, [0, 0.5, 0], 3),
        "trough": lambda p, g: p.add_spherical_barrier("A", -1.5, 1, [0, 0.5, 0], 3),
        "custom": lambda p, g: p.add_custom_external(
            "A", lambda x, y, z: x * y - z * z / 9, n_points=7
        ),
        "table": lambda p, g: p.add_tabulated_external(
            "A", np.arange(20.0).reshape(4, 1, 5) % 3, SOLIDS["box"](g)
        ),
        "several": lambda p, g: (
            p.add_box("A", 5, [-3, -2, -1], [5, 6, 4]),
            p.add_sphere("A", 3, [0, 0, 0], 2, False),
            p.add_sphere("B", 3, [0, 0, 0], 2, True),
        ),
    }
)
def external(path, variant):
    return in_a_field(path, variant)


@for_each(SHAPES)
def inclusion(path, variant):
    return in_a_field(path, lambda p, g: p.add_harmonic_geometry("A", 5, variant(g), True))


@for_each(SOLIDS)
def exclusion(path, variant):
    return in_a_field(path, lambda p, g: p.add_harmonic_geometry("A", 5, variant(g), False))


@for_each({"disk": SURFACES["disk"]})
def membrane(path, variant):
    return in_a_field(path, lambda p, g: p.add_membrane("B", 20, variant(g)))


@for_each(
    {
        "bond": lambda t: t.configure_harmonic_bond("a", "b", 15, 1.2),
        "angle": lambda t: t.configure_harmonic_angle("a", "b", "b", 4, 2.0),
        "dihedral": lambda t: t.configure_cosine_dihedral("a", "b", "b", "a", 0.3, 3, 0.4),
        "several": lambda t: (
            t.configure_harmonic_bond("a", "b", 15, 1.2),
            t.configure_harmonic_bond("b", "b", 25, 0.9),
            t.configure_harmonic_angle("a", "b", "a", 3, 1.5),
            t.configure_harmonic_angle("a", "b", "a", 1, 2.5),
            t.configure_cosine_dihedral("a", "b", "b", "a", 0.2, 1, -1.0),
            t.configure_cosine_dihedral("a", "b", "b", "a", 0.1, 2, 0.0),
        ),
    }
)
def bonded(path, variant):
    """Branched chains. Their own bonds have no stiffness, so all energy is the variant's."""
    system = plain_system(10, kbt=1.2)
    system.add_topology_species("a", 1.0)
    system.add_topology_species("b", 0.5)
    topologies = system.topologies
    topologies.add_type("T")
    for first in "ab":
        topologies.configure_harmonic_bond(first, "b", 0, 1)
    variant(topologies)
    points = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1], [2, 1.2, -0.3]]
    topologies.add_template("fork", "T", list("abbaa"), points, [(0, 1), (1, 2), (2, 3), (2, 4)])
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("fork", 50)
    return pushed(record(simulation, path, 40, 0.001))
