cimport cython
from libc.stdint cimport int32_t

from ._c cimport Motion
from ._particles cimport Particles
from ._workspace cimport Part, Workspace


@cython.final
cdef class Mover:
    cdef Workspace workspace
    cdef Particles particles
    cdef Motion motion
    cdef object constants, travel_array
    cdef readonly object marks
    cdef float *travel
    cdef bint summed
    cdef int32_t n_travelling

    cdef int enrol_newcomers(self) except -1
    cdef void find_origins(self) noexcept
    cdef void move_slots(self, Part *part) noexcept nogil
