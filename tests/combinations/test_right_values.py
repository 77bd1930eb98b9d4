"""What features must give beside each other, by closed forms or by a plain run."""

import numpy as np
from support import plain_system, positions_of, quiet_simulation, run


def usual_loop(simulation, n_steps, timestep):
    actions = simulation._actions
    step = [
        actions.calculate_forces(),
        actions.integrator_euler_brownian_dynamics(timestep),
        actions.reaction_handler_gillespie(timestep),
        actions.topology_reaction_handler(timestep),
    ]

    def loop():
        for number in range(1, n_steps + 1):
            for action in step:
                action()
            actions.evaluate_observables()(number)

    simulation._run_custom_loop(loop, show_summary=False)


def test_a_custom_loop_converts_in_compartments_as_a_run_does():
    system = plain_system(8, A=1.0, B=3.0)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.compartments.add_sphere({"A": "B"}, "nucleus", [0, 0, 0], 3)
    plain, custom = quiet_simulation(system), quiet_simulation(system)
    for simulation, drive in ((plain, run), (custom, usual_loop)):
        simulation.add_random_particles("A", 200)
        drive(simulation, 30, 0.01)
    assert len(positions_of(custom, "B")) > 50
    assert np.array_equal(positions_of(plain, "B"), positions_of(custom, "B"))
