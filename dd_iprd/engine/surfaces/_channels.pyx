"""The rules at surfaces for one time step, by species and patch, and the choice among rivals."""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport period_of, separation
from ...kernels._rows cimport RowBuffer, rows_from
from ._kinetics cimport crossing_chance

# One rule on one side of one patch. A desorption's `strength` is its chance in a step.
CHANNEL = np.dtype([
    ("strength", "f8"), ("total", "f8"), ("rule", "i4"), ("product", "i4"), ("outcome", "i4"),
    ("side", "i4"),
])


@cython.final
cdef class Channels:
    def __init__(self, channels, places, units, halvings, bounds, period):
        """`channels` are CHANNEL records, sorted by their `places`, which are (n, 3): species, surface
        and patch. By species, `units` and `halvings` are as in Scale, and `bounds` has the (2, 3)
        corners of a cuboid around its rules.
        """
        cdef const Channel *channel
        cdef Scale *scale
        cdef double[2] chances
        cdef int64_t k, key, last = -1
        self.rows, self.bounds, self.period = rows_from(channels), rows_from(bounds), period_of(period)
        self.keys, self.scales = RowBuffer(8), RowBuffer(sizeof(Scale))
        for unit, n_halvings in zip(units, halvings):
            (<Scale *>self.scales.extend(1))[0] = Scale(unit, 0, n_halvings, False)
        for k, (species, surface, patch) in enumerate(places.tolist()):
            key = key_of(species, surface, patch)
            self.keys.push_id(key)
            if key != last:
                chances[0], chances[1], last = 0, 0, key
            channel, scale = <Channel *>self.rows.at(k), <Scale *>self.scales.at(species)
            scale.has_rules = True
            if channel.outcome != DESORBS:
                chances[channel.side] += crossing_chance(channel.strength, channel.total, 0)
                if chances[channel.side] > 1 + 1e-9:
                    scale.reach = TOUCHING_RANGE * scale.unit

    cdef int64_t first(self, int32_t species, int32_t surface, int32_t patch) noexcept nogil:
        """For a species that has rules. -1 if none acts there."""
        cdef int64_t middle, key = key_of(species, surface, patch), low = 0, high = self.keys.count - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.keys.id_at(middle) < key else (low, middle)
        return low if self.keys.id_at(low) == key else -1

    cdef inline int64_t end_of(self, int64_t first) noexcept nogil:
        """Of those of one species and patch."""
        cdef int64_t end = first + 1
        while end < self.keys.count and self.keys.id_at(end) == self.keys.id_at(first):
            end += 1
        return end

    cdef const Channel *choose(self, int64_t first, int side, double depth, double uniform,
                               bint only_touches) noexcept nogil:
        """NULL if none acts. A step that only touches has the share of the chances that lies above 1."""
        cdef const Channel *channel
        cdef int64_t k, end = self.end_of(first)
        cdef double total = 0, bound = 0
        for k in range(first, end):
            bound += 3.6 * (<Channel *>self.rows.at(k)).strength
        if uniform > bound:
            return NULL
        for k in range(first, end):
            channel = <Channel *>self.rows.at(k)
            if channel.side == side:
                total += crossing_chance(channel.strength, channel.total, depth)
        if not uniform < total - only_touches:
            return NULL
        uniform *= total / min(total - only_touches, 1)
        for k in range(first, end):
            channel = <Channel *>self.rows.at(k)
            if channel.side == side:
                uniform -= crossing_chance(channel.strength, channel.total, depth)
                if uniform < 0:
                    return channel
        return NULL

    cdef const Channel *choose_release(self, int64_t first, double uniform) noexcept nogil:
        """Among desorptions. NULL if none acts."""
        cdef int64_t k
        for k in range(first, self.end_of(first)):
            uniform -= (<Channel *>self.rows.at(k)).strength
            if uniform < 0:
                return <Channel *>self.rows.at(k)
        return NULL

    cdef bint are_far(self, int32_t species, const double *x, double reach) noexcept nogil:
        """Whether it is sure that none of a species' rules acts within that reach of x."""
        cdef const double *bounds = <double *>self.bounds.at(species)
        cdef double[3] centre, way
        cdef bint is_far = False
        cdef int axis
        for axis in range(3):  # without bounds it is no number, and so not far
            centre[axis] = (bounds[axis] + bounds[3 + axis]) / 2
        separation(&self.period, x, centre, way)
        for axis in range(3):
            is_far |= fabs(way[axis]) > 1.001 * (reach + bounds[3 + axis] - centre[axis])
        return is_far


cdef inline int64_t key_of(int64_t species, int64_t surface, int64_t patch) noexcept nogil:
    return species << 44 | surface << 32 | patch
