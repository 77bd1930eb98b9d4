"""Which domains own or need a position, on a Cartesian grid of walls.

Domain (x, y, z) has the number (z * ny + y) * nx + x and spans [wall, next wall) on each axis. The
outer domains of an open axis reach to infinity.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from ._buffer cimport Buffer, address_of, append_to, room_for
from ._c cimport GONE, Site
from ._particles cimport Particles


cdef object drained(Buffer *buffer):
    numbers = np.empty(buffer.count, np.int32)
    if buffer.count:
        memcpy(address_of(numbers), buffer.data, buffer.count * sizeof(int32_t))
    buffer.count = 0
    return numbers


@cython.final
cdef class Regions:
    cdef object wall_arrays
    cdef const double *walls[3]
    cdef int32_t shape[3]
    cdef double period[3]
    cdef Buffer rows, domains

    def __init__(self, walls, period):
        """`walls` holds n + 1 ascending coordinates for each axis; `period` is 0 on open axes."""
        self.wall_arrays = [np.array(axis_walls, float) for axis_walls in walls]
        for axis, axis_walls in enumerate(self.wall_arrays):
            self.shape[axis], self.period[axis] = len(axis_walls) - 1, period[axis]
            if not period[axis] or len(axis_walls) == 2:
                axis_walls[0], axis_walls[len(axis_walls) - 1] = -INFINITY, INFINITY
            self.walls[axis] = <double *>address_of(axis_walls)

    def __dealloc__(self):
        free(self.rows.data)
        free(self.domains.data)

    cdef inline int32_t index_on(self, int axis, double x) noexcept nogil:
        cdef int32_t half, index = 0, count = self.shape[axis]
        while count > 1:
            half = count // 2
            index += half if self.walls[axis][index + half] <= x else 0
            count -= half
        return index

    cdef inline void span_on(self, int axis, double x, double margin, int32_t *span) noexcept nogil:
        """The first index within `margin` of x, and how many follow, going round the box."""
        cdef int32_t n = self.shape[axis], first = 0, last = n - 1
        cdef double low = x - margin, high = x + margin, period = self.period[axis]
        if n > 1 and (period == 0 or 2 * margin < period):
            first = (self.index_on(axis, low + period) - n if low < self.walls[axis][0]
                     else self.index_on(axis, low))
            last = (self.index_on(axis, high - period) + n if high >= self.walls[axis][n]
                    else self.index_on(axis, high))
        span[0], span[1] = first + n if first < 0 else first, min(last - first + 1, n)

    def owners(self, const double[:, :] positions):
        """(n,) the domain that holds each position."""
        domains = np.empty(positions.shape[0], np.int32)
        cdef int32_t *domain = <int32_t *>address_of(domains)
        cdef Py_ssize_t k
        for k in range(positions.shape[0]):
            domain[k] = self.index_on(0, positions[k, 0]) + self.shape[0] * (
                self.index_on(1, positions[k, 1]) + self.shape[1] * self.index_on(2, positions[k, 2])
            )
        return domains

    def holders(self, const double[:, :] positions, double margin, int32_t excluded):
        """(rows, domains): each row of `positions` with each domain within `margin` of it."""
        cdef int32_t[3][2] spans
        cdef int32_t row, x, y, z, domain
        cdef int axis
        for row in range(positions.shape[0]):
            for axis in range(3):
                self.span_on(axis, positions[row, axis], margin, spans[axis])
            for z in range(spans[2][0], spans[2][0] + spans[2][1]):
                for y in range(spans[1][0], spans[1][0] + spans[1][1]):
                    for x in range(spans[0][0], spans[0][0] + spans[0][1]):
                        domain = wrapped(x, self.shape[0]) + self.shape[0] * (
                            wrapped(y, self.shape[1]) + self.shape[1] * wrapped(z, self.shape[2])
                        )
                        if domain != excluded:
                            (<int32_t *>append_to(&self.rows, 4))[0] = row
                            (<int32_t *>append_to(&self.domains, 4))[0] = domain
        return drained(&self.rows), drained(&self.domains)

    def survey(self, Particles particles, double margin):
        """Discard the ghosts, and return (slots that left the domain, others near a wall)."""
        cdef double[3] low, high, inner_low, inner_high
        cdef int32_t slot, index, rank = particles.rank, rest = particles.rank
        cdef int axis, first_cut = 2
        cdef bint inside, deep
        cdef Site *site
        for axis in range(3):
            index, rest = rest % self.shape[axis], rest // self.shape[axis]
            low[axis], high[axis] = self.walls[axis][index], self.walls[axis][index + 1]
            inner_low[axis], inner_high[axis] = low[axis] + margin, high[axis] - margin
            if self.shape[axis] > 1:
                first_cut = min(first_cut, axis)
        cdef int32_t *leaving = <int32_t *>room_for(&self.rows, particles.count, 4)
        cdef int32_t *near = <int32_t *>room_for(&self.domains, particles.count, 4)
        cdef int32_t n_leaving = 0, n_near = 0
        for slot in range(particles.count):
            site = particles.site + slot
            deep = site.owner == rank
            for axis in range(first_cut, 3):
                deep &= (inner_low[axis] <= site.x[axis]) & (site.x[axis] < inner_high[axis])
            if deep:
                continue
            inside = True
            for axis in range(first_cut, 3):
                inside &= (low[axis] <= site.x[axis]) & (site.x[axis] < high[axis])
            leaving[n_leaving] = near[n_near] = slot
            n_leaving += (site.owner == rank) & (not inside)
            n_near += (site.owner == rank) & inside
            site.owner = rank if site.owner == rank else GONE
        self.rows.count, self.domains.count = n_leaving, n_near
        return drained(&self.rows), drained(&self.domains)


cdef inline int32_t wrapped(int32_t index, int32_t n) noexcept nogil:
    return index - n if index >= n else index
