"""What timed events do to particles, molecules and topologies, and when."""

import math

import numpy as np
import pytest
from support import (
    add_rod,
    assert_binomial,
    assert_within_error,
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

pytestmark = pytest.mark.usefixtures("fast_rates")


def test_an_event_comes_before_the_sample_of_its_step():
    system = plain_system(10, A=1.0, B=1.0)
    system.events.add(every=0.1, start=0.1, stop=0.3, add={"A": 5})
    system.events.add(0, add={"B": 2})
    system.events.add(0.44, remove="B")
    simulation = quiet_simulation(system)
    counts = collect(simulation.observe.number_of_particles, types=["A", "B"])
    run(simulation, 10, 0.05)
    assert [a for a, _ in counts] == [0, 0, 5, 5, 10, 10, 15, 15, 15, 15, 15]
    assert [b for _, b in counts] == [2] * 9 + [0] * 2
    assert [particle.id for particle in simulation.current_particles] == list(range(2, 17))


def test_the_time_carries_on_through_runs_with_other_steps():
    system = plain_system(10, A=1.0)
    system.events.add(every=0.3, add={"A": 1})
    simulation = quiet_simulation(system)
    for duration, timestep, count in ((0.3, 0.1, 2), (0, 0.3, 2), (0.2, 0.01, 2), (0.7, 0.1, 5)):
        simulation.run(timestep=timestep, duration=duration, show_summary=False)
        assert len(simulation.current_particles) == count
    assert simulation.time == 1.2


@pytest.mark.parametrize("is_outside", [False, True])
def test_a_bleach_meets_its_share_of_a_region_that_crosses_a_face(is_outside):
    system = plain_system(10, A=0.0, dark=0.0)
    ball = system.geometry.create_sphere([4, 0, 0], 3)
    region = system.geometry.create_outside(ball) if is_outside else ball
    system.events.add(1, convert={"A": "dark"}, region=region, fraction=0.3)
    system.events.add(1, convert={"A": "dark"}, region=region, fraction=0.5)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 20_000)

    def in_region(points):
        ways = (points - [4, 0, 0] + 5) % 10 - 5
        return (np.linalg.norm(ways, axis=1) < 3) != is_outside

    n_exposed = in_region(positions_of(simulation)).sum()
    run(simulation, 1, 1)
    dark = positions_of(simulation, "dark")
    assert in_region(dark).all() and (dark[:, 0] < -3).any()
    assert_binomial(len(dark), n_exposed, 1 - 0.7 * 0.5)


def test_converted_particles_feel_their_new_forces_at_once():
    def energies(first, **event):
        system = plain_system(6, A=1.0, B=1.0)
        system.potentials.add_harmonic_repulsion("B", "B", 5, 1)
        system.events.add(0, **event)
        simulation = quiet_simulation(system)
        simulation.add_random_particles(first, 200)
        found = collect(simulation.observe.energy)
        run(simulation, 5, 0.001)
        return found

    assert energies("A", convert={"A": "B"}) == energies("B", remove="A") != [0] * 6


def test_topologies_come_change_and_go_as_wholes():
    system = chain_system(20, a=0.0, b=0.0)
    system.topologies.add_template("rod", "T", "a", [[0, 0, 0], [1, 0, 0], [2, 0, 0]])
    left = system.geometry.create_box([-10, -10, -10], [0, 10, 10])
    system.events.add(0, add={"rod": 200})
    system.events.add(1, convert={"T": "U", "a": "b"}, region=left)
    system.events.add(2, remove="U")
    simulation = quiet_simulation(system)
    counts = collect(simulation.observe.number_of_particles, types=["T", "U", "a", "b"])
    run(simulation, 2, 1)
    assert counts[0] == [200, 0, 600, 0]
    assert_binomial(counts[1][1], 200, 0.5)
    assert counts[2][:2] == [counts[1][0], 0] and sum(counts[2][2:]) == 3 * counts[2][0]
    assert {len(t.particles) for t in simulation.current_topologies} == {3}


def binding_rods(**event):
    system = site_system(40, periodic=True)
    for name in ("left", "right", "inert"):
        add_rod(system, name, [site_type(states="up"), site_type("tail")])
    system.molecules.add_binding("grip", "left.s", "right.s", "40 / uM / s", 0, 0.5)
    system.events.add(3e-6, set={"reactions.grip.kon": 0}, **event)
    simulation = quiet_simulation(system)
    for name in ("left", "right"):
        simulation.add_molecules(name, 100)
    counts = collect(simulation.observe.molecule_counts, 299)
    later = collect(simulation.observe.molecule_counts, 310)
    run(simulation, 310, 1e-8)
    assert counts[1]["BONDS grip"] > 10
    return counts[1], later[1]


def test_a_removed_molecule_frees_its_partner():
    _, after = binding_rods(remove="left")
    assert (after["TOTAL left"], after["FREE right"], after["BONDS grip"]) == (0, 100, 0)


def test_a_converted_molecule_loses_the_bonds_that_it_cannot_have():
    _, after = binding_rods(convert={"left": "inert"})
    assert (after["FREE inert"], after["FREE right"], after["TOTAL inert : s : u"]) == (100,) * 3


def test_a_site_that_changes_its_state_keeps_its_bond():
    before, after = binding_rods(convert={"left.s.u": "left.s.p"})
    assert after["TOTAL left : s : p"] == 100 and after["BONDS grip"] >= before["BONDS grip"]


def test_an_absorber_and_a_reservoir_are_switched():
    system = plain_system(10, A=1.0, B=1.0)
    whole = system.geometry.create_box([-5] * 3, [5] * 3)
    system.compartments.add_absorber("drain", "A", whole)
    system.compartments.add_reservoir("bath", "B", whole, 0)
    system.events.add(0, add={"A": 50}, set={"compartments.drain.rate": 0})
    system.events.add(2, set={"compartments.drain.rate": math.inf})
    system.events.add(1, set={"compartments.bath.concentration": 2})
    simulation = quiet_simulation(system)
    counts = collect(simulation.observe.number_of_particles, types=["A", "B"])
    run(simulation, 3, 1)
    assert [a for a, _ in counts] == [50, 50, 50, 0] and counts[1][1] == 0
    assert_within_error(counts[2][1], 2000, math.sqrt(2000))


def test_too_many_combinations_of_parameters_are_refused():
    system = plain_system(10, **{f"S{k}": 1.0 for k in range(20)})
    for k in range(40):
        values = {f"species.S{k // 2}.diffusion_constant": k}
        system.events.add(every=1 + k, set=values)
    with pytest.raises(dd_iprd.InputError, match="over 1,000 combinations"):
        run(quiet_simulation(system), 1, 1)


def pulsed():
    system = plain_system(8, A=1.0, B=0.5)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1)
    system.reactions.add("fade: A -> B", 1.0)
    system.events.add(every=0.04, set={"reactions.fade.rate": 6}, add={"A": 10})
    system.events.add(every=0.04, start=0.02, set={"reactions.fade.rate": 0})
    system.events.add(0.1, remove="B", fraction=0.5)
    system.events.add(0.15, set={"system.kbt": 2})
    return quiet_simulation(system)


@pytest.mark.parametrize("stop", [0, 9, 10, 11])
def test_a_stored_run_goes_on_alone_with_the_events_that_it_has_not_met(stop, tmp_path):
    whole, first, staged = pulsed(), pulsed(), pulsed()
    for simulation, name, n_steps in ((whole, "whole.h5", 20), (first, "run.h5", stop)):
        simulation.output_file = tmp_path / name
        simulation.observe.pressure(interval=0.02, start=0.05)
        simulation.observe.mean_squared_displacement(interval=0.01, start=0.1)
        run(simulation, n_steps, 0.01)
    resumed = dd_iprd.resume(tmp_path / "run.h5")
    resumed.show_progress = False
    resumed.run(duration=0.2, show_summary=False)
    run(staged, stop, 0.01)
    run(staged, 20 - stop, 0.01)
    assert resumed._outcome["digest"] == whole._outcome["digest"] == staged._outcome["digest"]
    mine, theirs = (dd_iprd.Trajectory(tmp_path / name) for name in ("run.h5", "whole.h5"))
    for reader in ("read_observable_pressure", "read_observable_mean_squared_displacement"):
        assert np.array_equal(getattr(mine, reader)(), getattr(theirs, reader)())


def test_a_run_from_a_checkpoint_is_at_the_same_point_of_its_protocol(tmp_path):
    def simulation_with(*times):
        system = plain_system(8, A=1.0, B=1.0)
        system.reactions.add("fade: A -> B", 0.0)
        for time in times:
            system.events.add(time, add={"A": 100}, set={"reactions.fade.rate": 1e3 * time})
        return quiet_simulation(system)

    first = simulation_with(0.01, 0.2)
    first.make_checkpoints(10, tmp_path)
    run(first, 1, 0.01)
    first.make_checkpoints(1, tmp_path)
    run(first, 0, 0.01)
    same, other = simulation_with(0.01, 0.2), simulation_with(0.02)
    for simulation in (same, other):
        simulation.load_particles_from_latest_checkpoint(tmp_path)
    assert (same.time, other.time) == (0.01, 0)
    run(same, 10, 0.01)
    assert len(same.current_particles) == 100
    assert_binomial(len(positions_of(same, "A")), 100, math.exp(-1))


def test_a_run_stops_although_every_step_rebuilds_it(tmp_path):
    system = plain_system(8, A=1.0)
    for start in (0, 1):
        system.events.add(every=2, start=start, set={"system.kbt": 1 + start})
    simulation = quiet_simulation(system)
    simulation.output_file, simulation.max_wall_time = tmp_path / "run.h5", 0.01
    with pytest.raises(dd_iprd.SimulationError, match="wall-time limit"):
        run(simulation, 10**5, 1)
