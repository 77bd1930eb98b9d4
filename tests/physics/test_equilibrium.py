"""Monte Carlo, the Leimkuhler-Matthews step and relaxing, against Boltzmann's distribution."""

import numpy as np
import pytest
from scipy import stats
from support import (
    add_rod,
    assert_distributed,
    assert_mean,
    chain_system,
    collect,
    energy_and_forces,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd

pytestmark = pytest.mark.usefixtures("fast_rates")


def cdf_of(weight, high):
    places = np.linspace(0, high, 20_001)
    totals = weight((places[1:] + places[:-1]) / 2).cumsum()
    return lambda x: np.interp(x, places[1:], totals / totals[-1])


@pytest.mark.parametrize(
    ("integrator", "variance"),
    [("MonteCarlo", 1 / 4), ("LeimkuhlerMatthews", 1 / 4), ("EulerBDIntegrator", 1 / 4 / 0.6)],
)
def test_a_harmonic_well_at_a_long_step(integrator, variance):
    """Euler's variance is too large by 1 / (1 - k D dt / 2 kT); the others have no such error."""
    system = plain_system(20, A=1.0)
    system.potentials.add_membrane("A", 4, system.geometry.create_plane([0, 0, 0], [0, 0, 1]))
    simulation = quiet_simulation(system, integrator=integrator)
    simulation.add_particles("A", np.zeros((10_000, 3)))
    run(simulation, 100, 0.2)
    assert_distributed(positions_of(simulation)[:, 2], stats.norm(0, np.sqrt(variance)).cdf)


@pytest.mark.parametrize("n_steps", [1, 2, 20])
def test_leimkuhler_matthews_lags_by_half_a_step(n_steps):
    simulation = quiet_simulation(plain_system(1e3, A=1.5), integrator="LeimkuhlerMatthews")
    simulation.add_particles("A", np.zeros((20_000, 3)))
    run(simulation, n_steps, 0.1)
    assert_mean(positions_of(simulation).ravel() ** 2, 2 * 1.5 * 0.1 * (n_steps - 0.5))


def test_monte_carlo_samples_pairs_that_move_in_one_sweep():
    """Each pair is held by its own well, far from the others."""
    system = plain_system(1e5, A=1.0, B=0.5)
    system.potentials.add_custom_pair("A", "B", lambda r: 3 * (r - 1) ** 2 - 48, 5.0)
    simulation = quiet_simulation(system, integrator="MonteCarlo")
    places = 100.0 * np.indices((15, 15, 15)).reshape(3, -1).T
    simulation.add_particles("A", places)
    simulation.add_particles("B", places + 0.5)
    run(simulation, 150, 0.15)
    gaps = np.linalg.norm(positions_of(simulation, "A") - positions_of(simulation, "B"), axis=1)
    assert_distributed(gaps, cdf_of(lambda r: r * r * np.exp(-3 * (r - 1) ** 2), 5))
    assert 0.3 < simulation._outcome["acceptance"] < 0.8


def test_monte_carlo_samples_bonds_and_angles():
    system = chain_system(1e4, stiffness=5.0, P=1.0)
    system.topologies.configure_harmonic_angle("P", "P", "P", 1.5, 2.0)
    system.topologies.add_template("M", "T", "P", np.eye(3))
    simulation = quiet_simulation(system, integrator="MonteCarlo")
    simulation.add_random_topologies("M", 2000, system.geometry.create_sphere([0, 0, 0], 100))
    run(simulation, 400, 0.08)
    beads = positions_of(simulation).reshape(-1, 3, 3)
    arms = beads[:, ::2] - beads[:, 1:2]
    lengths = np.linalg.norm(arms, axis=2)
    angles = np.arccos((arms[:, 0] * arms[:, 1]).sum(axis=1) / lengths.prod(axis=1))
    assert_distributed(lengths.ravel(), cdf_of(lambda r: r * r * np.exp(-5 * (r - 1) ** 2), 4))
    assert_distributed(angles, cdf_of(lambda a: np.sin(a) * np.exp(-1.5 * (a - 2) ** 2), np.pi))


def test_monte_carlo_gives_the_hard_sphere_fluid_s_pressure():
    """By the density at contact, against Carnahan and Starling."""
    filling, count = 0.25, 2000
    side = (count * np.pi / 6 / filling) ** (1 / 3)
    system = plain_system(side, A=1.0)
    system.potentials.add_harmonic_repulsion("A", "A", 4e6, 1.0)
    simulation = quiet_simulation(system, integrator="MonteCarlo")
    lattice = np.indices((13, 13, 13)).reshape(3, -1).T[:count]
    simulation.add_particles("A", lattice * side / 13)
    run(simulation, 300, 0.01)
    samples = collect(
        simulation.observe.rdf,
        15,
        bin_borders=[1, 1.03, 1.06],
        types_count_from="A",
        types_count_to="A",
        particle_to_density=count / side**3,
    )
    run(simulation, 450, 0.01)
    contacts = [1.5 * near - 0.5 * far for _, (near, far) in samples]
    assert_mean(contacts, (1 - filling / 2) / (1 - filling) ** 3)


def dense_fluid():
    system = plain_system(10, A=1.0)
    system.potentials.add_lennard_jones("A", "A", 1, 1)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 850)
    return simulation


def test_a_dense_start_blows_up_unless_it_is_relaxed():
    with pytest.raises(dd_iprd.SimulationError, match="relax"):
        run(dense_fluid(), 100, 1e-4)
    simulation = dense_fluid()
    simulation.relax()
    run(simulation, 1000, 1e-4)
    assert energy_and_forces(simulation)[0] / 850 < -4


def test_relaxing_leaves_alone_what_nothing_presses_on():
    system = plain_system(30, A=1.0, F=0.0)
    for other in "AF":
        system.potentials.add_harmonic_repulsion("A", other, 1000, 1)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", [[5, 5, 5], [0.1, 0, 0]])
    simulation.add_particle("F", [0, 0, 0])
    simulation.relax()
    lone, pressed, fixed = positions_of(simulation)
    assert lone.tolist() == [5, 5, 5] and not fixed.any()
    assert np.linalg.norm(pressed) > 0.9


def test_overlaps_that_remain_get_a_warning():
    with pytest.warns(dd_iprd.ModelWarning, match="overlaps remain"):
        dense_fluid().relax(max_sweeps=2)


@pytest.mark.parametrize("integrator", ["MonteCarlo", "LeimkuhlerMatthews"])
def test_molecules_are_refused(integrator):
    system = site_system(30)
    add_rod(system, "M", [site_type()])
    with pytest.raises(dd_iprd.InputError, match="does not support molecules"):
        run(quiet_simulation(system, integrator=integrator), 1, 1e-9)
