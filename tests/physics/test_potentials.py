"""Energies against their formulas, written out afresh, and forces against their gradients."""

import numpy as np
import pytest
from support import energy_and_forces, plain_system, quiet_simulation

BOX = 9.0
ORIGIN, AXIS = np.array([0.5, -0.3, 0.2]), np.array([1, 2, 2]) / 3


def well(r):
    d, h, a = 1.0, 2.0, 0.75
    branches = [5 * (r - d) ** 2 - h, h / 2 * ((r - d) / a) ** 2 - h, -h / 2 * ((r - 2.5) / a) ** 2]
    return np.select([r < d, r < d + a, r < 2.5], branches)


def mie(r, m, n):
    return 0.7 * m / (m - n) * (m / n) ** (n / (m - n)) * ((0.6 / r) ** m - (0.6 / r) ** n)


PAIRS = {
    "repulsion": ("harmonic_repulsion", (7, 2.0), lambda r: 3.5 * np.minimum(r - 2, 0) ** 2),
    "well": ("weak_interaction_piecewise_harmonic", (10, 1.0, 2.0, 2.5), well),
    "12-6": ("lennard_jones", (0.7, 0.6), lambda r: (mie(r, 12, 6) - mie(1.5, 12, 6)) * (r < 1.5)),
    "9-3": ("lennard_jones", (0.7, 0.6, 2.0, 9, 3, False), lambda r: mie(r, 9, 3) * (r < 2)),
    "screened": (
        "screened_electrostatics",
        (-1.5, 0.8, 0.3, 0.7, 5, 2.2),
        lambda r: (-1.5 * np.exp(-0.8 * r) / r + 0.3 * (0.7 / r) ** 5) * (r < 2.2),
    ),
}


def from_segment(x, half_length):
    along = np.clip((x - ORIGIN) @ AXIS, -half_length, half_length)
    return np.linalg.norm(x - ORIGIN - np.outer(along, AXIS), axis=1)


def beyond(distance):
    return 1.5 * np.maximum(distance, 0) ** 2


def barrier(x):
    s, curvature = np.abs(from_segment(x, 0) - 3), 4 * -2.0 / 1.5**2
    return np.select(
        [s < 0.75, s < 1.5], [-2 - curvature / 2 * s * s, curvature / 2 * (1.5 - s) ** 2]
    )


def outside_cuboid(x):
    return np.maximum(ORIGIN - 3 - x, x - ORIGIN - 2)


FIELDS = {
    "box": (
        lambda p, g: p.add_box("A", 3, ORIGIN - 3, [5, 5, 5]),
        lambda x: beyond(outside_cuboid(x)).sum(axis=1),
    ),
    "outside a box": (
        lambda p, g: p.add_harmonic_geometry("A", 3, g.create_box(ORIGIN - 3, ORIGIN + 2), False),
        lambda x: beyond(-outside_cuboid(x).max(axis=1)),
    ),
    "sphere": (
        lambda p, g: p.add_sphere("A", 3, ORIGIN, 3, True),
        lambda x: beyond(from_segment(x, 0) - 3),
    ),
    "outside a sphere": (
        lambda p, g: p.add_sphere("A", 3, ORIGIN, 3, False),
        lambda x: beyond(3 - from_segment(x, 0)),
    ),
    "cylinder": (
        lambda p, g: p.add_cylinder("A", 3, ORIGIN, 7 * AXIS, 2, True),
        lambda x: beyond(from_segment(x, np.inf) - 2),
    ),
    "outside a cylinder": (
        lambda p, g: p.add_cylinder("A", 3, ORIGIN, AXIS, 2, False),
        lambda x: beyond(2 - from_segment(x, np.inf)),
    ),
    "capsule": (
        lambda p, g: p.add_capsule("A", 3, ORIGIN, 2 * AXIS, 3, 2),
        lambda x: beyond(from_segment(x, 1.5) - 2),
    ),
    "outside a capsule": (
        lambda p, g: p.add_harmonic_geometry("A", 3, g.create_capsule(ORIGIN, AXIS, 2, 3), False),
        lambda x: beyond(2 - from_segment(x, 1.5)),
    ),
    "barrier": (lambda p, g: p.add_spherical_barrier("A", -2.0, 1.5, ORIGIN, 3), barrier),
}


def scattered(n_side=5):
    """A jittered lattice, so that no two particles come close enough to blow up."""
    lattice = np.indices([n_side] * 3).reshape(3, -1).T
    jitter = np.random.default_rng(3).uniform(0.15, 0.85, lattice.shape)
    return (lattice + jitter) * BOX / n_side - BOX / 2


def assert_matches(system, positions, total_energy):
    simulation = quiet_simulation(system)
    simulation.add_particles("A", positions)
    energy, forces = energy_and_forces(simulation)
    nudges = 1e-6 * np.eye(positions.size).reshape(-1, *positions.shape)
    gradient = [(total_energy(positions + h) - total_energy(positions - h)) / 2e-6 for h in nudges]
    assert energy == pytest.approx(total_energy(positions), rel=1e-9)
    assert np.count_nonzero(forces) > 10
    np.testing.assert_allclose(forces.ravel(), np.negative(gradient), rtol=1e-6, atol=1e-6)


def pair_distances(x):
    first, second = np.triu_indices(len(x), 1)
    return np.linalg.norm((x[first] - x[second] + BOX / 2) % BOX - BOX / 2, axis=1)


@pytest.mark.parametrize("names", [*([name] for name in PAIRS), [*PAIRS, "well"]], ids="+".join)
def test_pair_potentials(names):
    system = plain_system(BOX, A=1.0)
    for name in names:
        getattr(system.potentials, f"add_{PAIRS[name][0]}")("A", "A", *PAIRS[name][1])
    assert_matches(
        system, scattered(), lambda x: sum(PAIRS[n][2](pair_distances(x)).sum() for n in names)
    )


@pytest.mark.parametrize("name", FIELDS)
def test_external_potentials(name):
    system, (add, energies) = plain_system(BOX, A=1.0), FIELDS[name]
    add(system.potentials, system.geometry)
    assert_matches(system, scattered(), lambda x: energies(x).sum())


def test_terms_act_on_their_own_species_in_either_order():
    system = plain_system(BOX, A=1.0, B=1.0, C=1.0)
    system.potentials.add_harmonic_repulsion("B", "A", 2, 2)
    system.potentials.add_sphere("C", 2, [0, 0, 0], 1, True)
    simulation = quiet_simulation(system)
    for name, x in zip("ABC", (2, 3, 2.5), strict=True):
        simulation.add_particle(name, [x, 0, 0])
    energy, forces = energy_and_forces(simulation)
    assert (energy, forces[:, 0].tolist()) == (1 + 2.25, [-2, 2, -3])


def test_coincident_particles_have_energy_but_no_force():
    system = plain_system(BOX, A=1.0)
    system.potentials.add_harmonic_repulsion("A", "A", 2, 1)
    system.potentials.add_sphere("A", 2, [0, 0, 0], 1, False)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.zeros((2, 3)))
    energy, forces = energy_and_forces(simulation)
    assert (energy, forces.any()) == (3, False)


def test_forces_can_be_turned_off():
    system = plain_system(BOX, A=1.0)
    system.potentials.add_harmonic_repulsion("A", "A", 2, 3)
    system.potentials.add_sphere("A", 2, [0, 0, 0], 1, True)
    simulation = quiet_simulation(system, evaluate_forces=False)
    simulation.add_particles("A", scattered())
    energy, forces = energy_and_forces(simulation)
    assert (energy, forces.any()) == (0, False)
