cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport check_index
from ...kernels._map cimport Map, entry_for
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Workspace


@cython.final
cdef class Graph:
    cdef Workspace workspace
    cdef Particles particles
    cdef bint has_ghosts
    cdef Map slots
    cdef object link_array
    # [slot * width + k]: the slot of the k-th partner, or -1 if this rank does not hold it.
    cdef int32_t *links
    cdef int32_t width, room, n_linked
    cdef RowBuffer loose

    cdef inline int32_t find(self, int64_t id) noexcept nogil:
        """A member's slot, or -1."""
        return entry_for(&self.slots, id).value

    cdef inline int32_t partner(self, int32_t slot, int32_t k) noexcept nogil:
        check_index(slot, self.n_linked)
        check_index(k, self.width)
        return self.links[<int64_t>slot * self.width + k]

    cdef int make_room(self) except -1
    cdef int link_all(self) except -1
    cdef int link_some(self, RowBuffer slots) except -1
    cdef bint link(self, int32_t slot) noexcept nogil
    cdef bint is_loose(self, int32_t slot) noexcept nogil
    cdef bint is_first(self, const int64_t *turns, int32_t own, int32_t slot, int32_t n_hops) noexcept
    cdef int32_t hops_to_owned(self, int32_t slot, int32_t most) noexcept
