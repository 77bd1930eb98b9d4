"""What features must give beside each other, by closed forms or by a plain run."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from support import (
    add_rod,
    assert_binomial,
    assert_mean,
    chain_system,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd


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


def test_a_rate_function_is_asked_again_when_a_compartment_converts_a_member():
    system = chain_system(30, body=0.01, idle=0.01, active=0.01)
    system.topologies.add_template("dimer", "T", ["body", "idle"], [[0, 0, 0], [1, 0, 0]])
    system.topologies.add_structural_reaction(
        "split",
        "T",
        lambda topology: dd_iprd.StructuralReactionRecipe(topology).separate_vertex(0),
        lambda topology: 2.0 * ([p.type for p in topology.particles] == ["body", "active"]),
    )
    system.compartments.add_sphere({"idle": "active"}, "light", [0, 0, 0], 12)
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("dimer", 400, system.geometry.create_sphere([0, 0, 0], 10))
    run(simulation, 50, 0.01)
    assert_binomial(len(simulation.current_topologies) - 400, 400, 1 - math.exp(-1))


def binding_rods(**settings):
    system = site_system(40, periodic=True)
    add_rod(system, "rod", [site_type("s", states="up")] * 2)
    molecules = system.molecules
    molecules.add_binding("grip", "rod.s", "rod.s", 2e7, 1e5, 0.5)
    molecules.add_transition("mark", "rod.s.u", "p", 1e5)
    molecules.add_creation("make", "rod", 1e7)
    molecules.add_decay("lose", "rod", 1e5)
    simulation = quiet_simulation(system, **settings)
    simulation.add_molecules("rod", 200)
    return simulation


@pytest.mark.filterwarnings("ignore::dd_iprd.ModelWarning")
@pytest.mark.parametrize("drive", [run, usual_loop])
@pytest.mark.parametrize("evaluates", [True, False])
def test_the_rules_of_molecules_are_topology_reactions(evaluates, drive):
    simulation = binding_rods(evaluate_topology_reactions=evaluates)
    drive(simulation, 400, 1e-8)
    assert [count > 0 for count in simulation._outcome["events"]] == [evaluates] * 5


def test_a_custom_loop_stops_at_the_wall_time_and_keeps_its_samples(tmp_path):
    simulation = quiet_simulation(plain_system(10, A=1.0), output_file=tmp_path / "loop.h5")
    simulation.add_random_particles("A", 10)
    simulation.observe.number_of_particles(1)
    simulation.max_wall_time = 0.5
    with pytest.raises(dd_iprd.RunStopped, match="wall-time limit"):
        usual_loop(simulation, 10**6, 0.01)
    steps, _ = dd_iprd.Trajectory(tmp_path / "loop.h5").read_observable_number_of_particles()
    assert list(steps) == list(range(1, len(steps) + 1)) and len(steps)


def test_the_pressure_of_hard_spheres_is_that_of_carnahan_and_starling():
    """The error of a step falls with its root, so two steps give the limit."""
    count, filling = 300, 0.2
    volume = count * math.pi / 6 / filling

    def compressibilities(timestep):
        system = plain_system(volume ** (1 / 3), kbt=2.0, A=1.5)
        system.molecules.add_hard_sphere("A", 0.5)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", count)
        run(simulation, round(0.5 / timestep), timestep)
        pressures = collect(simulation.observe.pressure, 20)
        run(simulation, 20 * (n_samples := 16 * round(0.01 / timestep)), timestep)
        return np.reshape(pressures[1:], (16, n_samples // 16)).mean(axis=1) * volume / count / 2

    limits = 2 * compressibilities(1e-4) - compressibilities(4e-4)
    assert_mean(limits, (1 + filling + filling**2 - filling**3) / (1 - filling) ** 3)


def test_relaxing_parts_hard_spheres_and_keeps_molecules_whole_and_inside():
    system = site_system(24)
    add_rod(system, "rod", [site_type()] * 3)
    system.add_species("ball", 1e6)
    system.molecules.add_hard_sphere("ball", 1.5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("rod", 60)
    positions_of(simulation)  # the molecules are placed before the balls land on them
    simulation.add_random_particles("ball", 150)
    simulation.add_particles("ball", [[0, 0, 0]] * 5)
    simulation.relax()
    positions, radii = positions_of(simulation), np.repeat([1.0, 1.5], [180, 155])
    gaps = squareform(pdist(positions)) - radii - radii[:, None] + np.diag(2 * radii)
    assert gaps.min() > -1e-3
    assert (np.abs(positions) + radii[:, None] <= 12).all()
    links = np.linalg.norm(np.diff(positions[:180].reshape(60, 3, 3), axis=1), axis=2)
    assert links == pytest.approx(3, abs=0.01)


@pytest.mark.filterwarnings("ignore::dd_iprd.ModelWarning")
def test_the_products_of_a_fission_of_hard_spheres_are_pushed_apart():
    system = plain_system(30, A=0.01, B=0.01)
    for name, radius in ("A", 0.5), ("B", 0.6):
        system.molecules.add_hard_sphere(name, radius)
    system.reactions.add("split: B -> A +(0.5) A", 50)
    simulation = quiet_simulation(system)
    simulation.add_particles("B", 4.0 * np.indices((6, 6, 6)).reshape(3, -1).T - 10)
    run(simulation, 2, 0.01)
    products = positions_of(simulation, "A")
    assert_binomial(len(products) // 2, 216, 1 - math.exp(-1))
    assert pdist(products).min() > 1 - 1e-9
