"""Holds all that a phase has moved against the surfaces, and carries out the rules at those.

The movers of a phase know nothing of surfaces. Afterwards, each particle's way from where it began is
traced, unless _departures.pyx shows that it has met nothing.
A rule concerns one particle, which its owner changes in place, so no rank needs to hear of it.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ...kernels._barriers cimport INSIDE, NO_SURFACE, OUTSIDE, Barriers, Path, begin_path
from ...kernels._buffer cimport Buffer, append_to
from ...kernels._c cimport Site, dot, nearest_integer, separation, unit_exponential, wrap_point
from ...kernels._cells cimport Cells
from ...kernels._particles cimport Particles
from ...kernels._random cimport Bits, Generator
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport AFTER_MOVING, EARLY, LATE, MOVE, NOTHING, RESOLVE, Operation
from ...kernels._shapes cimport Hit, Shape, Spot, unit_uniform
from ...kernels._vectors cimport add_multiple, assign, multiply, subtract
from ...kernels._workspace cimport Part, Workspace
from .._streams cimport SURFACE_HALF, SURFACE_RELEASE, SURFACE_RULE
from ..step._resolver cimport EventLog, LogEntry
from ._channels cimport ADSORBS, LETS_THROUGH, TOUCHING_RANGE, Channel, Channels, Scale
from ._departures cimport Departures
from ._kinetics cimport draw_departure, draw_first_half


cdef enum:
    # The last counters of a particle's draws. Its hits use those from 1 up.
    LEAVING = 0
    TOUCHING = -1
    # The halves of leg k are the legs 2 k and 2 k + 1.
    WHOLE_STEP = 1

# Cosines: of two surfaces that coincide, and of a point that lies over a face and not beside its rim.
cdef double PARALLEL = 1 - 1e-9, OVERHEAD = 0.9


# The column `face`. It holds only as long as the position has that hash.
cdef struct Foothold:
    int32_t face
    uint32_t hash


cdef struct Change:
    int64_t key
    double x[3]
    int32_t slot, rule, product


@cython.final
cdef class NoteDepartures(Operation):
    """Keeps where the particles are before a phase. `Confine` leaves that right for the next one."""

    cdef Tracer tracer

    def __init__(self, Tracer tracer, int phase):
        super().__init__("surfaces", phase, 0, 0, EARLY)
        self.tracer = tracer

    cpdef int run(self) except -1:
        self.tracer.departures.note()
        return NOTHING


@cython.final
cdef class Confine(Operation):
    """Comes after all movers of its phase. Rules act only on the steps of the phase MOVE."""

    cdef Tracer tracer
    cdef int stale

    def __init__(self, Tracer tracer, int phase, int stale):
        """`stale` is what its rules may make stale, beside what any move does."""
        super().__init__("surfaces", phase, 0, 0, LATE)
        self.tracer, self.stale = tracer, stale

    cpdef int run(self) except -1:
        self.tracer.confine(self.phase == MOVE)
        return AFTER_MOVING | self.stale


@cython.final
cdef class ReportChanges(Operation):
    """Adds the last move's events to those of the step, which the resolver has just begun anew."""

    cdef Tracer tracer

    def __init__(self, Tracer tracer):
        super().__init__("surfaces", RESOLVE)
        self.tracer = tracer

    cpdef int run(self) except -1:
        cdef EventLog log = self.tracer.log
        cdef RowBuffer entries = self.tracer.entries
        cdef int64_t k
        if log.first_active:  # a custom loop's action for topologies
            return NOTHING
        for k in range(entries.count):
            log.recent_counts[(<LogEntry *>entries.at(k)).reaction] += 1
            log.has_recent = True
            if log.keeps_entries:
                log.log.append(entries.at(k))
        entries.count = 0
        return NOTHING


@cython.final
cdef class Tracer:
    cdef Barriers barriers
    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef Generator generator
    cdef EventLog log
    cdef Departures departures
    cdef Channels channels
    cdef RowBuffer entries
    cdef Buffer *changes
    cdef int32_t n_buffers
    cdef object layout
    cdef Py_ssize_t face_offset
    cdef bint has_ghosts, follows_rules

    def __init__(self, kernels):
        """Call `set_step` next."""
        self.barriers, self.workspace, self.cells = kernels.barriers, kernels.workspace, kernels.cells
        self.particles, self.generator = self.workspace.particles, kernels.state.generator
        self.log, self.has_ghosts = kernels.events, kernels.halo.is_divided
        self.departures = Departures(self.barriers, self.workspace)
        self.entries = RowBuffer(sizeof(LogEntry))
        self.changes = <Buffer *>calloc(self.workspace.n_threads, sizeof(Buffer))
        if self.changes == NULL:
            raise MemoryError
        self.n_buffers = self.workspace.n_threads

    def __dealloc__(self):
        for number in range(self.n_buffers):
            free(self.changes[number].data)
        free(self.changes)

    def set_step(self, Channels channels):
        cdef const Scale *scale
        self.channels, reaches = channels, []
        for species in range(channels.scales.count):
            scale = channels.scale_of(species)
            reaches.append(TOUCHING_RANGE * unit_of(scale, 0) if scale.n_halvings else scale.reach)
        self.departures.set_reaches(reaches)

    cdef inline double unit(self, int32_t species) noexcept nogil:
        return self.channels.scale_of(species).unit

    cdef int confine(self, bint follows_rules) except -1:
        cdef int32_t number
        cdef int64_t k
        if self.layout is not self.particles.extra_dtype:  # a list of partners was widened
            self.layout = self.particles.extra_dtype
            self.face_offset = self.layout.fields.get("face", (None, -1))[1]
        self.follows_rules = follows_rules
        self.workspace.run(confine_part, <void *>self)
        if follows_rules:
            self.entries.count = 0
        for number in range(self.n_buffers):
            for k in range(self.changes[number].count):
                self.apply(<Change *>self.changes[number].data + k)
            self.changes[number].count = 0
        return 0

    cdef void apply(self, const Change *change) noexcept:
        cdef LogEntry *entry = <LogEntry *>self.entries.extend(1)
        cdef int64_t id = self.particles.id[change.slot]
        cdef int axis
        entry.id, entry.reaction = change.key, change.rule
        entry.educts[0], entry.products[0] = id, id if change.product >= 0 else -1
        entry.educts[1] = entry.products[1] = -1
        for axis in range(3):
            entry.position[axis] = change.x[axis]
        self.log.total_counts[change.rule] += 1
        if change.product < 0:
            self.particles.remove(change.slot)
        elif change.product != self.particles.site[change.slot].species:
            former = self.particles.site[change.slot].species
            self.particles.convert(change.slot, change.product)
            self.cells.note_species(change.slot, former)
            self.particles.version += 1
            self.cells.must_sort |= self.has_ghosts  # they learn of it only when they are sent anew

    cdef void follow(self, Part *part, int32_t slot, const double *start) noexcept nogil:
        cdef const Site *site = self.particles.site + slot
        cdef double[3] way, end
        separation(&self.workspace.period, site.x, start, way)
        if not dot(way, way) < INFINITY:  # the mover has reported that
            return
        assign(end, site.x)
        if self.barriers.of(site.species).home != NO_SURFACE:
            self.walk(part, slot, start, way, end)
        elif self.needs_halving(site, start):
            assign(end, start)
            if not self.trace_halves(part, slot, WHOLE_STEP, 0, way, end):
                return
        elif not self.trace(part, slot, WHOLE_STEP, start, way, end):
            return
        if self.particles.origin_offset >= 0:
            self.rewrap_origin(slot, start, way, end)
        self.departures.correct(slot, end)

    cdef void rewrap_origin(self, int32_t slot, const double *start, const double *way,
                            const double *end) noexcept nogil:
        """The true step may have crossed other periodic faces than the mover's."""
        cdef double *origin = <double *>self.particles.column(slot, self.particles.origin_offset)
        cdef double[3] gone
        cdef int axis
        separation(&self.workspace.period, end, start, gone)
        for axis in range(3):
            origin[axis] += self.workspace.period.length[axis] * nearest_integer(
                (end[axis] - self.particles.site[slot].x[axis] + way[axis] - gone[axis])
                * self.workspace.period.inverse[axis]
            )

    cdef bint needs_halving(self, const Site *site, const double *start) noexcept nogil:
        """By exact distances, so that it holds for no step which `Departures` might have spared."""
        cdef const Scale *scale = self.channels.scale_of(site.species)
        cdef double reach = TOUCHING_RANGE * unit_of(scale, 0)
        cdef int32_t surface
        cdef Spot spot
        if not (self.follows_rules and scale.n_halvings) or self.channels.are_far(site.species, start,
                                                                                  2 * reach):
            return False
        for surface in range(self.barriers.count):
            if self.barriers.meeting(site.species, surface) and (
                (<Shape>self.barriers.shape(surface)).nearest(start, reach, &spot) < reach
                or (<Shape>self.barriers.shape(surface)).nearest(site.x, reach, &spot) < reach
            ):
                return True
        return False

    cdef bint trace_halves(self, Part *part, int32_t slot, int64_t leg, int32_t n_halvings,
                           const double *way, double *x) noexcept nogil:
        """Moves x along a leg of a step, which it halves while that may meet a rule. It ends where one
        acts, and says whether it has met a surface.
        """
        cdef int32_t species = self.particles.site[slot].species
        cdef const Scale *scale = self.channels.scale_of(species)
        cdef double unit = unit_of(scale, n_halvings), reach = TOUCHING_RANGE * unit
        cdef double[3] start, half
        cdef bint is_clear = self.barriers.clearance(species, x) > sqrt(dot(way, way)) + reach
        if is_clear or n_halvings == scale.n_halvings or self.channels.are_far(species, x, 2 * reach):
            assign(start, x)
            add_multiple(x, 1, way)
            wrap_point(&self.workspace.period, x)
            return self.trace(part, slot, leg, start, way, x)
        cdef int64_t n_changes = self.changes[part.number].count
        draw_first_half(self.generator, SURFACE_HALF, self.workspace.moment.tick,
                        self.particles.id[slot], leg, way, unit, half)
        cdef bint has_met = self.trace_halves(part, slot, 2 * leg, n_halvings + 1, half, x)
        if self.changes[part.number].count > n_changes:
            return True
        subtract(half, way, half)
        return self.trace_halves(part, slot, 2 * leg + 1, n_halvings + 1, half, x) or has_met

    cdef bint trace(self, Part *part, int32_t slot, int64_t leg, const double *start, const double *way,
                    double *end) noexcept nogil:
        """Corrects the `end` of a leg in the volume, and says whether it has met a surface."""
        cdef const Channel *channel
        cdef int64_t first, n_hits = 0
        cdef bint has_met_rules = False
        cdef double depth
        cdef Bits bits
        cdef Path path
        begin_path(&path, self.particles.site[slot].species, start, way)
        while self.barriers.travel(&path):
            n_hits, channel = n_hits + 1, NULL
            first = self.channels_at(&path)
            if first >= 0:
                bits, has_met_rules = self.draw(slot, leg, n_hits), True
                depth = fabs(dot(path.way, path.hit.spot.normal)) / self.unit(path.species)
                channel = self.channels.choose(first, OUTSIDE if path.hit.from_outside else INSIDE,
                                               depth, unit_uniform(bits.first), False)
            if channel != NULL and self.catches(part, slot, channel, bits.second, &path.hit.spot, end):
                return True
            if channel != NULL and channel.outcome == LETS_THROUGH:
                assign(path.x, path.beyond)
            else:
                self.barriers.reflect(&path, path.hit.spot.normal)
            if channel != NULL:
                self.convert(&path, channel.product)
        if path.has_touched:
            assign(end, path.x)
        wrap_point(&self.workspace.period, end)
        if self.follows_rules and not has_met_rules and self.channels.scale_of(path.species).reach:
            return self.touch(part, slot, leg, start, end) or path.has_touched
        return path.has_touched

    cdef int64_t channels_at(self, Path *path) noexcept nogil:
        """The first of those where it has met a surface, or -1. Where two surfaces coincide, as a disk
        on a wall does, the first with a rule counts. Where two cross, none does.
        """
        if not (self.follows_rules and self.channels.scale_of(path.species).has_rules):
            return -1
        cdef int32_t surface, met = path.surface
        cdef int64_t found, first = self.first_channel(path.species, met, &path.hit.spot)
        cdef Hit hit
        for surface in range(self.barriers.count):
            if surface == met or not self.barriers.meeting(path.species, surface) or not (
                (<Shape>self.barriers.shape(surface)).first_hit(path.x, path.beyond, &hit)
            ):
                continue
            if fabs(dot(hit.spot.normal, path.hit.spot.normal)) < PARALLEL:
                return -1
            found = self.first_channel(path.species, surface, &hit.spot)
            if found >= 0 and (first < 0 or found < first):
                first, path.surface, path.hit = found, surface, hit
        return first

    cdef inline Bits draw(self, int32_t slot, int64_t leg, int64_t turn) noexcept nogil:
        return self.generator.draw(SURFACE_RULE, self.workspace.moment.tick, self.particles.id[slot],
                                   (leg - WHOLE_STEP << 32) + turn)

    cdef void convert(self, Path *path, int32_t product) noexcept nogil:
        """The rest of the step is as long as the product would make it."""
        multiply(path.way, self.unit(product) / self.unit(path.species), path.way)
        path.species = path.partner = product

    cdef int64_t first_channel(self, int32_t species, int32_t surface, const Spot *spot) noexcept nogil:
        """-1 if no rule acts there."""
        if not (self.follows_rules and self.channels.scale_of(species).has_rules):
            return -1
        return self.channels.first(species, surface,
                                   (<Shape>self.barriers.shape(surface)).patch_of(spot.face))

    cdef bint catches(self, Part *part, int32_t slot, const Channel *channel, uint64_t bits,
                      const Spot *spot, double *end) noexcept nogil:
        """Notes the event. If the particle's step ends at the spot, it sets `end` and returns True."""
        cdef Change *change = <Change *>append_to(self.changes + part.number, sizeof(Change))
        change.key, change.slot = bits >> 1, slot
        change.rule, change.product = channel.rule, channel.product
        assign(change.x, spot.x)
        self.barriers.bring_into_box(change.x)
        if channel.product >= 0 and channel.outcome != ADSORBS:
            return False
        assign(end, change.x)
        if channel.outcome == ADSORBS:
            self.set_foothold(slot, spot.face, end)
        return True

    cdef bint touch(self, Part *part, int32_t slot, int64_t leg, const double *start,
                    double *end) noexcept nogil:
        """Between ends at the distances a and b from a wall, a path touches that with the chance
        exp(-a b / (D dt)). Returns whether a rule has then acted, and moved the `end`.
        """
        cdef int32_t surface, species = self.particles.site[slot].species
        cdef const Scale *scale = self.channels.scale_of(species)
        cdef double[3] way, middle, back
        cdef double within = scale.reach + sqrt(separation(&self.workspace.period, end, start, way))
        if self.channels.are_far(species, end, 3 * within - 2 * scale.reach):
            return False
        cdef Bits bits = self.draw(slot, leg, TOUCHING)
        cdef double most = unit_exponential(bits.first) * scale.unit * scale.unit / 4, before, after
        cdef const Channel *channel
        cdef int64_t first
        cdef int axis, side
        cdef Spot spot
        for surface in range(self.barriers.count):
            if not self.barriers.meeting(species, surface):
                continue
            before = (<Shape>self.barriers.shape(surface)).clearance(start)
            after = (<Shape>self.barriers.shape(surface)).clearance(end)
            if before * after >= most:
                continue
            # The nearer a spot must be, the sooner a mesh finds it.
            before = (<Shape>self.barriers.shape(surface)).nearest(
                start, min(within, most / after), &spot
            )
            after = (<Shape>self.barriers.shape(surface)).nearest(end, min(within, most / before), &spot)
            if not (0 < before * after < most and min(before, after) < scale.reach):
                continue
            for axis in range(3):
                middle[axis] = start[axis] + before / (before + after) * way[axis]
            wrap_point(&self.workspace.period, middle)
            (<Shape>self.barriers.shape(surface)).nearest(middle, INFINITY, &spot)
            first = self.first_channel(species, surface, &spot)
            if first < 0 or not self.is_over(species, middle, &spot):
                continue
            side = self.barriers.side_of(surface, middle, &spot)
            separation(&self.workspace.period, middle, end, back)
            if not self.barriers.is_clear(species, species, end, back):  # it has gone round a corner
                continue
            channel = self.channels.choose(first, side, (before + after) / scale.unit,
                                           unit_uniform(bits.second), True)
            if channel == NULL:
                continue
            if channel.product >= 0 and channel.outcome != ADSORBS:
                multiply(middle, after * self.unit(channel.product) / scale.unit, spot.normal)
                side = 1 - side if channel.outcome == LETS_THROUGH else side
                if not self.barriers.release(surface, &spot, side, channel.product, middle, end):
                    return False
            self.catches(part, slot, channel, bits.second, &spot, end)
            return True
        return False

    cdef bint is_over(self, int32_t species, const double *x, const Spot *spot) noexcept nogil:
        cdef double[3] way
        separation(&self.workspace.period, spot.x, x, way)
        multiply(way, 0.99, way)
        return (fabs(dot(way, spot.normal)) > OVERHEAD * sqrt(dot(way, way))
                and self.barriers.is_clear(species, species, x, way))

    cdef void walk(self, Part *part, int32_t slot, const double *start, const double *way,
                   double *end) noexcept nogil:
        """A particle on a surface leaves it, or else takes its step along it."""
        cdef int32_t species = self.particles.site[slot].species, home = self.barriers.of(species).home
        cdef const Foothold *foothold = <Foothold *>self.particles.column(slot, self.face_offset)
        cdef Spot spot
        if foothold.face >= 0 and foothold.hash == hash_of(start):
            assign(spot.x, start)
            spot.face = foothold.face
            (<Shape>self.barriers.shape(home)).locate(&spot)
        else:
            self.barriers.snap(species, start, &spot)
        if self.desorbs(part, slot, self.first_channel(species, home, &spot), &spot, end):
            return
        if dot(way, way):
            self.barriers.slide(species, &spot, way)
        assign(end, spot.x)
        self.set_foothold(slot, spot.face, end)

    cdef bint desorbs(self, Part *part, int32_t slot, int64_t first, const Spot *spot,
                      double *end) noexcept nogil:
        if first < 0:
            return False
        cdef Bits bits = self.draw(slot, WHOLE_STEP, LEAVING)
        cdef const Channel *channel = self.channels.choose_release(first, unit_uniform(bits.first))
        cdef double[3] way
        if channel == NULL:
            return False
        draw_departure(self.generator, SURFACE_RELEASE, self.workspace.moment.tick,
                       self.particles.id[slot], channel.total, spot.normal, way)
        multiply(way, self.unit(channel.product), way)
        if not self.barriers.release(self.barriers.of(self.particles.site[slot].species).home, spot,
                                     channel.side, channel.product, way, end):
            return False
        self.catches(part, slot, channel, bits.second, spot, end)
        return True

    cdef inline void set_foothold(self, int32_t slot, int32_t face, const double *x) noexcept nogil:
        (<Foothold *>self.particles.column(slot, self.face_offset))[0] = Foothold(face, hash_of(x))


cdef inline double unit_of(const Scale *scale, int32_t n_halvings) noexcept nogil:
    """sqrt(4 D dt) of a step that has been halved so many times."""
    return scale.unit * sqrt(1 << scale.n_halvings - n_halvings)


cdef inline uint32_t hash_of(const double *x) noexcept nogil:
    cdef uint64_t[3] words
    cdef uint64_t hash = 0
    cdef int axis
    memcpy(words, x, sizeof(words))
    for axis in range(3):
        hash = (hash ^ hash >> 29 ^ words[axis]) * 0x9E3779B97F4A7C15ULL
    return hash >> 32


cdef void follow_step(void *tracer, Part *part, int32_t slot, const double *start) noexcept nogil:
    (<Tracer>tracer).follow(part, slot, start)


cdef void confine_part(void *tracer, Part *part) noexcept nogil:
    (<Tracer>tracer).departures.screen(part, follow_step, tracer)
