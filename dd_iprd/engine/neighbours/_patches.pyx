"""Takes a few particles out of the search or puts them in, without a rebuild.

A *latecomer* gets a slot behind the sorted ones, and its pairs join the list. The pair sums follow
exactly. Where there is no list to patch, or no room, the next step sorts as usual.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer

from ...kernels._cells import MOST_LATECOMERS


@cython.final
cdef class SearchPatches:
    def __init__(self, kernels):
        self.neighbours, self.pair_pass = kernels.neighbours, kernels.pair_pass
        self.particles, self.has_pairs = kernels.halo.particles, len(kernels.pair_classes) > 1
        self.halo, self.most_latecomers, self.marks = kernels.halo, MOST_LATECOMERS, RowBuffer(1)

    cdef bint can_take(self, int64_t count) noexcept:
        """Whether so many may be admitted in one step. All ranks must ask, and get the same answer."""
        if count > self.most_latecomers:
            return False
        if not self.pair_pass.listing:  # the tuner must not take this for a reason against a list
            self.neighbours.n_forced -= (
                self.neighbours.mover.is_only_mover and not self.neighbours.has_new_layout
            )
        return self.pair_pass.listing or self.halo.reductions.is_alone

    cdef bint has_room(self) noexcept:
        """For a change on this rank that follows at once."""
        # Only the integrator's own sums can tell how far a latecomer has gone.
        return (
            self.particles.is_sorted and self.neighbours.mover.is_only_mover and self.pair_pass.listing
            and not (self.has_pairs and self.pair_pass.searching)
            and self.particles.count - self.pair_pass.cells.n_sorted < self.most_latecomers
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

    cdef int admit_anywhere(self, RowBuffer records) except -1:
        """Each on the rank that owns its position, and as a ghost where it is near. Collective."""
        cdef Halo halo = self.halo
        cdef RowBuffer slots = RowBuffer(4), ranks = RowBuffer(4), holders = RowBuffer(4)
        cdef const Record *record
        cdef int32_t row, k, slot
        records = halo.send_to_owners(records)
        for row in range(records.count):
            record, holders.count = <Record *>records.at(row), 0
            slot = self.admit(record)
            for k in range(halo.regions.add_holders(
                record.site.x, self.neighbours.cutoff + self.neighbours.skin, holders
            )):
                if holders.int_at(k) != self.particles.rank:
                    slots.push(slot)
                    ranks.push(holders.int_at(k))
        cdef int32_t first = self.particles.count
        halo.lend(halo.neighbours, slots, ranks)
        if self.particles.count == first:
            return 0
        self.particles.is_sorted = self.has_room()
        cdef char *marks = <char *>self.marks.zeros(self.particles.count)
        memset(marks + first, True, self.particles.count - first)
        for slot in range(first, self.particles.count):
            self.pair_pass.add_terms_of(slot, 1, slot)
            if self.particles.is_sorted and self.has_pairs:
                self.pair_pass.enlist(slot, self.neighbours.skin, marks, self.marks.count)
        return 0
