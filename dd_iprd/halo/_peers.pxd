cimport cython
from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.stdint cimport int8_t, int32_t, int64_t

from ..kernels._map cimport Map, entry_for
from ..kernels._rows cimport RowBuffer
from ._reductions cimport Reductions


cdef enum:
    MOST_NEIGHBOURS = 27
    FACE_SETS = 64
    # The tags of messages. Those whose receivers do not expect them take the last two in turn.
    RELAY_TAG = 2
    DIRECT_TAG = 3
    SURPRISE_TAG = 4


# The rows that go to one rank, or come from one.
cdef struct Block:
    int32_t rank
    bint is_open
    int64_t start, count


cdef struct Piece:
    const char *data
    int64_t n_bytes


# Shared memory for two messages in turn, each behind a line with its number and its length.
cdef struct Mailbox:
    char *data
    int64_t half


@cython.final
cdef class Shift:
    cdef object target, source, inbox_view
    cdef int32_t places[9]
    cdef int32_t n_places
    cdef RowBuffer outbox, inbox
    # The longest message that the target, and this rank, can take without notice.
    cdef int64_t room_there, room_here

    cdef object shared_memory
    cdef Mailbox outgoing, incoming
    cdef int64_t n_bytes, n_turns
    # The values of a reduction, which end the message.
    cdef double *maxima
    cdef int32_t n_maxima

    cdef void measure(self, const Piece *pieces) noexcept
    cdef void pack(self, const Piece *pieces, char *message) noexcept
    cdef int send(self, comm, const Piece *pieces, list requests) except -1
    cdef int receive(self, comm, Piece *pieces, bint yields) except -1
    cdef int take_inbox(self, comm, Piece *pieces) except -1
    cdef void unpack(self, const char *message, Piece *pieces) noexcept


@cython.final
cdef class Peers:
    cdef object world
    cdef Reductions reductions
    cdef bint are_all
    # The rest is for neighbours. A place has the rank -1 if it lies beyond an open face.
    cdef int32_t n_places
    cdef int32_t ranks[MOST_NEIGHBOURS]
    cdef int32_t opposite[MOST_NEIGHBOURS]
    # For each set of faces as in `Regions.faces`, the places across them, and then -1.
    cdef int8_t across[FACE_SETS][MOST_NEIGHBOURS]
    cdef Map places
    cdef list stages
    cdef int64_t n_relays
    cdef bint yields
    # How many ranks there are, if all are neighbours of all; otherwise 0.
    cdef int32_t n_reached

    cdef inline int32_t place_of(self, int32_t rank) noexcept:
        """-1 if it is no neighbour."""
        return entry_for(&self.places, rank).value

    cdef int list_places_across(self, list directions, list steps) except -1
    cdef int relay(self, RowBuffer rows, const Block *outgoing, RowBuffer into,
                   Block *incoming) except -1
    cdef int share_memory(self) except -1
    cdef int relay_reduction(self) except -1
    cdef int relay_pieces(self, Piece *pieces, int32_t n_maxima) except -1
    cdef int shift_all(self, list shifts, Piece *pieces, int32_t n_maxima) except -1


cdef inline object memory_at(const void *start, int64_t n_bytes):
    return PyMemoryView_FromMemory(<char *>start, n_bytes, PyBUF_WRITE)
