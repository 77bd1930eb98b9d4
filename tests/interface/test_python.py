import numpy as np
import pytest
from support import collect, plain_system, positions_of, quiet_simulation, run

from dd_iprd import InputError, ModelWarning, SimulationError


@pytest.fixture
def system():
    return plain_system(10, Actin=1.0, B=1.0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.add_species("B"), "'B' is already defined"),
        (lambda s: s.add_species("a->b"), "leave out"),
        (lambda s: s.reactions.add("x: actn -> B", 1), "'actn'; did you mean 'Actin'"),
        (lambda s: s.reactions.add("B -> Actin", 1), "write it as 'name: A"),
        (lambda s: s.reactions.add("x: B + B -> B", 1), "needs a radius"),
        (lambda s: s.reactions.add_fusion("x", "B", "B", "B", 1, -1.0), "distance is -1.0"),
        (lambda s: s.reactions.add_decay("x", "B", -1), "rate is -1"),
        (lambda s: s.reactions.add_decay("x", "B", float("nan")), "rate is nan"),
        (lambda s: s.potentials.add_harmonic_repulsion("B", "C", 1, 1), "unknown species 'C'"),
        (lambda s: s.potentials.add_lennard_jones("B", "B", 1, 1, m=6, n=6), "must exceed"),
        (lambda s: s.potentials.add_box("B", 1, [0, 0], [1, 1, 1]), "three numbers"),
        (lambda s: s.potentials.add_cylinder("B", 1, [0] * 3, [0] * 3, 1, True), "not zero"),
        (lambda s: s.simulation(seed=-1), "seed is -1"),
        (lambda s: s.simulation(reaction_handler="gilespie"), "did you mean 'Gillespie'"),
        (lambda s: s.simulation().add_particles("B", np.zeros((3, 2))), r"shape \(3, 2\)"),
        (lambda s: s.simulation().add_particles("B", np.full((2, 3), np.inf)), "row 0"),
        (lambda s: s.simulation().run(1.5, 1), "n_steps is 1.5"),
        (lambda s: s.simulation().run(1, 0), "timestep is 0"),
        (lambda s: s.simulation().observe.energy(-1), "stride is -1"),
    ],
)
def test_bad_input_names_the_value_and_the_remedy(system, call, message):
    with pytest.raises(InputError, match=message):
        call(system)


def test_too_many_particles_are_refused_at_once(system):
    simulation = quiet_simulation(system)
    simulation.add_random_particles("B", 10**14)
    with pytest.raises(InputError, match="lower the count"):
        run(simulation, 1, 1.0)


def test_a_fast_rate_gets_a_warning(system):
    system.reactions.add("fade: B ->", 1)
    run(quiet_simulation(system), 1, 0.1)
    with pytest.warns(ModelWarning, match="'fade' has rate . timestep = 0.2") as caught:
        run(quiet_simulation(system), 1, 0.2)
    assert caught[0].filename.endswith("support.py")


def test_a_step_at_which_bonds_diverge_gets_a_warning(system):
    system.add_topology_species("bead", 1.0)
    system.topologies.add_type("Pair")
    system.topologies.configure_harmonic_bond("bead", "bead", force_constant=100, length=1)

    def run_a_pair(timestep, integrator="EulerBDIntegrator"):
        simulation = quiet_simulation(system, integrator=integrator)
        simulation.add_topology("Pair", "bead", np.eye(2, 3)).graph.add_edge(0, 1)
        run(simulation, 1, timestep)

    # Each step multiplies a bond's stretch by 1 - 4 k D timestep / kT, which is -1 at 0.005.
    run_a_pair(0.0049)
    run_a_pair(0.0051, "MonteCarlo")
    with pytest.warns(ModelWarning, match="too long for the bonds of bead and bead"):
        run_a_pair(0.0051)


def test_a_simulation_is_a_snapshot(system):
    simulation = quiet_simulation(system)
    system.reactions.add("fade: B ->", 1e9)
    simulation.add_particle("B", [0, 0, 0])
    with pytest.warns(ModelWarning, match="later change of its reactions"):
        run(simulation, 3, 1.0)
    assert len(simulation.current_particles) == 1


def test_the_seed_decides_and_two_runs_equal_one(system):
    system.potentials.add_harmonic_repulsion("B", "B", 5, 1)

    def final(seed, *lengths):
        simulation = quiet_simulation(system, seed)
        simulation.add_random_particles("B", 300)
        for n_steps in lengths:
            run(simulation, n_steps, 0.01)
        return positions_of(simulation).tolist()

    assert final(1, 30) == final(1, 13, 0, 17) != final(2, 30)


def test_positions_are_wrapped_and_ids_count_from_0(system):
    simulation = quiet_simulation(system)
    simulation.add_particles("B", np.array([[5.0, -5, 26], [1, 2, 3]]))
    simulation.add_particle("Actin", [0, 0, 0])
    listed = [(p.id, p.type, p.pos.tolist()) for p in simulation.current_particles]
    assert listed == [(0, "B", [-5, -5, -4]), (1, "B", [1, 2, 3]), (2, "Actin", [0, 0, 0])]


def test_a_blow_up_stops_the_run_before_anything_is_observed(system):
    system.potentials.add_box("B", 1e3, [0, 0, 0], [0, 0, 0])
    system.periodic_boundary_conditions = [False] * 3
    simulation = quiet_simulation(system)
    simulation.add_particle("B", [1, 0, 0])
    energies = collect(simulation.observe.energy)
    with pytest.raises(SimulationError, match=r"step \d: .*particle 0 \(B\).*calls for 0.001"):
        run(simulation, 100, 0.1)
    assert np.isfinite(energies).all()
    with pytest.raises(SimulationError, match="make a new one"):
        run(simulation, 1, 1e-6)


def test_a_system_without_species_runs():
    simulation = quiet_simulation(plain_system(10))
    run(simulation, 50, 0.1)
    assert simulation.current_particles == []
