cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport Period
from ...kernels._rows cimport RowBuffer


cpdef enum Outcome:
    ABSORBS, ADSORBS, DESORBS, LETS_THROUGH


cdef enum:
    # In units of sqrt(4 D dt). A step with both ends farther from a wall touches it once in 1e7.
    TOUCHING_RANGE = 2


cdef struct Channel:
    double strength, total
    int32_t rule, product, outcome, side


# Of a species. Near its rules a step is halved so many times, and the rest is for the shortest legs.
# `unit` is sqrt(4 D dt), and `reach` is 0 unless a rule also takes steps that only touch.
cdef struct Scale:
    double unit, reach
    int32_t n_halvings, has_rules


@cython.final
cdef class Channels:
    cdef RowBuffer rows, keys, scales, bounds
    cdef Period period

    cdef inline const Scale *scale_of(self, int32_t species) noexcept nogil:
        return <Scale *>self.scales.at(species)

    cdef int64_t first(self, int32_t species, int32_t surface, int32_t patch) noexcept nogil
    cdef const Channel *choose(self, int64_t first, int side, double depth, double uniform,
                               bint only_touches) noexcept nogil
    cdef const Channel *choose_release(self, int64_t first, double uniform) noexcept nogil
    cdef int64_t end_of(self, int64_t first) noexcept nogil
    cdef bint are_far(self, int32_t species, const double *x, double reach) noexcept nogil
