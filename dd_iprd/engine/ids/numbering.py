"""Gives particles consecutive ids, whenever someone looks.

A newborn's key is a hash, which any rank can work out alone. A step only logs it. The logged births
get their ids in the order of (tick, key), so it does not matter when, or on how many ranks, that
happens. The id of a key is then kept by one of the ranks that have domains, which the key names,
wherever the particle goes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...halo.ring import RingRoute
from ...halo.world import World
from ._tables import BirthLog, IdTable

Integers = NDArray[np.int64]
Numbers = NDArray[np.float64]

SPARE_ROWS = 2**16
"""A rank's log and table grow by this many rows, and half its particles, between two prunings."""
FIRST_COUNTERS = {"next_id": 0, "n_plain": 0}
_PIECE = 2**16
_N_SAMPLES = 1024


class Ids:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world: World, n_homes: int) -> None:
        self._world, self._n_homes = world, n_homes
        self.births = BirthLog(is_kept=True)
        self.reset(FIRST_COUNTERS)

    def counters(self) -> dict[str, int] | None:
        """For a restart, once `settle` was called. Not collective."""
        return {"next_id": self.next_id, "n_plain": self._n_plain} if self.births.is_kept else None

    def reset(self, counters: dict[str, Any] | None) -> None:
        """Without `counters` keys are shown as they are, as in version 0.1.0. Not collective."""
        self.births.take()
        self.births.is_kept = counters is not None
        self.next_id: int = counters["next_id"] if counters else 0
        """Right after `settle` or `of`."""
        self._n_plain: int = counters["n_plain"] if counters else 0
        """The keys below this were given before any birth, and are their own ids."""
        self._table, self._most_rows, self._expects_births = IdTable(), SPARE_ROWS, False

    def progress(self) -> tuple[int, int, int]:
        """What steps change alike on all ranks that take them. Not collective."""
        return self.next_id, self._n_plain, self.births.n_breaks

    def catch_up(self, progress: tuple[int, int, int]) -> None:
        """Not collective."""
        self.next_id, self._n_plain, self.births.n_breaks = progress

    def expect_births(self) -> None:
        """For a feature that writes to `births`. All ranks must call it, but they do not talk."""
        self._expects_births = self.births.is_kept

    @property
    def are_keys(self) -> bool:
        """Whether all ids that were given so far equal their keys. Not collective."""
        return self.next_id == self._n_plain or not self.births.is_kept

    def of(self, keys: Integers) -> Integers:
        """Of any particles that live, or died in the last step. Any shape; -1 stays -1."""
        self.settle()
        if self.are_keys:
            return keys
        if self._world.size == 1:
            return self._table.look_up(keys, self._n_plain)
        ids, is_listed = np.array(keys, np.int64), keys >= self._n_plain
        route = self._route_home(listed := ids[is_listed])
        ids[is_listed] = route.backward(self._table.look_up(route.forward(listed), 0))
        return ids

    def lowest_in_groups(self, labels: Integers, ids: Integers) -> Integers:
        """For each row, the lowest of the `ids` with its label, which is the group's lowest key."""
        if self.are_keys:
            return labels
        groups, rows, lowest = _lowest_by_label(labels, ids)
        route = self._route_home(groups)
        _, askers, lowest = _lowest_by_label(route.forward(groups), route.forward(lowest))
        return route.backward(lowest[askers])[rows]

    def settle(self) -> None:
        """Gives ids to the births in the log."""
        if not self._expects_births:
            return
        world = self._world
        if total := len(self.births) if world.size == 1 else int(world.total(len(self.births))):
            self._give(self._sorted_over_ranks(self.births.take(), total)[:, -1])

    def append(self, keys: Integers) -> None:
        """Gives the next ids to these keys as they are listed, in the order of the ranks."""
        self.settle()
        if self.births.is_kept:
            self._give(keys)

    def append_sorted(self, keys: Integers) -> None:
        """Likewise, but in the order of the keys."""
        if total := int(self._world.total(len(keys))):
            self.append(self._sorted_over_ranks(keys[:, None], total)[:, 0])

    def append_range(self, keys: range) -> None:
        """Likewise for keys that all ranks name."""
        self.settle()
        if self.are_keys and keys.start == self.next_id:
            self.next_id = self._n_plain = keys.stop
            return
        for start in range(0, len(keys), _PIECE * self._world.size):
            mine = keys[start + _PIECE * self._world.rank :][:_PIECE]
            self.append(np.arange(mine.start, mine.stop))

    def store(self, keys: Integers, ids: Integers) -> None:
        """Any rank may bring any pairs."""
        self._table.add(self._sent_home(np.column_stack((keys, ids))))

    @property
    def can_grow(self) -> bool:
        """Whether there is, or may be, anything to prune. Not collective."""
        return self._expects_births or not self.are_keys

    @property
    def wants_pruning(self) -> bool:
        """On this rank. Not collective."""
        return len(self.births) + len(self._table) > self._most_rows

    def prune(self, keys: Integers) -> None:
        """Forgets all but the keys that some rank lists."""
        self.settle()
        kept = IdTable()
        for start in range(0, int(self._world.largest(len(keys))[0]), _PIECE):
            listed = self._sent_home(keys[start : start + _PIECE, None])[:, 0]
            kept.add(np.column_stack((listed, self._table.look_up(listed, 0))))
        # Pruning looks at every particle, so it must not come sooner than that pays.
        self._table, self._most_rows = kept, len(kept) + len(keys) // 2 + SPARE_ROWS

    def move_homes(self, n_homes: int, keys: Integers) -> None:
        """From now on so many ranks keep the ids, and only of the keys that some rank lists."""
        if n_homes != self._n_homes:
            ids = self.of(keys)
            self._table, self._n_homes = IdTable(), n_homes
            if not self.are_keys:
                self.store(keys, ids)

    def _give(self, keys: Integers) -> None:
        offset, total = self._world.offset_and_total(len(keys))
        self.store(keys, self.next_id + offset + np.arange(len(keys)))
        self.next_id += total

    def _sent_home(self, rows: Integers) -> Integers:
        """Rows that begin with a key, less those whose key is its own id."""
        rows = rows[rows[:, 0] >= self._n_plain]
        return self._route_home(rows[:, 0]).forward(rows) if self._world.size > 1 else rows

    def _route_home(self, keys: Integers) -> RingRoute:
        return RingRoute(self._world, keys % self._n_homes)

    def _sorted_over_ranks(self, rows: Integers, total: int) -> Integers:
        """A sample sort of rows: a rank's result comes before that of the next rank.

        The samples are as many on any number of ranks. Rows between two of them are spread over the
        ranks by interpolation, which suits keys that are hashes.
        """
        rows, world = _sorted(rows), self._world
        if world.size == 1:
            return rows
        places = rows[:, -1].astype(np.float64) / 2**64
        if rows.shape[1] > 1:  # a tick comes first
            places += rows[:, 0] + world.largest(-rows[0, 0] if len(rows) else -np.inf)[0]
        stride, (offset, _) = -(-total // _N_SAMPLES), world.offset_and_total(len(rows))
        samples, mine = np.zeros(-(-total // stride), np.int64), places[-offset % stride :: stride]
        samples[-(-offset // stride) :][: len(mine)] = mine.view(np.int64)
        shares = _shares_below(places, np.sort(world.total(samples).view(float)))
        destinations = np.minimum(shares * world.size, world.size - 1).astype(np.int64)
        return _sorted(RingRoute(world, destinations).forward(rows))


def _shares_below(places: Numbers, samples: Numbers) -> Numbers:
    """From 0 to 1. Unlike `np.interp`, rounding cannot make it fall where `places` rise."""
    above = samples.searchsorted(places, "right")
    low, high = samples[np.maximum(above - 1, 0)], samples[np.minimum(above, len(samples) - 1)]
    between = np.divide(places - low, high - low, out=np.zeros(len(places)), where=high > low)
    shares: Numbers = (above + between) / (len(samples) + 1)
    return shares


def _lowest_by_label(labels: Integers, ids: Integers) -> tuple[Integers, Integers, Integers]:
    """The distinct labels, each row's place among them, and their lowest ids."""
    groups, rows = np.unique(labels, return_inverse=True)
    lowest = np.full(len(groups), np.iinfo(np.int64).max)
    np.minimum.at(lowest, rows, ids)
    return groups, rows, lowest


def _sorted(rows: Integers) -> Integers:
    return rows[np.lexsort(rows.T[::-1])]
