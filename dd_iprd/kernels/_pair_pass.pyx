"""The one pass over close pairs that yields forces and reaction candidates, and its correction."""
cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._buffer cimport append_to, push, room_for
from ._c cimport BATCH, GONE, Force, Pairs, Site, nearest_integer, separation
from ._cells cimport Cells, Run
from ._clusters cimport Clusters, Listing
from ._pair_terms cimport PairTerms
from ._particles cimport Record
from ._rules cimport Rules
from ._search cimport encode, encode_for_list, encode_for_search, search, sweep
from ._workspace cimport Part, Workspace

# Listed pairs are mostly close, so smaller batches of them keep `Close` in the first-level cache.
cdef int64_t LIST_BATCH = 256
# With fewer slots, making codes costs more than sifting a list by them saves.
cdef int32_t FEWEST_SIFTED = 32
# From so many slots on, they no longer fit the processor's nearer caches.
cdef int32_t FEWEST_SWEPT = 10_000
# After a batch of which most pairs were near, so many are taken whole.
cdef int32_t UNSIFTED_BATCHES = 7
# A probe's term is cut off at some thousand kT, which rules a move out as surely as any more.
cdef double HIGHEST_TERM = 2.0**52


@cython.final
cdef class PairPass:
    def __init__(self, Workspace workspace, Cells cells, bint has_pairs):
        """`has_pairs` says whether any two particles can interact."""
        self.workspace, self.particles, self.cells = workspace, workspace.particles, cells
        self.clusters, self.has_pairs = Clusters(workspace), has_pairs

    cdef int after_sort(self, bint listing) except -1:
        """`listing` says whether the next search is to keep a list for later."""
        self.searching, self.listing = True, listing
        if listing and self.has_pairs:  # the particles may move before that search
            encode_for_list(self.cells)
        return 0

    cdef void run(self, PairTerms terms, Rules rules) noexcept:
        """Set all forces to the sums of `terms`, and draw for the pairs within reach of `rules`.

        Either may be None. All that one pass is ever given must have the same pair classes.
        """
        self.terms, self.rules = terms, rules
        if terms is not None:
            if self.searching and self.listing:
                self.workspace.run(search_part, <void *>self)
                self.clusters.outdate()
            self.sifts = self.listing and self.particles.count >= FEWEST_SIFTED
            self.sweeps = not self.listing and self.particles.count >= FEWEST_SWEPT and (
                self.workspace.n_parts == self.cells.n_levels == 1
            )
            if self.sifts:
                encode(self.cells, &self.cells.by_species)
            elif self.sweeps:
                self.cells.make_room()
            elif not self.listing:
                encode_for_search(self.cells)
        self.workspace.run(pass_part, <void *>self)
        self.workspace.settle_spills()
        self.searching = not self.listing
        self.cells.orders_finely = self.sifts and self.clusters.are_crowded()

    def count_searched(self):
        """The candidate pairs that the last search found."""
        return sum([self.workspace.part(n).n_searched for n in range(self.workspace.n_parts)])

    def count_meetings(self):
        """With clusters, in the lists that use those."""
        cdef Listing *listings = self.clusters.listings
        cdef int32_t n, n_parts = self.workspace.n_parts
        return sum([listings[n].meetings.count * listings[n].pays for n in range(n_parts)])

    cdef void run_part(self, Part *part) noexcept nogil:
        if self.terms is None or not self.sweeps:
            memset(self.particles.force + part.low, 0, (part.high - part.low) * sizeof(Force))
        if self.terms is None:
            return
        if not self.listing:
            search_part(<void *>self, part)
        elif not self.add_by_clusters(part):
            self.consume_list(part)
        if self.rules is not None:
            self.rules.draw(part)

    cdef bint add_by_clusters(self, Part *part) noexcept nogil:
        """Says whether it did. It leaves sums of energy, mixing rules and overflows to the list."""
        if not (self.sifts and self.terms.table.n_layers) or self.terms.mixing_rule is not None:
            return False
        if self.workspace.tallying or not self.clusters.pay(part, self.cells.code,
                                                            self.terms.table.n_groups > 1):
            return False
        cdef Listing *listing = self.clusters.listings + part.number
        cdef int64_t done = 0
        if not self.clusters.add(part, self.terms, 0 if self.rules is None else self.rules.reach2):
            memset(self.particles.force + part.low, 0, (part.high - part.low) * sizeof(Force))
            return False
        while done < listing.near_first.count:
            self.terms.select(part, <int32_t *>listing.near_first.data + done,
                              <int32_t *>listing.near_second.data + done,
                              min(LIST_BATCH, listing.near_first.count - done))
            self.rules.propose_pairs(part)
            done += LIST_BATCH
        return True

    cdef void consume_list(self, Part *part) noexcept nogil:
        cdef const int32_t *first = <int32_t *>part.listed_first.data
        cdef const int32_t *second = <int32_t *>part.listed_second.data
        cdef int64_t count, n_left = part.listed_first.count
        cdef int32_t n_near = 0, n_before, n_unsifted = 0
        while n_left:
            count = min(LIST_BATCH, n_left)
            n_left -= count
            if n_unsifted or not self.sifts:
                self.consume(part, first, second, count)
                n_unsifted -= n_unsifted > 0
            else:
                n_before, n_near = n_near, self.workspace.loops.sift(
                    self.cells.code, first, second, count, &part.pairs, n_near
                )
                n_unsifted = UNSIFTED_BATCHES * (2 * (n_near - n_before) > LIST_BATCH)
                if 2 * n_near >= LIST_BATCH or not n_left:
                    self.consume(part, part.pairs.first, part.pairs.second, n_near)
                    n_near = 0
            first, second = first + count, second + count

    cdef void consume(self, Part *part, const int32_t *first, const int32_t *second,
                      int32_t count) noexcept nogil:
        self.terms.select(part, first, second, count)
        self.terms.add(part, 1)
        if self.rules is not None:
            self.rules.propose_pairs(part)

    cdef void unlist(self, const char *marks, int32_t n_marks) noexcept:
        """Take the pairs of the marked slots off the list."""
        cdef Part *part
        cdef int32_t *first
        cdef int32_t *second
        cdef int64_t k, n_kept
        cdef int32_t number, one, other
        self.clusters.outdate()
        for number in range(self.workspace.n_parts):
            part, n_kept = self.workspace.part(number), 0
            first, second = <int32_t *>part.listed_first.data, <int32_t *>part.listed_second.data
            for k in range(part.listed_first.count):
                first[n_kept] = one = first[k]
                second[n_kept] = other = second[k]
                n_kept += not (one < n_marks and marks[one] or other < n_marks and marks[other])
            part.listed_first.count = part.listed_second.count = n_kept

    cdef void enlist(self, int32_t slot, double skin, const char *marks, int32_t n_marks) noexcept:
        """List a slot's pairs within the widest reach of any species, but for later marked slots."""
        cdef Cells cells = self.cells
        cdef const Site *site = self.particles.site
        # Each particle may be half a skin from where it was sorted, and go as far the other way.
        cdef double slack = skin / 2 if slot < cells.n_sorted else 0
        cdef double reach = cells.widest + slack + skin / 2
        cdef double[3] way
        cdef int32_t level, k, other, number = self.workspace.n_parts - 1
        cdef const Run *run
        while slot < self.workspace.part(number).low:
            number -= 1
        cdef Part *part = self.workspace.part(number)
        self.clusters.outdate()
        part.runs.count = 0
        for level in range(cells.n_levels):
            cells.add_runs(&part.runs, level, site[slot].x, cells.widest + slack)
        (<Run *>append_to(&part.runs, sizeof(Run)))[0] = Run(cells.n_sorted, self.particles.count)
        for k in range(part.runs.count):
            run = <Run *>part.runs.data + k
            for other in range(run.low, run.high):
                if other == slot or slot < other < n_marks and marks[other] or site[other].owner == GONE:
                    continue
                if separation(&self.workspace.period, site[slot].x, site[other].x, way) <= reach * reach:
                    push(&part.listed_first, slot)
                    push(&part.listed_second, other)

    cdef void relist_strays(self, double skin) noexcept:
        """Spares a rebuild where a few particles have become species that reach farther."""
        cdef const char *marks = self.cells.unlisted.data
        cdef int32_t slot, n_marks = self.cells.unlisted.count
        self.unlist(marks, n_marks)
        for slot in range(n_marks):
            if marks[slot] and self.particles.site[slot].owner != GONE:
                self.enlist(slot, skin, marks, n_marks)
        self.cells.forget_unlisted()

    cdef void overwrite(self, int32_t slot, const Record *record) noexcept:
        """With a whole record at the same position. The pair sums and tallies follow exactly."""
        cdef int32_t former = self.particles.site[slot].species
        cdef bint differs = record.site.species != former
        if differs:
            self.add_terms_of(slot, -1, self.particles.count)
        self.particles.overwrite(slot, record, self.particles.record_size)
        if differs:
            self.cells.note_species(slot, former)
            self.add_terms_of(slot, 1, self.particles.count)

    cdef int64_t probe(self, PairTerms terms, const Site *site, const int64_t *absent) noexcept:
        """The fixed-point energy that a particle would have with the owned ones, but for two ids."""
        cdef Part *part = self.workspace.part(0)
        cdef int64_t energy = 0
        cdef int32_t run, other, count = 0, slot = self.particles.count  # in the padding
        self.particles.site[slot] = site[0]
        cdef const Run *runs = self.runs_near(part, slot, slot)
        for run in range(part.runs.count):
            for other in range(runs[run].low, runs[run].high):
                part.pairs.first[count], part.pairs.second[count] = slot, other
                count += self.particles.owns(other) and (
                    self.particles.id[other] not in (absent[0], absent[1])
                )
                if count == BATCH:
                    energy += self.energy_of_batch(terms, part, count)
                    count = 0
        return energy + self.energy_of_batch(terms, part, count)

    cdef const Run *runs_near(self, Part *part, int32_t slot, int32_t end) noexcept:
        """The sorted slots near one, and the unsorted ones before `end`."""
        self.cells.runs_near(part, self.particles.site + slot)
        (<Run *>append_to(&part.runs, sizeof(Run)))[0] = Run(self.cells.n_sorted, end)
        return <Run *>part.runs.data

    cdef int64_t energy_of_batch(self, PairTerms terms, Part *part, int32_t count) noexcept:
        cdef int64_t total = 0
        cdef double units
        cdef int32_t k
        terms.select(part, part.pairs.first, part.pairs.second, count)
        self.workspace.loops.evaluate(&terms.table, &part.close)
        for k in range(part.close.count):
            units = part.close.energy[k] * self.workspace.energy_scale
            total += <int64_t>nearest_integer(max(units, -HIGHEST_TERM) if units < HIGHEST_TERM
                                              else HIGHEST_TERM)
        return total

    cdef void add_terms_of(self, int32_t slot, double sign, int32_t end) noexcept:
        """Add or take back a particle's terms with the slots before `end`, on one thread."""
        if self.terms is None or self.terms.table.n_layers == 0:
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


cdef void search_part(void *kernel, Part *part) noexcept nogil:
    part.kernel = kernel
    part.n_searched = part.listed_first.count = part.listed_second.count = 0
    if (<PairPass>kernel).sweeps and not (<PairPass>kernel).listing:
        sweep((<PairPass>kernel).cells, part, consume_found)
    else:
        search((<PairPass>kernel).cells, part, consume_found, (<PairPass>kernel).listing)


cdef void consume_found(void *context, const Pairs *pairs, int32_t count) noexcept nogil:
    cdef Part *part = <Part *>context
    part.n_searched += count
    if not (<PairPass>part.kernel).listing:
        (<PairPass>part.kernel).consume(part, pairs.first, pairs.second, count)
        return
    memcpy(room_for(&part.listed_first, count, 4), pairs.first, 4 * count)
    memcpy(room_for(&part.listed_second, count, 4), pairs.second, 4 * count)
    part.listed_first.count = part.listed_second.count = part.listed_first.count + count
