cimport cython
from libc.stdint cimport int32_t

from ...kernels._c cimport Coding
from ...kernels._cells cimport LEVELS, Axis, Cells


@cython.final
cdef class CellLayout:
    cdef Cells cells
    cdef object level_of, coding_arrays
    # One for each level, and then the two by species.
    cdef Coding codings[LEVELS + 2]
    cdef double size[3]
    cdef double low[3]
    cdef double high[3]
    cdef bint is_periodic[3]
    cdef double reaches[LEVELS][LEVELS]
    cdef double shares[LEVELS]
    cdef double halo_width, drift
    cdef int32_t n_levels, fitted_count

    cdef inline bint is_outgrown(self, int32_t count) noexcept:
        return count > 2 * self.fitted_count + 16 or 2 * count + 64 < self.fitted_count

    cpdef fit(self)
    cdef void measure(self, double *bulk, double *extent) noexcept
    cdef void choose_torus(self, double reach, double count, const double *bulk, const double *extent,
                           Axis *axes) noexcept
    cdef void align_layers(self, double width, Axis *along) noexcept
