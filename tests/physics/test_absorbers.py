"""Absorbers, compartments and reservoirs have their walls where they are put, at any step."""

import numpy as np
import pytest
from scipy.special import erfc
from support import (
    assert_binomial,
    assert_mean,
    collect,
    plain_system,
    quiet_simulation,
    run,
)

import dd_iprd

N = 20_000


def count_absorbed(system, start, n_steps, timestep, **settings):
    simulation = quiet_simulation(system, **settings)
    simulation.add_particles("A", np.tile(start, (N, 1)))
    counts = collect(simulation.observe.number_of_particles, n_steps, types=["A"])
    run(simulation, n_steps, timestep)
    return N - counts[-1][0]


@pytest.mark.parametrize(
    ("low", "high", "inside", "start"),
    [
        (1, 9, True, 0),
        (1, 1.001, True, 0),
        (-20, -10, True, 19),
        (-19.9, -10, True, 19.1),
        (-10, 1, False, 0),
        (-25, 0, False, -19),
    ],
    ids=["thick", "thin", "at a face", "behind a face", "outside", "outside and cut off"],
)
def test_a_flat_wall_takes_all_that_reach_it(low, high, inside, start):
    system = plain_system([3, 0.5, 40], A=1.0)
    slab = system.geometry.create_box([-1.5, -0.25, low], [1.5, 0.25, high])
    system.compartments.add_absorber("wall", "A", slab, inside)
    assert_binomial(count_absorbed(system, [0, 0, start], 4, 0.25), N, erfc(0.5))


@pytest.mark.parametrize("radius", [0.2, 1.0])
def test_a_sphere_that_is_small_for_the_step_against_smoluchowski(radius):
    system = plain_system(40, A=1.0)
    ball = system.geometry.create_sphere([0, 0, 0], radius)
    system.compartments.add_absorber("ball", "A", ball)
    share = radius / 1.5 * erfc((1.5 - radius) / 2)
    assert_binomial(count_absorbed(system, [0, 0, 1.5], 4, 0.25), N, share)


def test_the_ends_of_a_cylinder_at_the_periodic_faces_are_no_wall():
    system = plain_system([40, 40, 2], A=1.0)
    tube = system.geometry.create_cylinder([0, 0, 0], [0, 0, 1], 15, 2)
    system.compartments.add_absorber("rim", "A", tube, inside=False)
    assert count_absorbed(system, [0, 0, 0], 4, 0.25) == 0


def test_an_absorber_behind_a_hard_wall_takes_nothing():
    system = plain_system(10, (True, True, False), A=1.0)
    system.molecules.configure(membrane=0)
    system.molecules.add_hard_sphere("A", 0, "inside")
    below = system.geometry.create_box([-5, -5, -5], [5, 5, -0.05])
    system.compartments.add_absorber("below", "A", below)
    assert count_absorbed(system, [0, 0, 0.2], 4, 0.05) == 0


@pytest.mark.parametrize("integrator", ["LeimkuhlerMatthews", "MonteCarlo"])
def test_other_integrators_find_the_wall_where_it_is(integrator):
    system = plain_system(40, A=1.0)
    slab = system.geometry.create_box([-20, -20, 1], [20, 20, 9])
    system.compartments.add_absorber("wall", "A", slab)
    count = count_absorbed(system, [0, 0, 0], 50, 0.02, integrator=integrator)
    assert_binomial(count, N, erfc(0.5))


def test_the_gradient_from_a_reservoir_to_an_absorber_ends_at_their_walls():
    system = plain_system([8, 12, 12], A=1.0)
    box = system.geometry.create_box
    system.compartments.add_reservoir("source", "A", box([-4, -6, -6], [-3, 6, 6]), 2.0)
    system.compartments.add_absorber("sink", "A", box([0, -6, -6], [1, 6, 6]))
    simulation, borders = (
        quiet_simulation(system),
        np.array([-2.7, -2.1, -0.6, 0, 1, 1.6, 3.1, 3.7]),
    )
    run(simulation, 200, 0.04)
    profiles = collect(simulation.observe.density_profile, 40, bin_borders=borders, axis="x")
    run(simulation, 1600, 0.04)
    assert_mean([values[::2] for _, values in profiles], [1.6, 0.2, 0.2, 1.6])


def test_a_rate_too_fast_for_the_step_says_how_deep_the_wall_seems():
    system = plain_system(10, A=1.0)
    system.compartments.add_absorber(
        "hole", "A", system.geometry.create_sphere([0] * 3, 2), rate=99
    )
    with pytest.warns(dd_iprd.ModelWarning, match="up to 0.12 deeper"):
        run(quiet_simulation(system), 1, 0.02)


def count_converted(system, start, n_steps, timestep, **settings):
    """A compartment acts at the start of the step after a visit."""
    return count_absorbed(system, start, n_steps + 1, timestep, **settings)


@pytest.mark.parametrize(
    ("normal", "distance", "is_beyond", "start"),
    [
        ([0, 0, 1], 1, True, [0, 0, 0]),
        ([0, 0, -1], 2, False, [0, 0, -3]),
        ([0.6, 0, 0.8], 1, True, [0, 0, 0]),
        ([0, 0, 1], 19.99, True, [0, 0, -19]),
    ],
    ids=["above", "below", "tilted", "a film at a face"],
)
def test_a_compartment_converts_all_that_reach_it(normal, distance, is_beyond, start):
    system = plain_system(40, A=1.0, B=1.0)
    system.compartments.add_plane({"A": "B"}, "side", normal, distance, is_beyond)
    assert_binomial(count_converted(system, start, 4, 0.25), N, erfc(0.5))


def test_a_small_compartment_against_smoluchowski():
    system = plain_system(40, A=1.0, B=1.0)
    system.compartments.add_sphere({"A": "B"}, "ball", [0, 0, 0], 0.5)
    assert_binomial(count_converted(system, [0, 0, 1.5], 4, 0.25), N, erfc(0.5) / 3)


@pytest.mark.parametrize("integrator", ["LeimkuhlerMatthews", "MonteCarlo"])
@pytest.mark.parametrize("normal", [[0, 0, 1], [0.6, 0, 0.8]])
def test_other_integrators_find_a_compartment_where_it_is(integrator, normal):
    system = plain_system(40, (True, True, False), A=1.0, B=1.0)
    system.compartments.add_plane({"A": "B"}, "side", normal, 1)
    count = count_converted(system, [0, 0, 0], 50, 0.02, integrator=integrator)
    assert_binomial(count, N, erfc(0.5))


def test_readdy_s_rule_converts_only_where_a_step_ends():
    system = plain_system(40, A=1.0, B=1.0)
    system.compartments.add_plane({"A": "B"}, "side", [0, 0, 1], 1, follow_paths=False)
    assert_binomial(count_converted(system, [0, 0, 0], 1, 1.0), N, erfc(0.5) / 2)


def test_compartments_that_undo_each_other_go_by_position():
    system = plain_system(40, A=1.0, B=1.0)
    upper = system.geometry.create_box([-20, -20, 1], [20, 20, 20])
    system.compartments.add_geometry({"A": "B"}, "upper", upper)
    system.compartments.add_plane({"B": "A"}, "lower", [0, 0, 1], 1, False)
    assert_binomial(count_converted(system, [0, 0, 0], 4, 0.25), N, erfc(0.5) / 2)
