import numpy as np
import pytest
from scipy import integrate, stats
from support import (
    assert_distributed,
    assert_mean,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd


def at_the_origin(system, count, species="A"):
    simulation = quiet_simulation(system)
    for name in species:
        simulation.add_particles(name, np.zeros((count, 3)))
    return simulation


def test_mean_squared_displacement_is_6_d_t():
    simulation = at_the_origin(plain_system(1000, A=0.5, B=3.0), 20_000, "AB")
    for time in (1, 2):  # a second run must not repeat the noise of the first
        run(simulation, 50, 0.02)
        for name, constant in (("A", 0.5), ("B", 3.0)):
            assert_mean((positions_of(simulation, name) ** 2).sum(axis=1), 6 * constant * time)


def test_a_step_is_gaussian_and_its_axes_are_independent():
    simulation = at_the_origin(plain_system(100, A=0.5), 300_000)
    run(simulation, 1, 1.0)
    steps = positions_of(simulation)
    for axis in range(3):
        assert_distributed(steps[:, axis], stats.norm.cdf)
        assert_mean(steps[:, axis] * steps[:, axis - 1], 0)
        assert_mean((steps[:, axis] * steps[:, axis - 1]) ** 2, 1)
        assert_mean(steps[1:, axis] * steps[:-1, axis], 0)
    assert_mean(steps.ravel() ** 4, 3)
    assert_mean(np.abs(steps.ravel()) > 3.5, 2 * stats.norm.sf(3.5))


def test_periodic_axes_wrap_and_open_ones_have_no_wall():
    simulation = at_the_origin(plain_system(2, (True, False, True), A=1.0), 20_000)
    run(simulation, 20, 0.1)
    x, y, z = positions_of(simulation).T
    assert_distributed(x, stats.uniform(-1, 2).cdf)
    assert_distributed(y, stats.norm(0, 2).cdf)
    assert -1 <= z.min() < z.max() < 1


@pytest.mark.parametrize("metres", [1.0, 1e-9])
def test_variance_in_a_harmonic_trap(metres):
    """The Euler chain x' = (1 - a) x + noise has the variance kT / k / (1 - a / 2), exactly."""
    kbt, stiffness, constant, timestep = 2.0 * metres**2, 5.0, 0.8 * metres**2, 0.05
    system = plain_system(20 * metres, kbt=kbt, A=constant)
    system.potentials.add_box("A", stiffness, [0, 0, 0], [0, 0, 0])
    simulation = at_the_origin(system, 30_000)
    run(simulation, 150, timestep)
    a = stiffness * constant * timestep / kbt
    assert_mean(positions_of(simulation).ravel() ** 2, kbt / stiffness / (1 - a / 2))


def radial_cdf(energy, limit):
    r = np.linspace(0, limit, 4001)
    weights = integrate.cumulative_trapezoid(r * r * np.exp(-energy(r)), r, initial=0)
    return lambda x: np.interp(x, r, weights / weights[-1])


def test_boltzmann_statistics_across_a_barrier_in_a_sphere():
    system = plain_system(10, A=1.0)
    system.potentials.add_sphere("A", 10, [0, 0, 0], 1.5, True)
    system.potentials.add_spherical_barrier("A", 1.0, 0.6, [0, 0, 0], 0.9)
    simulation = at_the_origin(system, 10_000)
    run(simulation, 4000, 1e-3)

    def energy(r):
        s = np.abs(r - 0.9) / 0.6
        ridge = np.where(s < 0.5, 1 - 2 * s * s, 2 * np.maximum(1 - s, 0) ** 2)
        return ridge + 5 * np.maximum(r - 1.5, 0) ** 2

    assert_distributed(np.linalg.norm(positions_of(simulation), axis=1), radial_cdf(energy, 4))


def test_boltzmann_statistics_of_pairs():
    """Pairs far apart from each other, each held by a well too deep to leave."""
    system = plain_system(1e5, A=1.0, B=0.25)
    system.potentials.add_weak_interaction_piecewise_harmonic("A", "B", 12, 1.0, 64, 9.0)
    simulation = quiet_simulation(system)
    centres = np.random.default_rng(1).uniform(-4e4, 4e4, (4000, 3))
    simulation.add_particles("A", centres)
    simulation.add_particles("B", centres + np.array([1, 0, 0]))
    run(simulation, 2000, 1e-3)
    distances = np.linalg.norm(
        positions_of(simulation, "A") - positions_of(simulation, "B"), axis=1
    )
    assert_distributed(distances, radial_cdf(lambda r: np.where(r < 1, 6, 2) * (r - 1) ** 2, 5))


def test_diffusion_in_physical_units():
    system = dd_iprd.ReactionDiffusionSystem([10, 10, 10] * dd_iprd.units.micrometer)
    system.add_species("A", "10 um^2/s")
    simulation = at_the_origin(system, 20_000)
    run(simulation, 10, "0.1 ms")
    assert_mean((positions_of(simulation) ** 2).sum(axis=1), 6 * 10e6 * 1e-3)
