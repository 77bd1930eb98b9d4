cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...halo._reductions cimport Rounds
from ...halo._routes cimport Route
from ...kernels._map cimport Map
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ._graph cimport Graph


# What is known of a connected component: its lowest id, and the highest stamp of any seed in it.
cdef struct Component:
    int64_t label, stamp


@cython.final
cdef class Walks:
    cdef Halo halo
    cdef Particles particles
    cdef Graph graph
    cdef Route route
    cdef Rounds flooding, searching
    cdef Map visited
    cdef bint follows_mates
    # After `flood`: this rank's slots in any rank's components, and the piece of each.
    cdef RowBuffer slots, piece_numbers
    cdef RowBuffer pieces, exits, rows, ranks, received, answers

    cdef const Component *component_at(self, int64_t row) noexcept
    cdef void begin_flood(self) noexcept
    cdef void seed(self, int32_t slot, int64_t stamp) noexcept
    cdef void tell(self, int32_t slot, Component news) noexcept
    cdef int32_t explore(self, int32_t slot) noexcept
    cdef inline void follow(self, int32_t slot, int32_t piece) noexcept
    cdef int flood(self, double *flags=*, int n_flags=*) except -1
    cdef void begin_queries(self) noexcept
    cdef void ask_within(self, int32_t query, int32_t start, int64_t goal, int32_t n_hops) noexcept
    cdef RowBuffer find_within(self)
