"""The interface of shapes. model/geometry.py describes them, and makes one of these for each.

`pull_in` and `push_out` are a spring to the nearest point in the shape or outside it. Each sets
`force` and returns the energy, or leaves `force` alone and returns 0.

A surface is made of numbered faces, each of which belongs to one numbered patch. No shape but
`Repeated` knows of the box's periodic faces.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from ._buffer cimport address_of
from ._c cimport Period, nearest_integer, period_of, wrap_point
from ._random cimport Generator
from ._rows cimport RowBuffer, rows_from
from ._vectors cimport assign

SPOT = np.dtype([("x", float, 3), ("normal", float, 3), ("face", np.int32)], align=True)
HIT = np.dtype(
    [*SPOT.descr[:3], ("share", float), ("margin", float), ("from_outside", np.int32)], align=True
)
NEAREST = np.dtype([*SPOT.descr[:3], ("distance", float)], align=True)


cdef struct Nearest:
    Spot spot
    double distance


cdef class Shape:
    """By itself, a shape without any points."""

    cdef bint contains(self, const double *x) noexcept nogil:
        return False

    cdef bint has_on_side(self, const double *x, bint inside) noexcept nogil:
        return self.contains(x) == inside

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return 0

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return 0

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        """A point that is uniform in the shape."""
        raise ValueError("a shape without bounds has no uniform distribution")

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        """Whether a segment meets the surface. No crossing is missed: a doubtful one counts."""
        return False

    cdef void mark_hits(self, const Segment *segments, int64_t count, char *may_hit) noexcept nogil:
        """Set the marks of at least those that have a `first_hit`, and clear none."""
        memset(may_hit, True, count)

    cdef double clearance(self, const double *x) noexcept nogil:
        """At most the distance to the surface. It is a filter, on which no result may depend."""
        cdef Spot spot
        return max(self.nearest(x, INFINITY, &spot) - self.skin, 0)

    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil:
        """For points that lie `stride` numbers apart."""
        cdef int64_t k
        for k in range(count):
            out[k] = <float>(0.999999 * self.clearance(x + k * stride))

    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil:
        """The distance to the surface from either side, if less than `within`, or else infinity."""
        return INFINITY

    cdef void locate(self, Spot *spot) noexcept nogil:
        """Set the normal, from the position and the face."""

    cdef bint walk(self, Spot *spot, double *way) noexcept nogil:
        """Follow a geodesic for the tangential part of `way`, which turns with it.

        False means that the walk was in doubt or left over a rim, and that nothing has changed.
        """
        return False

    cdef int32_t patch_of(self, int32_t face) noexcept nogil:
        return 0

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        """A spot that is uniform on a patch, which must have some area."""
        raise ValueError("a surface without bounds has no uniform distribution")

    def contains_each(self, points):
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        answers = np.empty(rows.count, bool)
        cdef char *answer = <char *>address_of(answers)
        cdef int64_t k
        for k in range(rows.count):
            answer[k] = self.contains(<double *>rows.at(k)) != 0
        return answers

    def nearest_points(self, points):
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        ways = np.zeros((rows.count, 3))
        cdef double *way = <double *>address_of(ways)
        cdef int64_t k
        for k in range(rows.count):
            self.pull_in(<double *>rows.at(k), 1, way + 3 * k)
        return points + ways

    def squared_distances(self, points, bint inside):
        """(n,) from (n, 3) points to the shape if `inside`, or else to what lies outside it."""
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        squares = np.empty(rows.count)
        cdef double *square = <double *>address_of(squares)
        cdef int64_t k
        for k in range(rows.count):
            square[k] = squared_distance(self, <double *>rows.at(k), inside)
        return squares

    def samples(self, Generator generator, uint32_t stream, uint64_t tick, keys):
        cdef RowBuffer ids = rows_from(np.asarray(keys, np.int64))
        points = np.empty((ids.count, 3))
        cdef double *point = <double *>address_of(points)
        cdef int64_t k
        for k in range(ids.count):
            self.sample(generator, Key(stream, tick, ids.id_at(k)), point + 3 * k)
        return points

    def first_hits(self, starts, ends):
        """(n,) of `HIT`. The share is infinite and the face -1 where a segment is free."""
        cdef RowBuffer rows = rows_from(np.hstack((starts, ends)).astype(float))
        hits = np.zeros(rows.count, HIT)
        cdef Hit *hit = <Hit *>address_of(hits)
        cdef int64_t k
        for k in range(rows.count):
            if not self.first_hit(<double *>rows.at(k), <double *>rows.at(k) + 3, hit + k):
                hit[k].share, hit[k].spot.face = INFINITY, -1
        return hits

    def clearance_each(self, points):
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        clearances = np.empty(rows.count, np.float32)
        self.clearances(<double *>rows.data, 3, rows.count, <float *>address_of(clearances))
        return clearances

    def nearest_spots(self, points, double within=INFINITY):
        """(n,) of `NEAREST`. The distance is infinite and the face -1 where none is that near."""
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        spots = np.zeros(rows.count, NEAREST)
        cdef Nearest *found = <Nearest *>address_of(spots)
        cdef int64_t k
        for k in range(rows.count):
            found[k].distance = self.nearest(<double *>rows.at(k), within, &found[k].spot)
            if found[k].distance == INFINITY:
                found[k].spot.face = -1
        return spots

    def walks(self, points, faces, ways):
        """(n,) of `SPOT`: where (n, 3) points on (n,) faces get along (n, 3) ways."""
        cdef RowBuffer rows = rows_from(np.array(ways, float))
        spots = np.zeros(rows.count, SPOT)
        spots["x"], spots["face"] = points, faces
        cdef Spot *spot = <Spot *>address_of(spots)
        cdef int64_t k
        for k in range(rows.count):
            self.locate(spot + k)
            self.walk(spot + k, <double *>rows.at(k))
        return spots

    def patches_of(self, faces):
        cdef RowBuffer rows = rows_from(np.asarray(faces, np.int32))
        patches = np.empty(rows.count, np.int32)
        cdef int32_t *patch = <int32_t *>address_of(patches)
        cdef int64_t k
        for k in range(rows.count):
            patch[k] = self.patch_of(rows.int_at(k))
        return patches


@cython.final
cdef class Boundary(Shape):
    """Only for random points: those on some patches of a shape's surface."""

    def __init__(self, Shape shape, areas):
        """`areas` is (n_patches,), and 0 for those that are left out."""
        self.shape, self.totals = shape, rows_from(np.cumsum(areas, dtype=float))

    cdef int sample_spot(self, Generator generator, Key key, Spot *spot) except -1:
        cdef const double *totals = <double *>self.totals.data
        if not 0 < totals[self.totals.count - 1] < INFINITY:
            raise ValueError("only a surface with a finite area has a uniform distribution")
        cdef uint64_t bits = generator.draw(key.stream, key.tick, key.id, CHOOSE_PATCH).first
        return self.shape.sample_patch(generator, key, choose(totals, self.totals.count, bits), spot)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef Spot spot
        self.sample_spot(generator, key, &spot)
        assign(x, spot.x)
        return 0

    def spots(self, Generator generator, uint32_t stream, uint64_t tick, keys):
        """(n,) of `SPOT`."""
        cdef RowBuffer ids = rows_from(np.asarray(keys, np.int64))
        spots = np.zeros(ids.count, SPOT)
        cdef Spot *spot = <Spot *>address_of(spots)
        cdef int64_t k
        for k in range(ids.count):
            self.sample_spot(generator, Key(stream, tick, ids.id_at(k)), spot + k)
        return spots


@cython.final
cdef class Repeated(Shape):
    """A shape that goes on across periodic faces. A point meets the nearest copy."""

    cdef Shape shape
    cdef Period period
    cdef double centre[3]

    def __init__(self, Shape shape, centre, period):
        """`period` is 0 on the axes along which there is one copy alone."""
        self.shape, self.centre, self.period = shape, centre, period_of(period)

    cdef inline const double *image_of(self, const double *x, double *image) noexcept nogil:
        cdef int axis
        for axis in range(3):
            image[axis] = x[axis] - self.period.length[axis] * nearest_integer(
                (x[axis] - self.centre[axis]) * self.period.inverse[axis]
            )
        return image

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef double[3] image
        return self.shape.contains(self.image_of(x, image))

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        cdef double[3] image
        return self.shape.pull_in(self.image_of(x, image), stiffness, force)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        cdef double[3] image
        return self.shape.push_out(self.image_of(x, image), stiffness, force)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        self.shape.sample(generator, key, x)
        wrap_point(&self.period, x)
        return 0


@cython.final
cdef class Trimmed(Shape):
    """Only for random points: those of a shape that are on the allowed side of some walls."""

    cdef Shape shape
    cdef list walls

    def __init__(self, Shape shape, walls):
        """`walls` are (shape, inside). They must leave a fair share of the shape."""
        self.shape, self.walls = shape, list(walls)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef Shape wall
        cdef bint inside
        while True:
            self.shape.sample(generator, key, x)
            for wall, inside in self.walls:
                if squared_distance(wall, x, inside):
                    break
            else:
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, RETRY_WITHIN_WALLS).first


cdef inline double squared_distance(Shape shape, const double *x, bint inside) noexcept nogil:
    cdef double[3] force
    return shape.pull_in(x, 2, force) if inside else shape.push_out(x, 2, force)
