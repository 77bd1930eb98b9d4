"""Keeps each rank's owned particles and ghosts right.

After `migrate`, a rank owns exactly the particles in its domain, lower walls included. After
`send_ghosts` it also holds one copy of every other particle within the halo, with the owner's
coordinates unchanged. Until the next migration both sets stay fixed, and `refresh_ghosts` updates
the positions. Nothing can be lost: every destination is computed from a position, and a particle
that cannot reach its new owner stays with the old one, which says so.
"""

cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..kernels._c cimport GONE, Site
from ..kernels._cells cimport Cells
from ..kernels._map cimport clear_map, entry_for, store
from ..kernels._particles cimport Particles, Record
from ..kernels._regions cimport Regions
from ..kernels._rows cimport RowBuffer
from ._peers cimport FACE_SETS, MOST_NEIGHBOURS, Block, Peers
from ._routes cimport Route

from .ring import RingRoute


@cython.final
cdef class Halo:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world, domains, Particles particles):
        self.world, self.particles, self.shares_cores = world, particles, world.is_oversubscribed
        self.everyone, self.reductions = Peers(world), world.reductions
        self.route, self.ghost_route = Route(), Route()
        self.sent, self.ghosts = RowBuffer(4), RowBuffer(4)
        self.slots, self.ranks, self.flags = RowBuffer(4), RowBuffer(4), RowBuffer(1)
        self.rows, self.received = RowBuffer(), RowBuffer()
        self.adopt(domains)

    def __dealloc__(self):
        free(self.lent.memory.data)

    def adopt(self, domains):
        """Migrate next, among all ranks."""
        self.domains, self.regions = domains, Regions(domains.walls, domains.box.period)
        self.neighbours = Peers(self.world, domains, self.shares_cores)
        self.n_domains, self.neighbourly_reach = domains.count, domains.neighbourly_reach
        self.is_divided = domains.count > 1
        self.all_are_neighbours = domains.are_all_neighbours
        self.sent.count = self.ghosts.count = 0
        self.ghost_route.plan(self.neighbours, self.sent)

    cdef Peers any_rank(self):
        """For rows that may go anywhere. On a small grid the neighbours will do."""
        if self.all_are_neighbours and self.n_domains == self.reductions.size:
            return self.neighbours
        return self.everyone

    cdef Peers peers_within(self, double distance):
        """For rows that go to ranks within this distance of the sender's domain."""
        return self.neighbours if distance < self.neighbourly_reach else self.any_rank()

    def route_to(self, ranks):
        return Route(self.any_rank(), ranks)

    cdef RowBuffer send_to_owners(self, RowBuffer records):
        """From any rank, to those that own their positions. What comes lasts until the next call."""
        cdef Record *record
        cdef int64_t k
        self.ranks.count = 0
        for k in range(records.count):
            record = <Record *>records.at(k)
            record.site.owner = self.regions.owner_of(record.site.x)
            self.ranks.push(record.site.owner)
        self.route.plan(self.any_rank(), self.ranks)
        return self.route.send(records, self.received)

    cdef int add(self, RowBuffer records) except -1:
        """New particles, from any rank."""
        records = self.send_to_owners(records)
        self.particles.add(records.data, records.count, records.size)
        return 0

    def deliver(self, records):
        """`add` for an array of any length, through buffers that do not last."""
        records["owner"] = self.regions.owners(records["position"])
        self.particles.append(RingRoute(self.world, records["owner"]).forward(records))

    cdef bint migrate(self, Peers peers, uint8_t *marks, double width) except -1:
        """Drop the ghosts and hand on the particles that left. Says whether some had to stay, as
        their owners are not among the `peers`.

        `width` is the halo's, and no domain may be narrower. `marks`, if given, may be 0 at owned
        particles too far from the walls to be anyone's ghosts.
        """
        cdef bint are_stranded = False
        cdef int32_t *ranks
        cdef int64_t k
        self.vacate_ghosts(marks)
        self.regions.emigrants(self.particles, marks, width, self.rows, self.ranks)
        ranks = <int32_t *>self.ranks.data
        for k in range(0 if peers.are_all else self.ranks.count):
            if peers.place_of(ranks[k]) < 0:
                ranks[k] = (<Record *>self.rows.at(k)).site.owner = self.particles.rank
                are_stranded = True
        self.route.plan(peers, self.ranks)
        self.route.send(self.rows, self.received)
        cdef int32_t first = self.particles.add(self.received.data, self.received.count,
                                                self.received.size)
        self.regions.add_arrivals(self.particles, first)
        return are_stranded

    cdef void vacate_ghosts(self, uint8_t *marks) noexcept:
        """`ghosts` then lists empty slots, which need no further look."""
        cdef Site *site = self.particles.site
        cdef int32_t *slots = <int32_t *>self.ghosts.data
        cdef int32_t k, slot, n_vacated = 0, count = self.particles.count, rank = self.particles.rank
        for k in range(self.ghosts.count):
            slot = slots[k]
            if slot < count and site[slot].owner not in (rank, GONE):  # the list may be outdated
                site[slot].owner, slots[n_vacated] = GONE, slot
                n_vacated += 1
                if marks:
                    marks[slot] = 0
        self.ghosts.count = n_vacated

    cdef int send_ghosts(self) except -1:
        """Follows `migrate`."""
        self.list_sent()
        self.pack(self.sent, self.particles.ghost_size)
        self.ghost_route.send_sorted(self.rows, self.received)
        return self.seat_ghosts(self.received)

    cdef int seat_ghosts(self, RowBuffer records) except -1:
        """In the slots of the last ones, which came in much the same order. That spares the sort
        empty slots, and long ways.
        """
        cdef Particles particles = self.particles
        cdef int32_t k, n_seated = min(self.ghosts.count, records.count)
        cdef int32_t first = particles.add(records.data + n_seated * records.size,
                                           records.count - n_seated, records.size)
        cdef int32_t *slots = <int32_t *>self.ghosts.resize(records.count)
        cdef const Record *record = <Record *>records.data
        if particles.extra_size:
            for k in range(n_seated):
                particles.overwrite(slots[k], records.at(k), records.size)
        else:
            for k in range(n_seated):
                particles.site[slots[k]], particles.id[slots[k]] = record[k].site, record[k].id
        for k in range(n_seated, records.count):
            slots[k] = first + k - n_seated
        return 0

    cdef void list_sent(self) noexcept:
        """Plan the ghosts' route. It groups the slots by their sets of faces, of which there are few."""
        cdef int64_t[FACE_SETS + 1] starts
        cdef int64_t[FACE_SETS] ends
        cdef int64_t[MOST_NEIGHBOURS] filled
        cdef const uint8_t *faces = <uint8_t *>self.regions.faces.data
        cdef const int32_t *slots = <int32_t *>self.regions.near_wall.data
        cdef const int8_t *place
        cdef int64_t k, total = 0, count = self.regions.faces.count
        cdef int32_t *grouped = <int32_t *>self.slots.resize(count)
        cdef Peers peers = self.neighbours
        cdef Block *blocks = <Block *>self.ghost_route.outgoing.rows.zeros(peers.n_places)
        self.ghost_route.peers = peers
        memset(starts, 0, sizeof(starts))
        for k in range(count):
            starts[faces[k] + 1] += 1
        for k in range(FACE_SETS):
            place = peers.across[k]
            while starts[k + 1] and place[0] >= 0:
                blocks[place[0]].count += starts[k + 1]
                place += 1
            ends[k] = starts[k]
            starts[k + 1] += starts[k]
        for k in range(count):
            grouped[ends[faces[k]]] = slots[k]
            ends[faces[k]] += 1
        for k in range(peers.n_places):
            blocks[k] = Block(peers.ranks[k], blocks[k].count > 0, total, blocks[k].count)
            filled[k], total = total, total + blocks[k].count
        cdef int32_t *sent = <int32_t *>self.sent.resize(total)
        for k in range(FACE_SETS):
            place, count = peers.across[k], ends[k] - starts[k]
            while count and place[0] >= 0:
                memcpy(sent + filled[place[0]], grouped + starts[k], 4 * count)
                filled[place[0]] += count
                place += 1

    cdef void pack(self, RowBuffer slots, Py_ssize_t size) noexcept:
        cdef Particles particles = self.particles
        cdef int64_t k
        self.rows.restart(size)
        cdef char *rows = <char *>self.rows.resize(slots.count)
        cdef const int32_t *chosen = <int32_t *>slots.data
        cdef const Site *sites = particles.site
        cdef const int64_t *ids = particles.id
        if size > <Py_ssize_t>sizeof(Record):
            for k in range(slots.count):
                particles.copy_to(chosen[k], rows + k * size, size)
        else:
            for k in range(slots.count):
                (<Record *>rows)[k].site, (<Record *>rows)[k].id = sites[chosen[k]], ids[chosen[k]]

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
        cdef Site *site = self.particles.site
        cdef const int32_t *slots = <int32_t *>self.sent.data
        cdef int64_t k
        self.rows.restart(3 * sizeof(double))
        cdef double *x = <double *>self.rows.resize(self.sent.count)
        for k in range(self.sent.count):
            memcpy(x + 3 * k, site[slots[k]].x, 3 * sizeof(double))
        self.ghost_route.send_sorted(self.rows, self.received)
        x, slots = <double *>self.received.data, <int32_t *>self.ghosts.data
        for k in range(self.ghosts.count):
            memcpy(site[slots[k]].x, x + 3 * k, 3 * sizeof(double))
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
        cdef char *is_named = <char *>self.flags.zeros(self.particles.count if slots.count else 0)
        cdef const Block *block
        cdef int32_t place
        cdef int64_t k
        for k in range(slots.count):
            is_named[slots.int_at(k)] = True
        self.slots.count = self.ranks.count = 0
        for place in range(self.ghost_route.outgoing.rows.count if slots.count else 0):
            block = self.ghost_route.outgoing.at(place)
            for k in range(block.start, block.start + block.count):
                if is_named[self.sent.int_at(k)]:
                    self.slots.push(self.sent.int_at(k))
                    self.ranks.push(block.rank)
        self.route.plan(self.ghost_peers(), self.ranks)
        self.pack(self.slots, self.particles.record_size)
        return self.route.send(self.rows, self.received)

    cdef int ask_all(self, Peers peers, RowBuffer rows, RowBuffer into, RowBuffer askers) except -1:
        """Send each row to every other peer. `askers` gets the sender of each row that comes."""
        cdef int32_t place, rank
        self.rows.restart(rows.size)
        self.ranks.count = askers.count = 0
        for place in range(0 if not rows.count else self.n_domains if peers.are_all else peers.n_places):
            rank = place if peers.are_all else peers.ranks[place]
            if rank not in (-1, self.particles.rank):
                memcpy(self.rows.extend(rows.count), rows.data, rows.count * rows.size)
                for _ in range(rows.count):
                    self.ranks.push(rank)
        self.route.plan(peers, self.ranks)
        self.route.send(self.rows, into)
        self.route.incoming.list_ranks(askers)
        return 0

    cdef int lend(self, Peers peers, RowBuffer slots, RowBuffer ranks) except -1:
        """Make owned particles ghosts of these ranks too, unless they are. The ghosts that come are
        appended, and are not in the cells, as no pair of theirs is within reach.
        """
        cdef Route route = self.route, ghost_route = self.ghost_route
        cdef RowBuffer destinations = RowBuffer(4), sources = RowBuffer(4)
        cdef bint was_sorted = self.particles.is_sorted
        cdef int64_t k, key, first
        ghost_route.outgoing.list_ranks(destinations)
        ghost_route.incoming.list_ranks(sources)
        clear_map(&self.lent, slots.count)
        for k in range(slots.count):
            store(&self.lent, <int64_t>ranks.int_at(k) << 32 | slots.int_at(k), True)
        for k in range(self.sent.count if slots.count else 0):
            entry_for(&self.lent, <int64_t>destinations.int_at(k) << 32 | self.sent.int_at(k)).value = -1
        self.slots.count = self.ranks.count = 0
        for k in range(slots.count):
            key = <int64_t>ranks.int_at(k) << 32 | slots.int_at(k)
            if entry_for(&self.lent, key).value >= 0:
                entry_for(&self.lent, key).value = -1
                self.slots.push(slots.int_at(k))
                self.ranks.push(ranks.int_at(k))
                self.sent.push(slots.int_at(k))
                destinations.push(ranks.int_at(k))

        route.plan(peers, self.ranks)
        self.pack(self.slots, self.particles.ghost_size)
        route.send(self.rows, self.received)
        route.incoming.list_ranks(sources)
        first = self.particles.add(self.received.data, self.received.count, self.received.size)
        for k in range(first, self.particles.count):
            self.ghosts.push(k)
        self.particles.is_sorted = was_sorted

        if peers.are_all or self.slots.count or self.received.count:
            ghost_route.plan(peers if peers.are_all else ghost_route.peers, destinations)
            ghost_route.incoming.group(ghost_route.peers, sources)
            ghost_route.knows_incoming = True
            self.sent = reordered(self.sent, ghost_route.outgoing.order)
            self.ghosts = reordered(self.ghosts, ghost_route.incoming.order)
        return 0

    cdef RowBuffer send_near(self, Route route, Peers peers, RowBuffer rows, double margin,
                             RowBuffer sources, RowBuffer into):
        """Send each row, which begins with a position, to all ranks within `margin` of that.

        `sources` gets the row of each copy, to go with the route's answers.
        """
        cdef int32_t row
        sources.count = self.ranks.count = 0
        self.rows.restart(rows.size)
        for row in range(rows.count):
            if self.reductions.is_alone:
                sources.push(row)
                continue
            for _ in range(self.regions.add_holders(<double *>rows.at(row), margin, self.ranks)):
                sources.push(row)
                self.rows.append(rows.at(row))
        route.plan(peers, self.ranks)
        return rows if self.reductions.is_alone else route.send(self.rows, into)

    def publish(self, records, double margin):
        """`send_near` for an array."""
        if self.reductions.is_alone:
            return records
        rows, holders = self.regions.holders(records["position"], margin)
        return self.route_to(holders).forward(records.take(rows))


cdef RowBuffer reordered(RowBuffer slots, RowBuffer order):
    cdef RowBuffer result = RowBuffer(4)
    cdef int64_t k
    for k in range(order.count):
        result.push(slots.int_at(order.int_at(k)))
    return result
