"""Random places that suit the surfaces: for a particle, a whole topology or molecule, and a source."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ...kernels._barriers cimport EITHER_SIDE, NO_SURFACE, Barriers, side_by_key
from ...kernels._buffer cimport address_of
from ...kernels._c cimport Site, dot, wrap_point
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._shapes cimport Boundary, Key, Shape, Spot
from ...kernels._vectors cimport add_multiple, assign, cross, distance_between, multiply, normalise
from .._streams cimport SURFACE_PLACE, SURFACE_SOURCE
from ._kinetics cimport draw_departure


@cython.final
cdef class Fitter(Shape):
    """Only for random points: the origins in a region at which a group of particles has room.

    A free group has room if no member overlaps a wall, and no wall parts a member from its parent.
    A group with an anchor stands on that surface, with its z axis pointing inside.
    """

    def __init__(self, Barriers barriers, Shape region, species, arms, order, parents,
                 int32_t anchor, bint rotates):
        """`arms` are (n, 3), from the origin. In `order` each member follows its parent, and one with
        the parent -1 hangs on the origin. `anchor` is the member at the origin that lives on a
        surface, or -1.
        """
        self.barriers, self.region = barriers, region
        self.species, self.order, self.parents = [
            rows_from(np.asarray(x, np.int32)) for x in (species, order, parents)
        ]
        self.arms, self.anchor, self.rotates = rows_from(np.asarray(arms, float)), anchor, rotates
        self.sites = RowBuffer(sizeof(Site))
        self.sites.zeros(self.species.count)

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        while not self.try_origin(generator, key, x):
            key.id = generator.draw(SURFACE_PLACE, key.tick, key.id, -1).first
        return 0

    cdef bint try_origin(self, Generator generator, Key key, double *x) except -1:
        self.region.sample(generator, key, x)
        self.barriers.bring_into_box(x)
        return self.arrange(generator, x)

    cdef void draw_frame(self, Generator generator, const double *origin, double *frame) noexcept:
        """Three axes, which are keyed by the origin, so that whoever has that finds them again."""
        cdef int64_t[3] words
        cdef double *first = frame
        cdef double *third = frame + 6
        cdef int axis
        cdef Spot spot
        if self.anchor < 0 and not self.rotates or self.species.count == 1:
            for axis in range(9):
                frame[axis] = axis % 4 == 0
            return
        memcpy(words, origin, sizeof(words))
        generator.draw_point(SURFACE_PLACE, 1, words[0] + 3 * words[1] + 5 * words[2], 1, 0, first)
        generator.draw_point(SURFACE_PLACE, 2, words[0] + 3 * words[1] + 5 * words[2], 1, 0, third)
        if self.anchor >= 0:
            self.barriers.snap(self.species.int_at(self.anchor), origin, &spot)
            multiply(third, -1, spot.normal)
        normalise(third)
        add_multiple(first, -dot(first, third), third)
        normalise(first)
        cross(frame + 3, third, first)

    cdef bint arrange(self, Generator generator, const double *origin) noexcept:
        """Sets the members' positions, and says whether they have room."""
        cdef double[9] frame
        cdef double[3] way
        cdef const double *arm
        cdef int32_t k, member, parent, axis
        cdef Spot spot
        cdef Site centre
        cdef Site *site
        self.draw_frame(generator, origin, frame)
        assign(centre.x, origin)
        if self.anchor >= 0:  # a user may have given the origin
            self.barriers.snap(self.species.int_at(self.anchor), origin, &spot)
            assign(centre.x, spot.x)
        for k in range(self.order.count):
            member = self.order.int_at(k)
            parent, arm = self.parents.int_at(member), <double *>self.arms.at(member)
            site = <Site *>self.sites.at(member)
            site.species = self.species.int_at(member)
            for axis in range(3):
                way[axis] = arm[0] * frame[axis] + arm[1] * frame[3 + axis] + arm[2] * frame[6 + axis]
                site.x[axis] = origin[axis] + way[axis]
            wrap_point(&self.barriers.period, site.x)
            centre.species = site.species if self.anchor < 0 else self.species.int_at(self.anchor)
            if self.anchor >= 0:
                if not self.barriers.transfer(&centre, site, way, EITHER_SIDE, False):
                    return False
            elif parent >= 0:
                if not self.barriers.are_in_sight(<Site *>self.sites.at(parent), site, EITHER_SIDE):
                    return False
            elif dot(way, way) and not self.barriers.is_clear(site.species, site.species, origin, way):
                return False
            if self.barriers.overlaps(site.species, site.x):
                return False
        return True

    cdef const double *position(self, int32_t member) noexcept:
        return (<Site *>self.sites.at(member)).x

    def groups(self, Generator generator, uint32_t stream, uint64_t tick, keys):
        """(len(keys), n, 3) the positions of all members."""
        cdef RowBuffer ids = rows_from(np.asarray(keys, np.int64))
        points = np.empty((ids.count, self.species.count, 3))
        cdef double *point = <double *>address_of(points)
        cdef double[3] origin
        cdef int64_t k, member
        for k in range(ids.count):
            self.sample(generator, Key(stream, tick, ids.id_at(k)), origin)
            for member in range(self.species.count):
                assign(point + 3 * (k * self.species.count + member), self.position(member))
        return points

    def share(self, int64_t n_tries, int64_t enough):
        """Of the tries that have room, until `enough` have. It is always the same."""
        cdef Generator generator = Generator(0)
        cdef int64_t k = 0, n_found = 0
        cdef double[3] origin
        while k < n_tries and n_found < enough:
            n_found += self.try_origin(generator, Key(SURFACE_PLACE, 0, k), origin)
            k += 1
        return n_found / <double>k


@cython.final
cdef class Emitter(Shape):
    """Only for random points: where the particles that a source has made in a step are at its end."""

    cdef Barriers barriers
    cdef Boundary patch
    cdef int32_t surface, species
    cdef int side
    cdef double unit

    def __init__(self, Barriers barriers, int32_t surface, Boundary patch, int side, int32_t species,
                 double unit):
        """`unit` is sqrt(4 D dt)."""
        self.barriers, self.surface, self.patch = barriers, surface, patch
        self.side, self.species, self.unit = side, species, unit

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef Spot spot
        while True:
            self.patch.sample_spot(generator, key, &spot)
            if self.emit(generator, key, &spot, x):
                return 0
            key.id = generator.draw(SURFACE_PLACE, key.tick, key.id, -1).first

    cdef bint emit(self, Generator generator, Key key, const Spot *spot, double *x) noexcept:
        cdef double[3] way
        assign(x, spot.x)
        self.barriers.bring_into_box(x)
        if distance_between(x, spot.x) > 2 * self.barriers.seam:  # a tube may be longer than the box
            return False
        if self.barriers.of(self.species).home != NO_SURFACE:
            return True
        draw_departure(generator, SURFACE_SOURCE, key.tick, key.id, 0, spot.normal, way)
        multiply(way, self.unit, way)
        return self.barriers.release(self.surface, spot, side_by_key(self.side, key.id), self.species,
                                     way, x)
