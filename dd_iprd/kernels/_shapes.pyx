"""The arithmetic of shapes. model/geometry.py describes them, and makes one of these for each.

`pull_in` and `push_out` are a spring to the nearest point in the shape or outside it. Each sets
`force` and returns the energy, or leaves `force` alone and returns 0.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, nextafter, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ._buffer cimport address_of
from ._c cimport Period, dot, nearest_integer, period_of, wrap_point
from ._random cimport Generator
from ._rows cimport RowBuffer, rows_from

cdef Span NOWHERE = Span(INFINITY, -INFINITY), EVERYWHERE = Span(-INFINITY, INFINITY)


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

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        return NOWHERE

    cdef double first_crossing(self, const double *start, const double *end) noexcept nogil:
        """The share of the segment before it first meets the surface; infinite if it never does."""
        cdef double[3] way = [end[0] - start[0], end[1] - start[1], end[2] - start[2]]
        cdef Span span = self.span(start, way)
        cdef double share = span.low if span.low >= 0 else span.high
        return share if span.low <= span.high and 0 <= share <= 1 else INFINITY

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        """A point that is uniform in the shape."""
        raise ValueError("a shape without bounds has no uniform distribution")

    def contains_each(self, points):
        cdef RowBuffer rows = rows_from(np.asarray(points, float))
        return np.array([self.contains(<double *>rows.at(k)) for k in range(rows.count)], bool)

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

    def first_crossings(self, starts, ends):
        cdef RowBuffer rows = rows_from(np.hstack((starts, ends)).astype(float))
        return np.array([
            self.first_crossing(<double *>rows.at(k), <double *>rows.at(k) + 3)
            for k in range(rows.count)
        ])

    def samples(self, Generator generator, uint32_t stream, uint64_t tick, keys):
        cdef RowBuffer ids = rows_from(np.asarray(keys, np.int64))
        points = np.empty((ids.count, 3))
        cdef double *point = <double *>address_of(points)
        cdef int64_t k
        for k in range(ids.count):
            self.sample(generator, Key(stream, tick, ids.id_at(k)), point + 3 * k)
        return points


@cython.final
cdef class Cuboid(Shape):
    cdef double low[3]
    cdef double high[3]

    def __init__(self, low, high):
        self.low, self.high = low, high

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef bint inside = True
        cdef int axis
        for axis in range(3):
            inside &= self.low[axis] <= x[axis] < self.high[axis]
        return inside

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        cdef double gap, energy = 0
        cdef int axis
        for axis in range(3):
            gap = min(max(x[axis], self.low[axis]), self.high[axis]) - x[axis]
            force[axis] = stiffness * gap
            energy += 0.5 * force[axis] * gap
        return energy

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        cdef double down, up, gap, shortest = 0
        cdef int axis, nearest = 0
        for axis in range(3):
            down, up = x[axis] - self.low[axis], self.high[axis] - x[axis]
            if down <= 0 or up <= 0:
                return 0
            gap = -down if down < up else up
            if axis == 0 or fabs(gap) < fabs(shortest):
                shortest, nearest = gap, axis
        force[nearest] = stiffness * shortest
        return 0.5 * force[nearest] * shortest

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        cdef Span span = EVERYWHERE
        cdef int axis
        for axis in range(3):
            span = common(span, in_slab(start[axis], way[axis], self.low[axis], self.high[axis]))
        return span

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef double low, high
        cdef int axis
        generator.draw_point(key.stream, key.tick, key.id, INFINITY, 0, x)
        for axis in range(3):
            low, high = self.low[axis], self.high[axis]
            x[axis] = min(low + (x[axis] + 1) / 2 * (high - low), nextafter(high, low))
        return 0


cdef class _Revolved(Shape):
    """A solid around an axis or, if `is_hollow`, its curved surface alone."""

    cdef double center[3]
    cdef double frame[3][3]
    cdef double radius, half_length
    cdef bint is_hollow

    def __init__(self, center, frame, double radius, double length, bint is_hollow):
        """`frame` is two unit vectors across the axis, and then the axis."""
        self.center, self.frame, self.radius = center, frame, radius
        self.half_length, self.is_hollow = length / 2, is_hollow

    cdef inline double height_of(self, const double *x) noexcept nogil:
        cdef double along = 0
        cdef int axis
        for axis in range(3):
            along += (x[axis] - self.center[axis]) * self.frame[2][axis]
        return along

    cdef inline double way_from(self, double height, const double *x, double *way) noexcept nogil:
        """Set the way from the axis at `height` to x, and return its length."""
        cdef double r2 = 0
        cdef int axis
        for axis in range(3):
            way[axis] = x[axis] - self.center[axis] - height * self.frame[2][axis]
            r2 += way[axis] * way[axis]
        return sqrt(r2)

    cdef Span in_tube(self, const double *start, const double *way) noexcept nogil:
        """Without ends."""
        cdef double[3] across, drift
        cdef double rise = dot(way, self.frame[2])
        cdef int axis
        self.way_from(self.height_of(start), start, across)
        for axis in range(3):
            drift[axis] = way[axis] - rise * self.frame[2][axis]
        return in_ball(across, drift, self.radius)

    cdef Span between_ends(self, const double *start, const double *way) noexcept nogil:
        return in_slab(self.height_of(start), dot(way, self.frame[2]), -self.half_length,
                       self.half_length)

    cdef void scale(self, double *local) noexcept nogil:
        cdef double length = sqrt(dot(local, local)) if self.is_hollow else 1
        cdef int axis
        for axis in range(3):
            local[axis] = self.radius * (local[axis] / length)

    cdef void place(self, const double *local, double *x) noexcept nogil:
        cdef int axis
        for axis in range(3):
            x[axis] = (self.center[axis] + local[0] * self.frame[0][axis]
                       + local[1] * self.frame[1][axis] + local[2] * self.frame[2][axis])


@cython.final
cdef class Capsule(_Revolved):
    """Everything within `radius` of a segment, which may be a point or a whole line."""

    cdef inline double way_from_segment(self, const double *x, double *way) noexcept nogil:
        return self.way_from(min(max(self.height_of(x), -self.half_length), self.half_length), x, way)

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef double[3] way
        return not self.is_hollow and self.way_from_segment(x, way) < self.radius

    cdef inline double to_surface(self, const double *x, double stiffness, double *force,
                                  bint from_outside) noexcept nogil:
        cdef double[3] way
        cdef double r = self.way_from_segment(x, way), gap = r - self.radius, push = -stiffness * gap
        cdef int axis
        if not self.is_hollow and (gap > 0) != from_outside:
            return 0
        for axis in range(3 if r > 0 else 0):
            force[axis] = push / r * way[axis]
        return -0.5 * push * gap

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.to_surface(x, stiffness, force, True)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return 0 if self.is_hollow else self.to_surface(x, stiffness, force, False)

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        cdef double[3] offset
        cdef Span cap, span = common(self.in_tube(start, way), self.between_ends(start, way))
        cdef int end
        for end in range(2 if self.half_length < INFINITY else 0):
            self.way_from((2 * end - 1) * self.half_length, start, offset)
            cap = in_ball(offset, way, self.radius)
            span = Span(min(span.low, cap.low), max(span.high, cap.high))
        return span

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef double[3] local
        if self.half_length == INFINITY:
            return Shape.sample(self, generator, key, x)
        generator.draw_point(key.stream, key.tick, key.id, 1, self.half_length / self.radius, local)
        self.scale(local)
        self.place(local, x)
        return 0


cdef class Cylinder(_Revolved):
    """With flat ends. One of length 0 is a disk."""

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef double[3] across
        cdef double height = self.height_of(x)
        return (not self.is_hollow and fabs(height) < self.half_length
                and self.way_from(height, x, across) < self.radius)

    cdef inline double spring(self, const double *x, double stiffness, double *force,
                              bint inwards) noexcept nogil:
        cdef double[3] across
        cdef double height = self.height_of(x), r = self.way_from(height, x, across)
        cdef double up = min(max(height, -self.half_length), self.half_length) - height
        cdef double out = (self.radius if self.is_hollow else min(r, self.radius)) - r
        cdef int axis
        if not inwards:
            if up or out:
                return 0
            if self.half_length - fabs(height) < self.radius - r:
                up = (self.half_length if height > 0 else -self.half_length) - height
            else:
                out = self.radius - r
        for axis in range(3):
            force[axis] = stiffness * (
                up * self.frame[2][axis] + (out / r * across[axis] if r > 0 else 0)
            )
        return 0.5 * stiffness * (up * up + out * out)

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.spring(x, stiffness, force, True)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.spring(x, stiffness, force, False)

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        cdef Span tube = self.in_tube(start, way), ends = self.between_ends(start, way)
        if not self.is_hollow:
            return common(tube, ends)
        # The line meets the side only where it enters or leaves the tube between the ends.
        cdef bint enters = ends.low <= tube.low <= ends.high
        cdef bint leaves = ends.low <= tube.high <= ends.high
        if not enters and not leaves:
            return NOWHERE
        return Span(tube.low if enters else tube.high, tube.high if leaves else tube.low)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef double[3] local
        # The caps of so long a capsule are never hit.
        generator.draw_point(key.stream, key.tick, key.id, 1, 2.0**60, local)
        cdef double height = local[2] * 2.0**-61 * (2 * self.half_length)
        local[2] = 0
        self.scale(local)
        local[2] = height
        self.place(local, x)
        return 0


@cython.final
cdef class Plane(Cylinder):
    """A disk without a rim. Its random points lie within the box."""

    cdef Cuboid box
    cdef int steepest

    def __init__(self, point, frame, Cuboid box, int steepest):
        """`steepest` is the axis of the box that the plane is most nearly across."""
        super().__init__(point, frame, INFINITY, 0, False)
        self.box, self.steepest = box, steepest

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef int axis = self.steepest
        while True:
            self.box.sample(generator, key, x)
            x[axis] = self.center[axis]
            x[axis] -= self.height_of(x) / self.frame[2][axis]
            if fabs(x[axis]) <= self.box.high[axis]:
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, -1).first


@cython.final
cdef class HalfSpace(Shape):
    """normal . x > distance. A point on the plane is on neither side."""

    cdef double normal[3]
    cdef double distance

    def __init__(self, normal, double distance):
        self.normal, self.distance = normal, distance

    cdef bint contains(self, const double *x) noexcept nogil:
        return dot(self.normal, x) > self.distance

    cdef bint has_on_side(self, const double *x, bint inside) noexcept nogil:
        return self.contains(x) if inside else dot(self.normal, x) < self.distance

    cdef double to_plane(self, double gap, double stiffness, double *force) noexcept nogil:
        cdef int axis
        for axis in range(3):
            force[axis] = stiffness * gap * self.normal[axis]
        return 0.5 * stiffness * gap * gap

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.to_plane(max(self.distance - dot(self.normal, x), 0), stiffness, force)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.to_plane(min(self.distance - dot(self.normal, x), 0), stiffness, force)

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        return in_slab(dot(self.normal, start), dot(self.normal, way), self.distance, INFINITY)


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
            key.id = generator.draw(key.stream, key.tick, key.id, -2).first


cdef inline double squared_distance(Shape shape, const double *x, bint inside) noexcept nogil:
    cdef double[3] force
    return shape.pull_in(x, 2, force) if inside else shape.push_out(x, 2, force)


cdef inline Span common(Span a, Span b) noexcept nogil:
    cdef Span span = Span(max(a.low, b.low), min(a.high, b.high))
    return span if span.low <= span.high else NOWHERE


cdef inline Span in_slab(double start, double way, double low, double high) noexcept nogil:
    if way == 0:
        return EVERYWHERE if low <= start <= high else NOWHERE
    low, high = (low - start) / way, (high - start) / way
    return Span(min(low, high), max(low, high))


cdef inline Span in_ball(const double *start, const double *way, double radius) noexcept nogil:
    """Around the origin."""
    cdef double a = dot(way, way), b = dot(start, way), c = dot(start, start) - radius * radius
    if a == 0 or radius == INFINITY:
        return EVERYWHERE if c <= 0 else NOWHERE
    if b * b < a * c:
        return NOWHERE
    cdef double root = sqrt(b * b - a * c)
    return Span((-b - root) / a, (-b + root) / a)
