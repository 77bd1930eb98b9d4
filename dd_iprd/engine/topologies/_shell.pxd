cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ._graph cimport Graph


# A member that a rank does not hold, and how many bonds beyond it the rank needs as well.
cdef struct Request:
    int64_t id, n_hops


@cython.final
cdef class Shell:
    cdef Graph graph
    cdef Particles particles
    # Those that were reached, in that order. Each slot's mark is 1 more than its hops left.
    cdef RowBuffer slots, queue, marks

    cdef inline int32_t hops_left(self, int32_t slot) noexcept:
        """-1 if it was not reached."""
        return self.marks.int_at(slot) - 1

    cdef void begin(self) noexcept
    cdef void reach(self, int32_t slot, int32_t n_hops) noexcept
    cdef void leave(self, int32_t slot, int32_t n_hops, int32_t shunned, RowBuffer requests) noexcept
    cdef void spread(self, int32_t shunned, RowBuffer requests) noexcept
