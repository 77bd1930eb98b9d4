"""The one pass over close pairs that yields forces and reaction candidates, and its correction."""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._buffer cimport address_of, append_to, room_for
from ._c cimport BATCH, GONE, Force, Pairs, Site, nearest_integer
from ._cells cimport Cells, Run
from ._pair_terms cimport PairTerms
from ._particles cimport Particles
from ._rules cimport Rules
from ._workspace cimport Part, Workspace

# Listed pairs are mostly close, so smaller batches of them keep `Close` in the first-level cache.
cdef int64_t LIST_BATCH = 256
# A probe's term is cut off at some thousand kT, which rules a move out as surely as any more.
cdef double HIGHEST_TERM = 2.0**52


@cython.final
cdef class PairPass:
    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef PairTerms terms
    cdef Rules rules
    cdef bint reacting, searching, listing

    def __init__(self, Workspace workspace, Cells cells, PairTerms terms, Rules rules):
        """`terms` is None if no pair interacts, and `rules` if no pair reacts."""
        self.workspace, self.particles = workspace, workspace.particles
        self.cells, self.terms, self.rules = cells, terms, rules

    def use(self, PairTerms terms):
        """Switch to other terms over the same pair classes."""
        self.terms = terms

    def after_sort(self, bint listing):
        """Make the next pass search the cells, and say whether it keeps a list for later ones."""
        self.searching, self.listing = True, listing

    def run(self, bint reacting):
        """Set all forces to their pair terms and, if `reacting`, draw for the pairs in range."""
        self.reacting = reacting and self.rules is not None
        self.workspace.run(pass_part, <void *>self)
        self.workspace.settle_spills()
        self.searching = not self.listing

    def count_searched(self):
        """The candidate pairs that the last search found."""
        return sum([self.workspace.part(n).n_searched for n in range(self.workspace.n_parts)])

    cdef void run_part(self, Part *part) noexcept nogil:
        cdef int64_t done = 0
        memset(self.particles.force + part.low, 0, (part.high - part.low) * sizeof(Force))
        if self.terms is None:
            return
        if self.searching:
            part.kernel = <void *>self
            part.n_searched = part.listed_first.count = part.listed_second.count = 0
            self.cells.search(part, consume_found)
        while done < part.listed_first.count:
            self.consume(part, <int32_t *>part.listed_first.data + done,
                         <int32_t *>part.listed_second.data + done,
                         min(LIST_BATCH, part.listed_first.count - done))
            done += LIST_BATCH
        if self.reacting:
            self.rules.draw(part)

    cdef void consume(self, Part *part, const int32_t *first, const int32_t *second,
                      int32_t count) noexcept nogil:
        self.terms.select(part, first, second, count)
        self.terms.add(part, 1)
        if self.reacting:
            self.rules.propose_pairs(part)

    def replace(self, const int32_t[::1] slots, records, bint correcting):
        """Overwrite sorted slots with records at the same positions; NO_OWNER removes one.

        A slot of -1 is skipped. If `correcting`, the pair forces and tallies follow exactly.
        """
        cdef const char *data = <char *>address_of(records)
        cdef Py_ssize_t k, size = records.dtype.itemsize
        cdef Site new
        cdef bint differs
        for k in range(slots.shape[0]):
            if slots[k] < 0:
                continue
            memcpy(&new, data + k * size, sizeof(Site))
            differs = new.owner == GONE or new.species != self.particles.site[slots[k]].species
            if correcting and differs:
                self.add_terms_of(slots[k], -1, self.particles.count)
            self.particles.read_record(slots[k], data + k * size)
            self.cells.note_species(slots[k])
            if correcting and differs and new.owner != GONE:
                self.add_terms_of(slots[k], 1, self.particles.count)

    def introduce(self, int32_t first):
        """Add the pair terms of the particles that were appended from slot `first` on."""
        cdef int32_t slot
        for slot in range(first, self.particles.count):
            self.add_terms_of(slot, 1, slot)

    def probe(self, probes):
        """The fixed-point energy that each probe would have with the owned particles.

        A probe is a site and then the ids of two particles to leave out.
        """
        energies = np.zeros(len(probes), np.int64)
        if self.terms is None:
            return energies
        cdef int64_t *energy = <int64_t *>address_of(energies)
        cdef const char *data = <char *>address_of(probes)
        cdef Py_ssize_t k, size = probes.dtype.itemsize
        cdef Part *part = self.workspace.part(0)
        cdef const Run *runs
        cdef int64_t[2] absent
        cdef int32_t run, other, count, slot = self.particles.count  # in the padding
        for k in range(len(probes)):
            memcpy(self.particles.site + slot, data + k * size, sizeof(Site))
            memcpy(absent, data + k * size + sizeof(Site), sizeof(absent))
            runs, count = self.runs_near(part, slot, slot), 0
            for run in range(part.runs.count):
                for other in range(runs[run].low, runs[run].high):
                    part.pairs.first[count], part.pairs.second[count] = slot, other
                    count += self.particles.site[other].owner == self.particles.rank and (
                        self.particles.id[other] not in (absent[0], absent[1])
                    )
                    if count == BATCH:
                        energy[k] += self.energy_of_batch(part, count)
                        count = 0
            energy[k] += self.energy_of_batch(part, count)
        return energies

    cdef const Run *runs_near(self, Part *part, int32_t slot, int32_t end) noexcept:
        """The sorted slots near one, and the unsorted ones before `end`."""
        self.cells.runs_near(part, self.particles.site + slot)
        (<Run *>append_to(&part.runs, sizeof(Run)))[0] = Run(self.cells.n_sorted, end)
        return <Run *>part.runs.data

    cdef int64_t energy_of_batch(self, Part *part, int32_t count) noexcept:
        cdef int64_t total = 0
        cdef double units
        cdef int32_t k
        self.terms.select(part, part.pairs.first, part.pairs.second, count)
        self.workspace.loops.evaluate(&self.terms.table, &part.close)
        for k in range(part.close.count):
            units = part.close.energy[k] * self.workspace.energy_scale
            total += <int64_t>nearest_integer(max(units, -HIGHEST_TERM) if units < HIGHEST_TERM
                                              else HIGHEST_TERM)
        return total

    cdef void add_terms_of(self, int32_t slot, double sign, int32_t end) noexcept:
        """Add or take back a particle's terms with the slots before `end`, on one thread."""
        if self.terms is None:
            return
        cdef Part *part = self.workspace.part(0)
        cdef const Run *runs = self.runs_near(part, slot, end)
        cdef int32_t run, other, count = 0, high = part.high
        part.high = self.particles.count
        for run in range(part.runs.count):
            for other in range(runs[run].low, runs[run].high):
                part.pairs.first[count], part.pairs.second[count] = slot, other
                count += other != slot and self.particles.site[other].owner != GONE
                if count == BATCH:
                    self.add_batch(part, count, sign)
                    count = 0
        self.add_batch(part, count, sign)
        part.high = high

    cdef void add_batch(self, Part *part, int32_t count, double sign) noexcept:
        self.terms.select(part, part.pairs.first, part.pairs.second, count)
        self.terms.add(part, sign)


cdef void pass_part(void *kernel, Part *part) noexcept nogil:
    (<PairPass>kernel).run_part(part)


cdef void consume_found(void *context, const Pairs *pairs, int32_t count) noexcept nogil:
    cdef Part *part = <Part *>context
    part.n_searched += count
    if not (<PairPass>part.kernel).listing:
        (<PairPass>part.kernel).consume(part, pairs.first, pairs.second, count)
        return
    memcpy(room_for(&part.listed_first, count, 4), pairs.first, 4 * count)
    memcpy(room_for(&part.listed_second, count, 4), pairs.second, 4 * count)
    part.listed_first.count = part.listed_second.count = part.n_searched
