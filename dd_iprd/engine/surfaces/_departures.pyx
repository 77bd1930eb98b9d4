"""Keeps where the particles were before a phase, and finds the few whose steps may have met a surface.

Each particle remembers a ball that is free of walls, and is spared any closer look while it is in
that. The others are asked about in batches, which a mesh answers much faster than one by one.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from ...kernels._barriers cimport NO_SURFACE, Barriers, Traits
from ...kernels._c cimport Balls, Site
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._shapes cimport Segment, Shape
from ...kernels._vectors cimport assign, distance_between
from ...kernels._workspace cimport Part, Workspace


cdef enum:
    BLOCK = 256
    BATCH = 2 * BLOCK + 8
    # With more, it pays to ask only those that a species meets.
    FEW_SURFACES = 8


@cython.final
cdef class Departures:
    def __init__(self, Barriers barriers, Workspace workspace):
        """Call `set_reaches` next."""
        self.barriers, self.workspace, self.particles = barriers, workspace, workspace.particles
        self.starts, self.balls = RowBuffer(sizeof(Site)), RowBuffer(sizeof(Balls))

    def set_reaches(self, reaches):
        """By species: a rule may act on a step that comes so near to a wall."""
        self.reaches, self.version = rows_from(np.asarray(reaches, float)), -1

    cdef void note(self) noexcept:
        """`screen` leaves them right for the next phase, unless particles have come, gone or changed."""
        if self.version != self.particles.version:
            self.version = self.particles.version
            self.starts.resize(self.particles.count)
            self.balls.resize(self.particles.count // 8 + 1)
            self.workspace.run(note_part, <void *>self)

    cdef void note_slots(self, Part *part) noexcept nogil:
        cdef Balls *balls = <Balls *>self.balls.data
        cdef int32_t slot
        memcpy(<Site *>self.starts.data + part.low, self.particles.site + part.low,
               (part.high - part.low) * sizeof(Site))
        memset(balls + part.low // 8, 0, (part.high - part.low + 7) // 8 * sizeof(Balls))
        for slot in range(part.low, part.high):
            if not self.particles.owns(slot):
                balls[slot // 8].radius2[slot % 8] = INFINITY

    cdef void correct(self, int32_t slot, const double *x) noexcept nogil:
        """The step has ended elsewhere."""
        assign(self.particles.site[slot].x, x)
        assign((<Site *>self.starts.at(slot)).x, x)
        self.set_ball(slot, x, 0)

    cdef void screen(self, Part *part, Follow follow, void *context) noexcept nogil:
        """Call `follow` for each owned particle that lives on a surface, or may have met one."""
        cdef Site *starts = <Site *>self.starts.data
        cdef const Site *sites = self.particles.site
        cdef Segment[BATCH] steps
        cdef int32_t[BATCH] slots
        cdef char[BATCH] may_hit
        cdef int32_t k, end, n_new, count = 0, base = part.low
        while base < part.high:
            end = min(base + BLOCK, part.high)
            n_new = self.workspace.loops.list_leavers(sites, <Balls *>self.balls.data, base, end,
                                                      slots + count)
            for k in range(count, count + n_new):
                assign(steps[k].start, starts[slots[k]].x)
                assign(steps[k].end, sites[slots[k]].x)
            memcpy(starts + base, sites + base, (end - base) * sizeof(Site))
            base, count = end, count + n_new
            if count >= BLOCK or base == part.high:
                count = self.keep_near(slots, steps, count)
                self.mark_hits(slots, steps, count, may_hit)
                for k in range(count):
                    if may_hit[k] and self.is_near(slots[k], steps[k].start):
                        follow(context, part, slots[k], steps[k].start)
                count = 0

    cdef int32_t keep_near(self, int32_t *slots, Segment *steps, int32_t count) noexcept nogil:
        """Give them new balls, and drop those whose steps lie in these. Returns how many are left."""
        cdef const double *reaches = <double *>self.reaches.data
        cdef const Traits *traits
        cdef float[BATCH] own, rooms
        cdef char[BATCH] is_kept
        cdef double room
        cdef int32_t k, surface, species, n_kept = 0
        if self.barriers.count > FEW_SURFACES or not count:
            return count
        for surface in range(self.barriers.count):
            (<Shape>self.barriers.shape(surface)).clearances(steps[0].end, 6, count, own)
            for k in range(count):
                rooms[k] = min(rooms[k], own[k]) if surface else own[k]
        for k in range(count):
            species = self.particles.site[slots[k]].species
            traits = self.barriers.of(species)
            room = rooms[k] - traits.radius - reaches[species] if traits.home == NO_SURFACE else 0
            self.set_ball(slots[k], steps[k].end, room)
            is_kept[k] = not room > distance_between(steps[k].end, steps[k].start)
        for k in range(count):
            slots[n_kept], steps[n_kept] = slots[k], steps[k]
            n_kept += is_kept[k]
        return n_kept

    cdef void mark_hits(self, const int32_t *slots, Segment *steps, int32_t count,
                        char *may_hit) noexcept nogil:
        """Only points far from periodic faces can be ruled out, as their steps are plain segments."""
        cdef const double *inverse = self.workspace.period.inverse
        cdef const Traits *traits
        cdef Segment[BATCH] plain
        cdef int32_t[BATCH] places
        cdef char[BATCH] hits
        cdef int32_t k, axis, species, n_plain = 0
        cdef bint is_plain
        cdef double way
        memset(may_hit, True, count)
        for k in range(count if self.barriers.count <= FEW_SURFACES else 0):
            species = self.particles.site[slots[k]].species
            traits = self.barriers.of(species)
            is_plain = traits.home == NO_SURFACE and not (
                traits.radius or (<double *>self.reaches.data)[species]
            )
            for axis in range(3):
                way = steps[k].end[axis] - steps[k].start[axis]
                plain[n_plain].start[axis] = steps[k].start[axis]
                plain[n_plain].end[axis] = steps[k].start[axis] + way  # rounded as a path's end is
                is_plain &= (fabs(way) + fabs(steps[k].start[axis])) * inverse[axis] < 0.499
            if is_plain:
                places[n_plain], hits[n_plain] = k, False
                n_plain += 1
        for k in range(self.barriers.count if n_plain else 0):
            (<Shape>self.barriers.shape(k)).mark_hits(plain, n_plain, hits)
        for k in range(n_plain):
            may_hit[places[k]] = hits[k]

    cdef bint is_near(self, int32_t slot, const double *start) noexcept nogil:
        """Like `keep_near` for one, by the surfaces that its species meets."""
        cdef const Site *site = self.particles.site + slot
        cdef double length, room
        if not self.particles.owns(slot):
            return False
        if self.barriers.of(site.species).home != NO_SURFACE:
            return True
        length = distance_between(site.x, start)
        room = self.barriers.clearance(site.species, site.x)
        room -= (<double *>self.reaches.at(site.species))[0]
        self.set_ball(slot, site.x, room)
        return not (room > length or not length)

    cdef inline void set_ball(self, int32_t slot, const double *x, double room) noexcept nogil:
        """It lies within that distance of x, however its centre is rounded."""
        cdef Balls *eight = <Balls *>self.balls.at(slot >> 3)
        cdef float centre
        cdef int axis
        for axis in range(3):
            eight.centre[axis][slot & 7] = centre = <float>x[axis]
            room -= fabs(centre - x[axis])
        room = min(room, 1e18) if room > 0 else 0
        eight.radius2[slot & 7] = <float>(0.999999 * room * room)


cdef void note_part(void *departures, Part *part) noexcept nogil:
    (<Departures>departures).note_slots(part)
