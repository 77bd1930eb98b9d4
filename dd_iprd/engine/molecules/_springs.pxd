cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport Chains, Share
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Workspace


# What is known of a slot while the springs are listed.
cdef struct Knot:
    double rest
    int32_t next, place
    bint has_previous, has_crosslinks


@cython.final
cdef class Springs:
    cdef Workspace workspace
    cdef Particles particles
    cdef Chains chains
    cdef object arrays
    cdef Knot *knots
    cdef int32_t *ends
    cdef Share *shares
    cdef RowBuffer first_joints, later_joints, in_order
    cdef int32_t width, n_slots, n_crosslinks, n_places, n_shares
    cdef double timestep
    cdef bint stores

    cdef int begin(self) except -1
    cdef void add(self, int32_t slot, int32_t column, int32_t other, int32_t other_column,
                  double rest) noexcept
    cdef void lay_out(self, const int32_t *bodies) noexcept
    cdef void fill_share(self, const int32_t *bodies) noexcept
    cdef void fill_place(self, int64_t place, int32_t slot, int32_t body, double rest) noexcept
    cdef void add_joints(self, int32_t slot, int32_t place) noexcept
    cdef void begin_share(self, int32_t share) noexcept
    cdef void relax(self, double timestep, int32_t n_substeps) noexcept
