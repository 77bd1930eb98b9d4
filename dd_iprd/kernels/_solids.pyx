"""Shapes that a formula describes: cuboids, capsules, cylinders, planes and half spaces."""

import math

cimport cython
from libc.math cimport INFINITY, fabs, nextafter, sqrt
from libc.stdint cimport int32_t

from ._c cimport dot
from ._piecewise cimport Piecewise
from ._random cimport Generator
from ._shapes cimport CHOOSE_FACE, RETRY_IN_BOX, Hit, Key, Shape, Spot, point_along, unit_uniform
from ._vectors cimport add_multiple, assign, distance_between, multiply, normalise, subtract


# The stretch of a line, in units of a segment on it, that lies in a convex shape.
cdef struct Span:
    double low, high


# The faces of a solid around an axis. A sphere has only the last, and a disk only the first.
cdef enum:
    SIDE, BOTTOM, TOP

cdef Span NOWHERE = Span(INFINITY, -INFINITY), EVERYWHERE = Span(-INFINITY, INFINITY)


def skin_for(*lengths):
    """The `skin` of a shape that has these coordinates and sizes."""
    return 2.0**-36 * max([abs(length) for length in lengths if math.isfinite(length)], default=1)


cdef class _Convex(Piecewise):
    cdef bint encloses(self, const double *x) noexcept nogil:
        """Like `contains`, but also if only the surface belongs to the shape."""
        return self.contains(x)

    cdef Span span(self, const double *start, const double *way) noexcept nogil:
        return NOWHERE

    cdef void project(self, const double *x, Spot *spot) noexcept nogil:
        """Find the nearest spot."""

    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil:
        self.project(x, spot)
        cdef double distance = distance_between(x, spot.x)
        return distance if distance < within else INFINITY

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        # The ends decide, so that rounding cannot let a particle change sides without a hit.
        cdef bint begins_inside = self.encloses(start), ends_inside = self.encloses(end)
        if begins_inside and ends_inside:
            return False
        cdef double[3] way
        subtract(way, end, start)
        cdef Span span = self.span(start, way)
        cdef bint is_met = span.low <= span.high
        if not (begins_inside or ends_inside or is_met and span.low <= 1 and span.low + span.high > 0):
            return False
        cdef double share = (span.high if begins_inside else span.low) if is_met else 0
        return self.describe(start, end, min(max(share, 0), 1), not begins_inside, hit)

    cdef bint describe(self, const double *start, const double *end, double share,
                       bint from_outside, Hit *hit) noexcept nogil:
        cdef double[3] x, way
        point_along(start, end, share, x)
        subtract(way, end, start)
        self.project(x, &hit.spot)
        hit.share, hit.from_outside = share, from_outside
        hit.margin = self.skin / max(fabs(dot(way, hit.spot.normal)), self.skin)
        return True

    cdef bint change_face(self, Spot *spot, const Spot *beyond,
                          const double *heading) noexcept nogil:
        cdef int32_t face = self.next_face(beyond)
        if face < 0:
            return False
        spot.face = face
        self.settle(spot)
        return True

    cdef int32_t next_face(self, const Spot *beyond) noexcept nogil:
        """The face over the edge that a spot has overshot, or -1 at a rim."""
        return -1

    cdef void settle(self, Spot *spot) noexcept nogil:
        """Move a spot exactly onto its face, and set its normal."""

    cdef void locate(self, Spot *spot) noexcept nogil:
        cdef Spot settled = spot[0]
        self.settle(&settled)
        assign(spot.normal, settled.normal)


@cython.final
cdef class Cuboid(_Convex):
    """Its faces are the lower and the upper one along x, and then those along y and z."""

    cdef double low[3]
    cdef double high[3]

    def __init__(self, low, high):
        self.low, self.high = low, high
        self.skin, self.longest_slide = skin_for(*low, *high), INFINITY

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

    cdef void project(self, const double *x, Spot *spot) noexcept nogil:
        cdef double depth, least = INFINITY
        cdef int face, axis
        spot.face = 0
        for face in range(6):
            axis = face // 2
            depth = self.high[axis] - x[axis] if face % 2 else x[axis] - self.low[axis]
            if depth < least:
                least, spot.face = depth, face
        assign(spot.x, x)
        self.settle(spot)

    cdef void settle(self, Spot *spot) noexcept nogil:
        cdef int axis
        for axis in range(3):
            spot.x[axis], spot.normal[axis] = min(max(spot.x[axis], self.low[axis]), self.high[axis]), 0
        axis = spot.face // 2
        spot.x[axis] = self.high[axis] if spot.face % 2 else self.low[axis]
        spot.normal[axis] = 1 if spot.face % 2 else -1

    cdef int32_t next_face(self, const Spot *beyond) noexcept nogil:
        cdef int axis
        for axis in range(3):
            if axis != beyond.face // 2 and not self.low[axis] <= beyond.x[axis] <= self.high[axis]:
                return 2 * axis + (beyond.x[axis] > self.high[axis])
        return -1

    cdef bint is_on_face(self, const Spot *spot) noexcept nogil:
        return self.next_face(spot) < 0

    cdef int32_t patch_of(self, int32_t face) noexcept nogil:
        return face

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        self.sample(generator, key, spot.x)
        spot.face = patch
        self.settle(spot)
        return 0


cdef class _Revolved(_Convex):
    """A solid around an axis or, if `is_hollow`, its curved surface alone."""

    cdef double center[3]
    cdef double frame[3][3]
    cdef double radius, half_length
    cdef bint is_hollow

    def __init__(self, center, frame, double radius, double length, bint is_hollow):
        """`frame` is two unit vectors across the axis, and then the axis."""
        self.center, self.frame, self.radius = center, frame, radius
        self.half_length, self.is_hollow = length / 2, is_hollow
        self.skin, self.longest_slide = skin_for(*center, radius, length), radius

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

    cdef void put_at_radius(self, double height, bint is_level, Spot *spot) noexcept nogil:
        """Move a spot to `radius` from the axis at `height`. If `is_level`, it goes to that height."""
        self.way_from(self.height_of(spot.x) if is_level else height, spot.x, spot.normal)
        if not normalise(spot.normal) > self.skin:
            assign(spot.normal, self.frame[0])
        assign(spot.x, self.center)
        add_multiple(spot.x, height, self.frame[2])
        add_multiple(spot.x, self.radius, spot.normal)

    cdef inline double within_ends(self, const double *x) noexcept nogil:
        return min(max(self.height_of(x), -self.half_length), self.half_length)

    cdef inline double height_of_end(self, int32_t face) noexcept nogil:
        return self.half_length if face == TOP else -self.half_length

    cdef void slide_round(self, Spot *spot, double *way) noexcept nogil:
        """Along a helix on the side, or along a great circle on a cap."""
        cdef double rise = dot(way, self.frame[2]) if spot.face == SIDE else 0
        cdef double height = (self.height_of(spot.x) if spot.face == SIDE
                              else self.height_of_end(spot.face))
        cdef double[3] ahead
        assign(ahead, way)
        add_multiple(ahead, -rise, self.frame[2])
        cdef double arc = normalise(ahead), angle = arc / self.radius, cosine = 1, sine = 1
        cdef int order
        for order in range(18, 0, -2):  # enough for the one radian of `longest_slide`
            cosine = 1 - cosine * angle * angle / (order * (order - 1))
            sine = 1 - sine * angle * angle / (order * (order + 1))
        sine *= angle
        multiply(way, arc * cosine, ahead)
        add_multiple(way, -arc * sine, spot.normal)
        add_multiple(way, rise, self.frame[2])
        multiply(spot.normal, cosine, spot.normal)
        add_multiple(spot.normal, sine, ahead)
        normalise(spot.normal)
        assign(spot.x, self.center)
        add_multiple(spot.x, height + rise, self.frame[2])
        add_multiple(spot.x, self.radius, spot.normal)

    cdef void sample_prism(self, Generator generator, Key key, double *x) noexcept nogil:
        """Uniform between the ends."""
        cdef double[3] local
        # The caps of so long a capsule are never hit.
        generator.draw_point(key.stream, key.tick, key.id, 1, 2.0**60, local)
        cdef double height = local[2] * 2.0**-61 * (2 * self.half_length)
        local[2] = 0
        self.scale(local)
        local[2] = height
        self.place(local, x)


@cython.final
cdef class Capsule(_Revolved):
    """Everything within `radius` of a segment, which may be a point or a whole line."""

    cdef inline double way_from_segment(self, const double *x, double *way) noexcept nogil:
        return self.way_from(self.within_ends(x), x, way)

    cdef bint contains(self, const double *x) noexcept nogil:
        return not self.is_hollow and self.encloses(x)

    cdef bint encloses(self, const double *x) noexcept nogil:
        cdef double[3] way
        return self.way_from_segment(x, way) < self.radius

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

    cdef inline int32_t face_at(self, const double *x) noexcept nogil:
        cdef double height = self.height_of(x)
        if self.half_length == 0 or height > self.half_length:
            return TOP
        return BOTTOM if height < -self.half_length else SIDE

    cdef void project(self, const double *x, Spot *spot) noexcept nogil:
        assign(spot.x, x)
        spot.face = self.face_at(x)
        self.settle(spot)

    cdef void settle(self, Spot *spot) noexcept nogil:
        self.put_at_radius(self.within_ends(spot.x), False, spot)

    cdef bint slide(self, Spot *spot, double *way) noexcept nogil:
        self.slide_round(spot, way)
        return True

    cdef bint is_on_face(self, const Spot *spot) noexcept nogil:
        return self.face_at(spot.x) == spot.face

    cdef int32_t next_face(self, const Spot *beyond) noexcept nogil:
        return self.face_at(beyond.x)

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        cdef double[3] local, x
        if self.half_length == INFINITY:
            return Shape.sample_patch(self, generator, key, patch, spot)
        cdef double u = unit_uniform(generator.draw(key.stream, key.tick, key.id, CHOOSE_FACE).first)
        # The side and the caps have the same area for each unit of height.
        if u * (self.half_length + self.radius) < self.half_length:
            self.sample_prism(generator, key, x)
        else:
            generator.draw_point(key.stream, key.tick, key.id, 1, 0, local)
            multiply(local, self.radius, local)
            local[2] += self.half_length if local[2] > 0 else -self.half_length
            self.place(local, x)
        self.project(x, spot)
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
        return common(self.in_tube(start, way), self.between_ends(start, way))

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        self.sample_prism(generator, key, x)
        return 0

    cdef inline bint is_curved(self, int32_t face) noexcept nogil:
        return face == SIDE and (self.half_length > 0 or self.is_hollow)

    cdef inline double radius_at(self, const double *x) noexcept nogil:
        cdef double[3] across
        return self.way_from(self.height_of(x), x, across)

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        if self.is_hollow:
            return self.hits_side(start, end, hit)
        if self.half_length > 0:
            return _Convex.first_hit(self, start, end, hit)
        cdef double[3] x
        cdef double before = self.height_of(start), after = self.height_of(end)
        if (before >= 0) == (after >= 0):
            return False
        point_along(start, end, before / (before - after), x)
        return (self.radius_at(x) <= self.radius + self.skin
                and self.describe(start, end, before / (before - after), before >= 0, hit))

    cdef bint hits_side(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        cdef bint begins_inside = self.radius_at(start) < self.radius
        cdef bint ends_inside = self.radius_at(end) < self.radius, enters
        cdef double[3] way, x
        cdef double share
        subtract(way, end, start)
        cdef Span tube = self.in_tube(start, way)
        cdef bint passes = not (begins_inside or ends_inside) and 0 < tube.low + tube.high < 2
        for enters in range(1, -1, -1):
            if passes or begins_inside != ends_inside and enters == ends_inside:
                share = min(max(tube.low if enters else tube.high, 0), 1)
                point_along(start, end, share, x)
                if fabs(self.height_of(x)) <= self.half_length + self.skin:
                    return self.describe(start, end, share, enters, hit)
        return False

    cdef void project(self, const double *x, Spot *spot) noexcept nogil:
        cdef double height = self.height_of(x)
        assign(spot.x, x)
        spot.face = SIDE
        if (self.half_length > 0 and not self.is_hollow
                and self.half_length - fabs(height) < self.radius - self.radius_at(x)):
            spot.face = TOP if height > 0 else BOTTOM
        self.settle(spot)

    cdef void settle(self, Spot *spot) noexcept nogil:
        if self.is_curved(spot.face):
            self.put_at_radius(self.within_ends(spot.x), True, spot)
            return
        cdef double height = self.height_of_end(spot.face)
        if self.radius_at(spot.x) > self.radius:
            self.put_at_radius(height, True, spot)
        else:
            add_multiple(spot.x, height - self.height_of(spot.x), self.frame[2])
        multiply(spot.normal, -1 if spot.face == BOTTOM else 1, self.frame[2])

    cdef bint slide(self, Spot *spot, double *way) noexcept nogil:
        if self.is_curved(spot.face):
            self.slide_round(spot, way)
        else:
            add_multiple(spot.x, 1, way)
            add_multiple(spot.x, self.height_of_end(spot.face) - self.height_of(spot.x), self.frame[2])
        return True

    cdef bint is_on_face(self, const Spot *spot) noexcept nogil:
        if self.is_curved(spot.face):
            return fabs(self.height_of(spot.x)) <= self.half_length
        return self.radius_at(spot.x) <= self.radius

    cdef int32_t next_face(self, const Spot *beyond) noexcept nogil:
        if self.is_hollow or self.half_length == 0:
            return -1
        if beyond.face != SIDE:
            return SIDE
        return TOP if self.height_of(beyond.x) > 0 else BOTTOM

    cdef int32_t patch_of(self, int32_t face) noexcept nogil:
        return face

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        self.sample(generator, key, spot.x)
        spot.face = patch
        self.settle(spot)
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
        self.skin = max(self.skin, box.skin)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef int axis = self.steepest
        while True:
            self.box.sample(generator, key, x)
            x[axis] = self.center[axis]
            x[axis] -= self.height_of(x) / self.frame[2][axis]
            if fabs(x[axis]) <= self.box.high[axis]:
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, RETRY_IN_BOX).first


@cython.final
cdef class HalfSpace(_Convex):
    """normal . x > distance. A point on the plane is on neither side."""

    cdef double normal[3]
    cdef double distance

    def __init__(self, normal, double distance, Cuboid box):
        self.normal, self.distance = normal, distance
        self.skin, self.longest_slide = max(skin_for(distance), box.skin), INFINITY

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

    cdef void project(self, const double *x, Spot *spot) noexcept nogil:
        assign(spot.x, x)
        spot.face = 0
        self.settle(spot)

    cdef void settle(self, Spot *spot) noexcept nogil:
        add_multiple(spot.x, self.distance - dot(self.normal, spot.x), self.normal)
        multiply(spot.normal, -1, self.normal)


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
