"""Sends each row of a buffer to a rank of its own: the one way in which particle data travels.

Rows for neighbours are relayed, in a fixed number of messages. Rows for any rank go straight there,
and a barrier that does not block tells when all have arrived (Hoefler, Siebert and Lumsdaine, 2010).
Answers go straight back, and involve only the ranks that exchanged rows. So nothing here costs more
on more ranks. MPI is called through mpi4py's objects, so no extension module links it.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, qsort
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of
from ..kernels._map cimport clear_map, entry_for, reserve, store
from ..kernels._rows cimport RowBuffer, rows_from
from ._peers cimport DIRECT_TAG, SURPRISE_TAG, Block, Peers, memory_at

cdef object TAG = DIRECT_TAG


@cython.final
cdef class Blocks:
    """Rows, grouped by the rank that they go to or come from."""

    def __init__(self):
        self.rows, self.order, self.places = RowBuffer(sizeof(Block)), RowBuffer(4), RowBuffer(4)

    def __dealloc__(self):
        free(self.numbers.memory.data)

    cdef int group(self, Peers peers, RowBuffer ranks) except -1:
        """`ranks` has one for each row. Among neighbours there is a block for each place."""
        cdef int32_t *places = <int32_t *>self.places.resize(ranks.count)
        cdef int32_t *order = <int32_t *>self.order.resize(ranks.count)
        cdef int32_t row, place = 0, rank = -1
        cdef int64_t end = 0
        cdef Block *block
        self.rows.resize(peers.n_places)
        for place in range(peers.n_places):
            self.at(place)[0] = Block(peers.ranks[place], False, 0, 0)
        if peers.are_all:
            clear_map(&self.numbers, 0)
        for row in range(ranks.count):
            if ranks.int_at(row) != rank:
                rank = ranks.int_at(row)
                place = entry_for(&self.numbers, rank).value if peers.are_all else peers.place_of(rank)
                if place < 0 and not peers.are_all:
                    raise RuntimeError(f"rank {rank} is out of reach for its rows")
                if place < 0:
                    place = self.rows.count
                    (<Block *>self.rows.extend(1))[0] = Block(rank, False, 0, 0)
                    reserve(&self.numbers)
                    store(&self.numbers, rank, place)
            places[row] = place
            self.at(place).count += 1
        for place in range(self.rows.count):
            block = self.at(place)
            block.start = end = end + block.count
            block.is_open = block.count > 0
        for row in range(ranks.count - 1, -1, -1):
            block = self.at(places[row])
            block.start -= 1
            order[block.start] = row
        return 0

    cdef void list_ranks(self, RowBuffer ranks) noexcept:
        """Append that of each row, block by block."""
        cdef int32_t place
        for place in range(self.rows.count):
            for _ in range(self.at(place).count):
                ranks.push(self.at(place).rank)

    cdef bint close_unless(self, const char *marks, char mask) noexcept:
        """Close each block in which no row's mark has a bit of `mask`. Says whether any stays open."""
        cdef bint is_any_open = False
        cdef int32_t place
        cdef int64_t row
        cdef Block *block
        cdef char found
        for place in range(self.rows.count):
            block, found = self.at(place), 0
            for row in range(block.start, block.start + block.count * block.is_open):
                found |= marks[row]
            block.is_open = found & mask != 0
            is_any_open |= block.is_open
        return is_any_open


@cython.final
cdef class Route:
    """A fixed pattern of rows and destinations. Sending is collective among the peers."""

    def __init__(self, Peers peers=None, destinations=None):
        self.outgoing, self.incoming = Blocks(), Blocks()
        self.staged, self.arrived = RowBuffer(), RowBuffer()
        if peers is not None:
            self.plan(peers, rows_from(np.asarray(destinations, np.int32)))

    cdef int plan(self, Peers peers, RowBuffer destinations) except -1:
        self.peers, self.knows_incoming = peers, False
        return 0 if peers.reductions.is_alone else self.outgoing.group(peers, destinations)

    cdef RowBuffer send(self, RowBuffer rows, RowBuffer into):
        """The rows for this rank, sender by sender: `into`, or on one rank `rows`."""
        cdef int64_t k
        if self.peers.reductions.is_alone:
            return rows
        self.staged.restart(rows.size)
        for k in range(rows.count):
            self.staged.append(rows.at(self.outgoing.order.int_at(k)))
        self.send_sorted(self.staged, into)
        return into

    cdef int send_sorted(self, RowBuffer rows, RowBuffer into) except -1:
        """The same, on several ranks, for rows that are in the outgoing order already."""
        if not self.peers.are_all:
            self.peers.relay(rows, <Block *>self.outgoing.rows.data, into,
                             <Block *>self.incoming.rows.resize(self.peers.n_places))
        elif self.knows_incoming:
            self.send_directly(rows, self.outgoing, into, self.incoming)
        else:
            self.send_unannounced(rows, into)
        self.knows_incoming = True
        return 0

    cdef RowBuffer answer(self, RowBuffer answers, RowBuffer into):
        """Given one answer for each row received, one for each row sent."""
        cdef int64_t k
        if self.peers.reductions.is_alone:
            return answers
        self.send_directly(answers, self.incoming, self.staged, self.outgoing)
        into.restart(answers.size)
        into.resize(self.staged.count)
        for k in range(self.staged.count):
            memcpy(into.at(self.outgoing.order.int_at(k)), self.staged.at(k), into.size)
        return into

    cdef int send_directly(self, RowBuffer rows, Blocks sent, RowBuffer into, Blocks received) except -1:
        """The open blocks, either way along a route that was used. The others' rows stay in `into`."""
        cdef int32_t place, rank = self.peers.reductions.rank
        cdef int64_t size = rows.size, n_rows = 0, n_bytes = 0
        cdef const char *own = NULL
        cdef const Block *block
        cdef list requests = []
        comm = self.peers.reductions.comm
        for place in range(sent.rows.count):
            block = sent.at(place)
            if block.rank == rank:
                own = rows.data + block.start * size
            elif block.is_open:
                requests.append(comm.Isend(memory_at(rows.data + block.start * size, block.count * size),
                                           block.rank, TAG))
                n_bytes += block.count * size
        for place in range(received.rows.count):
            n_rows += received.at(place).count
        into.restart(size)
        into.resize(n_rows)
        for place in range(received.rows.count):
            block = received.at(place)
            if block.is_open and block.rank == rank:
                memcpy(into.data + block.start * size, own, block.count * size)
            elif block.is_open:
                comm.Recv(memory_at(into.data + block.start * size, block.count * size), block.rank, TAG)
        if requests:
            for request in requests:
                request.Wait()
            self.peers.world.n_messages += len(requests)
            self.peers.world.n_bytes += n_bytes
        return 0

    cdef int send_unannounced(self, RowBuffer rows, RowBuffer into) except -1:
        cdef int32_t place
        cdef int64_t size = rows.size
        cdef Block *block
        cdef list requests = []
        world, comm = self.peers.world, self.peers.reductions.comm
        # A rank may begin the next such exchange while another still looks for this one's messages.
        tag = SURPRISE_TAG + world.next_turn()
        self.arrived.restart(size)
        self.incoming.rows.count = 0
        for place in range(self.outgoing.rows.count):
            block = self.outgoing.at(place)
            if block.rank == self.peers.reductions.rank:
                self.incoming.rows.append(block)
                self.incoming.at(0).start = -1 - block.start
            else:
                message = memory_at(rows.data + block.start * size, block.count * size)
                requests.append(comm.Issend(message, block.rank, tag))
                world.n_messages += 1
                world.n_bytes += block.count * size
        self.receive_unannounced(requests, size, tag)
        qsort(self.incoming.rows.data, self.incoming.rows.count, sizeof(Block), by_rank)
        into.restart(size)
        for place in range(self.incoming.rows.count):
            block = self.incoming.at(place)
            memcpy(into.extend(block.count), rows.data + (-1 - block.start) * size if block.start < 0
                   else self.arrived.data + block.start * size, block.count * size)
            block.start = into.count - block.count
        return 0

    cdef int receive_unannounced(self, list requests, int64_t size, tag) except -1:
        """A rank joins the barrier once its own messages were taken, so none is left behind that."""
        cdef int64_t count
        cdef Block block
        comm, mpi = self.peers.reductions.comm, self.peers.reductions.mpi
        status, anyone, barrier = mpi.Status(), mpi.ANY_SOURCE, None
        while True:
            if comm.Iprobe(anyone, tag, status):
                source, count = status.Get_source(), <int64_t>status.Get_count() // size
                block = Block(source, True, self.arrived.count, count)
                self.incoming.rows.append(&block)
                comm.Recv(memory_at(self.arrived.extend(count), count * size), source, tag)
            elif requests:
                if requests[0].Test():
                    del requests[0]
            elif barrier is None:
                barrier = self.peers.reductions.start_barrier()
            elif barrier.Test():
                return 0

    def forward(self, rows):
        """`send` for an array."""
        if self.peers.reductions.is_alone:
            return rows
        return like(rows, self.send(rows_from(rows), RowBuffer()))

    def backward(self, answers):
        """`answer` for an array."""
        if self.peers.reductions.is_alone:
            return answers
        return like(answers, self.answer(rows_from(answers), RowBuffer()))


cdef int by_rank(const void *first, const void *second) noexcept nogil:
    return (<const Block *>first).rank - (<const Block *>second).rank


cdef object like(model, RowBuffer rows):
    array = np.empty((rows.count, *model.shape[1:]), model.dtype)
    memcpy(address_of(array), rows.data, rows.count * rows.size)
    return array
