"""The hard surfaces of a model, as its species meet them. Whatever moves a particle comes through here.

A particle of the volume only ever moves along segments that a shape has called free, and turns just
short of where one is hit. So none leaks, however long its step. A particle that lives on a surface,
its *home*, walks along that. Nothing here depends on the rank, and no method is collective.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, copysign, fabs, nextafter, sqrt
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport address_of
from ._c cimport Site, dot, period_of, separation, wrap_point
from ._particles cimport Record
from ._rows cimport RowBuffer, rows_from
from ._shapes cimport Hit, Shape, Spot, point_along
from ._vectors cimport add_multiple, assign, multiply

# Of a species. `mobility` is that of each axis, in any unit, and `home` is -1 in the volume.
TRAITS = np.dtype([("radius", "f8"), ("mobility", "f8", 3), ("home", "i4"), ("is_hindered", "i4")])
# Of a rule. `radius` is a fission's, and `side` where the volume meets a surface.
ENCOUNTER = np.dtype([
    ("radius", "f8"), ("side", "i4"), ("needs_sight", "i4"), ("is_reversible", "i4"),
    ("on_sphere", "i4"),
])

cdef enum:
    MOST_LEGS = 10_000  # a path with more, as in a sharp wedge, ends where it is
    MOST_REBOUNDS = 8

# Near a wall a body goes by this share of its radius, so that it jumps no neck that is too narrow.
cdef double BODY_STRIDE = 0.25
# Two sheets of one surface face each other if their normals are farther apart than 120 degrees.
cdef double FACING = -0.5


@cython.final
cdef class Barriers:
    def __init__(self, shapes, have_insides, period, traits, meetings, encounters):
        """`traits` has a TRAITS for each species, `meetings` a Meeting for each species and shape, and
        `encounters` an ENCOUNTER for each rule. `period` is (3,), and 0 on open axes.
        """
        self.shapes, self.count, self.period = list(shapes), len(shapes), period_of(period)
        self.pointers, self.seam = RowBuffer(sizeof(PyObject *)), 2.0**-32 * max(period)
        for shape in self.shapes:
            (<PyObject **>self.pointers.extend(1))[0] = <PyObject *><Shape?>shape
        self.have_insides = rows_from(np.asarray(have_insides, np.int32))
        self.traits, self.encounters = rows_from(traits), rows_from(encounters)
        self.largest_radius = traits["radius"].max(initial=0)
        self.meetings = rows_from(np.asarray(meetings, np.int8))

    cdef double clearance(self, int32_t species, const double *x) noexcept nogil:
        """A lower bound on how far the species can go from here without touching anything."""
        cdef double least = INFINITY
        cdef int32_t surface
        for surface in range(self.count):
            if self.meeting(species, surface):
                least = min(least, (<Shape>self.shape(surface)).clearance(x))
        return least - self.of(species).radius

    cdef double gap(self, int32_t species, const double *x, double within, Spot *spot) noexcept nogil:
        """From a body to its nearest wall, if that is below `within`. An overlap is negative."""
        cdef double radius = self.of(species).radius, least = radius + within, distance
        cdef bint is_near = False
        cdef int32_t surface
        cdef Spot found
        for surface in range(self.count):
            if self.meeting(species, surface) == AS_BODY:
                distance = (<Shape>self.shape(surface)).nearest(x, least, &found)
                if distance < least:
                    least, spot[0], is_near = distance, found, True
        return least - radius if is_near else INFINITY

    cdef bint overlaps(self, int32_t species, const double *x) noexcept nogil:
        cdef Spot spot
        return self.of(species).radius > 0 and self.gap(species, x, 0, &spot) < 0

    cdef int side_of(self, int32_t surface, const double *x, const Spot *spot) noexcept nogil:
        """`spot` is near x."""
        cdef double[3] way
        if self.have_insides.int_at(surface):
            return INSIDE if (<Shape>self.shape(surface)).contains(x) else OUTSIDE
        separation(&self.period, x, spot.x, way)
        return OUTSIDE if dot(way, spot.normal) > 0 else INSIDE

    cdef bint advance(self, Path *path, double share) noexcept nogil:
        """Takes the centre that share of its way, or to the first surface, and says if it met one.

        The legs before and behind a periodic face overlap by the `seam`, so that they meet a wall that
        lies in either face.
        """
        cdef double[3] end
        cdef double leg, half, reached, to_face = 0, overlap = 0
        cdef int32_t surface, axis, crossed
        cdef Hit hit
        while path.n_legs < MOST_LEGS:
            path.n_legs, leg, crossed = path.n_legs + 1, share, -1
            for axis in range(3):
                half = copysign(self.period.length[axis] / 2, path.way[axis])
                if half and path.way[axis] and (path.x[axis] + share * path.way[axis]) / half >= 1:
                    reached = max((half - path.x[axis]) / path.way[axis], 0)
                    if crossed < 0 or reached < to_face:
                        to_face, crossed = reached, axis
            if crossed >= 0:
                overlap = self.seam / fabs(path.way[crossed])
                leg = min(to_face + overlap, share)
            for axis in range(3):
                end[axis] = path.x[axis] + leg * path.way[axis]
            path.surface = NO_SURFACE
            for surface in range(self.count if leg > 0 else 0):
                if (
                    self.meeting(path.species, surface) | self.meeting(path.partner, surface)
                    and (<Shape>self.shape(surface)).first_hit(path.x, end, &hit)
                    and (path.surface == NO_SURFACE or hit.share < path.hit.share)
                ):
                    path.surface, path.hit = surface, hit
            if path.surface != NO_SURFACE:
                point_along(path.x, end, path.hit.share + path.hit.margin, path.beyond)
                point_along(path.x, end, max(path.hit.share - path.hit.margin, 0), path.x)
                path.left, path.has_touched = path.left - leg * path.hit.share, True
                return True
            if crossed < 0:
                assign(path.x, end)
                path.left -= share
                return False
            leg = max(min(to_face, leg) - overlap, 0)
            add_multiple(path.x, leg, path.way)
            path.x[crossed] -= copysign(self.period.length[crossed], path.way[crossed])
            path.left, share = path.left - leg, share - leg
        path.left, path.has_touched = 0, True
        return False

    cdef bint travel(self, Path *path) noexcept nogil:
        """To the end of its way, or until its centre meets a surface. Then it returns True, and the
        caller turns it or takes it `beyond`. A body rebounds from its walls by itself.
        """
        cdef double radius = self.of(path.species).radius, gap, length = sqrt(dot(path.way, path.way))
        cdef double[3] start
        cdef Spot spot
        if not radius:
            return path.left > 0 and self.advance(path, path.left)
        while path.left > 0:
            gap = self.gap(path.species, path.x, path.left * length, &spot)
            assign(start, path.x)
            if self.advance(path, min(path.left, max(gap, BODY_STRIDE * radius) / (length or radius))):
                return True
            if gap < INFINITY:
                self.rebound(path, start, gap)
        return False

    cdef void rebound(self, Path *path, const double *start, double gap_at_start) noexcept nogil:
        """Mirrors a body that has just gone from `start` into a wall, or else takes it back."""
        cdef const Traits *traits = self.of(path.species)
        cdef double[3] normal, way
        cdef double gap, distance, depth
        cdef int axis, n_rebounds
        cdef Spot spot
        cdef Path push
        for n_rebounds in range(MOST_REBOUNDS + 1):
            gap = self.gap(path.species, path.x, 0, &spot)
            if not gap < 0:
                return
            path.has_touched, distance = True, gap + traits.radius
            if n_rebounds == MOST_REBOUNDS or not distance > 0:
                break
            for axis in range(3):
                normal[axis] = (path.x[axis] - spot.x[axis]) / distance
                way[axis] = normal[axis] * traits.mobility[axis]
            if not dot(way, normal) > 0:
                break
            # An overlap that it began with is only undone.
            depth = (1.000001 if gap_at_start < 0 else 2) * gap / dot(way, normal)
            multiply(way, -depth, way)
            begin_path(&push, path.species, path.x, way)
            self.advance(&push, 1)
            assign(path.x, push.x)
            if dot(path.way, normal) < 0:
                self.reflect(path, normal)
        if gap < gap_at_start:
            assign(path.x, start)
            multiply(path.way, -1, path.way)

    cdef void reflect(self, Path *path, const double *normal) noexcept nogil:
        """Where the axes differ in mobility, only a mirror skewed alike keeps the density even."""
        cdef const double *mobility = &self.of(path.species).mobility[0]
        cdef double[3] skewed
        cdef int axis
        for axis in range(3):
            skewed[axis] = mobility[axis] * normal[axis]
        if not dot(skewed, normal) > 0:
            assign(skewed, normal)
        add_multiple(path.way, -2 * dot(path.way, normal) / dot(skewed, normal), skewed)

    cdef bint carry(self, int32_t species, double *x, const double *way) noexcept nogil:
        """Moves x, with a reflection at every wall, and says whether there was one."""
        cdef Path path
        begin_path(&path, species, x, way)
        while self.travel(&path):
            self.reflect(&path, path.hit.spot.normal)
        assign(x, path.x)
        wrap_point(&self.period, x)
        return path.has_touched

    cdef bint is_clear(self, int32_t species, int32_t partner, const double *start,
                       const double *way) noexcept nogil:
        """Whether a segment meets no surface that either species cannot pass."""
        cdef Path path
        begin_path(&path, species, start, way)
        path.partner = partner
        return not self.advance(&path, 1)

    cdef void bring_into_box(self, double *x) noexcept nogil:
        """For a point of a surface. One of a wall that lies in a periodic face stays at that face."""
        cdef double half
        cdef int axis
        for axis in range(3):
            half = self.period.length[axis] / 2
            if half and fabs(fabs(x[axis]) - half) < self.seam:
                x[axis] = min(max(x[axis], -half), nextafter(half, 0))
        wrap_point(&self.period, x)

    cdef void snap(self, int32_t species, const double *x, Spot *spot) noexcept nogil:
        """The nearest spot of the species' home."""
        (<Shape>self.shape(self.of(species).home)).nearest(x, INFINITY, spot)
        self.bring_into_box(spot.x)

    cdef bint slide(self, int32_t species, Spot *spot, const double *way) noexcept nogil:
        """Walks along its home, unless that would take it across another surface. Says if it did."""
        cdef double[3] rest = [way[0], way[1], way[2]]
        cdef Spot end = spot[0]
        if not (<Shape>self.shape(self.of(species).home)).walk(&end, rest):
            return False
        if self.of(species).is_hindered:
            separation(&self.period, end.x, spot.x, rest)
            if not self.is_clear(species, species, spot.x, rest):
                return False
        self.bring_into_box(end.x)
        spot[0] = end
        return True

    cdef bint lift(self, int32_t surface, const Spot *spot, int side, double *way,
                   double *x) noexcept nogil:
        """Mirrors `way` so that it leads to that side, and sets x just off the spot. False if that is
        on the other side, as it can be on an edge.
        """
        cdef double sign = 1 if side == OUTSIDE else -1, rise = sign * dot(way, spot.normal)
        cdef double length = sqrt(dot(way, way)) or 1, skin = (<Shape>self.shape(surface)).skin
        cdef int axis
        for axis in range(3):
            way[axis] -= 2 * min(rise, 0) * sign * spot.normal[axis]
            x[axis] = spot.x[axis] + 8 * skin * (sign * spot.normal[axis] + way[axis] / length)
        return self.side_of(surface, x, spot) == side

    cdef bint release(self, int32_t surface, const Spot *spot, int side, int32_t species, double *way,
                      double *x) noexcept nogil:
        """Like `lift`, and then carries x along `way`. It leaves x alone if it returns False."""
        cdef double[3] lifted
        if not self.lift(surface, spot, side, way, lifted):
            return False
        self.carry(species, lifted, way)
        assign(x, lifted)
        return True

    cdef bint are_in_sight(self, const Site *first, const Site *second, int side) noexcept nogil:
        """A particle on a surface sees those of the volume on that side alone."""
        cdef const Site *sites[2]
        cdef double[2][3] ends
        cdef double[3] way
        cdef Spot[2] spots
        cdef int32_t home, k, facing
        sites[0], sites[1] = first, second
        for k in range(2):
            home = self.of(sites[k].species).home
            assign(ends[k], sites[k].x)
            if home == NO_SURFACE:
                continue
            self.snap(sites[k].species, sites[k].x, spots + k)
            if home == self.of(sites[1 - k].species).home:
                if k and dot(spots[0].normal, spots[1].normal) < FACING:
                    return False
                continue
            separation(&self.period, sites[1 - k].x, sites[k].x, way)
            facing = OUTSIDE if dot(way, spots[k].normal) > 0 else INSIDE
            if side not in (facing, EITHER_SIDE) and self.of(sites[1 - k].species).home == NO_SURFACE:
                return False
            if not self.lift(home, spots + k, facing, way, ends[k]):
                return False
        separation(&self.period, ends[1], ends[0], way)
        return self.is_clear(first.species, second.species, ends[0], way)

    cdef bint may_react(self, int32_t rule, const Site *first, const Site *second) noexcept nogil:
        cdef const Encounter *encounter = <Encounter *>self.encounters.at(rule)
        return not encounter.needs_sight or self.are_in_sight(first, second, encounter.side)

    cdef bint allows_trial(self, const Site *site, double *trial) noexcept nogil:
        """For a Monte Carlo move. One on a surface is turned into the tangent plane."""
        cdef double[3] way, x
        cdef Spot spot
        separation(&self.period, trial, site.x, way)
        if self.of(site.species).home != NO_SURFACE:
            self.snap(site.species, site.x, &spot)
            add_multiple(trial, -dot(way, spot.normal), spot.normal)
            wrap_point(&self.period, trial)
            return True
        assign(x, site.x)
        return not self.carry(site.species, x, way) or self.overlaps(site.species, site.x)

    cdef bint transfer(self, const Site *source, Site *product, const double *way, int side,
                       bint is_strict) noexcept nogil:
        """Puts a product where `way` leads from a source. Either may live on a surface, and one that
        leaves a surface goes to `side`, or else to where `way` points.

        Returns False if it cannot be, or if `is_strict` and a wall is in the way.
        """
        cdef int32_t home = self.of(source.species).home, species = product.species, axis
        cdef double[3] rest = [way[0], way[1], way[2]], x
        cdef bint has_moved = True
        cdef Path path
        cdef Spot spot
        assign(x, source.x)
        if self.of(species).home != NO_SURFACE:
            if home == self.of(species).home and not dot(way, way):
                assign(product.x, source.x)
                return True
            if home != self.of(species).home:
                add_multiple(x, 1, way)
            self.snap(species, x, &spot)
            if home == self.of(species).home:
                has_moved = self.slide(species, &spot, way)
            assign(product.x, spot.x)
            return has_moved or not is_strict
        if home != NO_SURFACE:
            self.snap(source.species, source.x, &spot)
            if side == EITHER_SIDE:
                side = OUTSIDE if dot(way, spot.normal) > 0 else INSIDE
            if not self.lift(home, &spot, side, rest, x):
                return False
        if home != NO_SURFACE and not is_strict:  # a body begins in the wall, so only its end counts
            begin_path(&path, species, x, rest)
            while self.advance(&path, path.left):
                self.reflect(&path, path.hit.spot.normal)
            assign(x, path.x)
            multiply(rest, 0, rest)
        if not is_strict:
            self.carry(species, x, rest)
        elif not self.is_clear(species, species, x, rest):
            return False
        for axis in range(3):
            product.x[axis] = x[axis] + is_strict * rest[axis]
        wrap_point(&self.period, product.x)
        return not (is_strict and self.overlaps(species, product.x))

    cdef void insist(self, const Site *source, Site *product, const double *way,
                     int side) noexcept nogil:
        """A `transfer` that cannot be dropped. From an edge, it tries the diagonals too."""
        cdef double[3] nudge
        cdef int corner, axis
        if self.transfer(source, product, way, side, False):
            return
        for corner in range(8):
            for axis in range(3):
                nudge[axis] = (1 if corner >> axis & 1 else -1) * (axis + 2) * 1e-9 * sqrt(
                    dot(way, way) or dot(source.x, source.x) or 1
                )
            if self.transfer(source, product, nudge, side, False):
                return

    cdef void follow(self, const Site *source, Site *product) noexcept nogil:
        """Takes a product the short way to where it is meant to be, as far as the walls allow."""
        cdef double[3] way, x
        separation(&self.period, product.x, source.x, way)
        if not self.of(source.species).home == self.of(product.species).home == NO_SURFACE:
            self.insist(source, product, way, EITHER_SIDE)
            return
        assign(x, source.x)
        if self.carry(product.species, x, way):  # otherwise it keeps its bits
            assign(product.x, x)

    cdef bint place_products(self, int32_t rule, const Record *educts, Record *products) noexcept nogil:
        """Corrects the places of two products, which are those of open space. A lone educt stands in
        for the second, and a missing product has species -1. False if the event must be dropped.

        A reaction with a reverse is dropped where a wall is in the way, just as its reverse is.
        That keeps their equilibrium the same up to the wall.
        """
        cdef const Encounter *encounter = <Encounter *>self.encounters.at(rule)
        cdef int32_t[2] homes = [self.of(educts[0].site.species).home,
                                 self.of(educts[1].site.species).home]
        cdef double[3] way
        cdef int32_t k, source, home
        if encounter.radius and homes[0] != NO_SURFACE:
            return self.place_from_surface(encounter, &educts[0].site, products)
        for k in range(2):
            if products[k].site.species < 0:
                continue
            home = self.of(products[k].site.species).home
            source = 1 - k if homes[k] != home and homes[1 - k] == home else k
            separation(&self.period, products[k].site.x, educts[source].site.x, way)
            if homes[0] != homes[1]:
                way[0] = way[1] = way[2] = 0
            if not self.transfer(
                &educts[source].site, &products[k].site, way,
                side_by_key(encounter.side, products[k].id),
                encounter.is_reversible and homes[source] == home,
            ):
                return False
        return True

    cdef bint place_from_surface(self, const Encounter *encounter, const Site *educt,
                                 Record *products) noexcept nogil:
        """After a fission. Two products that stay on the surface are uniform in a disk."""
        cdef double[3] apart, along, way
        cdef double share, squared = separation(&self.period, products[1].site.x, products[0].site.x,
                                                apart)
        cdef bint[2] stays
        cdef int32_t k
        cdef Spot spot
        for k in range(2):
            stays[k] = (products[k].site.species < 0
                        or self.of(products[k].site.species).home != NO_SURFACE)
        assign(along, apart)
        if stays[0] and stays[1]:
            self.snap(educt.species, educt.x, &spot)
            add_multiple(along, -dot(apart, spot.normal), spot.normal)
            share = 1 if encounter.on_sphere else sqrt(squared) / encounter.radius
            multiply(along, sqrt(share * squared / (dot(along, along) or 1)), along)
        for k in range(2):
            if products[k].site.species < 0:
                continue
            separation(&self.period, products[k].site.x, educt.x, way)
            share = dot(way, apart) / (squared or 1)
            if stays[0] != stays[1]:
                share = 0 if stays[k] else 2 * k - 1
            multiply(way, share, along)
            if not self.transfer(educt, &products[k].site, way, encounter.side, encounter.is_reversible):
                return False
        return True

    cdef void place_further(self, int32_t rule, const Record *educts, Record *product) noexcept nogil:
        """Like `place_products`, for one beyond the second. It is always reflected."""
        cdef int32_t home = self.of(product.site.species).home
        cdef const Site *source = &educts[self.of(educts[1].site.species).home == home].site
        cdef double[3] way
        separation(&self.period, product.site.x, source.x, way)
        self.insist(source, &product.site, way, (<Encounter *>self.encounters.at(rule)).side)

    def snapped(self, species, points):
        """(n, 3) `points`, with those of the (n,) species that have a home at its nearest spot."""
        moved = np.array(points, float, order="C")
        cdef RowBuffer kinds = rows_from(np.array(np.broadcast_to(species, len(moved)), np.int32))
        cdef double *x = <double *>address_of(moved)
        cdef Spot spot
        cdef int64_t k
        for k in range(kinds.count):
            if self.of(kinds.int_at(k)).home != NO_SURFACE:
                self.snap(kinds.int_at(k), x + 3 * k, &spot)
                assign(x + 3 * k, spot.x)
        return moved
