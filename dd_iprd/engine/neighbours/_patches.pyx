"""Takes a few particles out of the search or puts them in, without a rebuild, on a single domain.

A *latecomer* gets a slot behind the sorted ones, and its pairs join the list. The pair sums follow
exactly. Where there is no list to patch, or no room, the next step sorts as usual.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._buffer cimport append_to, push
from ...kernels._c cimport GONE, Site, separation
from ...kernels._cells cimport Cells, Run
from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Part

from ...kernels._cells import MOST_LATECOMERS


@cython.final
cdef class SearchPatches:
    def __init__(self, kernels):
        self.neighbours, self.pair_pass = kernels.neighbours, kernels.pair_pass
        self.particles, self.has_pairs = kernels.halo.particles, len(kernels.pair_classes) > 1
        self.most_latecomers = MOST_LATECOMERS

    cdef bint can_take(self, int64_t count) noexcept:
        """Whether so many may be admitted in one step. Alike on all ranks."""
        return self.neighbours.halo.reductions.is_alone and count <= self.most_latecomers

    cdef bint has_room(self) noexcept:
        """For a change that follows at once."""
        # Only the integrator's own sums can tell how far a latecomer has gone.
        if not (self.particles.is_sorted and self.neighbours.mover.is_only_mover):
            return False
        if not self.pair_pass.listing:  # the tuner must not take this for a reason against a list
            self.neighbours.n_forced -= not self.neighbours.has_new_layout
            return False
        return not (self.has_pairs and self.pair_pass.searching) and (
            self.particles.count - self.pair_pass.cells.n_sorted < self.most_latecomers
        )

    cdef void withdraw(self, RowBuffer slots) noexcept:
        if not slots.count:
            return
        cdef bint patches = self.has_room()
        cdef const Site *site = self.particles.site
        cdef Part *part
        cdef int32_t *first
        cdef int32_t *second
        cdef int64_t k, n_kept
        cdef int32_t number, low = self.particles.count, high = 0
        for k in range(slots.count):
            self.pair_pass.add_terms_of(slots.int_at(k), -1, self.particles.count)
            self.particles.remove(slots.int_at(k))
            low, high = min(low, slots.int_at(k)), max(high, slots.int_at(k))
        if not patches:
            return
        for number in range(self.pair_pass.workspace.n_parts):
            part, n_kept = self.pair_pass.workspace.part(number), 0
            first, second = <int32_t *>part.listed_first.data, <int32_t *>part.listed_second.data
            for k in range(part.listed_first.count):
                first[n_kept], second[n_kept] = first[k], second[k]
                n_kept += not (low <= first[k] <= high and site[first[k]].owner == GONE
                               or low <= second[k] <= high and site[second[k]].owner == GONE)
            part.listed_first.count = part.listed_second.count = n_kept
        self.particles.is_sorted = True

    cdef int32_t admit(self, const Record *record) except -1:
        """Returns the slot of this whole record."""
        cdef bint patches = self.has_room()
        cdef int32_t slot = self.particles.add(record, 1, self.particles.record_size)
        self.pair_pass.add_terms_of(slot, 1, slot)
        if patches and self.has_pairs:
            self.list_pairs_of(slot)
        self.particles.is_sorted = patches
        return slot

    cdef void list_pairs_of(self, int32_t slot) noexcept:
        """With the widest reach of any species, as a latecomer has no level to stray from."""
        cdef Cells cells = self.pair_pass.cells
        cdef Part *part = cells.workspace.part(cells.workspace.n_parts - 1)
        cdef const Site *site = self.particles.site
        # The other particle may be half a skin from where it was sorted.
        cdef double reach = cells.widest + self.neighbours.skin / 2
        cdef double[3] way
        cdef int32_t level, k, other
        cdef const Run *run
        part.runs.count = 0
        for level in range(cells.n_levels):
            cells.add_runs(&part.runs, level, site[slot].x, cells.widest)
        (<Run *>append_to(&part.runs, sizeof(Run)))[0] = Run(cells.n_sorted, slot)
        for k in range(part.runs.count):
            run = <Run *>part.runs.data + k
            for other in range(run.low, run.high):
                if site[other].owner != GONE and separation(
                    &cells.workspace.period, site[slot].x, site[other].x, way
                ) <= reach * reach:
                    push(&part.listed_first, slot)
                    push(&part.listed_second, other)
