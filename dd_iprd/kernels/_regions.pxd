cimport cython
from libc.stdint cimport int32_t, uint8_t

from ._c cimport Loops
from ._particles cimport Particles
from ._rows cimport RowBuffer


@cython.final
cdef class Regions:
    cdef object wall_arrays
    cdef const double *walls[3]
    cdef int32_t shape[3]
    cdef double period[3]
    cdef const Loops *loops
    # Some slots, and for each the faces that it is near, as `find_faces` in c/faces.h gives them.
    cdef RowBuffer near_wall, faces
    cdef double own_corners[4][4]

    cdef int32_t index_on(self, int axis, double x) noexcept nogil
    cdef int32_t owner_of(self, const double *x) noexcept nogil
    cdef void span_on(self, int axis, double x, double margin, int32_t *span) noexcept nogil
    cdef int32_t add_holders(self, const double *x, double margin, RowBuffer domains) noexcept
    cdef void corners(self, int32_t domain, double margin, double *low, double *high) noexcept
    cdef void emigrants(self, Particles particles, const uint8_t *marks, double margin,
                        RowBuffer records, RowBuffer owners) noexcept
    cdef void add_arrivals(self, Particles particles, int32_t first) noexcept
