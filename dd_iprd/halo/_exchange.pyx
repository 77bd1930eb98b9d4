"""Keeps each rank's owned particles and ghosts right.

After `migrate`, a rank owns exactly the particles in its domain, lower walls included. After
`send_ghosts` it also holds one copy of every other particle within the halo, with the owner's
coordinates unchanged. Until the next migration both sets stay fixed, and `refresh_ghosts` updates
the positions. Nothing can be lost: every destination is computed from a position, and the exchange
widens from the neighbours to all ranks whenever a row may have to go farther.
"""

import numpy as np

cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport bsearch, qsort
from libc.string cimport memcpy

from ..kernels._cells cimport Cells
from ..kernels._map cimport Map, entry_for
from ..kernels._particles cimport Particles, Record
from ..kernels._regions cimport Regions
from ..kernels._rows cimport RowBuffer, rows_from
from ._reductions cimport Reductions
from ._routes cimport Peers, Route


@cython.final
cdef class Halo:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world, domains, Particles particles):
        self.world, self.particles = world, particles
        self.everyone, self.reductions = Peers(world), Reductions(world)
        self.route, self.ghost_route = Route(), Route()
        self.sent, self.ghosts = RowBuffer(4), RowBuffer(4)
        self.slots, self.ranks, self.flags = RowBuffer(4), RowBuffer(4), RowBuffer(1)
        self.rows, self.received = RowBuffer(), RowBuffer()
        self.adopt(domains)

    def adopt(self, domains):
        """Migrate next, as if particles had moved any distance. Not collective."""
        self.domains, self.regions = domains, Regions(domains.walls, domains.box.period)
        self.neighbours = Peers(self.world, domains.neighbours_of(self.world.rank))
        self.is_divided, self.neighbourly_reach = domains.count > 1, domains.neighbourly_reach
        self.all_are_neighbours = domains.count == self.world.size and all([
            n <= 2 + periodic for n, periodic in zip(domains.shape, domains.box.periodic)
        ])
        self.sent.count = self.ghosts.count = 0
        self.ghost_route.plan(self.neighbours, self.sent)

    cdef Peers peers_for(self, RowBuffer ranks):
        """The neighbours if they will do for what all ranks send, or else everyone."""
        cdef bint is_far = False
        cdef int64_t k
        if self.all_are_neighbours:
            return self.neighbours
        for k in range(ranks.count):
            is_far |= self.neighbours.place_of(ranks.int_at(k)) < 0
        return self.everyone if self.reductions.anywhere(is_far) else self.neighbours

    def route_to(self, ranks):
        return Route(self.peers_for(rows_from(np.asarray(ranks, np.int32))), ranks)

    cdef int add(self, RowBuffer records) except -1:
        """Give new particles, from any rank, to the ranks that own their positions."""
        cdef Record *record
        cdef int64_t k
        self.ranks.count = 0
        for k in range(records.count):
            record = <Record *>records.at(k)
            record.site.owner = self.regions.owner_of(record.site.x)
            self.ranks.push(record.site.owner)
        self.route.plan(self.everyone, self.ranks)
        records = self.route.send(records, self.received)
        self.particles.add(records.data, records.count, records.size)
        return 0

    def deliver(self, records):
        """`add` for an array, through buffers that do not last."""
        records["owner"] = self.regions.owners(records["position"])
        self.particles.append(Route(self.everyone, records["owner"]).forward(records))

    cdef int migrate(self, double displacement, const uint8_t *marks) except -1:
        """Drop the ghosts and hand on the particles that left. None is over `displacement` outside.

        `marks`, if given, may be 0 at owned particles too far from the walls to be anyone's ghosts.
        """
        self.regions.emigrants(self.particles, marks, self.rows, self.ranks)
        cdef bint is_near = displacement < self.neighbourly_reach
        self.route.plan(self.neighbours if is_near else self.peers_for(self.ranks), self.ranks)
        self.route.send(self.rows, self.received)
        self.first_arrival = self.particles.add(self.received.data, self.received.count,
                                                self.received.size)
        return 0

    cdef int send_ghosts(self, double width) except -1:
        """Follows `migrate`."""
        cdef int32_t k, first
        self.regions.border(self.particles, self.first_arrival, width, self.slots, self.ranks)
        self.ghost_route.plan(self.neighbours, self.ranks)
        self.sent.count = self.ghosts.count = 0
        for k in range(self.slots.count):
            self.sent.push(self.slots.int_at(self.ghost_route.order.int_at(k)))
        self.pack(self.sent, self.particles.ghost_size)
        self.ghost_route.send_sorted(self.rows, self.received)
        first = self.particles.add(self.received.data, self.received.count, self.received.size)
        for k in range(first, self.particles.count):
            self.ghosts.push(k)
        return 0

    cdef void pack(self, RowBuffer slots, Py_ssize_t size) noexcept:
        cdef int64_t k
        self.rows.restart(size)
        cdef char *rows = <char *>self.rows.resize(slots.count)
        for k in range(slots.count):
            self.particles.copy_to(slots.int_at(k), rows + k * size, size)

    cdef void follow_sort(self, Cells cells) noexcept:
        """Not collective."""
        cdef int32_t *slots = <int32_t *>self.sent.data
        cdef int64_t k
        for k in range(self.sent.count):
            slots[k] = cells.new_slot(slots[k])
        slots = <int32_t *>self.ghosts.data
        for k in range(self.ghosts.count):
            slots[k] = cells.new_slot(slots[k])

    cdef int refresh_ghosts(self) except -1:
        cdef int64_t k
        self.rows.restart(3 * sizeof(double))
        cdef double *x = <double *>self.rows.resize(self.sent.count)
        for k in range(self.sent.count):
            memcpy(x + 3 * k, self.particles.site[self.sent.int_at(k)].x, 3 * sizeof(double))
        self.ghost_route.send_sorted(self.rows, self.received)
        x = <double *>self.received.data
        for k in range(self.ghosts.count):
            memcpy(self.particles.site[self.ghosts.int_at(k)].x, x + 3 * k, 3 * sizeof(double))
        return 0

    cdef int share(self, int8_t *values) except -1:
        """Give each ghost its owner's entry of an array over the slots."""
        cdef int64_t k
        self.rows.restart(1)
        for k in range(self.sent.count):
            self.rows.append(values + self.sent.int_at(k))
        self.ghost_route.send_sorted(self.rows, self.received)
        for k in range(self.ghosts.count):
            values[self.ghosts.int_at(k)] = self.received.data[k]
        return 0

    cdef RowBuffer copies_of(self, RowBuffer slots):
        """The present records of those ghosts whose owners name them, until the next call."""
        cdef char *is_named = <char *>self.flags.zeros(self.particles.count)
        cdef Route ghost_route = self.ghost_route
        cdef int64_t k, end = 0
        cdef int32_t place
        for k in range(slots.count):
            is_named[slots.int_at(k)] = True
        self.slots.count = self.ranks.count = 0
        for place in range(ghost_route.outgoing.count):
            for k in range(end, end + ghost_route.outgoing.id_at(place)):
                if is_named[self.sent.int_at(k)]:
                    self.slots.push(self.sent.int_at(k))
                    self.ranks.push(ghost_route.peers.ranks.int_at(place))
            end += ghost_route.outgoing.id_at(place)
        self.route.plan(ghost_route.peers, self.ranks)
        self.pack(self.slots, self.particles.record_size)
        return self.route.send(self.rows, self.received)

    cdef int fetch(self, RowBuffer ids, const Map *slots) except -1:
        """Append ghosts by id. The neighbours are asked first, then everyone.

        `ids` may repeat, and are used up. `slots` maps the ids that this rank may lend.
        """
        cdef bint was_sorted = self.particles.is_sorted
        cdef int64_t *wanted = <int64_t *>ids.data
        cdef int64_t k, count = 0
        qsort(wanted, ids.count, sizeof(int64_t), compare_ids)
        for k in range(ids.count):
            wanted[count] = wanted[k]
            count += count == 0 or wanted[count] != wanted[count - 1]
        ids.count = count
        self.borrow(self.neighbours, ids, slots)
        if not self.all_are_neighbours and self.reductions.anywhere(ids.count):
            self.borrow(self.everyone, ids, slots)
        if ids.count:
            raise RuntimeError(f"rank {self.world.rank} needs particles that no rank owns")
        self.particles.is_sorted = was_sorted  # no pair of theirs is within reach
        return 0

    cdef int borrow(self, Peers peers, RowBuffer ids, const Map *slots) except -1:
        """Add what the peers own of these sorted ids to the ghosts, and leave the rest in `ids`."""
        cdef Route route = self.route, ghost_route = self.ghost_route
        cdef RowBuffer lent_to = RowBuffer(4), sources = RowBuffer(4), destinations = RowBuffer(4)
        cdef int32_t place, slot, first
        cdef int64_t k, count = 0
        self.rows.restart(sizeof(int64_t))
        self.ranks.count = self.slots.count = 0
        for place in range(peers.ranks.count):
            for k in range(ids.count if peers.ranks.int_at(place) != peers.rank else 0):
                self.rows.push_id(ids.id_at(k))
                self.ranks.push(peers.ranks.int_at(place))
        route.plan(peers, self.ranks)
        route.send(self.rows, self.received)
        self.ranks.count = 0
        route.list_ranks(route.incoming, self.ranks)
        ghost_route.list_ranks(ghost_route.outgoing, destinations)
        ghost_route.list_ranks(ghost_route.incoming, sources)
        for k in range(self.received.count):
            slot = entry_for(slots, self.received.id_at(k)).value
            if slot >= 0 and self.particles.owns(slot):
                self.slots.push(slot)
                self.sent.push(slot)
                lent_to.push(self.ranks.int_at(k))
                destinations.push(self.ranks.int_at(k))

        route.plan(peers, lent_to)
        self.pack(self.slots, self.particles.ghost_size)
        route.send(self.rows, self.received)
        route.list_ranks(route.incoming, sources)
        first = self.particles.add(self.received.data, self.received.count, self.received.size)
        cdef char *has_come = <char *>self.flags.zeros(ids.count)
        for slot in range(first, self.particles.count):
            self.ghosts.push(slot)
            has_come[<int64_t *>bsearch(self.particles.id + slot, ids.data, ids.count, ids.size,
                                        compare_ids) - <int64_t *>ids.data] = True
        for k in range(ids.count):
            (<int64_t *>ids.data)[count] = ids.id_at(k)
            count += not has_come[k]
        ids.count = count

        peers = self.everyone if peers.are_all else ghost_route.peers
        route.plan(peers, sources)
        ghost_route.plan(peers, destinations)
        memcpy(ghost_route.incoming.data, route.outgoing.data, route.outgoing.count * sizeof(int64_t))
        ghost_route.knows_incoming = True
        self.sent = reordered(self.sent, ghost_route.order)
        self.ghosts = reordered(self.ghosts, route.order)
        return 0

    cdef RowBuffer send_near(self, Route route, RowBuffer rows, double margin, RowBuffer sources,
                             RowBuffer into):
        """Send each row, which begins with a position, to all ranks within `margin` of that.

        `sources` gets the row of each copy, to go with the route's answers.
        """
        cdef int32_t row
        sources.count = self.ranks.count = 0
        self.rows.restart(rows.size)
        for row in range(rows.count):
            if self.everyone.is_alone:
                sources.push(row)
                continue
            for _ in range(self.regions.add_holders(<double *>rows.at(row), margin, self.ranks)):
                sources.push(row)
                self.rows.append(rows.at(row))
        route.plan(self.peers_for(self.ranks), self.ranks)
        return rows if self.everyone.is_alone else route.send(self.rows, into)

    def publish(self, records, double margin):
        """`send_near` for an array."""
        if self.everyone.is_alone:
            return records
        rows, holders = self.regions.holders(records["position"], margin)
        return self.route_to(holders).forward(records.take(rows))


cdef int compare_ids(const void *a, const void *b) noexcept nogil:
    cdef int64_t first = (<const int64_t *>a)[0], second = (<const int64_t *>b)[0]
    return (first > second) - (first < second)


cdef RowBuffer reordered(RowBuffer slots, RowBuffer order):
    cdef RowBuffer result = RowBuffer(4)
    cdef int64_t k
    for k in range(order.count):
        result.push(slots.int_at(order.int_at(k)))
    return result
