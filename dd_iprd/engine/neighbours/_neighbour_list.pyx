"""The operations that keep the owners, the ghosts, the cells and the list of pairs valid.

With a skin of 0 every step migrates, sorts and searches. With a larger one the search keeps a list
of pairs, which holds until a particle has moved half the skin or one is born or removed. The search
is only a filter, so no choice made here changes a bit of the result.

Ranks must rebuild together, but they do not wait to agree on that. They guess alike from what they
knew a step ago, and check the guess with a reduction that runs beside the exchange, or with the one
that the resolver needs anyway.
"""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...halo._exchange cimport Halo
from ...halo._peers cimport Peers
from ...kernels._c cimport PADDING, Site
from ...kernels._motion cimport Mover
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport (
    AFTER_SORTING, DISPLACEMENT, GHOSTS, NOTHING, SEARCH, SYNCHRONISE, Operation,
)
from ...kernels._workspace cimport Part, Workspace
from ._cell_layout cimport CellLayout

# A step seldom adds more than this share of a single step's largest move to the largest displacement.
cdef double USUAL_GAIN = 0.4
# A wrong guess that the resolver finds costs a pass over pairs. It may do so once in so many steps.
cdef int64_t STEPS_PER_WRONG_GUESS = 40
# With no more new strays than this, it is faster to list their pairs than to rebuild.
cdef int64_t FEW_STRAYS = 4, SLOTS_PER_STRAY = 100
# Only a change of this degree tells the tuner that a list would not last.
cdef int FORCED = 2
cdef int64_t RARELY = 16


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
        cdef double[N_FINDINGS + 2] findings
        self.awaits_check = False
        if self.must_rebuild:
            return self.rebuild(self.halo.any_rank())
        self.findings[<int>FARTHEST], self.findings[<int>N_SLOTS] = (
            self.mover.displacement, self.particles.count
        )
        self.findings[<int>HAS_CHANGED] = FORCED if self.has_changed() else (
            self.cells.n_unlisted > 0 and self.pair_pass.searching  # there is no list to add to
        )
        self.findings[<int>HAS_STRANDED] = self.has_rebuilt = False
        cdef bint guesses = self.halo.is_divided and not self.has_new_layout
        if guesses and self.has_resolver and self.workspace.resolves_next and (
            self.wariness <= STEPS_PER_WRONG_GUESS
        ):
            self.awaits_check = True
            return self.guess()
        memcpy(findings, self.findings, sizeof(self.findings))
        # Who has gone far may not reach its owner, but only the migration would show that.
        findings[<int>HAS_STRANDED] = guesses and not (
            self.halo.all_are_neighbours or self.mover.displacement < self.halo.neighbourly_reach
            and (self.mover.is_only_mover or not self.findings[<int>HAS_CHANGED])
        )
        self.news.post(findings, N_FINDINGS)
        cdef int stale = self.guess() if guesses else NOTHING
        self.news.collect(findings, N_FINDINGS)
        if guesses:
            self.clock.lap(self.agree_timer)
        self.news.raise_fault()
        if self.check(findings):
            if self.cells.n_unlisted:
                self.pair_pass.relist_strays(self.skin)
            return stale
        return self.rebuild(self.halo.any_rank() if findings[<int>HAS_STRANDED] or not guesses
                            else self.halo.neighbours)

    cdef bint has_changed(self) noexcept:
        """In a way that calls for a rebuild, whatever the displacements and the skin."""
        return self.cells.must_sort or not self.particles.is_sorted or (
            self.cells.n_unlisted > FEW_STRAYS + self.particles.count // SLOTS_PER_STRAY
        )

    cdef int guess(self) except -1:
        """Rebuild if that is likely to be needed, and otherwise refresh the ghosts."""
        cdef bint has_moved = self.last_tick != self.workspace.moment.tick
        if self.expects_changes or has_moved and (self.skin == 0 or self.age and self.is_outdated(
            self.known_displacement * (1 + USUAL_GAIN / sqrt(self.age))
        )):
            self.has_rebuilt = True
            return self.rebuild(self.halo.neighbours)
        self.halo.refresh_ghosts()
        self.clock.lap(self.ghost_timer)
        if self.cells.n_unlisted and not self.findings[<int>HAS_CHANGED]:
            self.pair_pass.relist_strays(self.skin)
        return NOTHING

    cdef bint check(self, const double *findings) noexcept:
        """Whether the search holds, given all ranks' findings. If not, it must be rebuilt next."""
        self.most_slots = <int32_t>findings[<int>N_SLOTS]
        self.known_displacement = findings[<int>FARTHEST]
        if self.last_tick != self.workspace.moment.tick:
            self.count_step(findings)
        if self.has_rebuilt:
            self.age, self.must_rebuild = 0, findings[<int>HAS_STRANDED] != 0
        else:
            self.must_rebuild = (self.has_new_layout or findings[<int>HAS_CHANGED] != 0
                                 or self.is_outdated(findings[<int>FARTHEST]))
        if self.must_rebuild:
            self.age, self.wariness = 0, self.wariness + STEPS_PER_WRONG_GUESS * self.awaits_check
        self.n_forced += findings[<int>HAS_CHANGED] == FORCED and not self.has_new_layout
        self.awaits_check = False
        return not self.must_rebuild

    cdef void count_step(self, const double *findings) noexcept:
        cdef double displacement = findings[<int>FARTHEST]
        self.last_tick = self.workspace.moment.tick
        self.age += 1
        self.n_steps += 1
        self.wariness -= self.wariness > 0
        if displacement < INFINITY:
            self.pace_total += displacement * displacement / self.age
        self.work_to_tuning -= self.most_slots + PADDING
        self.workspace.pause |= self.n_steps >= self.steps_to_tuning and self.work_to_tuning <= 0

    cdef int rebuild(self, Peers peers) except -1:
        """Particles migrate to the `peers`."""
        cdef Mover mover = self.mover
        cdef double[3] low, high
        cdef bint has_marks = (
            mover.is_only_mover and mover.n_marked == self.particles.count and not self.has_new_layout
        )
        if self.halo.is_divided:
            self.findings[<int>HAS_STRANDED] = self.halo.migrate(
                peers, mover.motion.marks if has_marks else NULL, self.cutoff + self.skin
            )
            self.clock.lap(self.migrate_timer)
            self.halo.send_ghosts()
            self.clock.lap(self.ghost_timer)
            self.halo.regions.corners(self.particles.rank, self.cutoff + self.skin, low, high)
            mover.watch(low, high)
        if self.has_new_layout or self.layout.is_outgrown(self.particles.count):
            self.layout.fit()
        self.cells.sort(self.halo.is_divided)
        self.halo.follow_sort(self.cells)
        self.pair_pass.after_sort(self.skin > 0)
        mover.after_sort(self.skin > 0)
        if not mover.is_only_mover:
            memcpy(self.anchors.resize(self.particles.count + PADDING), self.particles.site,
                   self.particles.count * sizeof(Site))
        self.has_new_layout = self.must_rebuild = self.expects_changes = False
        return AFTER_SORTING


@cython.final
cdef class MeasureDisplacement(Operation):
    """Takes over from the integrator's own sums, once anything else has moved a particle."""

    cdef NeighbourList neighbours
    cdef Workspace workspace
    cdef Mover mover
    cdef int64_t stride

    def __init__(self, NeighbourList neighbours, bint is_needed):
        """If nothing is searched for, a sort only keeps near particles near in memory."""
        super().__init__("move", SYNCHRONISE, 0, DISPLACEMENT)
        self.stride = 1 if is_needed else RARELY
        self.neighbours, self.workspace, self.mover = neighbours, neighbours.workspace, neighbours.mover

    cpdef int run(self) except -1:
        cdef float farthest2 = 0
        cdef int32_t number
        if not self.neighbours.anchors.count:
            self.mover.is_only_mover, self.mover.displacement = False, INFINITY
            return NOTHING
        if self.workspace.moment.tick % self.stride:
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
