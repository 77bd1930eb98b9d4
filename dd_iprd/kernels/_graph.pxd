cimport cython
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport Buffer
from ._map cimport Map
from ._particles cimport Particles
from ._workspace cimport Workspace


@cython.final
cdef class Graph:
    cdef Workspace workspace
    cdef Particles particles
    cdef bint has_ghosts
    cdef Map slots
    cdef object link_array, piece_array
    # [slot * width + k]: the slot of the k-th partner, or -1 if this rank does not hold it.
    cdef int32_t *links
    cdef int32_t *piece
    cdef int32_t width, n_linked
    cdef Buffer loose, found, exits

    cdef int make_room(self) except -1
    cdef bint link(self, int32_t slot) noexcept nogil
    cdef bint is_loose(self, int32_t slot) noexcept nogil
    cdef bint is_near_owned(self, int32_t slot, int32_t n_hops) noexcept nogil
    cdef bint is_first(self, const int64_t *turns, int32_t own, int32_t slot, int32_t n_hops) noexcept
