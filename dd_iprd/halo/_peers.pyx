"""The ranks that a rank may send to: all of them, or its up to 26 neighbours and itself.

Rows reach the neighbours in six messages. They travel along x, then y, then z, and the ranks on the
way pass them on. Each neighbour has a *place*, for its direction. A message holds one piece for
each place that lies its way, and begins with their lengths.
"""

import itertools

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..kernels._map cimport clear_map, store
from ..kernels._rows cimport RowBuffer

cdef object TAG = RELAY_TAG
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

    cdef void pack(self, const Piece *pieces) noexcept:
        cdef int32_t k
        self.outbox.count = 0
        cdef int64_t *lengths = <int64_t *>self.outbox.extend(8 * self.n_places)
        for k in range(self.n_places):
            lengths[k] = pieces[self.places[k]].n_bytes
        for k in range(self.n_places):
            memcpy(self.outbox.extend(pieces[self.places[k]].n_bytes), pieces[self.places[k]].data,
                   pieces[self.places[k]].n_bytes)

    cdef int send(self, comm, list requests) except -1:
        """A message that has no room is announced by its lengths alone, and both ranks make room."""
        if self.outbox.count > self.room_there:
            requests.append(comm.Isend(memory_at(self.outbox.data, 8 * self.n_places), self.target, TAG))
            self.room_there = 2 * self.outbox.count
        requests.append(comm.Isend(memory_at(self.outbox.data, self.outbox.count), self.target, TAG))
        return 0

    cdef int unpack(self, comm, Piece *pieces) except -1:
        """The message that has come, or that it announces."""
        cdef int64_t end = 8 * self.n_places, n_bytes
        cdef int32_t k
        for k in range(self.n_places if self.source is not None else 0):
            end += (<int64_t *>self.inbox.data)[k]
        if end > self.room_here:
            self.room_here = 2 * end
            self.inbox_view = memory_at(self.inbox.resize(self.room_here), self.room_here)
            comm.Recv(self.inbox_view, self.source, TAG)
        end = 8 * self.n_places
        for k in range(self.n_places):
            n_bytes = (<int64_t *>self.inbox.data)[k] if self.source is not None else 0
            pieces[self.places[k]] = Piece(self.inbox.data + end, n_bytes)
            end += n_bytes
        return 0


@cython.final
cdef class Peers:
    def __init__(self, world, domains=None):
        """The neighbours among some `domains`, or without those all ranks. Not collective."""
        self.world, self.reductions, self.are_all = world, world.reductions, domains is None
        self.stages = []
        clear_map(&self.places, MOST_NEIGHBOURS)
        if self.are_all:
            return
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
                needed[axis] = (3 if len(steps[axis]) == 2 else 2 if step > 0 else 1) * abs(step)
            for faces in range(FACE_SETS if any(direction) and self.ranks[place] >= 0 else 0):
                for axis in range(3):
                    if needed[axis] and not faces >> 2 * axis & needed[axis]:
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
        self.reductions.start()
        for shifts in self.stages:
            self.shift_all(shifts, pieces)
        into.restart(rows.size)
        for place in range(self.n_places):
            piece = pieces + self.opposite[place]
            count = piece.n_bytes // rows.size if piece.n_bytes else 0
            incoming[place] = Block(self.ranks[place], count > 0, into.count, count)
            memcpy(into.extend(count), piece.data, piece.n_bytes)
        return 0

    cdef int shift_all(self, list shifts, Piece *pieces) except -1:
        cdef Shift shift = <Shift>shifts[0]
        cdef int64_t n_bytes = 0
        comm = self.reductions.comm
        for shift in shifts:
            if shift.target is not None:
                shift.pack(pieces)
                n_bytes += shift.outbox.count
        self.world.n_bytes += n_bytes
        if len(shifts) == 1 and n_bytes <= shift.room_there:  # one call costs less than three
            comm.Sendrecv(memory_at(shift.outbox.data, n_bytes), shift.target, TAG, shift.inbox_view,
                          shift.source, TAG)
            self.world.n_messages += 1
            return shift.unpack(comm, pieces)
        requests = []
        for shift in shifts:
            if shift.target is not None:
                shift.send(comm, requests)
        for shift in shifts:
            if shift.source is not None:
                comm.Recv(shift.inbox_view, shift.source, TAG)
            shift.unpack(comm, pieces)
        for request in requests:
            request.Wait()
        self.world.n_messages += len(requests)
        return 0
