"""Whether a particle touched a region on its way through a step.

Between the two ends of an Euler step a particle's path is a Brownian bridge. If the ends lie at the
distances a and b from a flat wall, it has touched that with the probability exp(-a b / (D dt)). A step
that is long for the shape is first halved, at keyed random midpoints, until the wall is flat for it.
D is that along the wall's normal.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...halo._exchange cimport Halo
from ...kernels._barriers cimport Barriers
from ...kernels._c cimport Period, Site, separation, unit_exponential, wrap_point
from ...kernels._cells cimport Cells
from ...kernels._particles cimport Particles
from ...kernels._random cimport Bits, Generator
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport LATE, MOVE, NOTHING, Operation
from ...kernels._shapes cimport Shape
from ...kernels._vectors cimport add_multiple, assign, subtract
from ...kernels._workspace cimport Part, Workspace
from .._streams cimport BRIDGE
from ..step._positions cimport NotePositions

# A touch with a probability below exp(-UNLIKELY) is not drawn.
cdef double UNLIKELY = 20
cdef int MOST_HALVINGS = 16


cdef struct Point:
    double x[3]
    double distance


@cython.final
cdef class Target:
    """One side of a shape, as one species meets it. Call `set_step` next."""

    cdef readonly int32_t species
    cdef int64_t mark, key
    cdef Workspace workspace
    cdef Generator generator
    cdef Shape shape
    cdef Barriers barriers
    cdef bint is_inside
    cdef Period period
    cdef double centre[3]
    cdef double low[3]
    cdef double high[3]
    cdef double detail, spread, reach
    # Of each axis, its share of `spread`, which is the largest.
    cdef double shares[3]
    cdef bint is_anisotropic
    cdef int n_halvings

    def __init__(self, kernels, int32_t species, int64_t mark, int64_t key, bint inside, centre,
                 double detail, walls):
        """`detail` is the shape's smallest width. The (2, 3) `walls` reflect the species.

        `key` is at least 2^16, and sets its random numbers apart from those of other targets.
        """
        self.workspace, self.generator = kernels.workspace, kernels.state.generator
        self.species, self.mark, self.key, self.is_inside = species, mark, key, inside
        self.period, self.centre, self.detail = self.workspace.period, centre, detail
        self.barriers = kernels.barriers
        self.low = walls[0]
        self.high = walls[1]

    def set_step(self, Shape shape, spreads):
        """`spreads` is D dt along each axis. If all are 0, the end of a step alone counts."""
        cdef double spread = max(spreads)
        self.shares = [along / spread if spread else 1 for along in spreads]
        self.is_anisotropic = min(spreads) < spread
        self.shape, self.spread, self.reach = shape, spread, sqrt(4 * UNLIKELY * spread)
        self.n_halvings = 0
        while self.n_halvings < MOST_HALVINGS and 400 * spread > self.detail * self.detail:
            self.n_halvings, spread = self.n_halvings + 1, spread / 2

    cdef bint is_met(self, const double *departure, const double *arrival, int64_t id) noexcept nogil:
        cdef Point start, end
        cdef int axis
        if not self.spread:
            end.x = [arrival[0], arrival[1], arrival[2]]
            self.fold(end.x)
            return self.shape.has_on_side(end.x, self.is_inside)
        start.x = [departure[0], departure[1], departure[2]]
        start.distance = self.distance_from(start.x)
        if start.distance > self.reach:
            return False
        separation(&self.period, arrival, start.x, end.x)
        for axis in range(3):
            end.x[axis] += start.x[axis]
        end.distance = self.distance_from(end.x)
        return self.touches(&start, &end, id, 1, self.spread)

    cdef bint touches(self, const Point *start, const Point *end, int64_t id, int64_t piece,
                      double spread) noexcept nogil:
        """The halves of piece n of a step are the pieces 2 n and 2 n + 1."""
        if start.distance == 0 or end.distance == 0:
            return True
        cdef double exponent = start.distance * end.distance / spread
        if exponent > UNLIKELY:
            return False
        if piece >> self.n_halvings:
            if self.is_anisotropic:
                exponent /= self.normal_share(start if start.distance < end.distance else end)
            return unit_exponential(self.bits(id, piece, 0).first) > exponent
        cdef double[4] noise
        cdef Point middle
        cdef int axis
        self.draw_normals(id, piece, noise)
        for axis in range(3):
            noise[axis] *= sqrt(self.shares[axis] * spread / 2)
            middle.x[axis] = (start.x[axis] + end.x[axis]) / 2 + noise[axis]
        if self.barriers is not None:
            self.keep_on_side(start.x, middle.x)
        middle.distance = self.distance_from(middle.x)
        return (self.touches(start, &middle, id, 2 * piece, spread / 2)
                or self.touches(&middle, end, id, 2 * piece + 1, spread / 2))

    cdef void keep_on_side(self, const double *start, double *end) noexcept nogil:
        """Puts `end` where the surfaces between the two would reflect a particle to."""
        cdef double[3] first, last, way
        assign(first, start)
        wrap_point(&self.period, first)
        assign(last, first)
        subtract(way, end, start)
        if self.barriers.carry(self.species, last, way):
            separation(&self.period, last, first, way)
            assign(end, start)
            add_multiple(end, 1, way)

    cdef double normal_share(self, const Point *point) noexcept nogil:
        """Of the spread, that towards the target: from the slope of the distance along each axis."""
        cdef double slope, share = 0, shift = 1e-3 * point.distance
        cdef Point beside
        cdef int axis
        for axis in range(3):
            beside = point[0]
            beside.x[axis] += shift
            slope = (self.distance_from(beside.x) - point.distance) / shift
            share += self.shares[axis] * min(slope * slope, 1)
        return share

    cdef inline Bits bits(self, int64_t id, int64_t piece, int64_t turn) noexcept nogil:
        # The midpoints have no target in their key, so that all targets see one path.
        cdef int64_t purpose = turn if turn else self.key
        return self.generator.draw(BRIDGE, self.workspace.moment.tick, id, purpose << 32 | piece)

    cdef void draw_normals(self, int64_t id, int64_t piece, double *noise) noexcept nogil:
        """Four, each two from a direction in the plane and an exponential variate."""
        cdef int64_t turn = 0, count = 0
        cdef double u, v, scale
        cdef Bits bits
        while count < 4:
            turn += 1
            bits = self.bits(id, piece, turn)
            u, v = centred(bits.first >> 32), centred(bits.first & 0xFFFFFFFFU)
            if u * u + v * v < 1:
                scale = sqrt(2 * unit_exponential(bits.second) / (u * u + v * v))
                noise[count], noise[count + 1] = scale * u, scale * v
                count += 2

    cdef inline void fold(self, double *x) noexcept nogil:
        """To where the walls and the periodic faces would put a particle."""
        cdef int axis
        for axis in range(3):
            x[axis] = 2 * min(max(x[axis], self.low[axis]), self.high[axis]) - x[axis]
        wrap_point(&self.period, x)

    cdef double distance_from(self, const double *point) noexcept nogil:
        """To the nearest place in the target, or any length above `reach` if none is that near."""
        cdef double[3] x = [point[0], point[1], point[2]], way
        cdef double length, nearest
        cdef bint has_image = False
        cdef int axis
        self.fold(x)
        if self.shape.has_on_side(x, self.is_inside):
            return 0
        nearest = self.distance_to_surface(x)
        for axis in range(3):
            length = self.period.length[axis]
            has_image |= length != 0 and fabs(x[axis] - self.centre[axis]) > length / 2
            if length and length / 2 - fabs(x[axis]) < min(nearest, self.reach):
                way[0] = way[1] = way[2] = 0
                way[axis] = (length / 2 if x[axis] > 0 else -length / 2) - x[axis]
                nearest = min(nearest, self.length_if_reached(x, way))
        if has_image and self.is_inside:
            separation(&self.period, x, self.centre, way)
            for axis in range(3):
                way[axis] += self.centre[axis]
            nearest = min(nearest, self.distance_to_surface(way))
        return nearest

    cdef inline double distance_to_surface(self, const double *x) noexcept nogil:
        cdef double[3] way = [0, 0, 0]
        if self.is_inside:
            self.shape.pull_in(x, 1, way)
        else:
            self.shape.push_out(x, 1, way)
        return self.length_if_reached(x, way)

    cdef double length_if_reached(self, const double *x, const double *way) noexcept nogil:
        """A surface behind a wall or a periodic face is never met, so this looks beyond it."""
        cdef double length = sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2])
        cdef double[3] beyond, probe
        cdef int axis
        if length > self.reach or length == 0:
            return length or INFINITY
        for axis in range(3):
            beyond[axis] = x[axis] + way[axis] * (1 + 1e-6 * min(self.reach, self.detail) / length)
        if self.barriers is not None:
            subtract(probe, beyond, x)
            if not self.barriers.is_clear(self.species, self.species, x, probe):
                return INFINITY
        self.fold(beyond)
        return length if self.shape.has_on_side(beyond, self.is_inside) else INFINITY


cdef inline double centred(uint64_t word) noexcept nogil:
    """Uniform between -1 and 1, and never 0."""
    return (word + 0.5) * 2.0**-31 - 1


@cython.final
cdef class MarkTouches(Operation):
    """Writes into a column the mark of the last target that each particle's path has met."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef Halo halo
    cdef NotePositions departures
    cdef RowBuffer starts, by_species
    cdef list targets
    cdef str column
    cdef object layout
    cdef Py_ssize_t offset
    cdef bint has_marked, tells_ghosts

    def __init__(self, kernels, NotePositions departures, column, targets):
        super().__init__("move", MOVE, 0, 0, LATE)
        self.workspace, self.particles = kernels.workspace, kernels.workspace.particles
        self.cells, self.departures, self.column = kernels.cells, departures, column.name
        self.halo, self.tells_ghosts = kernels.halo, column.goes_to_ghosts
        self.targets = [targets[k] for k in np.argsort([t.species for t in targets], kind="stable")]
        self.by_species = RowBuffer(sizeof(PyObject *))
        for target in self.targets:
            (<PyObject **>self.by_species.extend(1))[0] = <PyObject *><Target?>target
        every_species = np.arange(len(kernels.state.model.species) + 1)
        starts = np.searchsorted([target.species for target in self.targets], every_species)
        self.starts = rows_from(starts.astype(np.int32))

    cpdef int run(self) except -1:
        if self.layout is not self.particles.extra_dtype:  # a list of partners was widened
            self.layout = self.particles.extra_dtype
            self.offset = self.layout.fields[self.column][1]
        self.has_marked = False
        self.workspace.run(mark_part, <void *>self)
        if self.has_marked and self.tells_ghosts and self.halo.is_divided:
            self.cells.must_sort = True  # columns reach the ghosts only when those are sent anew
        return NOTHING

    cdef void mark(self, Part *part) noexcept nogil:
        cdef PyObject **targets = <PyObject **>self.by_species.data
        cdef int32_t slot, k
        cdef Site *site
        for slot in range(part.low, part.high):
            if not self.particles.owns(slot):
                continue
            site = self.particles.site + slot
            for k in range(self.starts.int_at(site.species), self.starts.int_at(site.species + 1)):
                if (<Target>targets[k]).is_met(
                    (<Site *>self.departures.sites.at(slot)).x, site.x, self.particles.id[slot]
                ):
                    (<int64_t *>self.particles.column(slot, self.offset))[0] = (<Target>targets[k]).mark
                    self.has_marked = True


cdef void mark_part(void *operation, Part *part) noexcept nogil:
    (<MarkTouches>operation).mark(part)
