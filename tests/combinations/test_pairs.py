"""Every feature, alone and beside each other one, gives the same bits or is refused."""

import itertools

import numpy as np
import pytest
from combinations.features import FEATURES, REFUSED, can_be_asked_for, is_refused, model_with
from combinations.model import Conditions
from combinations.running import advance, assert_refused, assert_same_bits, run_unbroken

import dd_iprd

pytestmark = pytest.mark.usefixtures("fast_rates")

USUAL = Conditions()
COMBINATIONS = [
    pytest.param(names, id="+".join(names))
    for size in (1, 2)
    for names in itertools.combinations(FEATURES, size)
    if can_be_asked_for(names)
]


def covering_triples():
    """Every pair that runs is in one of these, at a third of the runs."""

    def runs(names):
        return can_be_asked_for(names) and not is_refused(names)

    triples = list(filter(runs, itertools.combinations(FEATURES, 3)))
    left = set(filter(runs, itertools.combinations(FEATURES, 2)))
    while left:
        best = max(triples, key=lambda names: len(left & set(itertools.combinations(names, 2))))
        covered = left & set(itertools.combinations(best, 2))
        assert covered, f"no triple holds {left}"
        left -= covered
        yield pytest.param(best, id="+".join(best))


def on_three_ranks():
    for combination in COMBINATIONS:
        (names,) = combination.values
        is_covered = len(names) == 2 and not is_refused(names)
        yield pytest.param(names, id=combination.id, marks=[pytest.mark.long] * is_covered)
    yield from covering_triples()


@pytest.mark.parametrize("names", COMBINATIONS)
def test_on_one_rank(names, tmp_path, pytestconfig):
    if is_refused(names):
        return assert_refused(names, USUAL)
    model, stored = assert_same_bits(names, USUAL)
    assert not stored.idle_reactions and not model.idle
    for name in names if len(names) == 1 or pytestconfig.getoption("--validate") else ():
        without = run_unbroken(model_with(names, USUAL, left_out=name), tmp_path / f"{name}.h5")
        assert without.digest != stored.digest, f"{name} has no effect"


@pytest.mark.mpi
@pytest.mark.ranks(3)
@pytest.mark.parametrize("names", list(on_three_ranks()))
def test_on_three_ranks(names):
    if is_refused(names):
        return assert_refused(names, USUAL)
    model, stored = assert_same_bits(names, USUAL)
    first, last = stored.frames[0], stored.frames[-1]
    _, before, after = np.intersect1d(first["id"], last["id"], return_indices=True)
    domains = stored.domains_of(last["position"])
    assert len(np.unique(domains, axis=0)) == 3
    assert (stored.domains_of(first["position"][before]) != domains[after]).any()
    if model.members or model.sites:
        ends = domains_of_edges(stored)
        assert (ends[:, 0] != ends[:, 1]).any()


def domains_of_edges(stored):
    """(n, 2, 3), at the start."""
    frame, edges = stored.frames[0], stored.series["topologies/edges"][0]["ids"]
    return stored.domains_of(frame["position"])[frame["id"].searchsorted(edges)]


def test_the_refusals_name_features():
    assert set().union(*REFUSED) <= FEATURES.keys()


def test_a_custom_loop_is_not_resumed(tmp_path):
    advance(model_with(["custom_loop"], USUAL), tmp_path / "run.h5", 3)
    with pytest.raises(dd_iprd.InputError, match="custom loop"):
        dd_iprd.resume(tmp_path / "run.h5")
