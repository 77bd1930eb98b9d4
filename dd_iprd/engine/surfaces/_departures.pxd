cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._barriers cimport Barriers
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._shapes cimport Segment
from ...kernels._workspace cimport Part, Workspace

ctypedef void (*Follow)(void *context, Part *part, int32_t slot, const double *start) noexcept nogil


@cython.final
cdef class Departures:
    cdef Barriers barriers
    cdef Workspace workspace
    cdef Particles particles
    cdef RowBuffer starts, balls, reaches
    cdef int64_t version

    cdef void note(self) noexcept
    cdef void note_slots(self, Part *part) noexcept nogil
    cdef void correct(self, int32_t slot, const double *x) noexcept nogil
    cdef void screen(self, Part *part, Follow follow, void *context) noexcept nogil
    cdef int32_t keep_near(self, int32_t *slots, Segment *steps, int32_t count) noexcept nogil
    cdef void mark_hits(self, const int32_t *slots, Segment *steps, int32_t count,
                        char *may_hit) noexcept nogil
    cdef bint is_near(self, int32_t slot, const double *start) noexcept nogil
    cdef void set_ball(self, int32_t slot, const double *x, double room) noexcept nogil
