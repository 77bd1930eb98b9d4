"""Sorts the particles by cell, with a threaded counting sort. The grid is described in c/cells.h.

Particles barely move between sorts. So each thread fills about the cells whose slots it already
has, and posts the few others to the thread that they belong to.

Each species has a *level*, a size class with a grid of its own. The grids' cells are numbered one
after the other. A particle finds its partners on lower levels by visiting their cells. A *stray*
has changed to a species of another level since the sort.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ._buffer cimport Buffer, address_of, append_to, push
from ._c cimport BATCH, CELL_STEPS, GONE, Grid, PairConsumer, Site, nearest_integer, prefetch
from ._particles cimport Record
from ._rows cimport RowBuffer, rows_from
from ._workspace cimport Part, Workspace

from ._particles import padded_zeros


cdef enum:
    BLOCK = 512
    LATECOMERS = 64

MOST_LEVELS = LEVELS
MOST_LATECOMERS = LATECOMERS
"""So many slots behind the sorted ones may take part in steps before the next sort."""

# Each array that a sort reorders, before and after.
cdef struct Move:
    const Site *site
    Site *new_site
    const int64_t *id
    int64_t *new_id
    const int32_t *cell
    int32_t *new_cell
    uint32_t *code
    uint32_t *new_code
    const char *extra
    char *new_extra
    Py_ssize_t extra_size


cdef inline void place(const Move *move, int32_t slot, int32_t target) noexcept nogil:
    cdef int64_t id = move.id[slot]
    cdef int32_t cell = move.cell[slot]
    cdef uint32_t code = move.code[slot]
    memcpy(move.new_site + target, move.site + slot, sizeof(Site))
    move.new_id[target] = id
    move.new_cell[target], move.new_code[target] = cell, code
    move.code[slot] = target  # for `new_slot`
    if move.extra_size:
        memcpy(move.new_extra + target * move.extra_size, move.extra + slot * move.extra_size,
               move.extra_size)


@cython.final
cdef class Cells:
    def __init__(self, Workspace workspace):
        self.workspace, self.particles, self.unlisted = workspace, workspace.particles, RowBuffer(1)
        self.plan_array = np.zeros((3, workspace.n_threads + 1), np.int32)
        self.first_cell = <int32_t *>address_of(self.plan_array[0])
        self.first_slot = <int32_t *>address_of(self.plan_array[1])
        self.n_staying = <int32_t *>address_of(self.plan_array[2])
        self.outbox = <Buffer *>calloc(workspace.n_threads**2, sizeof(Buffer))
        if self.outbox == NULL:
            raise MemoryError
        self.n_outboxes = workspace.n_threads**2

    def __dealloc__(self):
        for index in range(self.n_outboxes):
            free(self.outbox[index].data)
        free(self.outbox)

    cdef int reshape(self, const Level *levels, int32_t n_levels, level_of, double drift) except -1:
        """Sort next. `level_of` has each species' level as int32, and `drift` is how far a particle
        may move between sorts.
        """
        cdef Grid *grid
        cdef const Axis *along
        cdef double finest
        cdef int32_t level, axis, other
        self.level_array, self.level_of = level_of, <int32_t *>address_of(level_of)
        self.n_levels, self.n_cells, self.widest, self.drift = n_levels, 0, 0, drift
        for level in range(n_levels):
            grid, finest = self.grids + level, INFINITY
            grid.period, grid.first_cell = self.workspace.period, self.n_cells
            for axis in range(3):
                along = &levels[level].axes[axis]
                grid.shape[axis], grid.centre[axis] = along.n_cells, along.centre
                grid.inverse_fold[axis] = 1 / along.fold
                grid.steps[axis] = <double>along.n_cells * CELL_STEPS if along.n_cells > 1 else 0
                if along.n_cells > 1:
                    finest = min(finest, along.fold / grid.steps[axis])
            # A code rounds down, so each of three differences is wrong by less than one step.
            grid.reach2 = <int32_t>((levels[level].reaches[level] / finest + 1.75) ** 2) + 1
            self.n_cells += 1 + (grid.shape[0] + 1) * grid.shape[1] * grid.shape[2]
            for other in range(n_levels):
                self.reaches[level][other] = levels[level].reaches[other]
                self.widest = max(self.widest, levels[level].reaches[other])
        self.start_array = padded_zeros(self.n_cells + 1, np.int32)
        self.start = <int32_t *>address_of(self.start_array)
        self.n_sorted = 0
        return 0

    cpdef sort(self):
        """Order the slots by cell and reclaim the empty ones. Forces are lost."""
        cdef Workspace workspace = self.workspace
        cdef int32_t number, sender, n_parts
        if self.room < self.particles.capacity:
            self.room = self.particles.capacity
            self.slot_arrays = [padded_zeros(self.room, np.int32) for _ in range(4)]
            self.cell = <int32_t *>address_of(self.slot_arrays[0])
            self.code = <uint32_t *>address_of(self.slot_arrays[1])
            self.unsorted_cell = <int32_t *>address_of(self.slot_arrays[2])
            self.unsorted_code = <uint32_t *>address_of(self.slot_arrays[3])
            self.n_sorted = 0
        workspace.divide()
        n_parts = workspace.n_parts
        for number in range(1, n_parts):
            self.first_cell[number] = (
                self.cell[min(workspace.part(number).low, self.n_sorted - 1)] if self.n_sorted
                else <int64_t>self.n_cells * number // n_parts
            )
        self.first_cell[n_parts] = self.n_cells

        workspace.run(count_part, <void *>self)
        for number in range(n_parts):
            self.first_slot[number + 1] = self.first_slot[number] + self.n_staying[number]
            for sender in range(n_parts):
                self.first_slot[number + 1] += self.outbox[sender * n_parts + number].count
        workspace.run(place_part, <void *>self)

        self.particles.swap_with_spare()
        self.particles.count = self.n_sorted = self.start[self.n_cells] = self.first_slot[n_parts]
        self.has_strays, self.must_sort, self.particles.is_sorted = False, False, True
        self.forget_unlisted()
        workspace.divide()

    cdef void locate(self, int32_t low, int32_t high) noexcept nogil:
        cdef const Site *site = self.particles.site
        cdef int32_t end = high, level = 0
        while low < high:
            if self.n_levels > 1:
                level, end = self.level_of[site[low].species], low + 1
                while end < high and self.level_of[site[end].species] == level:
                    end += 1
            self.workspace.loops.locate(self.grids + level, site + low, end - low,
                                        self.unsorted_cell + low, self.unsorted_code + low)
            low = end

    cdef void count_part(self, Part *part) noexcept nogil:
        cdef int32_t low = self.first_cell[part.number], high = self.first_cell[part.number + 1]
        cdef int32_t slot, cell, receiver, end, base = part.low, n_staying = 0
        cdef int32_t *start = self.start
        cdef int32_t *cells = self.unsorted_cell
        cdef Buffer *outbox = self.outbox + part.number * self.workspace.n_parts
        for receiver in range(self.workspace.n_parts):
            outbox[receiver].count = 0
        memset(start + low, 0, (high - low) * sizeof(int32_t))
        while base < part.high:
            end = min(base + BLOCK, part.high)
            self.locate(base, end)
            for slot in range(base, end):
                cell = cells[slot]
                if low <= cell < high:
                    start[cell] += 1
                    n_staying += 1
                elif cell >= 0:
                    receiver = 0
                    while cell >= self.first_cell[receiver + 1]:
                        receiver += 1
                    push(outbox + receiver, slot)
            base = end
        self.n_staying[part.number] = n_staying

    cdef void place_part(self, Part *part) noexcept nogil:
        cdef int32_t low = self.first_cell[part.number], high = self.first_cell[part.number + 1]
        cdef int32_t slot, cell, sender, k, base, end = self.first_slot[part.number]
        cdef int32_t n_parts = self.workspace.n_parts
        cdef int32_t *start = self.start
        cdef const int32_t *cells = self.unsorted_cell
        cdef Buffer *inbox
        cdef int32_t[BLOCK] targets
        cdef Move move = Move(
            self.particles.site, <Site *>self.particles.force, self.particles.id,
            self.particles.spare_id, cells, self.cell, self.unsorted_code, self.code,
            self.particles.extra, self.particles.spare_extra, self.particles.extra_size,
        )
        for sender in range(n_parts):
            inbox = self.outbox + sender * n_parts + part.number
            for k in range(inbox.count):
                start[cells[(<int32_t *>inbox.data)[k]]] += 1
        # Each entry becomes the end of its cell, and placing counts it down to the start.
        for cell in range(low, high):
            end += start[cell]
            start[cell] = end
        # Two short loops are much faster than one, whose stores would wait for two loads each.
        base = part.low
        while base < part.high:
            end = min(base + BLOCK, part.high)
            for slot in range(base, end):
                cell = cells[slot]
                targets[slot - base] = -1
                if low <= cell < high:
                    start[cell] -= 1
                    targets[slot - base] = start[cell]
                    prefetch(move.new_site + start[cell])
                    prefetch(move.site + slot)
            for slot in range(base, end):
                if targets[slot - base] >= 0:
                    place(&move, slot, targets[slot - base])
            base = end
        for sender in range(n_parts):
            inbox = self.outbox + sender * n_parts + part.number
            for k in range(inbox.count):
                slot = (<int32_t *>inbox.data)[k]
                start[cells[slot]] -= 1
                place(&move, slot, start[cells[slot]])

    cdef Run slots_of(self, int32_t level) noexcept nogil:
        cdef bint is_last = level + 1 == self.n_levels
        cdef int32_t end = self.n_cells if is_last else self.grids[level + 1].first_cell
        return Run(self.start[self.grids[level].first_cell], self.start[end])

    cdef void forget_unlisted(self) noexcept:
        self.unlisted.zeros(self.n_sorted if self.n_levels > 1 else 0)
        self.n_unlisted = 0

    cdef void note_species(self, int32_t slot) noexcept nogil:
        """After it may have changed. Among threads, `n_unlisted` may count too few, but never none."""
        cdef int32_t level, other, sorted_level = 0
        if self.n_levels == 1 or slot >= self.n_sorted:
            return
        level = self.level_of[self.particles.site[slot].species]
        while self.slots_of(sorted_level).high <= slot:
            sorted_level += 1
        if level == sorted_level:
            return
        self.has_strays = True
        for other in range(self.n_levels):
            if self.reaches[level][other] > self.reaches[sorted_level][other]:
                self.unlisted.data[slot] = True
                self.n_unlisted += 1
                return

    cdef void add_runs(self, Buffer *runs, int32_t level, const double *x, double reach) noexcept nogil:
        """Append the slots of a level's cells that touch the cube x ± reach."""
        cdef const Grid *grid = self.grids + level
        cdef const int32_t *row
        cdef int32_t[3] first, count
        cdef int32_t axis, y, z, n, end
        cdef double place, span
        for axis in range(3):
            n, place = grid.shape[axis], x[axis] - grid.centre[axis]
            place -= grid.period.length[axis] * nearest_integer(place * grid.period.inverse[axis])
            place *= grid.inverse_fold[axis]
            place = (place - nearest_integer(place) + 0.5) * n
            span = min(reach * grid.inverse_fold[axis] * n + 1e-6, n)
            first[axis] = <int32_t>(place - span + 2 * n)
            count[axis] = min(<int32_t>(place + span + 2 * n) - first[axis] + 1, n)
            first[axis] %= n
        n, end = grid.shape[0], first[0] + count[0]
        for z in range(first[2], first[2] + count[2]):
            for y in range(first[1], first[1] + count[1]):
                row = self.start + grid.first_cell + 1 + (n + 1) * (
                    folded(z, grid.shape[2]) * grid.shape[1] + folded(y, grid.shape[1])
                )
                add_run(runs, row[first[0]], row[min(end, n)])
                if end > n:
                    add_run(runs, row[0], row[end - n])

    cdef int32_t runs_near(self, Part *part, const Site *site) noexcept nogil:
        """Fill `part.runs` with the sorted slots that a particle may interact with; count them."""
        cdef int32_t level = self.level_of[site.species] if self.n_levels > 1 else 0
        cdef const double *reaches = self.reaches[level]
        part.runs.count = 0
        for level in range(self.n_levels):
            if self.has_strays or reaches[level]:
                self.add_runs(&part.runs, level, site.x,
                              self.widest if self.has_strays else reaches[level])
        return part.runs.count

    cdef void search(self, Part *part, PairConsumer consume) noexcept nogil:
        """Hand `consume(part, ...)` the candidate pairs whose first slot is in the part."""
        cdef Grid grid
        cdef Run own
        cdef int32_t level
        for level in range(self.n_levels):
            own, grid = self.slots_of(level), self.grids[level]
            own = Run(max(own.low, part.low), min(own.high, part.high))
            grid.start, grid.cell, grid.code = self.start, self.cell, self.code
            grid.sites, grid.forces = self.particles.site, self.particles.force
            if self.reaches[level][level]:
                self.workspace.loops.search(&grid, own.low, own.high, &part.pairs, consume, part)
            if level:
                self.visit(part, consume, level, own)

    cdef void visit(self, Part *part, PairConsumer consume, int32_t level, Run visitors) noexcept nogil:
        cdef int32_t slot, lower, k, other, count = 0
        cdef const Run *run
        for slot in range(visitors.low, visitors.high):
            part.runs.count = 0
            for lower in range(level):
                if self.reaches[level][lower]:
                    self.add_runs(&part.runs, lower, self.particles.site[slot].x,
                                  self.reaches[level][lower])
            for k in range(part.runs.count):
                run = <Run *>part.runs.data + k
                for other in range(run.low, run.high):
                    part.pairs.first[count], part.pairs.second[count] = slot, other
                    count += 1
                    if count == BATCH:
                        consume(part, &part.pairs, count)
                        count = 0
        if count:
            consume(part, &part.pairs, count)

    def crowding(self, slots):
        """For each slot, how many sorted particles are in the cells around it."""
        cdef RowBuffer chosen = rows_from(slots)
        counts = np.zeros(chosen.count)
        cdef double *count = <double *>address_of(counts)
        cdef Part *part = self.workspace.part(0)
        cdef Py_ssize_t k, run
        for k in range(chosen.count):
            for run in range(self.runs_near(part, self.particles.site + chosen.int_at(k))):
                count[k] += (<Run *>part.runs.data)[run].high - (<Run *>part.runs.data)[run].low
        return counts

    cdef int32_t find(self, const Record *record) noexcept:
        """The sorted slot or latecomer that holds the record's id near its position, or -1."""
        cdef Buffer *runs = &self.workspace.part(0).runs
        cdef int32_t level, run, slot
        runs.count = 0
        for level in range(self.n_levels):
            self.add_runs(runs, level, record.site.x, self.drift)
        add_run(runs, self.n_sorted, min(self.n_sorted + LATECOMERS, self.particles.count))
        for run in range(runs.count):
            for slot in range((<Run *>runs.data)[run].low, (<Run *>runs.data)[run].high):
                if self.particles.id[slot] == record.id and self.particles.site[slot].owner != GONE:
                    return slot
        return -1


cdef inline int32_t folded(int32_t index, int32_t n) noexcept nogil:
    return index - n if index >= n else index


cdef inline void add_run(Buffer *runs, int32_t low, int32_t high) noexcept nogil:
    if low < high:
        (<Run *>append_to(runs, sizeof(Run)))[0] = Run(low, high)


cdef void count_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).count_part(part)


cdef void place_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).place_part(part)
