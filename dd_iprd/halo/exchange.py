"""Keeps each rank's owned particles and ghosts right.

After `migrate`, a rank owns exactly the particles in its domain, lower walls included. After
`send_ghosts` it also holds one copy of every other particle within the halo, with the owner's
coordinates unchanged. Until the next migration both sets stay fixed, and `refresh_ghosts` updates
the positions. Nothing can be lost: every destination is computed from a position, and the exchange
widens from the neighbours to all ranks whenever a row may have to go farther.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..kernels._cells import Cells
from ..kernels._particles import Particles
from ..kernels._regions import Regions
from .domains import Domains
from .routes import Peers, Route, everyone
from .world import Rows, World

_NO_SLOTS = np.empty(0, np.int32)


@cache  # an MPI library has only so many communicators
def _neighbours(world: World, shape: tuple[int, ...], periodic: tuple[bool, ...],
                ranks: tuple[int, ...]) -> Peers:  # fmt: skip
    return Peers(world, list(ranks))


class Halo:
    """Every method is collective."""

    def __init__(self, world: World, domains: Domains, particles: Particles) -> None:
        self.world, self.particles, self.everyone = world, particles, everyone(world)
        self.adopt(domains)

    def adopt(self, domains: Domains) -> None:
        """Migrate next, as if particles had travelled any distance."""
        world, self.domains = self.world, domains
        self.regions = Regions(domains.walls, domains.box.period)
        ranks = tuple(domains.neighbours_of(world.rank))
        self.neighbours = _neighbours(world, domains.shape, domains.box.periodic, ranks)
        self.is_divided = domains.count > 1
        self._is_neighbour = np.zeros(world.size, bool)
        self._is_neighbour[self.neighbours.ranks] = True
        # Rank by rank, the slots whose positions go out and those that they come into.
        self._sent = self._ghosts = _NO_SLOTS
        self._peers = self.neighbours

    def deliver(self, records: Rows) -> None:
        """Adds new particles, from any rank, to the ranks that own their positions."""
        records["owner"] = self.regions.owners(records["position"])
        self.particles.append(Route(self.everyone, records["owner"]).forward(records))

    def migrate(self, travel: float, marks: NDArray[np.uint8] | None) -> None:
        """Drops the ghosts and hands on the particles that left. None is over `travel` outside.

        `marks` may be 0 at owned particles that are too far from the walls to be anyone's ghosts.
        """
        if not self.is_divided:
            return
        if marks is None:
            marks = np.ones(self.particles.count + 8, np.uint8)
        records, owners = self.regions.emigrants(self.particles, marks)
        peers = self.neighbours if travel < self.domains.neighbourly_reach else self.everyone
        self._first_arrival = self.particles.append(Route(peers, owners).forward(records))

    def send_ghosts(self, width: float) -> None:
        """Follows `migrate`."""
        if not self.is_divided:
            return
        particles = self.particles
        slots, holders = self.regions.border(particles, self._first_arrival, width)
        self._peers, self._route = self.neighbours, Route(self.neighbours, holders)
        self._sent = slots.take(self._route.order)
        first = particles.append(self._route.forward_sorted(particles.pack(self._sent)))
        self._ghosts = self._slots_from(first)

    def follow_sort(self, cells: Cells) -> None:
        """Needed after a sort if `refresh_ghosts` is to be used. Not collective."""
        if self.is_divided:
            self._sent, self._ghosts = cells.new_slots(self._sent), cells.new_slots(self._ghosts)

    def refresh_ghosts(self) -> None:
        if self.is_divided:
            positions = self._route.forward_sorted(self.particles.positions_at(self._sent))
            self.particles.set_positions(self._ghosts, positions)

    def share(self, values: Rows) -> None:
        """Gives each ghost its owner's entry of an array over the slots. Needs `follow_sort`."""
        if self.is_divided:
            values[self._ghosts] = self._route.forward_sorted(values[self._sent])

    def fetch(
        self, ids: NDArray[np.int64], find: Callable[[NDArray[np.int64]], NDArray[np.int32]]
    ) -> NDArray[np.int32]:
        """Adds ghosts by id, after `follow_sort`, and returns their slots.

        `find` gives the slot of each id, or -1. The neighbours are asked first, then everyone.
        """
        world, first, ranks = self.world, self.particles.count, self.neighbours.ranks
        others = ranks[ranks != world.rank]
        asking = Route(self.neighbours, others.repeat(len(ids)))
        self._lend(find(asking.forward(np.tile(ids, len(others)))), asking.sources)
        rest = np.setdiff1d(ids, self.particles.ids[first:])
        if world.anywhere(len(rest)):
            asked = world.joined(np.column_stack((rest, np.full_like(rest, world.rank))))
            self._peers = self.everyone
            self._lend(find(asked[:, 0]), asked[:, 1])
        if self.particles.count - first != len(ids):
            raise RuntimeError(f"rank {world.rank} needs particles that no rank owns")
        return self._slots_from(first)

    def _lend(self, slots: NDArray[np.int32], ranks: NDArray[np.integer]) -> None:
        """Sends those that this rank owns, and adds them to the ghosts that are refreshed."""
        particles, former = self.particles, self._route
        rows = np.flatnonzero(slots >= 0)
        rows = rows[particles.sites["owner"][slots[rows]] == self.world.rank]
        route = Route(self._peers, ranks[rows])
        ghosts = self._slots_from(particles.append(route.forward(particles.pack(slots[rows]))))
        self._route = Route(self._peers, np.concatenate((former.destinations, ranks[rows])))
        self._sent = np.concatenate((self._sent, slots[rows]))[self._route.order]
        by_source = np.concatenate((former.sources, route.sources)).argsort(kind="stable")
        self._ghosts = np.concatenate((self._ghosts, ghosts))[by_source]

    def copies_of(self, slots: NDArray[np.int32]) -> Rows:
        """The current records of those ghosts whose owners name them. Needs `follow_sort`."""
        rows = np.flatnonzero(np.isin(self._sent, slots))
        route = Route(self._peers, self._route.destinations[rows])
        return route.forward(self.particles.pack(self._sent[rows]))

    def route_to(self, ranks: NDArray[np.integer]) -> Route:
        """A route among the neighbours if that will do for all ranks, or else among everyone."""
        far = self.world.size > 1 and self.world.anywhere(not self._is_neighbour[ranks].all())
        return Route(self.everyone if far else self.neighbours, ranks)

    def publish(self, positions: NDArray[np.float64], rows: Rows, margin: float) -> Rows:
        """Sends each row to every rank whose domain is within `margin` of its position."""
        if self.world.size == 1:
            return rows
        indices, holders = self.regions.holders(positions, margin)
        return self.route_to(holders).forward(rows.take(indices, axis=0))

    def _slots_from(self, first: int) -> NDArray[np.int32]:
        return np.arange(first, self.particles.count, dtype=np.int32)
