"""Several features at once, in random boxes, give the same bits or are refused."""

import pytest
from combinations.features import FEATURES, can_be_asked_for, is_refused
from combinations.model import Conditions
from combinations.running import assert_refused, assert_same_bits
from hypothesis import given, settings
from hypothesis import strategies as st

from dd_iprd.halo.launch import the_world

pytestmark = pytest.mark.usefixtures("fast_rates")


@st.composite
def combinations(draw):
    """Most large sets hold a refused pair, so one is let in only now and then."""
    size, may_be_refused = draw(st.integers(3, 9)), draw(st.integers(0, 9)) == 9
    names = []
    for name in draw(st.permutations(list(FEATURES))):
        wider = [*names, name]
        if can_be_asked_for(wider) and (may_be_refused or not is_refused(wider)):
            names = wider
    return sorted(names[:size])


@st.composite
def conditions(draw):
    n_steps = draw(st.integers(4, 30))
    return Conditions(
        seed=draw(st.integers(0, 2**64 - 1)),
        box=draw(st.tuples(*[st.sampled_from([5.5, 7, 9.25, 14])] * 3)),
        periodic=draw(st.tuples(*[st.booleans()] * 3)),
        count=draw(st.sampled_from([40, 60, 15, 2, 0])),
        # With short steps and slow rules, neighbour lists last and events are rare.
        speed=draw(st.sampled_from([1, 3, 0.1])),
        timestep=draw(st.sampled_from([0.004, 0.001, 0.0001])),
        n_steps=n_steps,
        stop=draw(st.integers(1, n_steps - 1)),
    )


def check(names, conditions):
    (assert_refused if is_refused(names) else assert_same_bits)(names, conditions)


@settings(max_examples=60)
@given(combinations(), conditions())
def test_on_one_rank(names, conditions):
    check(names, conditions)


@pytest.mark.mpi
@pytest.mark.ranks(3)
def test_on_three_ranks():
    """Rank 0 draws all the models first, as ranks that shrank a failure apart would hang."""
    world, drawn = the_world(), []

    @settings(max_examples=15)
    @given(combinations(), conditions())
    def draw(names, conditions):
        drawn.append((names, conditions))

    if world.is_root:
        draw()
    for model in world.from_root(drawn):
        try:
            check(*model)
        except Exception as error:
            error.add_note(f"The model was check{model}")
            raise
