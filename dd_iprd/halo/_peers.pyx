"""The ranks that a rank may send to: all of them, or its up to 26 neighbours and itself.

Rows reach the neighbours in six messages. They travel along x, then y, then z, and the ranks on the
way pass them on. Each neighbour has a *place*, for its direction. A message holds one piece for
each place that lies its way, and begins with their lengths. Between ranks of one host it goes
through a mailbox, once they have talked for a while.
"""

import itertools

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..kernels._buffer cimport address_of
from ..kernels._map cimport clear_map, store
from ..kernels._rows cimport RowBuffer
from ._reductions cimport POSTED

from .mailboxes import Link, open_mailboxes


cdef extern from *:
    """
    #include <sched.h>
    #define publish(word, value) __atomic_store_n(word, value, __ATOMIC_RELEASE)
    #define look_at(word) __atomic_load_n(word, __ATOMIC_ACQUIRE)
    """
    void publish(int64_t *word, int64_t value)
    int64_t look_at(const int64_t *word)
    int sched_yield()

cdef enum:
    FEW_RANKS = 8
    HEAD = 16  # bytes before a message in a mailbox
    LOOKS = 1 << 14  # at a mailbox, between two calls that let MPI go on with its own work

cdef object TAG = RELAY_TAG
cdef int64_t RELAYS_BEFORE_SHARING = 16
cdef int64_t LEAST_MAILBOX = 1 << 16, MOST_MAILBOX = 1 << 22
cdef int64_t FIRST_ROOM = 1 << 12


@cython.final
cdef class Shift:
    """One message out, along an axis, and one in from the other side."""

    def __init__(self, target, source, places):
        """The two ranks may be None."""
        self.target, self.source, self.n_places = target, source, len(places)
        for index, place in enumerate(places):
            self.places[index] = place
        self.outbox, self.inbox = RowBuffer(1), RowBuffer(1)
        self.room_there = self.room_here = FIRST_ROOM
        self.inbox_view = memory_at(self.inbox.resize(FIRST_ROOM), FIRST_ROOM)

    cdef void measure(self, const Piece *pieces) noexcept:
        cdef int32_t k
        self.n_bytes = 8 * (self.n_places + self.n_maxima)
        for k in range(self.n_places):
            self.n_bytes += pieces[self.places[k]].n_bytes

    cdef void pack(self, const Piece *pieces, char *message) noexcept:
        cdef int64_t end = 8 * self.n_places
        cdef int32_t k
        for k in range(self.n_places):
            (<int64_t *>message)[k] = pieces[self.places[k]].n_bytes
            memcpy(message + end, pieces[self.places[k]].data, pieces[self.places[k]].n_bytes)
            end += pieces[self.places[k]].n_bytes
        memcpy(message + end, self.maxima, 8 * self.n_maxima)

    cdef int send(self, comm, const Piece *pieces, list requests) except -1:
        """After `measure`. A message that has no room in the mailbox goes by MPI. One that has none
        there is announced by its lengths alone, and both ranks make room.

        The target is done with this half of the mailbox, or it would not have sent its last message.
        """
        cdef int64_t *head = <int64_t *>(self.outgoing.data + self.n_turns % 2 * self.outgoing.half)
        cdef bint fits = HEAD + self.n_bytes <= self.outgoing.half
        self.pack(pieces, <char *>head + HEAD if fits else <char *>self.outbox.resize(self.n_bytes))
        if self.outgoing.data:
            head[1] = self.n_bytes
            publish(head, self.n_turns)
        if fits:
            return 0
        if self.n_bytes > self.room_there:
            requests.append(comm.Isend(memory_at(self.outbox.data, 8 * self.n_places), self.target, TAG))
            self.room_there = 2 * self.n_bytes
        requests.append(comm.Isend(memory_at(self.outbox.data, self.n_bytes), self.target, TAG))
        return 0

    cdef int receive(self, comm, Piece *pieces, bint yields) except -1:
        cdef int64_t *head = <int64_t *>(self.incoming.data + self.n_turns % 2 * self.incoming.half)
        cdef int64_t n_looks = 0
        while self.incoming.data and look_at(head) != self.n_turns:
            n_looks += 1
            if yields:
                sched_yield()
            if n_looks % (8 if yields else LOOKS) == 0:
                comm.Iprobe(self.source, TAG)
        if self.source is None:
            self.unpack(NULL, pieces)
        elif self.incoming.data and HEAD + head[1] <= self.incoming.half:
            self.unpack(<char *>head + HEAD, pieces)
        else:
            comm.Recv(self.inbox_view, self.source, TAG)
            self.take_inbox(comm, pieces)
        return 0

    cdef int take_inbox(self, comm, Piece *pieces) except -1:
        """The message that has come by MPI, or that it announces."""
        cdef int64_t end = 8 * (self.n_places + self.n_maxima)
        cdef int32_t k
        for k in range(self.n_places):
            end += (<int64_t *>self.inbox.data)[k]
        if end > self.room_here:
            self.room_here = 2 * end
            self.inbox_view = memory_at(self.inbox.resize(self.room_here), self.room_here)
            comm.Recv(self.inbox_view, self.source, TAG)
        self.unpack(self.inbox.data, pieces)
        return 0

    cdef void unpack(self, const char *message, Piece *pieces) noexcept:
        """Without a message, its pieces are empty."""
        cdef int64_t end = 8 * self.n_places, n_bytes
        cdef double value
        cdef int32_t k
        for k in range(self.n_places):
            n_bytes = (<int64_t *>message)[k] if message else 0
            pieces[self.places[k]] = Piece(message + end, n_bytes)
            end += n_bytes
        for k in range(self.n_maxima if message else 0):
            memcpy(&value, message + end + 8 * k, 8)
            if value > self.maxima[k] or value != value:  # all ranks must agree on a NaN too
                self.maxima[k] = value


cdef Mailbox mailbox_in(memory) except *:
    if memory is None:
        return Mailbox(NULL, 0)
    return Mailbox(<char *>address_of(memory), len(memory) // 128 * 64)


@cython.final
cdef class Peers:
    def __init__(self, world, domains=None, bint yields=False):
        """The neighbours among some `domains`, or without those all ranks. Not collective.

        A rank that `yields` leaves its core to others while it waits at a mailbox.
        """
        self.world, self.reductions, self.are_all = world, world.reductions, domains is None
        self.stages, self.yields = [], yields
        clear_map(&self.places, MOST_NEIGHBOURS)
        if self.are_all:
            return
        self.n_reached = domains.count * domains.are_all_neighbours
        steps = domains.steps_from(world.rank)
        directions = list(itertools.product(*steps))
        self.n_places = len(directions)
        for place, direction in enumerate(directions):
            rank = domains.neighbour_of(world.rank, direction)
            self.ranks[place] = -1 if rank is None else rank
            self.opposite[place] = directions.index(tuple([
                -step if -step in known else step for step, known in zip(direction, steps)
            ]))
            if rank is not None:
                store(&self.places, rank, place)
        self.list_places_across(directions, steps)
        for axis, known in enumerate(steps):
            shifts = []
            for step in filter(None, known):
                ends = [
                    domains.neighbour_of(world.rank, [way * (k == axis) for k in range(3)])
                    for way in (step, -step)
                ]
                shifts.append(Shift(*ends, [p for p, d in enumerate(directions) if d[axis] == step]))
            if shifts:
                self.stages.append(shifts)

    def __dealloc__(self):
        free(self.places.memory.data)

    cdef int list_places_across(self, list directions, list steps) except -1:
        cdef int32_t[FACE_SETS] counts
        cdef int32_t place, faces, axis
        cdef int32_t[3] needed
        memset(counts, 0, sizeof(counts))
        memset(self.across, 0xff, sizeof(self.across))
        for place, direction in enumerate(directions):
            for axis, step in enumerate(direction):
                needed[axis] = (9 if len(steps[axis]) == 2 else 8 if step > 0 else 1) * abs(step)
            for faces in range(FACE_SETS if any(direction) and self.ranks[place] >= 0 else 0):
                for axis in range(3):
                    if needed[axis] and not faces >> axis & needed[axis]:
                        break
                else:
                    self.across[faces][counts[faces]] = place
                    counts[faces] += 1
        return 0

    cdef int relay(self, RowBuffer rows, const Block *outgoing, RowBuffer into,
                   Block *incoming) except -1:
        """Send and receive a block for each place. Collective among the ranks with domains."""
        cdef Piece[MOST_NEIGHBOURS] pieces
        cdef const Piece *piece
        cdef int64_t count
        cdef int32_t place
        for place in range(self.n_places):
            pieces[place] = Piece(rows.data + outgoing[place].start * rows.size,
                                  outgoing[place].count * rows.size)
        if self.n_reached != self.reductions.size:
            self.reductions.start()
        self.relay_pieces(pieces, self.reductions.entrust(True))
        into.restart(rows.size)
        for place in range(self.n_places):
            piece = pieces + self.opposite[place]
            count = piece.n_bytes // rows.size if piece.n_bytes else 0
            incoming[place] = Block(self.ranks[place], count > 0, into.count, count)
            memcpy(into.extend(count), piece.data, piece.n_bytes)
        return 0

    cdef int relay_reduction(self) except -1:
        """Before a posted one is collected. Among a few ranks, mailboxes are faster than MPI."""
        cdef Piece[MOST_NEIGHBOURS] pieces
        if self.reductions.stage == POSTED and self.n_reached == self.reductions.size <= FEW_RANKS and (
            self.world.shares_memory
        ):
            memset(pieces, 0, sizeof(pieces))
            self.relay_pieces(pieces, self.reductions.entrust(False))
        return 0

    cdef int relay_pieces(self, Piece *pieces, int32_t n_maxima) except -1:
        self.n_relays += 1
        if self.n_relays == RELAYS_BEFORE_SHARING and self.world.shares_memory:
            self.share_memory()
        for shifts in self.stages:
            self.shift_all(shifts, pieces, n_maxima)
        return 0

    cdef int share_memory(self) except -1:
        """With mailboxes for messages that are some times as long as any so far."""
        cdef Shift shift
        comm, shifts = self.reductions.comm, [shift for stage in self.stages for shift in stage]
        links = [
            Link(shift.target, shift.source,
                 128 * (min(max(2 * shift.room_there, LEAST_MAILBOX), MOST_MAILBOX) // 64))
            for shift in shifts
        ]
        for shift, memory in zip(shifts, open_mailboxes(comm, links, TAG)):
            shift.shared_memory = memory
            shift.outgoing, shift.incoming = mailbox_in(memory[0]), mailbox_in(memory[1])
        return 0

    cdef int shift_all(self, list shifts, Piece *pieces, int32_t n_maxima) except -1:
        cdef Shift shift = <Shift>shifts[0]
        cdef int64_t n_bytes = 0, n_messages = 0
        cdef list requests = []
        comm = self.reductions.comm
        for shift in shifts:
            shift.n_turns += 1
            shift.maxima, shift.n_maxima = self.reductions.posted, n_maxima
            if shift.target is not None:
                shift.measure(pieces)
                n_bytes, n_messages = n_bytes + shift.n_bytes, n_messages + 1
        self.world.n_bytes += n_bytes
        self.world.n_messages += n_messages
        if len(shifts) == 1 and n_bytes <= shift.room_there and not (
            shift.outgoing.data or shift.incoming.data
        ):  # one call costs less than three
            shift.pack(pieces, <char *>shift.outbox.resize(n_bytes))
            comm.Sendrecv(memory_at(shift.outbox.data, n_bytes), shift.target, TAG, shift.inbox_view,
                          shift.source, TAG)
            return shift.take_inbox(comm, pieces)
        for shift in shifts:
            if shift.target is not None:
                shift.send(comm, pieces, requests)
        for shift in shifts:
            shift.receive(comm, pieces, self.yields)
        for request in requests:
            request.Wait()
        return 0
