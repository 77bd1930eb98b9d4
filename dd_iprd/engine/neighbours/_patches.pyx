"""Takes a few particles out of the search or puts them in, without a rebuild, on a single domain.

A *latecomer* gets a slot behind the sorted ones, and its pairs join the list. The pair sums follow
exactly. Where there is no list to patch, or no room, the next step sorts as usual.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer

from ...kernels._cells import MOST_LATECOMERS


@cython.final
cdef class SearchPatches:
    def __init__(self, kernels):
        self.neighbours, self.pair_pass = kernels.neighbours, kernels.pair_pass
        self.particles, self.has_pairs = kernels.halo.particles, len(kernels.pair_classes) > 1
        self.most_latecomers, self.marks = MOST_LATECOMERS, RowBuffer(1)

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
        cdef int64_t k
        for k in range(slots.count):
            self.pair_pass.add_terms_of(slots.int_at(k), -1, self.particles.count)
            self.particles.remove(slots.int_at(k))
        if not patches:
            return
        cdef char *marks = <char *>self.marks.zeros(self.particles.count)
        for k in range(slots.count):
            marks[slots.int_at(k)] = True
        self.pair_pass.unlist(marks, self.marks.count)
        self.particles.is_sorted = True

    cdef int32_t admit(self, const Record *record) except -1:
        """Returns the slot of this whole record."""
        cdef bint patches = self.has_room()
        cdef int32_t slot = self.particles.add(record, 1, self.particles.record_size)
        self.pair_pass.add_terms_of(slot, 1, slot)
        if patches and self.has_pairs:
            self.pair_pass.enlist(slot, self.neighbours.skin, NULL, 0)
        self.particles.is_sorted = patches
        return slot
