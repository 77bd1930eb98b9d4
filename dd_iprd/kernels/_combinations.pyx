"""Unions, intersections and differences of solids.

Their surface is made of those parts of the members' surfaces that have the inside on one side and the
outside on the other. We call those parts exposed, and the lines where they meet seams.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t

from ._c cimport dot
from ._piecewise cimport Piecewise
from ._random cimport Generator
from ._rows cimport RowBuffer, rows_from
from ._shapes cimport FIRST_OF_COMBINATIONS, Hit, Key, Shape, Spot, point_along
from ._vectors cimport add_multiple, assign, distance_between, multiply, normalise, subtract

cdef enum:
    MOST_HIDDEN_HITS = 10000
    SEAM_ITERATIONS = 24
    BLOCK = 256


cdef struct Member:
    PyObject *shape
    # Whether it is its outside that counts.
    bint is_subtracted
    int32_t first_face, first_patch


@cython.final
cdef class Combination(Piecewise):
    cdef object shapes
    cdef RowBuffer member_rows
    cdef Member *members
    cdef int32_t count, retry
    cdef bint needs_all
    cdef Shape bounds
    cdef double width

    def __init__(self, members, bint needs_all, Shape bounds, double width, double longest_slide,
                 int32_t depth):
        """`members` are (shape, is_subtracted, n_faces, n_patches). It holds the points that all of
        them hold if `needs_all`, or else any. No two of its points are `width` apart, and
        `depth` is greater than that of any member.
        """
        self.shapes, self.member_rows = [member[0] for member in members], RowBuffer(sizeof(Member))
        cdef int32_t face = 0, patch = 0
        for shape, is_subtracted, n_faces, n_patches in members:
            (<Member *>self.member_rows.extend(1))[0] = Member(
                <PyObject *><Shape?>shape, is_subtracted, face, patch
            )
            face, patch = face + n_faces, patch + n_patches
        self.members, self.count = <Member *>self.member_rows.data, self.member_rows.count
        self.needs_all, self.bounds, self.longest_slide = needs_all, bounds, longest_slide
        self.width, self.retry = width, FIRST_OF_COMBINATIONS - depth
        self.skin = max([shape.skin for shape in self.shapes])

    cdef inline bint member_holds(self, int32_t k, const double *x) noexcept nogil:
        return (<Shape>self.members[k].shape).contains(x) != self.members[k].is_subtracted

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef int32_t k
        for k in range(self.count):
            if self.member_holds(k, x) != self.needs_all:
                return not self.needs_all
        return self.needs_all

    cdef double spring(self, const double *x, double stiffness, double *force,
                       bint inwards) noexcept nogil:
        """The strongest of the members' springs if all must be content, or else the weakest."""
        cdef double[3] own, chosen = [0, 0, 0]
        cdef double energy, best = 0
        cdef int32_t k
        for k in range(self.count):
            own[0] = own[1] = own[2] = 0
            if inwards != self.members[k].is_subtracted:
                energy = (<Shape>self.members[k].shape).pull_in(x, stiffness, own)
            else:
                energy = (<Shape>self.members[k].shape).push_out(x, stiffness, own)
            if k == 0 or (energy > best if inwards == self.needs_all else energy < best):
                best = energy
                assign(chosen, own)
        assign(force, chosen)
        return best

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return 0 if self.contains(x) else self.spring(x, stiffness, force, True)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.spring(x, stiffness, force, False) if self.contains(x) else 0

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        while True:
            self.bounds.sample(generator, key, x)
            if self.contains(x):
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, self.retry).first

    cdef inline int32_t member_of(self, int32_t face) noexcept nogil:
        cdef int32_t k = self.count - 1
        while k and self.members[k].first_face > face:
            k -= 1
        return k

    cdef inline void convert(self, int32_t k, Spot *spot, int32_t direction) noexcept nogil:
        """From a member's spot to the combination's if `direction` is 1, or back if it is -1."""
        spot.face += direction * self.members[k].first_face
        if self.members[k].is_subtracted:
            multiply(spot.normal, -1, spot.normal)

    cdef inline double nearest_on(self, int32_t k, const double *x, double within,
                                  Spot *spot) noexcept nogil:
        cdef double distance = (<Shape>self.members[k].shape).nearest(x, within, spot)
        if distance < INFINITY:
            self.convert(k, spot, 1)
        return distance

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        """The first of the members' hits beyond which the side is another."""
        cdef double[3] x, way
        cdef double passed = 0
        cdef Hit own
        cdef int32_t k, first
        cdef bint begins_inside = False
        assign(x, start)
        for n_hidden in range(MOST_HIDDEN_HITS):
            first = -1
            for k in range(self.count):
                if ((<Shape>self.members[k].shape).first_hit(x, end, &own)
                        and (first < 0 or own.share < hit.share)):
                    first, hit[0] = k, own
            if first < 0:
                return False
            if n_hidden == 0:
                begins_inside = self.contains(start)
            hit.share = passed + hit.share * (1 - passed)
            hit.margin *= (1 - passed) * self.skin / (<Shape>self.members[first].shape).skin
            passed = min(hit.share + hit.margin, 1)
            point_along(start, end, passed, x)
            if self.contains(end if passed == 1 else x) != begins_inside:
                break
            if passed == 1:
                return False
        self.convert(first, &hit.spot, 1)
        hit.from_outside = not begins_inside
        subtract(way, end, start)
        if (dot(way, hit.spot.normal) > 0) != begins_inside:  # two members' faces coincide
            multiply(hit.spot.normal, -1, hit.spot.normal)
        return True

    cdef double clearance(self, const double *x) noexcept nogil:
        cdef double least = INFINITY
        cdef int32_t k
        for k in range(self.count):
            least = min(least, (<Shape>self.members[k].shape).clearance(x))
        return least

    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil:
        cdef float[BLOCK] own
        cdef int64_t block, first, n, i
        cdef int32_t k
        (<Shape>self.members[0].shape).clearances(x, stride, count, out)
        for k in range(1, self.count):
            for block in range((count + BLOCK - 1) // BLOCK):
                first, n = block * BLOCK, min(count - block * BLOCK, BLOCK)
                (<Shape>self.members[k].shape).clearances(x + first * stride, stride, n, own)
                for i in range(n):
                    out[first + i] = min(out[first + i], own[i])

    cdef bint is_on_face(self, const Spot *spot) noexcept nogil:
        """Whether it is exposed. Where the faces of members coincide, only the first one is."""
        cdef double[3] inner, outer
        cdef int32_t k
        assign(inner, spot.x)
        assign(outer, spot.x)
        add_multiple(inner, -4 * self.skin, spot.normal)
        add_multiple(outer, 4 * self.skin, spot.normal)
        if not self.contains(inner) or self.contains(outer):
            return False
        for k in range(self.member_of(spot.face)):
            if self.member_holds(k, inner) and not self.member_holds(k, outer):
                return False
        return True

    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil:
        """Where a member's nearest spot is hidden, it is a search, which may give a farther one."""
        cdef Spot own, other
        cdef double distance, least = within
        cdef int32_t k, j
        cdef bint has_hidden = False
        for k in range(self.count):
            distance = self.nearest_on(k, x, least, &own)
            if distance < least:
                if self.is_on_face(&own):
                    least, spot[0] = distance, own
                else:
                    has_hidden = True
        for k in range(27 if has_hidden else 0):
            least = self.look_along(x, k, least, spot)
        for k in range(self.count if has_hidden else 0):
            for j in range(k if self.nearest_on(k, x, least, &own) < least else 0):
                if (self.nearest_on(j, x, least, &other) < least
                        and self.find_seam(k, j, x, own, &other)):
                    distance = distance_between(x, other.x)
                    if distance < least:
                        least, spot[0] = distance, other
        return least if least < within else INFINITY

    cdef double look_along(self, const double *x, int32_t direction, double least,
                           Spot *spot) noexcept nogil:
        """Towards one of the 27 cells of a cube around x, for a spot that is nearer than `least`."""
        cdef double[3] end = [direction // 9 - 1, direction // 3 % 3 - 1, direction % 3 - 1], offset
        cdef Hit hit
        cdef Spot found
        cdef double distance, length = least
        if least == INFINITY:
            length = self.width + self.bounds.nearest(x, INFINITY, &found)
        if not normalise(end):
            return least
        multiply(end, length, end)
        add_multiple(end, 1, x)
        if not self.first_hit(x, end, &hit):
            return least
        found = hit.spot
        for _ in range(4):  # towards the foot of the perpendicular
            distance = distance_between(x, found.x)
            if not (distance < least and self.is_on_face(&found)):
                break
            least, spot[0] = distance, found
            subtract(offset, x, found.x)
            assign(end, x)
            add_multiple(end, -dot(offset, found.normal), found.normal)
            if self.nearest_on(self.member_of(found.face), end, INFINITY, &found) == INFINITY:
                break
        return least

    cdef bint find_seam(self, int32_t k, int32_t j, const double *x, Spot own,
                        Spot *other) noexcept nogil:
        """From spots on two members, move `other` to an exposed one on their seam that is near x."""
        cdef double[3] point, offset
        cdef double cosine, above_own, above_other
        cdef int iteration, side
        for iteration in range(SEAM_ITERATIONS):
            # To where the two tangent planes meet: first as near to x as can be, then just onto them.
            assign(point, x if iteration < SEAM_ITERATIONS // 2 else other.x)
            cosine = dot(own.normal, other.normal)
            if cosine * cosine > 1 - 1e-12:
                return False
            subtract(offset, point, own.x)
            above_own = dot(offset, own.normal)
            subtract(offset, point, other.x)
            above_other = dot(offset, other.normal)
            add_multiple(point, (cosine * above_other - above_own) / (1 - cosine * cosine), own.normal)
            add_multiple(point, (cosine * above_own - above_other) / (1 - cosine * cosine), other.normal)
            if self.nearest_on(k, point, INFINITY, &own) + self.nearest_on(j, point, INFINITY,
                                                                           other) == INFINITY:
                return False
        assign(point, other.x)
        for side in range(-1, 2, 2):
            assign(offset, point)
            add_multiple(offset, 256 * side * self.skin, own.normal)
            if self.nearest_on(j, offset, INFINITY, other) < INFINITY and self.is_on_face(other):
                return True
        return False

    cdef void locate(self, Spot *spot) noexcept nogil:
        cdef int32_t k = self.member_of(spot.face)
        self.convert(k, spot, -1)
        (<Shape>self.members[k].shape).locate(spot)
        self.convert(k, spot, 1)

    cdef bint slide(self, Spot *spot, double *way) noexcept nogil:
        cdef int32_t k = self.member_of(spot.face)
        self.convert(k, spot, -1)
        cdef bint has_moved = (<Shape>self.members[k].shape).walk(spot, way)
        self.convert(k, spot, 1)
        return has_moved

    cdef bint change_face(self, Spot *spot, const Spot *beyond,
                          const double *heading) noexcept nogil:
        """Look just ahead, above and below for an exposed spot of another member."""
        cdef double[3] ahead, probe
        cdef double step = 256 * self.skin + 4 * distance_between(spot.x, beyond.x)
        cdef int32_t k, quadrant, own = self.member_of(spot.face)
        cdef Spot found
        assign(ahead, heading)
        normalise(ahead)
        for quadrant in range(4):
            assign(probe, spot.x)
            add_multiple(probe, step if quadrant < 2 else -step, ahead)
            add_multiple(probe, -step if quadrant % 2 else step, spot.normal)
            for k in range(self.count):
                if (k != own and self.nearest_on(k, probe, 2 * step, &found) < INFINITY
                        and self.is_on_face(&found)):
                    spot[0] = found
                    return True
        return False

    cdef int32_t patch_of(self, int32_t face) noexcept nogil:
        cdef const Member *member = self.members + self.member_of(face)
        return member.first_patch + (<Shape>member.shape).patch_of(face - member.first_face)

    cdef int sample_member(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        """On a patch, exposed or not."""
        cdef int32_t k = self.count - 1
        while k and self.members[k].first_patch > patch:
            k -= 1
        (<Shape>self.members[k].shape).sample_patch(generator, key, patch - self.members[k].first_patch,
                                                    spot)
        self.convert(k, spot, 1)
        return 0

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        while True:
            self.sample_member(generator, key, patch, spot)
            if self.is_on_face(spot):
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, self.retry).first

    def share_exposed(self, int32_t patch, int64_t count):
        """Of `count` fixed random points on a member's patch, which must have some area."""
        cdef Generator generator = Generator(0)
        cdef Spot spot
        cdef int64_t k, n_exposed = 0
        for k in range(count):
            self.sample_member(generator, Key(0, 0, k), patch, &spot)
            n_exposed += self.is_on_face(&spot)
        return n_exposed / <double>count

    def are_exposed(self, int32_t member, points):
        """(n,) for the spots of a member that are nearest to (n, 3) points."""
        cdef RowBuffer rows = rows_from(np.asarray(points, float)), answers = RowBuffer(4)
        cdef Spot spot
        cdef int64_t k
        for k in range(rows.count):
            answers.push(self.nearest_on(member, <double *>rows.at(k), INFINITY, &spot) < INFINITY
                         and self.is_on_face(&spot))
        return answers.to_array(np.int32).astype(bool)


def volume_by_lines(Shape shape, low, high, int64_t n_lines):
    """Of a solid within a cuboid, from the lengths inside it of evenly scattered lines along z."""
    cdef double[3] corner = list(low), size = np.subtract(high, low).tolist(), start, end, middle
    cdef double[2] strides = [0.7548776662466927, 0.5698402909980532]  # by the plastic number
    cdef double share, turns, length = 0
    cdef Hit hit
    cdef int64_t line
    cdef int axis
    for line in range(n_lines):
        for axis in range(2):
            turns = 0.5 + line * strides[axis]
            start[axis] = end[axis] = corner[axis] + size[axis] * (turns - floor(turns))
        start[2], end[2] = corner[2] - 0.01 * size[2], corner[2] + 1.01 * size[2]
        while shape.first_hit(start, end, &hit):
            point_along(start, end, hit.share / 2, middle)
            length += shape.contains(middle) * hit.share * (end[2] - start[2])
            share = hit.share + max(hit.margin, 1e-12)
            if share >= 1:
                break
            point_along(start, end, share, start)
    return length / n_lines * size[0] * size[1]
