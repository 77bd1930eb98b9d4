"""Sends each row of an array to a rank of its own: the one way in which particle data travels."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels._regions import group_by_peer
from .world import Rows, World, as_bytes, row_size

_ROUTE_TAG = 2


class Peers:
    """The ranks that a rank may send to, itself included. The relation is mutual."""

    def __init__(self, world: World, ranks: list[int] | None = None) -> None:
        """All ranks by default. Collective."""
        self.world = world
        self.ranks = np.array(sorted(ranks) if ranks else range(world.size), np.int32)
        self._swap: Any = None
        self._are_all = not ranks
        if world.comm and ranks:
            graph = world.comm.Create_dist_graph_adjacent(sorted(ranks), sorted(ranks))
            self._swap = graph.Neighbor_alltoall
        elif world.comm:
            self._swap = world.comm.Alltoall

    def swap_counts(self, outgoing: NDArray[np.int64]) -> NDArray[np.int64]:
        incoming = outgoing.copy()
        if self._swap:
            self._swap(outgoing, incoming)
            self.world.n_collectives += self._are_all
            self.world.n_messages += len(outgoing) - 1
            self.world.n_bytes += 8 * (len(outgoing) - 1)
        return incoming


@cache
def everyone(world: World) -> Peers:
    return Peers(world)


class Route:
    """A fixed pattern of rows and destinations. Making one is collective; using it is too, but
    involves only the ranks that exchange rows."""

    def __init__(self, peers: Peers, destinations: NDArray[np.integer]) -> None:
        self._world, self._ranks = peers.world, peers.ranks
        if self._world.size == 1:
            self._incoming = np.array([len(destinations)])
            return
        destinations = np.ascontiguousarray(destinations, np.int32)
        self.order, self._outgoing = group_by_peer(destinations, peers.ranks)
        """Sorts the rows by destination."""
        self._incoming = peers.swap_counts(self._outgoing)
        self._sends, self._receives = self._spans(self._outgoing), self._spans(self._incoming)

    @property
    def sources(self) -> NDArray[np.int32]:
        """The rank that each received row comes from."""
        return np.repeat(self._ranks, self._incoming)

    @property
    def destinations(self) -> NDArray[np.int32]:
        """On several ranks: the rank that each row goes to, in `order`."""
        return np.repeat(self._ranks, self._outgoing)

    def forward(self, rows: Rows) -> Rows:
        """The rows that were addressed to this rank, in the order of their senders."""
        if self._world.size == 1:
            return rows
        return self.forward_sorted(rows.take(self.order, axis=0))

    def forward_sorted(self, rows: Rows) -> Rows:
        """The same, on several ranks, for rows that are in `order` already."""
        return self._exchange(rows, self._sends, self._receives)

    def backward(self, answers: Rows) -> Rows:
        """Given one answer for each row received, returns one for each row sent."""
        if self._world.size == 1:
            return answers
        returned = self._exchange(answers, self._receives, self._sends)
        result = np.empty_like(returned)
        result[self.order] = returned
        return result

    def _spans(self, counts: NDArray[np.int64]) -> list[tuple[int, int, int]]:
        spans, start = [], 0
        for index in counts.nonzero()[0].tolist():
            spans.append((int(self._ranks[index]), start, start := start + int(counts[index])))
        return spans

    def _exchange(
        self, rows: Rows, sends: list[tuple[int, int, int]], receives: list[tuple[int, int, int]]
    ) -> Rows:
        comm, size = self._world.comm, row_size(rows)
        assert comm is not None
        received = np.empty((_end(receives), *rows.shape[1:]), rows.dtype)
        source, target = as_bytes(rows), as_bytes(received)
        requests = [comm.Irecv(target[a * size : b * size], r, _ROUTE_TAG) for r, a, b in receives]
        requests += [comm.Isend(source[a * size : b * size], r, _ROUTE_TAG) for r, a, b in sends]
        self._world.n_messages += len(sends)
        self._world.n_bytes += len(source)
        if requests:
            requests[0].Waitall(requests)
        return received


def _end(spans: list[tuple[int, int, int]]) -> int:
    return spans[-1][2] if spans else 0
