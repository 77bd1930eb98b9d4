"""Concentrations, regions, observables between two times, and unwrapped trajectories."""

import math

import numpy as np
import pytest
from support import (
    add_rod,
    assert_binomial,
    assert_mean,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd

REGIONS = {
    "box": (lambda g: None, 1000),
    "across a face": (lambda g: g.create_sphere([5, 0, 0], 2), 4 / 3 * math.pi * 8),
    "through an open face": (lambda g: g.create_sphere([0, 0, 5], 2), 2 / 3 * math.pi * 8),
    "wider than the box": (lambda g: g.create_box([-50, 0, -50], [50, 2, 50]), 200),
    "beam": (lambda g: g.create_cylinder([0, 0, 0], [1, 0, 0], 2, 99), math.pi * 40),
    "outside": (lambda g: g.create_outside(g.create_sphere([0, 0, 0], 3)), 1000 - 36 * math.pi),
}


@pytest.mark.parametrize("name", REGIONS)
def test_a_concentration_is_placed_and_read_back(name):
    system, (make, volume) = plain_system(10, (True, True, False), A=0.0), REGIONS[name]
    simulation, region = quiet_simulation(system), make(system.geometry)
    simulation.add_random_particles("A", region=region, concentration=20)
    found = collect(simulation.observe.concentration, region=region)
    counts = collect(simulation.observe.number_of_particles, region=region)
    run(simulation, 0, 1)
    # A size that has no closed form here comes from 2^18 points.
    assert counts[0][0] == pytest.approx(20 * volume, abs=0.5, rel=0.008 * ("open" in name))
    assert counts[0][0] == len(simulation.current_particles)
    assert found[0][0] == pytest.approx(20, rel=0.002)


def test_a_concentration_is_that_within_the_walls_and_per_area_on_a_membrane():
    system = dd_iprd.ReactionDiffusionSystem(["1 um"] * 3)
    geometry = system.geometry
    for name in ("held", "flat"):
        system.add_species(name, 0)
    system.potentials.add_sphere("held", 10, [0, 0, 0], 300, True)
    system.potentials.add_membrane("flat", 10, geometry.create_plane([0, 0, 0], [0, 0, 1]))
    simulation = quiet_simulation(system)
    simulation.add_random_particles("held", concentration="10 uM")
    simulation.add_random_particles("flat", concentration="5000 / um^2")
    assert simulation._additions.counts == {"held": round(6022.14 * 0.036 * math.pi), "flat": 5000}
    with pytest.raises(dd_iprd.InputError, match="on a surface, and its concentration is per vol"):
        simulation.add_random_particles("flat", concentration="1 uM")
    with pytest.warns(dd_iprd.ModelWarning, match="makes 0.0681 particles, so there are 0"):
        simulation.add_random_particles("held", concentration="1 nM")
    spot = geometry.create_sphere([0, 0, 0], 400)
    found = collect(simulation.observe.concentration, types="flat", region=spot)
    run(simulation, 0, 1)
    assert_binomial(found[0][0] * math.pi * 400**2, 5000, math.pi * 0.16)


def test_molecules_go_into_a_region_and_are_counted_there():
    system = site_system(200, membrane=-50)
    add_rod(system, "rod", [site_type(), site_type("tail")], location="inside")
    add_rod(system, "raft", [site_type(is_anchor=True)], location="membrane")
    ball = system.geometry.create_sphere([0, 0, -50], 60)
    simulation = quiet_simulation(system)
    simulation.add_molecules("rod", 100, region=ball)
    simulation.add_molecules("rod", 30, region=system.geometry.create_outside(ball))
    simulation.add_molecules("raft", concentration="5000 / um^2", region=ball)
    counts = collect(simulation.observe.number_of_particles, types=["rod", "raft"], region=ball)
    named = collect(simulation.observe.molecule_counts, region=ball)
    run(simulation, 0, 1e-9)
    assert (
        counts == [[100, 57]] and named[0]["TOTAL rod"] == named[0]["TOTAL rod : tail : u"] == 100
    )
    assert positions_of(simulation, "rod.s.u")[:, 2].min() >= -49
    with pytest.raises(dd_iprd.InputError, match="all but misses the room of 'raft'"):
        simulation.add_molecules("raft", 5, region=system.geometry.create_sphere([0, 0, 50], 20))


def test_an_observable_keeps_its_times_through_several_runs():
    simulation, times = quiet_simulation(plain_system(10, A=1.0)), []
    simulation.observe.energy(
        interval=0.3, start=0.4, stop=1.3, callback=lambda _: times.append(simulation.time)
    )
    run(simulation, 5, 0.1)
    run(simulation, 30, 0.05)
    assert times == [0.4, 0.7, 1.0, 1.3]


def test_displacements_and_reactions_count_from_the_start():
    system = plain_system(10, A=1.0)
    system.reactions.add("birth: -> A", 1000)
    simulation = quiet_simulation(system)
    squares = collect(simulation.observe.mean_squared_displacement, 10, start=1)
    late = collect(simulation.observe.reaction_counts, 5, start=1, whole_stride=True)
    always = collect(simulation.observe.reaction_counts, 5, whole_stride=True)
    run(simulation, 20, 0.1)
    assert late == always[2:] and squares[0] == 0
    assert squares[1] == pytest.approx(6, abs=4 * math.sqrt(24 / 1000))


@pytest.mark.parametrize("integrator", ["EulerBDIntegrator", "MonteCarlo"])
def test_unwrapped_paths_go_on_through_faces_reactions_and_runs(integrator, tmp_path, fast_rates):
    system = plain_system(3, A=1.0, B=1.0, C=1.0)
    system.reactions.add("turn: A -> B", 1)
    system.reactions.add("split: B -> A +(0.01) C", 1)
    system.reactions.add("fade: C ->", 50)
    simulation = quiet_simulation(system, integrator=integrator)
    simulation.add_particles("A", np.zeros((400, 3)))
    simulation.record_trajectory(100, unwrapped=True)
    simulation.observe.particles(100)
    for name in ("first.h5", "second.h5"):
        simulation.output_file = tmp_path / name
        run(simulation, 100, 0.02)
    stored = dd_iprd.Trajectory(simulation.output_file)
    last = stored.to_dataframe("trajectory").query("step == 100")
    unwrapped, wrapped = last[["x", "y", "z"]].values, stored.read_observable_particles()[3][-1]
    assert (unwrapped - wrapped) / 3 == pytest.approx(np.rint((unwrapped - wrapped) / 3), abs=1e-12)
    assert_mean((unwrapped[last.species != "C"] ** 2).sum(axis=1), 6 * 4)


def test_unwrapping_changes_no_displacement(fast_rates):
    def squares(unwrapped):
        system = plain_system(3, A=1.0, B=0.2)
        for descriptor in ("turn: A -> B", "split: B -> A +(1) A", "birth: -> A"):
            system.reactions.add(descriptor, 1)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", 100)
        simulation.record_trajectory(10, unwrapped=unwrapped)
        found = [
            collect(simulation.observe.mean_squared_displacement, 10, types=types)
            for types in (None, "A", ["A", "B"])
        ]
        run(simulation, 20, 0.05)
        return found

    assert squares(True) == squares(False)
