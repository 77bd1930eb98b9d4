"""Rows reach their ranks by every way, and events get the verdicts of a serial pass."""

import glob
import itertools
import os
from functools import partial

import numpy as np
import pytest

from dd_iprd.engine.step._conflicts import Conflicts
from dd_iprd.halo import _peers, mailboxes, ring
from dd_iprd.halo._exchange import Halo
from dd_iprd.halo._peers import Peers
from dd_iprd.halo._routes import Route
from dd_iprd.halo.domains import Domains
from dd_iprd.halo.launch import the_world
from dd_iprd.kernels._particles import Particles
from dd_iprd.model.geometry import Box

pytestmark = [pytest.mark.mpi, pytest.mark.ranks(3, 4, 8)]


def grids(n_ranks):
    shapes = itertools.product(range(1, n_ranks + 1), repeat=3)
    return [shape for shape in shapes if np.prod(shape) == n_ranks]


def neighbours_in(domains, rank):
    """By the distance between the places, without the code that routes."""
    places = np.array([domains.place_of(other) for other in range(domains.count)])
    gaps = np.abs(places - places[rank])
    gaps = np.where(domains.box.periodic, np.minimum(gaps, domains.shape - gaps), gaps)
    return np.flatnonzero(gaps.max(axis=1) <= 1)


def assert_delivered(make_route, choices_of, count):
    world = the_world()

    def rows_of(rank):
        targets = np.random.default_rng([rank, count]).choice(choices_of(rank), count)
        return np.column_stack((targets, np.full(count, rank), np.arange(count)))

    mine, everyones = rows_of(world.rank), np.concatenate([*map(rows_of, range(world.size))])
    route = make_route(mine[:, 0])
    for _ in range(2):
        received = route.forward(mine)
        assert sorted(received.tolist()) == everyones[everyones[:, 0] == world.rank].tolist()
    assert np.array_equal(route.backward(-received), -mine)


@pytest.mark.parametrize("periodic", [True, False])
def test_rows_reach_the_neighbours_in_two_messages_an_axis(periodic):
    world = the_world()
    for shape in grids(world.size):
        domains = Domains(Box((9.0,) * 3, (periodic,) * 3), shape)
        peers = Peers(world, domains)
        # The longer ones outgrow the room for a message.
        for count in (0, 5, 3000, 20_000, 5):
            assert_delivered(
                partial(Route, peers), lambda rank, d=domains: neighbours_in(d, rank), count
            )
        before = world.n_messages, world.n_collectives
        Route(peers, neighbours_in(domains, world.rank)).forward(neighbours_in(domains, world.rank))
        assert world.n_messages - before[0] <= sum(min(n - 1, 2) for n in shape)
        assert world.n_collectives == before[1]


@pytest.mark.parametrize("unwilling", [(), (1,)])
def test_rows_go_through_mailboxes_or_around_them(unwilling, monkeypatch):
    world, offered = the_world(), []
    monkeypatch.setenv(mailboxes.VARIABLE, str(int(world.rank not in unwilling)))

    def noting(*arguments):
        offered.extend(found := mailboxes.open_mailboxes(*arguments))
        return found

    monkeypatch.setattr(_peers, "open_mailboxes", noting)
    for periodic, shape in zip((True, False), grids(world.size)[:2], strict=True):
        domains = Domains(Box((9.0,) * 3, (periodic,) * 3), shape)
        peers = Peers(world, domains, world.is_oversubscribed)
        for count in (*range(12), 50_000, 7, 1000):  # the largest does not fit
            assert_delivered(
                partial(Route, peers), lambda rank, d=domains: neighbours_in(d, rank), count
            )
    open_files = [os.path.realpath(path) for path in glob.glob("/proc/self/fd/*")]
    assert not [path for path in open_files if "memfd:dd_iprd" in path]
    has_outbox = any(outbox is not None for outbox, _ in offered)
    assert has_outbox == (hasattr(os, "memfd_create") and world.rank not in unwilling)


def test_rows_for_any_rank_take_a_message_only_where_they_go():
    world = the_world()
    for count in (0, 1, 2, 50, 20_000):
        assert_delivered(partial(Route, Peers(world)), lambda rank: range(world.size), count)
    before = world.n_messages
    Route(Peers(world), [(world.rank + 2) % world.size]).forward(np.zeros(1))
    assert world.n_messages == before + 1


def test_rows_for_all_ranks_go_round_the_ring_in_a_few_messages(monkeypatch):
    monkeypatch.setattr(ring, "FAN_OUT", 2)
    world = the_world()
    for count in (0, 1, 500):
        assert_delivered(partial(ring.RingRoute, world), lambda rank: range(world.size), count)
    route, before = ring.RingRoute(world, np.arange(world.size)), world.n_messages
    route.forward(np.zeros(world.size))
    assert world.n_messages - before == (world.size - 1).bit_length()


def test_a_rank_that_is_no_neighbour_is_refused():
    world = the_world()
    peers = Peers(world, Domains(Box((9.0,) * 3, (False,) * 3), (world.size, 1, 1)))
    if world.rank == 0:
        with pytest.raises(RuntimeError, match="out of reach"):
            Route(peers, [2])


@pytest.mark.parametrize("n_things", [3, 40, 400])
def test_ranks_that_stop_talking_pair_by_pair_pick_the_serial_winners(n_things):
    world, random = the_world(), np.random.default_rng(n_things)
    domains = Domains(Box((9.0,) * 3, (False,) * 3), (world.size, 1, 1))
    conflicts = Conflicts(Halo(world, domains, Particles(world.rank)))
    for _ in range(10):
        times, homes = random.random(200), random.integers(world.size, size=200)
        wanted = [
            [(thing, random.random() < 0.3) for thing in random.choice(n_things, 2, replace=False)]
            for _ in times
        ]
        expected, held = np.zeros(len(times), bool), {}
        for event in times.argsort():
            if all(
                thing not in held or held[thing] & is_shared for thing, is_shared in wanted[event]
            ):
                expected[event] = True
                held |= dict(wanted[event])
        mine = np.flatnonzero(homes == world.rank)
        claims = [(k, *claim) for k, event in enumerate(mine) for claim in wanted[event]]
        before = world.n_collectives
        assert np.array_equal(conflicts.winners(times[mine], claims), expected[mine])
        assert world.n_collectives <= before + 1
