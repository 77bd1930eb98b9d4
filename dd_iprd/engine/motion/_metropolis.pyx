"""Decides a Metropolis sweep, in which each particle tries one move when its turn comes.

A move's *gain* is the energy that it adds if no earlier move was made. A *coupling* is what an earlier
move, if made, adds to that. All are integers, so the verdicts are those of a serial sweep however
they are found.
"""
cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.stdlib cimport calloc, free

from ...kernels._buffer cimport Buffer, append_to
from ...kernels._c cimport (
    BATCH, CLASS_MASK, PADDING, Close, Pairs, PairTable, Site, add_at_once, bounded_units, place_in,
    separation,
)
from ...kernels._cells cimport Cells
from ...kernels._pair_terms cimport PairTerms
from ...kernels._rows cimport RowBuffer
from ...kernels._search cimport encode_for_search, search
from ...kernels._workspace cimport Part, Workspace

cdef struct Coupling:
    int32_t earlier, later
    int64_t units


@cython.final
cdef class Metropolis:
    def __init__(self, Workspace workspace, Cells cells, PairTerms terms, double scale):
        """`terms` is None if no pair interacts. `scale` is in integer units per unit of energy."""
        self.workspace, self.particles = workspace, workspace.particles
        self.cells, self.terms, self.scale, self.swings = cells, terms, scale, RowBuffer(16)
        self.couplings = <Buffer *>calloc(workspace.n_threads, sizeof(Buffer))
        if self.couplings == NULL:
            raise MemoryError
        self.n_buffers = workspace.n_threads

    def __dealloc__(self):
        for number in range(self.n_buffers):
            free(self.couplings[number].data)
        free(self.couplings)

    cdef void begin(self, const double *trials, const int64_t *turns, int64_t *gains,
                    double margin) noexcept:
        """Add the pair terms to the gains. Each array has a row for each slot.

        Two trial moves bring a pair closer by at most `margin`.
        """
        self.trials, self.turns, self.gains, self.margin = trials, turns, gains, margin
        for number in range(self.n_buffers):
            self.couplings[number].count = 0
        if self.terms is not None:
            encode_for_search(self.cells)
            self.workspace.run(couple_part, <void *>self)

    cdef void couple(self, Part *part, const Pairs *pairs, int32_t count) noexcept nogil:
        """A pair has four entries in `close`: with neither moved, the first, the second, and both."""
        cdef const Site *site = self.particles.site
        cdef Close *close = &part.close
        cdef const PairTable *table = &self.terms.table
        cdef const double *entry
        cdef double[3] delta
        cdef double reach
        cdef int32_t k, i, j, moved, n = 0
        cdef bint is_near
        for k in range(count):
            i, j = pairs.first[k], pairs.second[k]
            if site[i].owner != self.particles.rank and site[j].owner != self.particles.rank:
                continue
            entry = table.entries + place_in(table, site[i].species, site[j].species)
            reach = sqrt(entry[0]) + self.margin
            if separation(&self.workspace.period, site[i].x, site[j].x, delta) > reach * reach:
                continue
            is_near = False
            for moved in range(4):
                close.r2[n + moved] = separation(
                    &self.workspace.period,
                    self.trials + 3 * <int64_t>i if moved & 1 else &site[i].x[0],
                    self.trials + 3 * <int64_t>j if moved & 2 else &site[j].x[0], delta,
                )
                close.kind[n + moved] = (<const int64_t *>entry)[0] & CLASS_MASK
                is_near |= close.r2[n + moved] < entry[0]
            close.first[n], close.second[n] = i, j
            n += 4 * is_near
            if n == BATCH:
                self.add_batch(part, n)
                n = 0
        self.add_batch(part, n)

    cdef void add_batch(self, Part *part, int32_t count) noexcept nogil:
        cdef Close *close = &part.close
        cdef int64_t[4] units
        cdef int32_t k, i, j, moved
        cdef int64_t coupling
        close.count = count
        for k in range(count, count + PADDING):
            close.kind[k], close.r2[k] = 0, 0
        self.workspace.loops.evaluate(&self.terms.table, close)
        for k in range(0, count, 4):
            i, j = close.first[k], close.second[k]
            for moved in range(4):
                units[moved] = bounded_units(close.energy[k + moved] * self.scale)
            add_at_once(&self.gains[i], units[1] - units[0])
            add_at_once(&self.gains[j], units[2] - units[0])
            coupling = units[3] - units[2] - units[1] + units[0]
            if self.turns[j] < self.turns[i] or (
                self.turns[j] == self.turns[i] and self.particles.id[j] < self.particles.id[i]
            ):
                i, j = j, i
            if coupling and self.particles.site[j].owner == self.particles.rank:
                (<Coupling *>append_to(self.couplings + part.number, sizeof(Coupling)))[0] = Coupling(
                    i, j, coupling
                )

    cdef bint judge(self, const int64_t *limits, int8_t *verdicts) noexcept:
        """Decide the owned moves whose gain is sure to end below their limit, or sure not to.

        Returns whether any stay open. The earliest open move of all ranks never does.
        """
        cdef int64_t *swings = <int64_t *>self.swings.zeros(self.particles.count)
        cdef Coupling *couplings
        cdef Coupling one
        cdef int64_t k, n_kept, n_open = 0
        cdef int32_t number, slot
        for number in range(self.n_buffers):
            couplings, n_kept = <Coupling *>self.couplings[number].data, 0
            for k in range(self.couplings[number].count):
                one = couplings[n_kept] = couplings[k]
                self.gains[one.later] += one.units * (verdicts[one.earlier] == MADE)
                swings[2 * one.later + (one.units > 0)] += one.units * (verdicts[one.earlier] == OPEN)
                n_kept += (verdicts[one.earlier] == OPEN) & (verdicts[one.later] == OPEN)
            self.couplings[number].count = n_kept
        for slot in range(self.particles.count):
            if verdicts[slot] != OPEN or self.particles.site[slot].owner != self.particles.rank:
                continue
            if self.gains[slot] + swings[2 * slot + 1] < limits[slot]:
                verdicts[slot] = MADE
            elif self.gains[slot] + swings[2 * slot] >= limits[slot]:
                verdicts[slot] = REFUSED
            else:
                n_open += 1
        return n_open > 0


cdef void couple_part(void *metropolis, Part *part) noexcept nogil:
    part.kernel = metropolis
    search((<Metropolis>metropolis).cells, part, couple_found, False)


cdef void couple_found(void *context, const Pairs *pairs, int32_t count) noexcept nogil:
    (<Metropolis>(<Part *>context).kernel).couple(<Part *>context, pairs, count)
