"""Absorbers: decays on one side of a shape, which also take what touched it during a move.

Between the two ends of an Euler step a particle's path is a Brownian bridge. If the ends lie at the
distances a and b from a flat wall, it has touched that with the probability exp(-a b / (D dt)). A step
that is long for the shape is first halved, at keyed random midpoints, until the wall is flat for it.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...kernels._buffer cimport append_to
from ...kernels._c cimport Period, Site, separation, unit_exponential, wrap_point
from ...kernels._particles cimport Particles
from ...kernels._random cimport Bits, Generator
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport DRAW, EARLY, LATE, MOVE, NOTHING, Operation
from ...kernels._shapes cimport Shape
from ...kernels._workspace cimport Event, Part, Workspace
from .._streams cimport BRIDGE, FIRST_RULE

# A touch with a probability below exp(-UNLIKELY) is not drawn.
cdef double UNLIKELY = 20
cdef int MOST_HALVINGS = 16


cdef struct Point:
    double x[3]
    double distance


@cython.final
cdef class NoteDepartures(Operation):
    """Keeps where the particles were before the move. No slot changes within a phase."""

    cdef Particles particles
    cdef RowBuffer sites

    def __init__(self, Particles particles):
        super().__init__("move", MOVE, 0, 0, EARLY)
        self.particles, self.sites = particles, RowBuffer(sizeof(Site))

    cpdef int run(self) except -1:
        cdef Site *sites = <Site *>self.sites.resize(self.particles.count)
        cdef int32_t slot
        for slot in range(self.particles.count):
            sites[slot] = self.particles.site[slot]
        return NOTHING


@cython.final
cdef class DrawAbsorption(Operation):
    """Call `set_step` next."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Generator generator
    cdef Shape shape
    cdef bint is_inside
    cdef int32_t rule, species
    cdef double rate, timestep
    cdef object layout
    cdef Py_ssize_t touched_offset

    def __init__(self, kernels, int32_t rule, int32_t species, double rate, bint inside):
        super().__init__("draw", DRAW)
        self.workspace, self.generator = kernels.workspace, kernels.state.generator
        self.particles = self.workspace.particles
        self.rule, self.species, self.rate, self.is_inside = rule, species, rate, inside

    def set_step(self, double timestep, Shape shape):
        self.timestep, self.shape = timestep, shape

    cdef int find_column(self) except -1:
        """It shifts when a list of partners is widened."""
        if self.layout is not self.particles.extra_dtype:
            self.layout = self.particles.extra_dtype
            self.touched_offset = self.layout.fields.get("touched", (None, -1))[1]
        return 0

    cdef inline int64_t *touched(self, int32_t slot) noexcept nogil:
        return <int64_t *>self.particles.column(slot, self.touched_offset)

    cdef inline bint acts_on(self, int32_t slot) noexcept nogil:
        return self.particles.site[slot].species == self.species and self.particles.owns(slot)

    cpdef int run(self) except -1:
        self.find_column()
        self.workspace.run(absorb_part, <void *>self)
        return NOTHING

    cdef void draw(self, Part *part) noexcept nogil:
        cdef int32_t slot
        cdef int64_t id
        cdef double time
        cdef Bits bits
        for slot in range(part.low, part.high):
            if not self.acts_on(slot) or not (
                self.touched_offset >= 0 and self.touched(slot)[0] == self.rule
                or self.shape.has_on_side(self.particles.site[slot].x, self.is_inside)
            ):
                continue
            id = self.particles.id[slot]
            bits = self.generator.draw(FIRST_RULE + self.rule, self.workspace.moment.tick, id, id)
            time = unit_exponential(bits.first) / self.rate
            if time < self.timestep:
                (<Event *>append_to(&part.events, sizeof(Event)))[0] = Event(
                    time, bits.second >> 1, self.rule, slot, -1, 0
                )


cdef void absorb_part(void *operation, Part *part) noexcept nogil:
    (<DrawAbsorption>operation).draw(part)


@cython.final
cdef class MarkTouches(Operation):
    """Writes an absorber's rule into the column `touched` of each particle whose path met it."""

    cdef DrawAbsorption absorber
    cdef NoteDepartures departures
    cdef Period period
    cdef double centre[3]
    cdef double low[3]
    cdef double high[3]
    cdef double detail, spread, reach
    cdef int n_halvings

    def __init__(self, DrawAbsorption absorber, NoteDepartures departures, centre, double detail,
                 walls):
        """`detail` is the shape's smallest width. The (2, 3) `walls` reflect the species."""
        super().__init__("move", MOVE, 0, 0, LATE)
        self.absorber, self.departures, self.period = absorber, departures, absorber.workspace.period
        self.centre, self.detail = centre, detail
        self.low = walls[0]
        self.high = walls[1]

    def set_spread(self, double spread):
        """D dt, an area."""
        self.spread, self.is_idle, self.reach = spread, not spread, sqrt(4 * UNLIKELY * spread)
        self.n_halvings = 0
        while self.n_halvings < MOST_HALVINGS and 400 * spread > self.detail * self.detail:
            self.n_halvings, spread = self.n_halvings + 1, spread / 2

    cpdef int run(self) except -1:
        self.absorber.find_column()
        self.absorber.workspace.run(mark_part, <void *>self)
        return NOTHING

    cdef void mark(self, Part *part) noexcept nogil:
        cdef Point start, end
        cdef int32_t slot
        cdef int axis
        for slot in range(part.low, part.high):
            if not self.absorber.acts_on(slot):
                continue
            start.x = (<Site *>self.departures.sites.at(slot)).x
            start.distance = self.distance_from(start.x)
            if start.distance > self.reach:
                continue
            separation(&self.period, self.absorber.particles.site[slot].x, start.x, end.x)
            for axis in range(3):
                end.x[axis] += start.x[axis]
            end.distance = self.distance_from(end.x)
            if self.touches(&start, &end, self.absorber.particles.id[slot], 1, self.spread):
                self.absorber.touched(slot)[0] = self.absorber.rule

    cdef bint touches(self, const Point *start, const Point *end, int64_t id, int64_t piece,
                      double spread) noexcept nogil:
        """The halves of piece n of a step are the pieces 2 n and 2 n + 1."""
        if start.distance == 0 or end.distance == 0:
            return True
        cdef double exponent = start.distance * end.distance / spread
        if exponent > UNLIKELY:
            return False
        if piece >> self.n_halvings:
            return unit_exponential(self.bits(id, piece, 0).first) > exponent
        cdef double[4] noise
        cdef Point middle
        cdef int axis
        self.draw_normals(id, piece, noise)
        for axis in range(3):
            middle.x[axis] = (start.x[axis] + end.x[axis]) / 2 + sqrt(spread / 2) * noise[axis]
        middle.distance = self.distance_from(middle.x)
        return (self.touches(start, &middle, id, 2 * piece, spread / 2)
                or self.touches(&middle, end, id, 2 * piece + 1, spread / 2))

    cdef inline Bits bits(self, int64_t id, int64_t piece, int64_t turn) noexcept nogil:
        # The midpoints have no rule in their key, so that all absorbers see one path.
        cdef int64_t purpose = turn if turn else 1 << 16 | self.absorber.rule
        return self.absorber.generator.draw(BRIDGE, self.absorber.workspace.moment.tick, id,
                                            purpose << 32 | piece)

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
        """To the nearest place that absorbs, or any length above `reach` if none is that near."""
        cdef double[3] x = [point[0], point[1], point[2]], way
        cdef double length, nearest
        cdef bint has_image = False
        cdef int axis
        self.fold(x)
        if self.absorber.shape.has_on_side(x, self.absorber.is_inside):
            return 0
        nearest = self.distance_to_surface(x)
        for axis in range(3):
            length = self.period.length[axis]
            has_image |= length != 0 and fabs(x[axis] - self.centre[axis]) > length / 2
            if length and length / 2 - fabs(x[axis]) < min(nearest, self.reach):
                way[0] = way[1] = way[2] = 0
                way[axis] = (length / 2 if x[axis] > 0 else -length / 2) - x[axis]
                nearest = min(nearest, self.length_if_absorbed(x, way))
        if has_image and self.absorber.is_inside:
            separation(&self.period, x, self.centre, way)
            for axis in range(3):
                way[axis] += self.centre[axis]
            nearest = min(nearest, self.distance_to_surface(way))
        return nearest

    cdef inline double distance_to_surface(self, const double *x) noexcept nogil:
        cdef double[3] way = [0, 0, 0]
        if self.absorber.is_inside:
            self.absorber.shape.pull_in(x, 1, way)
        else:
            self.absorber.shape.push_out(x, 1, way)
        return self.length_if_absorbed(x, way)

    cdef double length_if_absorbed(self, const double *x, const double *way) noexcept nogil:
        """A surface behind a wall or a periodic face absorbs nothing, so this looks beyond it."""
        cdef double length = sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2])
        cdef double[3] beyond
        cdef int axis
        if length > self.reach or length == 0:
            return length or INFINITY
        for axis in range(3):
            beyond[axis] = x[axis] + way[axis] * (1 + 1e-6 * min(self.reach, self.detail) / length)
        self.fold(beyond)
        return length if self.absorber.shape.has_on_side(beyond, self.absorber.is_inside) else INFINITY


cdef inline double centred(uint64_t word) noexcept nogil:
    """Uniform between -1 and 1, and never 0."""
    return (word + 0.5) * 2.0**-31 - 1


cdef void mark_part(void *operation, Part *part) noexcept nogil:
    (<MarkTouches>operation).mark(part)
