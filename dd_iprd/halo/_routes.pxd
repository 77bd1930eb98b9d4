cimport cython
from libc.stdint cimport int32_t, int64_t

from ..kernels._map cimport Map
from ..kernels._rows cimport RowBuffer
from ._peers cimport Block, Peers


@cython.final
cdef class Blocks:
    # `order` lists the rows block by block, after `group`.
    cdef RowBuffer rows, order, places
    cdef Map numbers

    cdef inline Block *at(self, int32_t place) noexcept:
        return <Block *>self.rows.at(place)

    cdef int group(self, Peers peers, RowBuffer ranks) except -1
    cdef void list_ranks(self, RowBuffer ranks) noexcept
    cdef bint close_unless(self, const char *marks, char mask) noexcept


@cython.final
cdef class Route:
    cdef Peers peers
    cdef Blocks outgoing, incoming
    cdef RowBuffer staged, arrived
    cdef bint knows_incoming

    cdef int plan(self, Peers peers, RowBuffer destinations) except -1
    cdef RowBuffer send(self, RowBuffer rows, RowBuffer into)
    cdef int send_sorted(self, RowBuffer rows, RowBuffer into) except -1
    cdef RowBuffer answer(self, RowBuffer answers, RowBuffer into)
    cdef int send_directly(self, RowBuffer rows, Blocks sent, RowBuffer into, Blocks received) except -1
    cdef int send_unannounced(self, RowBuffer rows, RowBuffer into) except -1
    cdef int receive_unannounced(self, list requests, int64_t size, tag) except -1
