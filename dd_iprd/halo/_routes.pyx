"""Sends each row of a buffer to a rank of its own: the one way in which particle data travels.

MPI is called through mpi4py's objects, so no extension module links it.
"""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of
from ..kernels._rows cimport RowBuffer, rows_from

cdef object TAG = 2


@cython.final
cdef class Peers:
    """The ranks that a rank may send to, itself included. The relation is mutual."""

    def __init__(self, world, ranks=None):
        """All ranks by default."""
        self.world, self.comm, self.rank = world, world.comm, world.rank
        self.are_all, self.is_alone = ranks is None, world.size == 1
        self.ranks = rows_from(np.array(range(world.size) if ranks is None else sorted(ranks), "i4"))
        if not self.is_alone:
            from mpi4py import MPI

            self.status = MPI.Status()

    cdef int32_t place_of(self, int32_t rank) noexcept:
        """-1 if it is no peer."""
        cdef int32_t half, place = 0, count = self.ranks.count
        while count > 1:
            half = count // 2
            place += half if self.ranks.int_at(place + half) <= rank else 0
            count -= half
        return place if self.ranks.int_at(place) == rank else -1


@cython.final
cdef class Route:
    """A fixed pattern of rows and destinations. Sending is collective among the peers.

    The first sending tells each rank how many rows it gets: among neighbours by the length of one
    message from each, and among all ranks by a collective. Later ones involve only the ranks that
    exchange rows.
    """

    def __init__(self, Peers peers=None, destinations=None):
        self.order, self.staged = RowBuffer(4), RowBuffer()
        self.outgoing, self.incoming = RowBuffer(8), RowBuffer(8)
        if peers is not None:
            self.plan(peers, rows_from(np.asarray(destinations, np.int32)))

    cdef int plan(self, Peers peers, RowBuffer destinations) except -1:
        self.peers, self.knows_incoming = peers, False
        if peers.is_alone:
            return 0
        cdef int64_t *counts = <int64_t *>self.outgoing.zeros(peers.ranks.count)
        cdef int64_t *ends = <int64_t *>self.incoming.resize(peers.ranks.count)
        cdef int32_t *order = <int32_t *>self.order.resize(destinations.count)
        cdef int32_t row, place = 0, total = 0
        self.staged.restart(4)
        for row in range(destinations.count):
            if peers.ranks.int_at(place) != destinations.int_at(row):
                place = peers.place_of(destinations.int_at(row))
            if place < 0:
                raise RuntimeError(f"rank {destinations.int_at(row)} is out of reach for its rows")
            self.staged.push(place)
            counts[place] += 1
        for place in range(peers.ranks.count):
            ends[place], total = total, total + counts[place]
        for row in range(destinations.count):
            place = self.staged.int_at(row)
            order[ends[place]] = row
            ends[place] += 1
        return 0

    cdef RowBuffer send(self, RowBuffer rows, RowBuffer into):
        """The rows for this rank, in the order of their senders: `into`, or on one rank `rows`."""
        cdef int64_t k
        if self.peers.is_alone:
            return rows
        self.staged.restart(rows.size)
        for k in range(rows.count):
            self.staged.append(rows.at(self.order.int_at(k)))
        self.send_sorted(self.staged, into)
        return into

    cdef int send_sorted(self, RowBuffer rows, RowBuffer into) except -1:
        """The same, on several ranks, for rows that are in `order` already."""
        cdef Peers peers = self.peers
        if peers.are_all and not self.knows_incoming:
            peers.comm.Alltoall(memory_at(self.outgoing.data, 8 * self.outgoing.count),
                                memory_at(self.incoming.data, 8 * self.incoming.count))
            peers.world.n_collectives += 1
            peers.world.n_messages += self.outgoing.count - 1
            peers.world.n_bytes += 8 * (self.outgoing.count - 1)
            self.knows_incoming = True
        self.exchange(rows, <int64_t *>self.outgoing.data, into, <int64_t *>self.incoming.data,
                      self.knows_incoming)
        self.knows_incoming = True
        return 0

    cdef RowBuffer answer(self, RowBuffer answers, RowBuffer into):
        """Given one answer for each row received, one for each row sent."""
        cdef int64_t k
        if self.peers.is_alone:
            return answers
        self.exchange(answers, <int64_t *>self.incoming.data, self.staged,
                      <int64_t *>self.outgoing.data, True)
        into.restart(answers.size)
        into.resize(self.order.count)
        for k in range(self.order.count):
            memcpy(into.at(self.order.int_at(k)), self.staged.at(k), into.size)
        return into

    cdef void list_ranks(self, RowBuffer counts, RowBuffer ranks) noexcept:
        """Append the peer of each row, given `outgoing` or `incoming`."""
        cdef int32_t place
        for place in range(counts.count):
            for _ in range(counts.id_at(place)):
                ranks.push(self.peers.ranks.int_at(place))

    cdef int exchange(self, RowBuffer rows, const int64_t *sent, RowBuffer into, int64_t *received,
                      bint is_known) except -1:
        cdef Peers peers = self.peers
        cdef int64_t size = rows.size, n_bytes = 0
        cdef char *start = rows.data
        cdef char *own = NULL
        cdef int32_t place, rank
        cdef list requests = []
        comm = peers.comm
        for place in range(peers.ranks.count):
            rank = peers.ranks.int_at(place)
            if rank == peers.rank:
                own, received[place] = start, sent[place]
            elif sent[place] or not is_known:
                requests.append(comm.Isend(memory_at(start, sent[place] * size), rank, TAG))
                n_bytes += sent[place] * size
            start += sent[place] * size
        into.restart(size)
        for place in range(peers.ranks.count):
            rank = peers.ranks.int_at(place)
            if rank == peers.rank:
                memcpy(into.extend(received[place]), own, received[place] * size)
                continue
            if not is_known:
                comm.Probe(rank, TAG, peers.status)
                received[place] = <int64_t>peers.status.Get_count() // size
            if received[place] or not is_known:
                comm.Recv(memory_at(into.extend(received[place]), received[place] * size), rank, TAG)
        if requests:
            requests[0].Waitall(requests)
            peers.world.n_messages += len(requests)
            peers.world.n_bytes += n_bytes
        return 0

    def forward(self, rows):
        """`send` for an array."""
        return rows if self.peers.is_alone else like(rows, self.send(rows_from(rows), RowBuffer()))

    def backward(self, answers):
        """`answer` for an array."""
        if self.peers.is_alone:
            return answers
        return like(answers, self.answer(rows_from(answers), RowBuffer()))


cdef inline object memory_at(void *start, int64_t n_bytes):
    return PyMemoryView_FromMemory(<char *>start, n_bytes, PyBUF_WRITE)


cdef object like(model, RowBuffer rows):
    array = np.empty((rows.count, *model.shape[1:]), model.dtype)
    memcpy(address_of(array), rows.data, rows.count * rows.size)
    return array
