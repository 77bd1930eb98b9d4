cimport cython
from libc.stdint cimport int32_t, int64_t

from ..kernels._rows cimport RowBuffer


@cython.final
cdef class Peers:
    cdef object world, comm, status
    cdef bint are_all, is_alone
    cdef int32_t rank
    cdef RowBuffer ranks

    cdef int32_t place_of(self, int32_t rank) noexcept


@cython.final
cdef class Route:
    cdef Peers peers
    # The rows sorted by destination, and how many go to and come from each peer.
    cdef RowBuffer order, outgoing, incoming, staged
    cdef bint knows_incoming

    cdef int plan(self, Peers peers, RowBuffer destinations) except -1
    cdef RowBuffer send(self, RowBuffer rows, RowBuffer into)
    cdef int send_sorted(self, RowBuffer rows, RowBuffer into) except -1
    cdef RowBuffer answer(self, RowBuffer answers, RowBuffer into)
    cdef void list_ranks(self, RowBuffer counts, RowBuffer ranks) noexcept
    cdef int exchange(self, RowBuffer rows, const int64_t *sent, RowBuffer into, int64_t *received,
                      bint is_known) except -1
