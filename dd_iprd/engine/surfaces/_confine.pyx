"""Holds all that a phase has moved against the surfaces, and carries out the rules at those.

The movers of a phase know nothing of surfaces. Afterwards, each particle's way from where it began is
traced, unless _departures.pyx shows that it has met nothing.
A rule concerns one particle, which its owner changes in place, so no rank needs to hear of it.
"""

import numpy as np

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
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport AFTER_MOVING, EARLY, LATE, MOVE, NOTHING, RESOLVE, Operation
from ...kernels._shapes cimport Hit, Shape, Spot, unit_uniform
from ...kernels._vectors cimport assign, multiply
from ...kernels._workspace cimport Part, Workspace
from .._streams cimport SURFACE_RELEASE, SURFACE_RULE
from ..step._resolver cimport EventLog, LogEntry
from ._departures cimport Departures
from ._kinetics cimport crossing_chance, draw_departure

# One rule on one side of one patch. A desorption's `strength` is its chance in a step.
CHANNEL = np.dtype([
    ("strength", "f8"), ("total", "f8"), ("rule", "i4"), ("product", "i4"), ("outcome", "i4"),
    ("side", "i4"),
])


cpdef enum Outcome:
    ABSORBS, ADSORBS, DESORBS, LETS_THROUGH


cdef enum:
    # The last counters of a particle's draws. Its hits use those from 1 up.
    LEAVING = 0
    TOUCHING = -1

# In units of sqrt(4 D dt). A step with both ends farther from a wall touches it less than once in 1e7.
cdef double TOUCHING_RANGE = 2
# Cosines: of two surfaces that coincide, and of a point that lies over a face and not beside its rim.
cdef double PARALLEL = 1 - 1e-9, OVERHEAD = 0.9


cdef struct Channel:
    double strength, total
    int32_t rule, product, outcome, side


# Of a species. `unit` is sqrt(4 D dt), and `reach` is 0 unless a rule also takes steps that only touch.
cdef struct Scale:
    double unit, reach
    int64_t has_rules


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
    cdef RowBuffer bounds, scales, channels, keys, entries
    cdef Buffer *changes
    cdef int32_t n_buffers
    cdef object layout
    cdef Py_ssize_t face_offset
    cdef bint has_ghosts, follows_rules

    def __init__(self, kernels, bounds):
        """Call `set_step` next. `bounds` is (n_species, 2, 3), around where each has rules."""
        self.bounds = rows_from(bounds)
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

    def set_step(self, units, channels, places):
        """`units` has sqrt(4 D dt) for each species. `channels` are CHANNEL records, sorted by their
        `places`, which are (n, 3): species, surface and patch.
        """
        cdef const Channel *channel
        cdef Scale *scale
        cdef double[2] chances
        cdef int64_t k, key, last = -1
        self.channels, self.keys = rows_from(channels), RowBuffer(8)
        self.scales = RowBuffer(sizeof(Scale))
        for unit in units:
            (<Scale *>self.scales.extend(1))[0] = Scale(unit, 0, False)
        for k, (species, surface, patch) in enumerate(places.tolist()):
            key = key_of(species, surface, patch)
            self.keys.push_id(key)
            if key != last:
                chances[0], chances[1], last = 0, 0, key
            channel, scale = <Channel *>self.channels.at(k), <Scale *>self.scales.at(species)
            scale.has_rules = True
            if channel.outcome != DESORBS:
                chances[channel.side] += crossing_chance(channel.strength, channel.total, 0)
                if chances[channel.side] > 1 + 1e-9:
                    scale.reach = TOUCHING_RANGE * scale.unit
        self.departures.set_reaches([self.scale_of(k).reach for k in range(self.scales.count)])

    cdef inline const Scale *scale_of(self, int32_t species) noexcept nogil:
        return <Scale *>self.scales.at(species)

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
        if self.barriers.of(site.species).home != NO_SURFACE:
            self.walk(part, slot, start, way, end)
        elif not self.trace(part, slot, start, way, end):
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

    cdef bint trace(self, Part *part, int32_t slot, const double *start, const double *way,
                    double *end) noexcept nogil:
        """Sets the true `end` of a step in the volume. False if the mover's stands."""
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
                bits, has_met_rules = self.draw(slot, n_hits), True
                depth = fabs(dot(path.way, path.hit.spot.normal)) / self.scale_of(path.species).unit
                channel = self.choose(first, OUTSIDE if path.hit.from_outside else INSIDE, depth,
                                      unit_uniform(bits.first), False)
            if channel != NULL and self.catches(part, slot, channel, bits.second, &path.hit.spot, end):
                return True
            if channel != NULL and channel.outcome == LETS_THROUGH:
                assign(path.x, path.beyond)
            else:
                self.barriers.reflect(&path, path.hit.spot.normal)
            if channel != NULL:
                self.convert(&path, channel.product)
        assign(end, &path.x[0] if path.has_touched else &self.particles.site[slot].x[0])
        wrap_point(&self.workspace.period, end)
        if self.follows_rules and not has_met_rules and self.scale_of(path.species).reach:
            return self.touch(part, slot, start, end) or path.has_touched
        return path.has_touched

    cdef int64_t channels_at(self, Path *path) noexcept nogil:
        """The first of those where it has met a surface, or -1. Where two surfaces coincide, as a disk
        on a wall does, the first with a rule counts. Where two cross, none does.
        """
        if not (self.follows_rules and self.scale_of(path.species).has_rules):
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

    cdef inline Bits draw(self, int32_t slot, int64_t turn) noexcept nogil:
        return self.generator.draw(SURFACE_RULE, self.workspace.moment.tick, self.particles.id[slot],
                                   turn)

    cdef void convert(self, Path *path, int32_t product) noexcept nogil:
        """The rest of the step is as long as the product would make it."""
        multiply(path.way, self.scale_of(product).unit / self.scale_of(path.species).unit, path.way)
        path.species = path.partner = product

    cdef int64_t first_channel(self, int32_t species, int32_t surface, const Spot *spot) noexcept nogil:
        """-1 if no rule acts there."""
        if not (self.follows_rules and self.scale_of(species).has_rules):
            return -1
        cdef int64_t key = key_of(species, surface,
                                  (<Shape>self.barriers.shape(surface)).patch_of(spot.face))
        cdef int64_t middle, low = 0, high = self.keys.count - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if self.keys.id_at(middle) < key else (low, middle)
        return low if self.keys.id_at(low) == key else -1

    cdef const Channel *choose(self, int64_t first, int side, double depth, double uniform,
                               bint only_touches) noexcept nogil:
        """NULL if none acts. A step that only touches has the share of the chances that lies above 1."""
        cdef const Channel *channel
        cdef int64_t k, end = first
        cdef double total = 0, bound = 0
        while end < self.keys.count and self.keys.id_at(end) == self.keys.id_at(first):
            bound, end = bound + 3.6 * (<Channel *>self.channels.at(end)).strength, end + 1
        if uniform > bound:
            return NULL
        for k in range(first, end):
            channel = <Channel *>self.channels.at(k)
            if channel.side == side:
                total += crossing_chance(channel.strength, channel.total, depth)
        if not uniform < total - only_touches:
            return NULL
        uniform *= total / min(total - only_touches, 1)
        for k in range(first, end):
            channel = <Channel *>self.channels.at(k)
            if channel.side == side:
                uniform -= crossing_chance(channel.strength, channel.total, depth)
                if uniform < 0:
                    return channel
        return NULL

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

    cdef bint touch(self, Part *part, int32_t slot, const double *start, double *end) noexcept nogil:
        """Between ends at the distances a and b from a wall, a path touches that with the chance
        exp(-a b / (D dt)). Returns whether a rule has then acted, and moved the `end`.
        """
        cdef int32_t surface, species = self.particles.site[slot].species
        cdef const Scale *scale = self.scale_of(species)
        cdef double[3] way, middle, back
        cdef double within = scale.reach + sqrt(separation(&self.workspace.period, end, start, way))
        if self.is_far_from_rules(species, end, 3 * within - 2 * scale.reach):
            return False
        cdef Bits bits = self.draw(slot, TOUCHING)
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
            channel = self.choose(first, side, (before + after) / scale.unit, unit_uniform(bits.second),
                                  True)
            if channel == NULL:
                continue
            if channel.product >= 0 and channel.outcome != ADSORBS:
                multiply(middle, after * self.scale_of(channel.product).unit / scale.unit, spot.normal)
                side = 1 - side if channel.outcome == LETS_THROUGH else side
                if not self.barriers.release(surface, &spot, side, channel.product, middle, end):
                    return False
            self.catches(part, slot, channel, bits.second, &spot, end)
            return True
        return False

    cdef bint is_far_from_rules(self, int32_t species, const double *x, double reach) noexcept nogil:
        cdef const double *bounds = <double *>self.bounds.at(species)
        cdef double[3] centre, way
        cdef bint is_far = False
        cdef int axis
        for axis in range(3):  # without bounds it is no number, and so not far
            centre[axis] = (bounds[axis] + bounds[3 + axis]) / 2
        separation(&self.workspace.period, x, centre, way)
        for axis in range(3):
            is_far |= fabs(way[axis]) > 1.001 * (reach + bounds[3 + axis] - centre[axis])
        return is_far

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
        cdef Bits bits = self.draw(slot, LEAVING)
        cdef double uniform = unit_uniform(bits.first)
        cdef const Channel *channel = NULL
        cdef double[3] way
        cdef int64_t k
        for k in range(first, self.keys.count):
            if self.keys.id_at(k) != self.keys.id_at(first):
                return False
            channel = <Channel *>self.channels.at(k)
            uniform -= channel.strength
            if uniform < 0:
                break
        else:
            return False
        draw_departure(self.generator, SURFACE_RELEASE, self.workspace.moment.tick,
                       self.particles.id[slot], channel.total, spot.normal, way)
        multiply(way, self.scale_of(channel.product).unit, way)
        if not self.barriers.release(self.barriers.of(self.particles.site[slot].species).home, spot,
                                     channel.side, channel.product, way, end):
            return False
        self.catches(part, slot, channel, bits.second, spot, end)
        return True

    cdef inline void set_foothold(self, int32_t slot, int32_t face, const double *x) noexcept nogil:
        (<Foothold *>self.particles.column(slot, self.face_offset))[0] = Foothold(face, hash_of(x))


cdef inline int64_t key_of(int64_t species, int64_t surface, int64_t patch) noexcept nogil:
    return species << 44 | surface << 32 | patch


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
