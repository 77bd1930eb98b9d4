"""Which domains own or need a position, on a Cartesian grid of walls.

Domain (x, y, z) has the number (z * ny + y) * nx + x and spans [wall, next wall) on each axis. The
outer domains of an open axis reach to infinity.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from ._buffer cimport Buffer, address_of, drained, push
from ._c cimport GONE, Site
from ._particles cimport Particles


@cython.final
cdef class Regions:
    cdef object wall_arrays
    cdef const double *walls[3]
    cdef int32_t shape[3]
    cdef double period[3]
    cdef Buffer rows, domains, near_wall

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
        free(self.near_wall.data)

    cdef inline int32_t index_on(self, int axis, double x) noexcept nogil:
        cdef int32_t half, index = 0, count = self.shape[axis]
        while count > 1:
            half = count // 2
            index += half if self.walls[axis][index + half] <= x else 0
            count -= half
        return index

    cdef inline int32_t owner_of(self, double x, double y, double z) noexcept nogil:
        return self.index_on(0, x) + self.shape[0] * (
            self.index_on(1, y) + self.shape[1] * self.index_on(2, z)
        )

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
            domain[k] = self.owner_of(positions[k, 0], positions[k, 1], positions[k, 2])
        return domains

    def holders(self, const double[:, :] positions, double margin):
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
                        push(&self.rows, row)
                        push(&self.domains, domain)
        return drained(&self.rows), drained(&self.domains)

    cdef void corners(self, int32_t domain, double margin, double *low, double *high) noexcept:
        cdef int axis
        for axis in range(3):
            low[axis] = self.walls[axis][domain % self.shape[axis]] + margin
            high[axis] = self.walls[axis][domain % self.shape[axis] + 1] - margin
            domain //= self.shape[axis]

    def interior(self, int32_t domain, double margin):
        """The corners of what is at least `margin` from all of a domain's walls."""
        cdef double[3] low, high
        self.corners(domain, margin, low, high)
        return low, high

    def emigrants(self, Particles particles, marks):
        """Empty the slots of the ghosts and of the particles that left the domain.

        Returns the records of the latter, with their new owners, and those owners. Padded `marks`
        may be 0 at owned particles in the interior, which both this and `border` then skip.
        """
        cdef const uint8_t *mark = <uint8_t *>address_of(marks)
        cdef double[3] low, high
        cdef int32_t slot, octet, rank = particles.rank
        cdef Site *site
        self.corners(rank, 0, low, high)
        self.near_wall.count = 0
        for octet in range((particles.count + 7) // 8):
            if (<const int64_t *>mark)[octet] == 0:
                continue
            for slot in range(8 * octet, min(8 * octet + 8, particles.count)):
                site = particles.site + slot
                if not mark[slot]:
                    continue
                if site.owner != rank:
                    site.owner = GONE
                elif within(site.x, low, high):
                    push(&self.near_wall, slot)
                else:
                    site.owner = self.owner_of(site.x[0], site.x[1], site.x[2])
                    push(&self.rows, slot)
                    push(&self.domains, site.owner)
        leaving = drained(&self.rows)
        records = particles.pack(leaving)
        particles.discard(leaving)
        return records, drained(&self.domains)

    def border(self, Particles particles, int32_t first_arrival, double margin):
        """(slots, domains): each owned particle with each other domain within `margin` of it.

        Follows `emigrants` and the arrivals. No domain may be narrower than `margin`.
        """
        cdef double[3] inner_low, inner_high
        cdef int32_t[27] domains
        cdef int32_t k, slot, index, faces, known = -1, n_domains = 0
        cdef int axis
        cdef const double *x
        self.corners(particles.rank, margin, inner_low, inner_high)
        for slot in range(first_arrival, particles.count):
            push(&self.near_wall, slot)
        for k in range(self.near_wall.count):
            slot = (<int32_t *>self.near_wall.data)[k]
            x, faces = particles.site[slot].x, 0
            for axis in range(3):
                faces |= ((x[axis] < inner_low[axis]) + 2 * (x[axis] >= inner_high[axis])) << 2 * axis
            if faces != known:
                known, n_domains = faces, self.beyond_faces(particles.rank, faces, domains)
            for index in range(n_domains):
                push(&self.rows, slot)
                push(&self.domains, domains[index])
        return drained(&self.rows), drained(&self.domains)

    cdef int32_t beyond_faces(self, int32_t domain, int32_t faces, int32_t *found) noexcept:
        """List the other domains across some faces: two bits an axis, for below and above."""
        cdef int32_t[28] domains
        cdef int32_t k, side, step, n, index, size, stride = 1, count = 1
        cdef int axis
        domains[0] = domain
        for axis in range(3):
            n, size = count, self.shape[axis]
            index = domain // stride % size
            for side in range(2):
                # On a grid two wide, both faces lead to the same domain.
                if faces >> 2 * axis + side & 1 and (size > 2 or count == n):
                    step = (index + size + 2 * side - 1) % size - index
                    for k in range(n):
                        domains[count] = domains[k] + step * stride
                        count += 1
            stride *= size
        memcpy(found, domains + 1, (count - 1) * sizeof(int32_t))
        return count - 1


def group_by_peer(const int32_t[::1] destinations, const int32_t[::1] peers):
    """A stable order that sorts rows by destination, and how many go to each of the sorted peers."""
    order_array = np.empty(destinations.shape[0], np.int32)
    count_array = np.zeros(peers.shape[0], np.int64)
    cdef int32_t *order = <int32_t *>address_of(order_array)
    cdef int64_t *counts = <int64_t *>address_of(count_array)
    cdef int32_t k, place = 0, n_rows = destinations.shape[0]
    cdef int64_t start = 0
    for k in range(n_rows):
        place = place_among(peers, destinations[k], place)
        counts[place] += 1
    for k in range(peers.shape[0]):
        start, counts[k] = start + counts[k], start
    for k in range(n_rows):
        place = place_among(peers, destinations[k], place)
        order[counts[place]] = k
        counts[place] += 1
    for k in range(peers.shape[0] - 1, 0, -1):
        counts[k] -= counts[k - 1]
    return order_array, count_array


cdef inline int32_t place_among(const int32_t[::1] peers, int32_t rank, int32_t guess) except -1:
    if peers[guess] == rank:
        return guess
    cdef int32_t half, place = 0, count = peers.shape[0]
    while count > 1:
        half = count // 2
        place += half if peers[place + half] <= rank else 0
        count -= half
    if peers[place] != rank:
        raise RuntimeError(f"there are rows for rank {rank}, which is out of reach")
    return place


cdef inline bint within(const double *x, const double *low, const double *high) noexcept nogil:
    return ((low[0] <= x[0]) & (x[0] < high[0]) & (low[1] <= x[1]) & (x[1] < high[1])
            & (low[2] <= x[2]) & (x[2] < high[2]))


cdef inline int32_t wrapped(int32_t index, int32_t n) noexcept nogil:
    return index - n if index >= n else index
