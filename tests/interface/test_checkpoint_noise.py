"""A run that goes on from a checkpoint draws no random number that a run before it drew."""

import numpy as np
import pytest
from support import assert_mean, plain_system, positions_of, quiet_simulation, run

from dd_iprd import ModelWarning

pytestmark = pytest.mark.usefixtures("in_tmp")


def leg(number, seed):
    simulation = quiet_simulation(plain_system(1e3, A=1.0, B=0), seed)
    if number:
        simulation.load_particles_from_latest_checkpoint(f"leg{number - 1}")
    else:
        simulation.add_particles("A", np.zeros((2000, 3)))
    simulation.make_checkpoints(10, f"leg{number}")
    return simulation


@pytest.mark.parametrize("seeds", [(1, 1, 1), (1, 2, 1)])
def test_legs_spread_as_one_run_does(seeds):
    for number, seed in enumerate(seeds):
        run(simulation := leg(number, seed), 10, 0.1)
        assert_mean(positions_of(simulation).ravel() ** 2, 2 * (number + 1))


def test_particles_that_are_carried_over_by_hand_under_one_seed_get_a_warning():
    run(first := leg(0, 1), 1, 0.1)
    other, same = (quiet_simulation(plain_system(1e3, A=1.0), seed) for seed in (2, 1))
    for simulation in (other, same):
        simulation.add_particles("A", positions_of(first))
    run(other, 1, 0.1)
    with pytest.warns(ModelWarning, match="will repeat its random steps"):
        run(same, 1, 0.1)


def test_a_leg_goes_on_as_the_unbroken_run_would():
    run(whole := leg(0, 1), 10, 0.1)
    run(second := leg(1, 1), 10, 0.1)
    run(whole, 10, 0.1)
    assert (positions_of(second) == positions_of(whole)).all()


def test_a_checkpoint_may_be_loaded_between_actions():
    run(leg(0, 1), 10, 0.1)
    simulation = quiet_simulation(plain_system(1e3, A=1.0, B=0))
    diffuse = simulation._actions.integrator_euler_brownian_dynamics(0.1)
    diffuse()
    simulation.load_particles_from_latest_checkpoint("leg0")
    for _ in range(10):
        diffuse()
    assert_mean(positions_of(simulation).ravel() ** 2, 4)


@pytest.mark.usefixtures("fast_rates")
def test_each_leg_places_its_particles_anew():
    """They are gone by the end of each, so the next gives out the same ids."""
    system, places = plain_system(10, A=0), []
    system.reactions.add("lose: A ->", 1e3)
    for number in range(3):
        simulation = quiet_simulation(system)
        if number:
            simulation.load_particles_from_latest_checkpoint(f"leg{number - 1}")
        simulation.add_random_particles("A", 10)
        places += positions_of(simulation).tolist()
        simulation.make_checkpoints(1, f"leg{number}")
        run(simulation, 1, 1.0)
    assert len(np.unique(places, axis=0)) == 30
