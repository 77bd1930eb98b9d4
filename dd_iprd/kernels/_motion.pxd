cimport cython
from libc.stdint cimport int32_t

from ._c cimport Motion, NoiseAhead
from ._particles cimport Particles
from ._workspace cimport Part, Workspace


@cython.final
cdef class Mover:
    cdef Workspace workspace
    cdef Particles particles
    cdef Motion motion
    cdef NoiseAhead ahead
    cdef object constants, travel_array, mark_array
    # A bound on how far an owned particle is from where it was at the last sort.
    cdef readonly double displacement
    # False once anything else has moved a particle. The neighbour list then measures that bound.
    cdef bint is_only_mover
    # If not, it spares itself reading the zeros.
    cdef public bint has_forces
    cdef float *travel
    cdef bint summed, has_unit, keeps_marks
    cdef int32_t n_travelling, n_marked, mark_room

    cdef inline void find_origins(self) noexcept:
        cdef Py_ssize_t offset = self.particles.origin_offset
        self.motion.origins = self.particles.extra + offset if offset >= 0 else NULL
        self.motion.origin_stride = self.particles.extra_size

    cdef void watch(self, const double *inner_low, const double *inner_high) noexcept
    cdef void after_sort(self, bint summed) noexcept
    cdef int enrol_newcomers(self) except -1
    cdef int move(self) except -1
    cdef void move_slots(self, Part *part) noexcept nogil
