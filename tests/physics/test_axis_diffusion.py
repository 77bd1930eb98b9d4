"""A diffusion constant for each axis, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import erfc
from support import (
    assert_binomial,
    assert_distributed,
    assert_mean,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd
from dd_iprd import InputError
from dd_iprd.model.advice import step_limits
from dd_iprd.model.diffusion_advice import _encounter_constant

INTEGRATORS = "EulerBDIntegrator", "LeimkuhlerMatthews", "MonteCarlo"
N = 4000


def released(system, start=(0, 0, 0), count=N, **settings):
    simulation = quiet_simulation(system, **settings)
    simulation.add_particles("A", np.tile(start, (count, 1)))
    return simulation


@pytest.mark.parametrize("integrator", INTEGRATORS)
@pytest.mark.parametrize("constants", [(2, 0.5, 0.1), (0, 1, 3)])
def test_each_axis_has_its_own_spread_and_drift(constants, integrator):
    system, force, n_steps, timestep = plain_system(400, A=constants, kbt=2), 0.2, 100, 0.01
    system.potentials.add_custom_external("A", lambda x, y, z: -force * (x + y + z), n_points=3)
    simulation = released(system, integrator=integrator)
    run(simulation, n_steps, timestep)
    positions, drift = positions_of(simulation), np.multiply(constants, force / 2)
    assert_mean(positions, drift)
    assert_mean((positions - drift) ** 2, 2 * np.array(constants))


@pytest.mark.parametrize("integrator", INTEGRATORS)
def test_a_tilted_well_holds_boltzmanns_distribution_in_the_plane_that_is_free(integrator):
    system = plain_system(16, A=(3, 0.5, 0))
    system.potentials.add_custom_external("A", lambda x, y, z: x * x + (y - x - z) ** 2, n_points=5)
    simulation = released(system, (0, 0, 1), 1500, integrator=integrator)
    run(simulation, 600, 0.05 if integrator == "MonteCarlo" else 0.008)
    x, y, z = positions_of(simulation).T
    assert (z == 1).all()
    for stretch in (x, y - x - z):
        assert_distributed(stretch * np.sqrt(2), "norm")


def test_other_species_keep_their_bits():
    def path(constants):
        simulation = released(plain_system(10, A=0.7, B=constants), count=20)
        run(simulation, 5, 0.1)
        return positions_of(simulation).tolist()

    assert path((1, 2, 3)) == path(2) == path([2, 2, 2])


@pytest.mark.parametrize("constants", [(5, 1, 0.25), (0.1, 0, 1), (1, 1, 0)])
def test_a_flat_absorber_feels_only_the_axis_across_it(constants):
    system = plain_system([3, 3, 40], A=constants)
    film = system.geometry.create_box([-1.5, -1.5, 1], [1.5, 1.5, 1.01])
    system.compartments.add_absorber("wall", "A", film)
    simulation = released(system)
    run(simulation, 4, 0.25)
    share = erfc(0.5 / np.sqrt(constants[2])) if constants[2] else 0
    assert_binomial(N - len(simulation.current_particles), N, share)


def test_a_tilted_compartment_feels_the_constant_along_its_normal():
    system = plain_system(100, A=(4, 0.25, 9), B=0)
    system.compartments.add_plane({"A": "B"}, "side", [0.6, 0.8, 0], 1)
    simulation = released(system)
    run(simulation, 3, 0.5)
    assert_binomial(len(positions_of(simulation, "B")), N, erfc(0.5 / np.sqrt(1.6)))


def test_a_reservoir_has_its_wall_where_it_is_put():
    """What enters an empty half-space from it within t is 2 c sqrt(D t / pi), for each face."""
    system = plain_system([10, 10, 30], A=(9, 9, 0.25))
    slab = system.geometry.create_box([-5, -5, -1], [5, 5, 1])
    system.compartments.add_reservoir("bath", "A", slab, 20)
    simulation = quiet_simulation(system)
    run(simulation, 40, 0.1)
    expected = 2 * 100 * 2 * 20 * np.sqrt(0.25 * 4 / np.pi)
    outside = (np.abs(positions_of(simulation)[:, 2]) > 1).sum()
    assert abs(outside - expected) < 4 * np.sqrt(expected)


def test_hard_spheres_stay_even_around_an_obstacle():
    """Pushed along the normal, they would gather where they are slow."""
    system = plain_system([2.6, 2.6, 30], A=(1, 0.2, 0), rock=0)
    system.molecules.add_hard_sphere("rock", 1)
    system.molecules.add_hard_sphere("A", 1e-3)
    simulation = quiet_simulation(system)
    simulation.add_particle("rock", [0, 0, 0])
    start = np.random.default_rng(1).uniform(-1.3, 1.3, (3000, 3)) * [1, 1, 0]
    simulation.add_particles("A", start[np.linalg.norm(start, axis=1) > 1])
    run(simulation, 500, 2e-3)
    x, y, z = positions_of(simulation, "A").T
    is_near = np.hypot(x, y) < 1.25
    assert not z.any()
    assert_distributed(np.arctan2(np.abs(y), np.abs(x))[is_near], stats.uniform(0, np.pi / 2).cdf)


def test_the_fastest_axis_limits_the_step():
    def limit(constants):
        system = plain_system(10, A=constants)
        system.potentials.add_harmonic_repulsion("A", "A", 100, 1)
        return step_limits(system._draft.finished())[0].timestep

    assert limit((0, 3, 0.1)) == limit(3)


def test_encounters_follow_the_capacity_of_a_spheroid():
    assert _encounter_constant(1, 1, 0.1) == pytest.approx(0.1**0.5 * 3 / np.arccosh(10**0.5))


def test_constants_take_units_and_follow_the_temperature():
    system = dd_iprd.ReactionDiffusionSystem([5, 5, 5], 586, room_temperature_diffusion=True)
    system.add_species("A", ["1000 um^2/s", 2, 0])
    system.add_species("B", np.array([1e3, 2e3, 0]) * dd_iprd.units.um**2 / dd_iprd.units.s)
    for constants in system.diffusion_constants.values():
        assert constants.magnitude.tolist() == [2, 4, 0]
    assert "A: D = (2, 4, 0) nm" in str(system)


@pytest.mark.parametrize("constants", [[1, 2], [1, -1, 1], [1, 2, "x"], np.eye(3), [], None])
def test_bad_constants_are_refused(constants):
    with pytest.raises(InputError, match="diffusion_constant"):
        plain_system(5, A=constants)
