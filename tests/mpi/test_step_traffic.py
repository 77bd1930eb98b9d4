"""What a step sends, by counts; and a rank that is run again alone from what it received."""

import pytest
from same_bits import shared_folder
from support import (
    add_rod,
    chain_system,
    plain_system,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd.cli import scale_jobs
from dd_iprd.halo.launch import the_world

# In a row of four, no rank is a neighbour of all the others.
pytestmark = [pytest.mark.mpi, pytest.mark.ranks(4), pytest.mark.usefixtures("fast_rates")]

ROUND = 2
"""The messages that take rows to all neighbours in a row of domains."""


def traffic_of(simulation, timestep, n_steps=100):
    """For each step, the most of any rank. The first run lets the search tune itself."""
    run(simulation, n_steps, timestep)
    run(simulation, n_steps, timestep)
    outcome = the_world().from_root(getattr(simulation, "_outcome", None))
    assert [len(walls) - 1 for walls in outcome["walls"]] == [1, 1, 4]
    return {name: max(counts) / n_steps for name, counts in outcome["ranks"].items()}, outcome


def test_a_step_with_reactions_has_one_collective_which_does_not_block():
    system = plain_system([10, 10, 60], A=1.0, B=1.0, C=0.5)
    system.potentials.add_harmonic_repulsion("A", "C", 5, 1.0)
    system.reactions.add("bind: A +(1) B -> C", 5)
    system.reactions.add("part: C -> A +(1) B", 2)
    simulation = quiet_simulation(system)
    for name in "ABC":
        simulation.add_random_particles(name, 600)
    traffic, outcome = traffic_of(simulation, 0.01)
    assert sum(outcome["events"]) > 10 * 100
    assert traffic["overlapped"] > 0.95
    assert traffic["collectives"] < 1.4  # the rest is for tuning
    assert traffic["messages"] < 6 * ROUND  # migrants, ghosts, claims, changes, and some verdicts


def test_a_step_with_local_topology_rules_has_few_collectives():
    system = chain_system([8, 8, 60], H=1.0, C=1.0)
    system.topologies.add_spatial_reaction("join: T(H) + T(H) -> T(C--C)", 20, 1.0)
    system.topologies.add_bond_breaking("snap", "C", "C", 5, "H", "H")
    system.topologies.add_template("M", "T", list("HH"), [[0, 0, 0], [1, 0, 0]])
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 600)
    traffic, outcome = traffic_of(simulation, 0.002)
    assert sum(outcome["events"]) > 3 * 100
    assert traffic["collectives"] < 3.5  # the rest is for tuning, rebuilds and long walks
    assert traffic["messages"] < 14 * ROUND


def test_springs_take_all_their_substeps_between_two_exchanges():
    system = site_system([30, 30, 200])
    add_rod(system, "M", [site_type()] * 6)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 100)
    traffic, _ = traffic_of(simulation, 1e-8)
    assert 3 * ROUND <= traffic["messages"] < 4.5 * ROUND


@pytest.mark.parametrize("model", ["abc", "living_polymers"])
def test_a_recorded_rank_does_the_same_alone(model):
    world = the_world()
    with shared_folder() as folder:
        outcome = scale_jobs.time_point(model, 0.4, 1, 30, recording := str(folder / "rank"))
        world.anywhere(False)
        if world.is_root:
            counts = scale_jobs.replay(model, 0.1, 1, 30, recording, n_replays=1)["counts"]
            for name in ("messages", "bytes", "collectives", "owned", "held"):
                assert counts[name] == outcome["ranks"][name][world.size // 2] > 0
