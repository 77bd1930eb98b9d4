cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...halo._exchange cimport Halo
from ...halo._news cimport News
from ...halo._peers cimport Peers
from ...kernels._cells cimport Cells
from ...kernels._clock cimport Clock
from ...kernels._motion cimport Mover
from ...kernels._pair_pass cimport PairPass
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport Operation
from ...kernels._workspace cimport Workspace
from ._cell_layout cimport CellLayout


# What a rank reports on its search. All ranks go by the largest of each.
cdef enum Finding:
    FARTHEST, HAS_CHANGED, HAS_STRANDED, N_SLOTS, N_FINDINGS


@cython.final
cdef class NeighbourList(Operation):
    cdef Workspace workspace
    cdef Particles particles
    cdef Halo halo
    cdef News news
    cdef Clock clock
    cdef Cells cells
    cdef Mover mover
    cdef PairPass pair_pass
    cdef CellLayout layout
    cdef bint has_new_layout
    # Where the particles were at the last sort, if the integrator does not know how far they went.
    cdef RowBuffer anchors
    cdef uint64_t last_tick
    cdef int64_t age
    cdef double findings[4]
    # The resolver sets the first, and an operation that adds or removes particles the second.
    cdef bint has_resolver, expects_changes
    cdef bint awaits_check, has_rebuilt, must_rebuild
    cdef double known_displacement
    cdef int64_t wariness
    cdef int agree_timer, migrate_timer, ghost_timer
    cdef readonly double cutoff, skin
    cdef readonly int32_t most_slots
    # For the tuner, since the last layout.
    cdef readonly int64_t n_steps, n_forced
    cdef readonly double pace_total
    cdef int64_t steps_to_tuning
    cdef double work_to_tuning

    cdef inline double holding_range(self) noexcept:
        """A rank that holds a particle is now within this distance of it."""
        return self.cutoff + 1.5 * self.skin

    cdef inline bint is_outdated(self, double displacement) noexcept:
        return 0 < 2 * displacement >= self.skin

    cdef bint has_changed(self) noexcept
    cdef int guess(self) except -1
    cdef bint check(self, const double *findings) noexcept
    cdef void count_step(self, const double *findings) noexcept
    cdef int rebuild(self, Peers peers) except -1
