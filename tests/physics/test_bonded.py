import numpy as np
import pytest
from scipy import integrate
from support import (
    add_chain,
    assert_distributed,
    chain_system,
    energy_and_forces,
    line,
    positions_of,
    quiet_simulation,
    run,
)


def molecule(positions, edges=None, multiplicity=2, phi0=0.7, box=50):
    system = chain_system(box, stiffness=3, length=1.2, A=1)
    system.topologies.configure_harmonic_bond("A", "A", 1, 0)
    system.topologies.configure_harmonic_angle("A", "A", "A", 2, 2.0)
    system.topologies.configure_cosine_dihedral("A", "A", "A", "A", 1.5, multiplicity, phi0)
    simulation = quiet_simulation(system)
    if edges is None:
        add_chain(simulation, "A", positions)
    else:
        simulation.add_topology("T", "A", positions, edges)
    return simulation


def angle(a, b, c):
    return np.arctan2(np.linalg.norm(np.cross(a - b, c - b)), (a - b) @ (c - b))


def dihedral(a, b, c, d):
    b1, b2, b3 = b - a, c - b, d - c
    far = np.cross(b2, b3)
    return np.pi - np.arctan2(np.linalg.norm(b2) * b1 @ far, np.cross(b1, b2) @ far)


def energy_of(x, edges):
    import networkx

    graph = networkx.Graph(edges)
    paths = [
        p for a in graph for b in graph if a < b for p in networkx.all_simple_paths(graph, a, b, 3)
    ]
    terms = {
        2: lambda a, b: 3 * (np.linalg.norm(a - b) - 1.2) ** 2 + np.linalg.norm(a - b) ** 2,
        3: lambda *three: 2 * (angle(*three) - 2) ** 2,
        4: lambda *four: 1.5 * (1 + np.cos(2 * dihedral(*four) - 0.7)),
    }
    return sum(terms[len(path)](*x[path]) for path in paths)


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 1), (1, 2), (2, 3)],
        [(3, 1), (1, 0), (0, 2)],
        [(0, 1), (1, 2), (2, 0)],
        [(0, 1), (1, 2), (2, 3), (3, 0)],
        [(0, 1), (0, 2), (0, 3), (0, 4), (4, 5), (4, 6), (1, 2)],
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_energies_follow_the_formulas_and_forces_their_gradient(edges, seed):
    x = np.random.default_rng(seed).normal(size=(np.max(edges) + 1, 3))
    # The molecule straddles a corner of the periodic box.
    energy, forces = energy_and_forces(molecule(x + 25, edges))
    assert energy == pytest.approx(energy_of(x, edges), rel=1e-10)
    shifts = 1e-6 * np.eye(x.size).reshape(-1, *x.shape)
    slopes = [(energy_of(x + h, edges) - energy_of(x - h, edges)) / 2e-6 for h in shifts]
    np.testing.assert_allclose(forces.ravel(), -np.array(slopes), atol=2e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_straight_chain_has_finite_forces(seed):
    random = np.random.default_rng(seed)
    x = line(6, random.normal(size=3), random.normal(size=3) if seed else (1, 0, 0))
    energy, forces = energy_and_forces(molecule(x))
    assert np.isfinite(energy)
    assert np.abs(forces).max() < 100


def test_terms_are_keyed_by_species_in_either_direction():
    system = chain_system(20, stiffness=0, A=1, B=1, C=1)
    system.topologies.configure_harmonic_angle("A", "B", "C", 1, 0)
    system.topologies.configure_harmonic_angle("C", "B", "A", 2, 0)
    simulation = quiet_simulation(system)
    for species in ("ABC", "CBA", "BAC", "ABA"):
        add_chain(simulation, list(species), [[1, 0, 0], [0, 0, 0], [0, 1, 0]])
    assert energy_and_forces(simulation)[0] == pytest.approx(2 * 3 * (np.pi / 2) ** 2)


def test_bonded_particles_keep_their_pair_potential():
    system = chain_system(20, stiffness=2, length=1, A=1)
    system.potentials.add_harmonic_repulsion("A", "A", 4, 2)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(2, step=(1.5, 0, 0)))
    assert energy_and_forces(simulation)[0] == 2 * 0.25 + 0.5 * 4 * 0.25


def cdf_of(density, low, high):
    grid = np.linspace(low, high, 2001)
    areas = integrate.cumulative_trapezoid(density(grid), grid, initial=0)
    return lambda x: np.interp(x, grid, areas / areas[-1])


def test_lengths_angles_and_dihedrals_are_boltzmann_distributed():
    system = chain_system(1e4, stiffness=8, A=1)
    system.topologies.configure_harmonic_angle("A", "A", "A", 4, 1.6)
    system.topologies.configure_cosine_dihedral("A", "A", "A", "A", 0.8, 1, 1.0)
    system.topologies.add_template("M", "T", "A", [[0, 1, 0], [0, 0, 0], [1, 0, 0], [1, 0, 1]])
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 1500, system.geometry.create_sphere([0, 0, 0], 100))
    run(simulation, 6000, 5e-4)
    x = positions_of(simulation).reshape(-1, 4, 3)
    lengths = np.linalg.norm(x[:, 1] - x[:, 2], axis=1)
    assert_distributed(lengths, cdf_of(lambda r: r**2 * np.exp(-8 * (r - 1) ** 2), 0, 3))
    angles = [angle(*four[:3]) for four in x]
    assert_distributed(angles, cdf_of(lambda a: np.sin(a) * np.exp(-4 * (a - 1.6) ** 2), 0, np.pi))
    dihedrals = [dihedral(*four) for four in x]
    assert_distributed(dihedrals, cdf_of(lambda p: np.exp(-0.8 * np.cos(p - 1)), 0, 2 * np.pi))


def test_copies_of_a_template_are_rigid_and_isotropic():
    shape = np.array([[0, 0, 0], [1, 0, 0], [1, 2, 0], [1, 2, 3.0]])
    system = chain_system(1e3, A=1)
    system.topologies.add_template("M", "T", "A", shape)
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 2000, system.geometry.create_sphere([9, 0, 0], 50))
    simulation.add_random_topologies("M", 1, system.geometry.create_sphere([0, 0, 0], 5), False)
    *turned, plain = np.diff(positions_of(simulation).reshape(-1, 4, 3), axis=1)
    np.testing.assert_allclose(plain, np.diag([1, 2, 3]), atol=1e-12)
    frames = np.array(turned) / [[1], [2], [3]]
    np.testing.assert_allclose(np.linalg.det(frames), 1)
    for entry in frames.reshape(-1, 9).T:
        assert_distributed(entry, lambda x: (x + 1) / 2)
    centres = positions_of(simulation)[:-4].reshape(-1, 4, 3).mean(axis=1) - [9, 0, 0]
    assert_distributed(np.linalg.norm(centres, axis=1), lambda r: (r / 50) ** 3)
