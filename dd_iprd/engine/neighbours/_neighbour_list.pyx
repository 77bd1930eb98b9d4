"""The operations that keep the owners, the ghosts, the cells and the list of pairs valid.

With a skin of 0 every step migrates, sorts and searches. With a larger one the search keeps a list
of pairs, which holds until a particle has moved half the skin or one is born or removed. The search
is only a filter, so no choice made here changes a bit of the result.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...halo._exchange cimport Halo
from ...kernels._c cimport PADDING, Site
from ...kernels._motion cimport Mover
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport (
    AFTER_SORTING, DISPLACEMENT, GHOSTS, NOTHING, SEARCH, SYNCHRONISE, Operation,
)
from ...kernels._workspace cimport Part, Workspace
from ._cell_layout cimport CellLayout


@cython.final
cdef class NeighbourList(Operation):
    def __init__(self, kernels, double cutoff):
        """Give it a layout next."""
        super().__init__("sort", SYNCHRONISE, DISPLACEMENT, SEARCH | GHOSTS)
        self.workspace, self.halo, self.news = kernels.workspace, kernels.halo, kernels.news
        self.cells, self.mover, self.pair_pass = kernels.cells, kernels.mover, kernels.pair_pass
        self.particles, self.clock, self.cutoff = self.workspace.particles, kernels.clock, cutoff
        self.agree_timer, self.migrate_timer, self.ghost_timer = [
            self.clock.timer_for(name) for name in ("agree", "migrate", "ghosts")
        ]
        self.anchors, self.last_tick = RowBuffer(sizeof(Site)), self.workspace.moment.tick

    def adopt(self, CellLayout layout, double skin, int64_t n_steps, double work):
        """From the next refresh on, which must come before any use of the search. Collective.

        The schedule pauses for the tuner after `n_steps`, and `work` steps of single particles.
        """
        self.layout, self.skin, self.has_new_layout = layout, skin, True
        self.steps_to_tuning, self.work_to_tuning = n_steps, work
        self.n_steps, self.n_forced, self.pace_total = 0, 0, 0

    @property
    def wants_tuning(self):
        """Alike on all ranks."""
        return self.n_steps >= self.steps_to_tuning and self.work_to_tuning <= 0

    cpdef int run(self) except -1:
        cdef double[5] values = [
            self.mover.displacement, self.cells.has_strays or not self.particles.is_sorted,
            self.particles.count, 0, 0,
        ]
        self.news.share(values, 3)
        cdef double displacement = values[0]
        cdef bint has_changed = values[1] != 0
        self.most_slots = <int32_t>values[2]
        if self.halo.is_divided:
            self.clock.lap(self.agree_timer)
        if self.last_tick != self.workspace.moment.tick:
            self.count_step(displacement)
        if self.has_new_layout or has_changed or 0 < 2 * displacement >= self.skin:
            self.n_forced += has_changed and not self.has_new_layout
            # No anchor tells how far a newborn has gone, and new walls may lie anywhere.
            if self.has_new_layout or has_changed and not self.mover.is_only_mover:
                displacement = INFINITY
            self.rebuild(displacement)
            return AFTER_SORTING
        if self.halo.is_divided:
            self.halo.refresh_ghosts()
            self.clock.lap(self.ghost_timer)
        return NOTHING

    cdef void count_step(self, double displacement) noexcept:
        self.last_tick = self.workspace.moment.tick
        self.age += 1
        self.n_steps += 1
        if displacement < INFINITY:
            self.pace_total += displacement * displacement / self.age
        self.work_to_tuning -= self.most_slots + PADDING
        self.workspace.pause |= self.n_steps >= self.steps_to_tuning and self.work_to_tuning <= 0

    cdef int rebuild(self, double displacement) except -1:
        cdef Mover mover = self.mover
        cdef double[3] low, high
        cdef bint has_marks = (
            mover.is_only_mover and mover.n_marked == self.particles.count and not self.has_new_layout
        )
        if self.halo.is_divided:
            self.halo.migrate(displacement, mover.motion.marks if has_marks else NULL)
            self.clock.lap(self.migrate_timer)
            self.halo.send_ghosts(self.cutoff + self.skin)
            self.clock.lap(self.ghost_timer)
            self.halo.regions.corners(self.particles.rank, self.cutoff + self.skin, low, high)
            mover.watch(low, high)
        if self.has_new_layout or self.layout.is_outgrown(self.particles.count):
            self.layout.fit()
        self.cells.sort()
        self.halo.follow_sort(self.cells)
        self.pair_pass.searching, self.pair_pass.listing = True, self.skin > 0
        mover.after_sort(self.skin > 0)
        if not mover.is_only_mover:
            memcpy(self.anchors.resize(self.particles.count + PADDING), self.particles.site,
                   self.particles.count * sizeof(Site))
        self.has_new_layout, self.age = False, 0
        return 0


@cython.final
cdef class MeasureDisplacement(Operation):
    """Takes over from the integrator's own sums, once anything else has moved a particle."""

    cdef NeighbourList neighbours
    cdef Workspace workspace
    cdef Mover mover

    def __init__(self, NeighbourList neighbours):
        super().__init__("move", SYNCHRONISE, 0, DISPLACEMENT)
        self.neighbours, self.workspace, self.mover = neighbours, neighbours.workspace, neighbours.mover

    cpdef int run(self) except -1:
        cdef float farthest2 = 0
        cdef int32_t number
        if not self.neighbours.anchors.count:
            self.mover.is_only_mover, self.mover.displacement = False, INFINITY
            return NOTHING
        self.workspace.run(measure_part, <void *>self)
        for number in range(self.workspace.n_parts):
            farthest2 = max(farthest2, self.workspace.part(number).farthest2)
        self.mover.displacement = 1.001 * sqrt(farthest2) * self.neighbours.layout.halo_width
        return NOTHING

    cdef void measure(self, Part *part) noexcept nogil:
        cdef double unit = self.neighbours.layout.halo_width  # so that a float can hold it
        part.farthest2 = self.workspace.loops.farthest2(
            &self.workspace.period, self.workspace.particles.site, <Site *>self.neighbours.anchors.data,
            self.workspace.particles.rank, part.low,
            min(part.high, self.neighbours.anchors.count - PADDING),
        ) / (unit * unit)


cdef void measure_part(void *operation, Part *part) noexcept nogil:
    (<MeasureDisplacement>operation).measure(part)


@cython.final
cdef class RefreshGhosts(Operation):
    cdef Halo halo

    def __init__(self, Halo halo):
        super().__init__("ghosts", SYNCHRONISE, 0, GHOSTS)
        self.halo = halo

    cpdef int run(self) except -1:
        if self.halo.is_divided:
            self.halo.refresh_ghosts()
        return NOTHING
