"""Displacements and records of events, where particles react."""

from collections import Counter

import numpy as np
import pytest
from support import (
    add_rod,
    assert_within_error,
    chain_system,
    collect,
    line,
    plain_system,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

import dd_iprd
from dd_iprd.formats.readdy_writer import write_readdy

pytestmark = pytest.mark.usefixtures("fast_rates", "in_tmp")


@pytest.mark.parametrize("handler", ["Gillespie", "DetailedBalance"])
@pytest.mark.parametrize("catalyst", [False, True])
def test_a_displacement_is_followed_through_switching(handler, catalyst):
    """With a share p of the time in A, it is 6 t (p D_A + (1 - p) D_B)."""
    count, system = 3000, plain_system(4, A=2.0, B=0.5, E=0)
    for old, new in ("AB", "BA"):
        sides = f"{old} +(0.25) E -> {new} + E" if catalyst else f"{old} -> {new}"
        system.reactions.add(f"{old}{new}: {sides}", 10)
    simulation = quiet_simulation(system, reaction_handler=handler)
    simulation.add_random_particles("E", 1000)
    for name in "AB":
        simulation.add_random_particles(name, count // 2)
    both = collect(simulation.observe.mean_squared_displacement, 100, types=["A", "B"])
    run(simulation, 100, 0.02)
    # The sum of a particle's D over time varies too, by less than D itself does.
    spread = np.sqrt(2 / 3 + 5 / 3 * 0.36)
    assert_within_error(both[-1], 15, 15 * spread / np.sqrt(count))


def test_each_set_of_species_leaves_out_those_that_were_outside_it():
    system = plain_system(5, A=1.0, B=0)
    system.reactions.add("there: A -> B", 20)
    system.reactions.add("back: B -> A", 20)
    simulation = quiet_simulation(system, output_file="run.h5")
    simulation.add_random_particles("A", 500)
    alone = collect(simulation.observe.mean_squared_displacement, 100, types="A")
    simulation.observe.mean_squared_displacement(100, ["A", "B"])
    run(simulation, 100, 0.02)
    assert alone[0] == 0 and np.isnan(alone[-1])
    counts = dd_iprd.Trajectory("run.h5")._run.values("mean_squared_displacement", "count")
    assert counts.tolist() == [500, 500]


def records_of(simulation, n_steps, timestep):
    """All, once each step's are seen to match its counts, in the callback and in the file."""
    simulation.output_file, steps = "run.h5", []
    simulation.observe.reactions(1, callback=steps.append)
    counts = collect(simulation.observe.reaction_counts)
    run(simulation, n_steps, timestep)
    for records, groups in zip(steps, counts, strict=True):
        counted = Counter({name: n for group in groups for name, n in group.items()})
        assert Counter(record.reaction_label for record in records) == counted
    assert dd_iprd.Trajectory("run.h5").read_observable_reactions()[1] == steps
    records = [record for records in steps for record in records]
    assert {r.reaction_label for r in records} == set(simulation._model.reaction_names)
    return records


@pytest.mark.parametrize("conflicts", ["auto", "topology"])
def test_every_event_of_a_topology_has_a_record(conflicts):
    system = chain_system(8, free={"m": 1}, A=1, B=1, C=1)
    topologies = system.topologies
    topologies.conflicts = conflicts
    system.reactions.add("feed: -> m", 50)
    topologies.add_spatial_reaction("link: T(A) + T(A) -> T(B--B)", 5, 1.0)
    topologies.add_bond_breaking("part", "B", "B", 2, "C", "C")
    topologies.add_member_conversion("age", "A", "C", 0.5)
    topologies.add_structural_reaction("look", "T", dd_iprd.StructuralReactionRecipe, lambda t: 1)
    topologies.add_template("M", "T", "A", line(1))
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 200)
    records = records_of(simulation, 40, 0.01)
    linked, parted = (
        {frozenset(r.educts) for r in records if (r.reaction_label, r.type) == key}
        for key in (("link", "spatial"), ("part", "structural"))
    )
    dimers = [t for t in simulation.current_topologies if t.n_particles == 2]
    assert linked - parted == {frozenset(p.id for p in t.particles) for t in dimers}


def test_a_record_lies_between_its_particles_across_a_periodic_face():
    system = chain_system(10, A=0, B=0)
    system.topologies.add_spatial_reaction("link: T(A) + T(A) -> T(B--B)", 1e3, 1.0)
    simulation = quiet_simulation(system)
    for x in (4.9, -4.5):
        simulation.add_topology("T", "A", np.array([[x, 1, 2]]))
    (record,) = records_of(simulation, 1, 1.0)
    assert record.educts == record.products == [0, 1]
    assert record.position == pytest.approx([-4.8, 1, 2])
    (lost,) = write_readdy(dd_iprd.Trajectory("run.h5")._run, "readdy.h5")
    assert "events of topologies" in lost


def test_every_event_of_a_molecule_has_a_record():
    system = site_system(30)
    add_rod(system, "M", [site_type(), site_type("t")])
    system.molecules.add_binding("bind", "M.s", "M.s", 3e7, 1e6, 0.5)
    system.molecules.add_creation("make", "M", 2e7)
    system.molecules.add_decay("lose", "M", 1e5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 100)
    records = records_of(simulation, 300, 1e-8)
    made = {id for r in records if r.reaction_label == "make" for id in r.products}
    lost = {id for r in records if r.reaction_label == "lose" for id in r.educts}
    left = {min(p.id for p in t.particles) for t in simulation.current_topologies}
    assert left == {*range(0, 200, 2), *made} - lost
