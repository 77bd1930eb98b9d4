"""The search for the fastest number of ranks, against made-up clocks."""

from types import SimpleNamespace

import pytest

from dd_iprd.engine.rank_choice import RankChoice, Window


def follow(n_ranks, count_at, cost_of, seconds=100.0):
    """Returns the number of ranks at the end, and the time that was spent on each number."""
    world = SimpleNamespace(
        size=n_ranks, is_oversubscribed=False, anywhere=bool, from_root=lambda value: value
    )
    choice, spent = RankChoice(world), {}
    while (now := sum(spent.values())) < seconds:
        n, count = choice.n_ranks, count_at(now)
        n_steps = min(choice.steps_left, max(1000, 2e7 * n // count))  # the tuner pauses the run
        duration = n_steps * cost_of(count, n)
        spent[n] = spent.get(n, 0) + duration
        choice.count(n_steps, duration)
        choice.cut_short()
        if not choice.steps_left:
            choice.review(lambda step, n=n, count=count: Window(step, count, n, False))
    return choice.n_ranks, spent


def cost(count, n_ranks):
    return 5e-8 * count / n_ranks + 2e-5 * (n_ranks - 1) ** 0.5


@pytest.mark.parametrize("count", [10, 400, 2_000, 20_000, 100_000])
def test_nearly_all_time_is_spent_near_the_best_number(count):
    best = min(cost(count, 2**k) for k in range(7))
    _, spent = follow(64, lambda _: count, cost)
    n_steps = sum(seconds / cost(count, n) for n, seconds in spent.items())
    assert n_steps * best / sum(spent.values()) > 0.9


def test_a_large_system_makes_no_trial():
    assert follow(64, lambda _: 10**6, cost)[1].keys() == {64}


def test_a_system_that_grows_gets_its_ranks_back():
    n_ranks, spent = follow(64, lambda now: 100 if now < 50 else 10**5, cost)
    assert n_ranks == 64 and spent[1] > 49 and spent[64] > 20
