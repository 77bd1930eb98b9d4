"""Which domains own or need a position, on a Cartesian grid of walls.

Domain (x, y, z) has the number (z * ny + y) * nx + x and spans [wall, next wall) on each axis. The
outer domains of an open axis reach to infinity.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from ._buffer cimport address_of
from ._c cimport ELSEWHERE, GONE, PADDING, Site
from ._particles cimport Particles
from ._rows cimport RowBuffer, rows_from
from ._simd cimport active_loops


@cython.final
cdef class Regions:
    def __init__(self, walls, period):
        """`walls` holds n + 1 ascending coordinates for each axis; `period` is 0 on open axes."""
        self.wall_arrays = [np.array(axis_walls, float) for axis_walls in walls]
        for axis, axis_walls in enumerate(self.wall_arrays):
            self.shape[axis], self.period[axis] = len(axis_walls) - 1, period[axis]
            if not period[axis] or len(axis_walls) == 2:
                axis_walls[0], axis_walls[len(axis_walls) - 1] = -INFINITY, INFINITY
            self.walls[axis] = <double *>address_of(axis_walls)
        self.near_wall, self.faces, self.loops = RowBuffer(4), RowBuffer(1), active_loops()

    cdef int32_t index_on(self, int axis, double x) noexcept nogil:
        cdef int32_t half, index = 0, count = self.shape[axis]
        while count > 1:
            half = count // 2
            index += half if self.walls[axis][index + half] <= x else 0
            count -= half
        return index

    cdef int32_t owner_of(self, const double *x) noexcept nogil:
        return self.index_on(0, x[0]) + self.shape[0] * (
            self.index_on(1, x[1]) + self.shape[1] * self.index_on(2, x[2])
        )

    cdef void span_on(self, int axis, double x, double margin, int32_t *span) noexcept nogil:
        """The first index within `margin` of x, and how many follow, going round the box."""
        cdef int32_t n = self.shape[axis], first = 0, last = n - 1
        cdef double low = x - margin, high = x + margin, period = self.period[axis]
        if n > 1 and (period == 0 or 2 * margin < period):
            first = (self.index_on(axis, low + period) - n if low < self.walls[axis][0]
                     else self.index_on(axis, low))
            last = (self.index_on(axis, high - period) + n if high >= self.walls[axis][n]
                    else self.index_on(axis, high))
        span[0], span[1] = first + n if first < 0 else first, min(last - first + 1, n)

    cdef int32_t add_holders(self, const double *x, double margin, RowBuffer domains) noexcept:
        """Append the domains within `margin` of x, and count them."""
        cdef int32_t[3][2] spans
        cdef int32_t i, j, k
        for i in range(3):
            self.span_on(i, x[i], margin, spans[i])
        for k in range(spans[2][0], spans[2][0] + spans[2][1]):
            for j in range(spans[1][0], spans[1][0] + spans[1][1]):
                for i in range(spans[0][0], spans[0][0] + spans[0][1]):
                    domains.push(wrapped(i, self.shape[0]) + self.shape[0] * (
                        wrapped(j, self.shape[1]) + self.shape[1] * wrapped(k, self.shape[2])
                    ))
        return spans[0][1] * spans[1][1] * spans[2][1]

    def owners(self, positions):
        """(n,) the domain that holds each of (n, 3) positions."""
        cdef RowBuffer points = rows_from(np.asarray(positions, float)), domains = RowBuffer(4)
        cdef int64_t row
        for row in range(points.count):
            domains.push(self.owner_of(<double *>points.at(row)))
        return domains.to_array(np.int32)

    def holders(self, positions, double margin):
        """(rows, domains): each row of `positions` with each domain within `margin` of it."""
        cdef RowBuffer points = rows_from(np.asarray(positions, float))
        cdef RowBuffer rows = RowBuffer(4), domains = RowBuffer(4)
        cdef int32_t row
        for row in range(points.count):
            for _ in range(self.add_holders(<double *>points.at(row), margin, domains)):
                rows.push(row)
        return rows.to_array(np.int32), domains.to_array(np.int32)

    cdef void corners(self, int32_t domain, double margin, double *low, double *high) noexcept:
        cdef int axis
        for axis in range(3):
            low[axis] = self.walls[axis][domain % self.shape[axis]] + margin
            high[axis] = self.walls[axis][domain % self.shape[axis] + 1] - margin
            domain //= self.shape[axis]

    cdef void emigrants(self, Particles particles, const uint8_t *marks, double margin,
                        RowBuffer records, RowBuffer owners) noexcept:
        """Empty the slots of the ghosts and of the particles that left the domain, and find the faces
        within `margin` of the others.

        Lists the records of those that left, with their new owners, and those owners. Padded `marks`,
        if given, may be 0 at owned particles that are not so near a face.
        """
        cdef int32_t *near = <int32_t *>self.near_wall.resize(particles.count + PADDING)
        cdef int32_t k, rank = particles.rank
        cdef Site *site
        for k in range(2):
            self.corners(rank, k * margin, self.own_corners[2 * k], self.own_corners[2 * k + 1])
            self.own_corners[2 * k + 1][3] = 1
        self.near_wall.count = self.loops.list_marked(marks, particles.count, near)
        cdef uint8_t *faces = <uint8_t *>self.faces.resize(self.near_wall.count)
        self.loops.find_faces(self.own_corners, particles.site, rank, near, self.faces.count, faces)
        owners.count = 0
        records.restart(particles.record_size)
        for k in range(self.faces.count):
            if faces[k] < ELSEWHERE:
                continue
            site = particles.site + near[k]
            if site.owner == rank:
                site.owner = self.owner_of(site.x)
                if site.owner == rank:  # on the face of a periodic box
                    faces[k] -= ELSEWHERE
                    continue
                particles.copy_to(near[k], records.extend(1), records.size)
                owners.push(site.owner)
            site.owner, faces[k] = GONE, 0

    cdef void add_arrivals(self, Particles particles, int32_t first) noexcept:
        """Find the faces of the slots from `first` on. Follows `emigrants`."""
        cdef int32_t k, count = particles.count - first
        cdef int32_t *slots = <int32_t *>self.near_wall.extend(count)
        cdef uint8_t *faces = <uint8_t *>self.faces.extend(count)
        for k in range(count):
            slots[k] = first + k
        self.loops.find_faces(self.own_corners, particles.site, particles.rank, slots, count, faces)
        for k in range(count):
            faces[k] &= ELSEWHERE - 1


cdef inline int32_t wrapped(int32_t index, int32_t n) noexcept nogil:
    return index - n if index >= n else index
