"""A run that changes the number of ranks with domains keeps its bits, and ends together."""

import itertools
import signal

import pytest
from combinations.features import FEATURES
from combinations.model import Conditions
from combinations.running import assert_same_bits
from support import add_chain, chain_system, line, plain_system, quiet_simulation, run

import dd_iprd
from dd_iprd.engine.rank_choice import RankChoice
from dd_iprd.halo.launch import the_world

pytestmark = [pytest.mark.mpi, pytest.mark.ranks(3), pytest.mark.usefixtures("fast_rates")]


def use_in_turn(monkeypatch, numbers):
    """Two steps on each of these numbers of ranks. Returns those of the domains that there were."""
    seen = []

    def search(choice):
        choice.is_open = choice._world.size > 1
        for n_ranks in itertools.cycle(numbers):
            seen.append((yield 2).n_domains)
            choice.n_ranks = n_ranks

    monkeypatch.setattr(RankChoice, "_search_for_ever", search)
    return seen


@pytest.mark.parametrize("name", [name for name in FEATURES if name != "custom_loop"])
def test_every_feature(name, monkeypatch):
    seen = use_in_turn(monkeypatch, [1, 2, 3])
    assert_same_bits([name], Conditions())
    assert {*seen} == {1, 2, 3}


def chain_that_calls(function):
    system = chain_system([6, 6, 30], A=1.0)
    system.topologies.add_structural_reaction("poll", "T", function, lambda _: 1e9)
    simulation = quiet_simulation(system)
    add_chain(simulation, ["A"] * 20, line(20, (0, 0, -10), (0, 0, 1)))
    return simulation


@pytest.mark.parametrize("n_ranks", [1, 2])
def test_a_function_asks_its_own_simulation_and_another(n_ranks, monkeypatch):
    use_in_turn(monkeypatch, [n_ranks])
    other, counts = quiet_simulation(plain_system([6, 6, 30], A=1.0)), []
    other.add_random_particles("A", 90)
    assert len(other.current_particles) == 90

    def count(topology):
        counts.append((len(simulation.current_particles), len(other.current_particles)))
        return dd_iprd.StructuralReactionRecipe(topology)

    simulation = chain_that_calls(count)
    run(simulation, 6, 0.001)
    assert the_world().from_root(counts) == [(20, 90)] * 6


@pytest.mark.parametrize("n_ranks", [1, 2])
def test_an_error_in_a_function_reaches_the_idle_ranks(n_ranks, monkeypatch):
    use_in_turn(monkeypatch, [n_ranks])
    calls = itertools.count(1)

    def fail_once(topology):
        if next(calls) == 5:
            raise KeyError("fifth")
        return dd_iprd.StructuralReactionRecipe(topology)

    simulation = chain_that_calls(fail_once)
    with pytest.raises(KeyError, match="fifth"):
        run(simulation, 9, 0.001)
    run(simulation, 3, 0.001)
    assert len(simulation.current_particles) == 20


def test_a_signal_to_an_idle_rank_stops_the_run(monkeypatch):
    use_in_turn(monkeypatch, [1])
    count = RankChoice.count

    def count_and_signal(choice, *arguments):
        count(choice, *arguments)
        if choice.n_ranks == 1 and the_world().rank == 2:
            signal.raise_signal(signal.SIGUSR1)

    monkeypatch.setattr(RankChoice, "count", count_and_signal)
    simulation = quiet_simulation(plain_system(20, A=1.0))
    simulation.add_random_particles("A", 30)
    with pytest.raises(dd_iprd.RunStopped, match="SIGUSR1"):
        run(simulation, 50, 0.01)


def test_a_large_addition_brings_back_all_ranks(monkeypatch):
    seen = use_in_turn(monkeypatch, [1])
    simulation = quiet_simulation(plain_system(200, A=1.0))
    simulation.add_random_particles("A", 30)
    run(simulation, 6, 0.01)
    simulation.add_random_particles("A", 30_000)
    run(simulation, 3, 0.01)
    assert seen == [3, 1, 3]
