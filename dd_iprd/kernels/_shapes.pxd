cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ._random cimport Generator
from ._rows cimport RowBuffer


# What a random point is keyed by.
cdef struct Key:
    uint32_t stream
    uint64_t tick
    int64_t id


# The last counter of a shape's own draws. `Generator.draw_point` uses those from 0 up.
cdef enum:
    RETRY_IN_BOX = -1
    RETRY_WITHIN_WALLS = -2
    CHOOSE_FACE = -3
    CHOOSE_PATCH = -4
    PLACE_ON_FACE = -5
    RETRY_IN_MESH = -6
    FIRST_OF_COMBINATIONS = -7


# A point of a surface. The unit normal points outwards, or to the front of a shape without volume.
cdef struct Spot:
    double x[3]
    double normal[3]
    int32_t face


# Where a segment meets a surface, as a share of its length. At `share - margin`, or at the start if
# that is negative, the segment is still clear of the surface; at `share + margin` it is through.
cdef struct Hit:
    Spot spot
    double share, margin
    bint from_outside


cdef struct Segment:
    double start[3]
    double end[3]


cdef class Shape:
    # A length far above rounding errors, and far below any that matters.
    cdef readonly double skin

    cdef bint contains(self, const double *x) noexcept nogil
    cdef bint has_on_side(self, const double *x, bint inside) noexcept nogil
    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil
    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil
    cdef int sample(self, Generator generator, Key key, double *x) except -1

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil
    cdef void mark_hits(self, const Segment *segments, int64_t count, char *may_hit) noexcept nogil
    cdef double clearance(self, const double *x) noexcept nogil
    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil
    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil
    cdef void locate(self, Spot *spot) noexcept nogil
    cdef bint walk(self, Spot *spot, double *way) noexcept nogil
    cdef int32_t patch_of(self, int32_t face) noexcept nogil
    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1


@cython.final
cdef class Boundary(Shape):
    cdef Shape shape
    cdef RowBuffer totals

    cdef int sample_spot(self, Generator generator, Key key, Spot *spot) except -1


cdef inline void point_along(const double *start, const double *end, double share,
                             double *x) noexcept nogil:
    cdef int axis
    for axis in range(3):
        x[axis] = start[axis] + share * (end[axis] - start[axis])


cdef inline double unit_uniform(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * 2.0**-53


cdef inline int64_t choose(const double *totals, int64_t count, uint64_t bits) noexcept nogil:
    """An index, with a chance in proportion to the weights whose running sums are `totals`."""
    cdef double mark = unit_uniform(bits) * totals[count - 1]
    cdef int64_t middle, low = 0, high = count - 1
    while low < high:
        middle = (low + high) // 2
        if totals[middle] > mark:
            high = middle
        else:
            low = middle + 1
    return low
