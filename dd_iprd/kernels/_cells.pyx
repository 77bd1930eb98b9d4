"""Sorts the particles by cell, with a threaded counting sort. The grid is described in c/cells.h.

Particles barely move between sorts. So each thread fills about the cells whose slots it already
has, and posts the few others to the thread that they belong to.

Each species has a *level*, a size class with a grid of its own. The grids' cells are numbered one
after the other. A particle finds its partners on lower levels by visiting their cells. A *stray*
has changed to a species of another level since the sort.

The first level may hold *bystanders*, which interact with nothing. If they are most of the particles
and nobody looks for them, a sort leaves them where they are.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ._buffer cimport Buffer, address_of, append_to, push, room_for
from ._c cimport GONE, Coding, Grid, Site, Sorting, nearest_integer
from ._particles cimport Record
from ._rows cimport RowBuffer, rows_from
from ._workspace cimport Part, Workspace

from ._particles import padded_zeros


cdef enum:
    BLOCK = 512
    LATECOMERS = 64
    UNVISITED_SORTS = 2

MOST_LEVELS = LEVELS
MOST_LATECOMERS = LATECOMERS
"""So many slots behind the sorted ones may take part in steps before the next sort."""

# The places along a Hilbert curve of the 4 x 4 x 4 pieces of a cell, x first. A cell is filled
# backwards, so its curve then ends beside the start of the next cell's.
cdef uint8_t[64] CURVE = [
    63, 60, 3, 0, 62, 61, 2, 1, 33, 32, 31, 30, 34, 35, 28, 29,
    56, 59, 4, 7, 57, 58, 5, 6, 38, 39, 24, 25, 37, 36, 27, 26,
    55, 52, 11, 8, 48, 51, 12, 15, 47, 40, 23, 16, 44, 43, 20, 19,
    54, 53, 10, 9, 49, 50, 13, 14, 46, 41, 22, 17, 45, 42, 21, 18,
]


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
        cdef int32_t level, axis, other
        self.level_array, self.level_of = level_of, <int32_t *>address_of(level_of)
        self.n_levels, self.n_cells, self.widest, self.drift = n_levels, 0, 0, drift
        for level in range(n_levels):
            grid, self.codings[level] = self.grids + level, levels[level].coding
            grid.period, grid.first_cell = self.workspace.period, self.n_cells
            for axis in range(3):
                along = &levels[level].axes[axis]
                grid.shape[axis], grid.centre[axis] = along.n_cells, along.centre
                grid.inverse_fold[axis] = 1 / along.fold
            self.n_cells += 2 + (grid.shape[0] + 2) * grid.shape[1] * grid.shape[2]
            for other in range(n_levels):
                self.reaches[level][other] = levels[level].reaches[other]
                self.widest = max(self.widest, levels[level].reaches[other])
        self.start_array = None  # so that the two are never held at once
        self.start_array = padded_zeros(self.n_cells + 1, np.int32)
        self.start = <int32_t *>address_of(self.start_array)
        self.n_sorted = self.n_kept = self.n_unvisited = 0
        self.has_bystanders = n_levels > 1
        for level in range(n_levels):
            self.has_bystanders &= self.reaches[0][level] == 0
        return 0

    cpdef sort(self, bint has_ghosts):
        """Order the slots by cell and reclaim the empty ones. Forces are lost."""
        cdef Workspace workspace = self.workspace
        cdef int32_t number, sender, n_parts
        self.make_room()
        workspace.divide()
        n_parts = workspace.n_parts
        self.n_kept, self.n_unvisited = 0, self.n_unvisited + 1
        if self.has_bystanders and self.n_unvisited > UNVISITED_SORTS and not (
            has_ghosts or self.has_strays or self.particles.lowest_removed < self.slots_of(0).high
        ) and self.slots_of(0).high > self.particles.count // 2:
            self.n_kept = self.slots_of(0).high
        # New bystanders follow those that are kept, in their level's last cell.
        self.first_cell[0] = self.grids[1].first_cell - 1 if self.n_kept else 0
        self.first_slot[0] = self.n_kept
        for number in range(1, n_parts):
            self.first_cell[number] = max(self.first_cell[0], (
                self.cell[min(workspace.part(number).low, self.n_sorted - 1)] if self.n_sorted
                else <int64_t>self.n_cells * number // n_parts
            ))
        self.first_cell[n_parts] = self.n_cells

        workspace.run(count_part, <void *>self)
        for number in range(n_parts):
            self.first_slot[number + 1] = self.first_slot[number] + self.n_staying[number]
            for sender in range(n_parts):
                self.first_slot[number + 1] += self.outbox[sender * n_parts + number].count
        workspace.run(place_part, <void *>self)

        self.particles.count = self.n_sorted = self.start[self.n_cells] = self.first_slot[n_parts]
        if self.n_kept:
            self.particles.copy_from_spare(self.n_kept)
        else:
            self.particles.swap_with_spare()
        self.particles.lowest_removed = self.n_sorted
        self.has_strays, self.must_sort, self.particles.is_sorted = False, False, True
        self.has_ghosts, self.lists_by_species = has_ghosts, False
        self.forget_unlisted()
        workspace.divide()

    cdef int make_room(self) except -1:
        cdef const int32_t *old_cells = self.cell
        if self.room < self.particles.capacity:
            arrays = [padded_zeros(self.particles.capacity, np.int32) for _ in range(2)]
            self.cell = <int32_t *>address_of(arrays[0])
            self.destination = <int32_t *>address_of(arrays[1])
            if self.n_sorted:
                memcpy(self.cell, old_cells, 4 * <int64_t>self.n_sorted)
                memcpy(self.destination, self.code, 4 * <int64_t>self.n_sorted)
            self.room, self.slot_arrays = self.particles.capacity, arrays
            self.code = <uint32_t *>self.destination
        return 0

    cdef void locate(self, int32_t low, int32_t high) noexcept nogil:
        cdef const Site *site = self.particles.site
        cdef int32_t slot, end = high, level = 0
        while low < high:
            if self.n_levels > 1:
                level, end = self.level_of[site[low].species], low + 1
                while end < high and self.level_of[site[end].species] == level:
                    end += 1
            self.workspace.loops.locate(self.grids + level, site + low, end - low,
                                        self.destination + low)
            for slot in range(low, end if self.n_kept and level == 0 else low):
                self.destination[slot] = self.first_cell[0] if self.destination[slot] >= 0 else -1
            low = end

    cdef void count_part(self, Part *part) noexcept nogil:
        cdef int32_t low = self.first_cell[part.number], high = self.first_cell[part.number + 1]
        cdef int32_t slot, cell, receiver, end, base = min(max(part.low, self.n_kept), part.high)
        cdef int32_t n_staying = part.high - base
        cdef int32_t *start = self.start
        cdef int32_t *cells = self.destination
        cdef Buffer *outbox = self.outbox + part.number * self.workspace.n_parts
        for receiver in range(self.workspace.n_parts):
            outbox[receiver].count = 0
        memset(start + low, 0, (high - low) * sizeof(int32_t))
        if self.orders_finely:  # it posts all its slots, mostly to itself
            high = low
        while base < part.high:
            end = min(base + BLOCK, part.high)
            self.locate(base, end)
            for slot in range(base, end):
                cell = cells[slot]
                if <uint32_t>(cell - low) < <uint32_t>(high - low):
                    start[cell] += 1
                    continue
                n_staying -= 1
                if cell >= 0:
                    receiver = 0
                    while cell >= self.first_cell[receiver + 1]:
                        receiver += 1
                    push(outbox + receiver, slot)
            base = end
        self.n_staying[part.number] = n_staying

    cdef void place_part(self, Part *part) noexcept nogil:
        cdef int32_t low = self.first_cell[part.number], high = self.first_cell[part.number + 1]
        cdef int32_t sender, k, n_parts = self.workspace.n_parts
        cdef Buffer *inbox
        cdef Sorting sorting = Sorting(
            self.particles.site, <Site *>self.particles.force, self.particles.id,
            self.particles.spare_id, self.destination, self.cell, self.start, self.particles.extra,
            self.particles.spare_extra, self.particles.extra_size,
        )
        for sender in range(n_parts):
            inbox = self.outbox + sender * n_parts + part.number
            if self.orders_finely:
                self.order_finely(inbox, &part.runs)
            for k in range(inbox.count):
                self.start[self.destination[(<int32_t *>inbox.data)[k]]] += 1
        self.workspace.loops.sum_counts(self.start, low, high, self.first_slot[part.number])
        if not self.orders_finely:
            k = min(max(part.low, self.n_kept), part.high)
            self.workspace.loops.place(&sorting, low, high, NULL, k, part.high - k)
        for sender in range(n_parts):
            inbox = self.outbox + sender * n_parts + part.number
            self.workspace.loops.place(&sorting, low, high, <int32_t *>inbox.data, 0, inbox.count)

    cdef void order_finely(self, Buffer *slots, Buffer *scratch) noexcept nogil:
        """Sort them by where they are within their cells, so that a few in a row lie close together."""
        cdef int32_t[65] ends
        cdef int32_t k, axis, piece
        cdef const Site *site
        cdef const Grid *grid
        cdef int32_t *ordered = <int32_t *>slots.data
        scratch.count = 0
        cdef int32_t *given = <int32_t *>room_for(scratch, slots.count, 5)
        cdef uint8_t *places = <uint8_t *>(given + slots.count)
        memset(ends, 0, sizeof(ends))
        for k in range(slots.count):
            given[k], site, piece = ordered[k], self.particles.site + ordered[k], 0
            grid = self.grids + (self.level_of[site.species] if self.n_levels > 1 else 0)
            for axis in range(3):
                piece |= (<int32_t>(4 * place_along(grid, axis, site.x[axis])) & 3) << 2 * axis
            places[k] = CURVE[piece]
            ends[places[k] + 1] += 1
        for k in range(64):
            ends[k + 1] += ends[k]
        for k in range(slots.count):
            ordered[ends[places[k]]] = given[k]
            ends[places[k]] += 1

    cdef Run slots_of(self, int32_t level) noexcept nogil:
        cdef bint is_last = level + 1 == self.n_levels
        cdef int32_t end = self.n_cells if is_last else self.grids[level + 1].first_cell
        return Run(self.start[self.grids[level].first_cell], self.start[end])

    cdef void forget_unlisted(self) noexcept:
        self.unlisted.zeros(self.n_sorted if self.n_levels > 1 else 0)
        self.n_unlisted = 0

    cdef void note_species(self, int32_t slot, int32_t former) noexcept nogil:
        """After it may have changed. Among threads, `n_unlisted` may count too few, but never none."""
        cdef int32_t level, other, sorted_level = 0
        cdef const Coding *coding = &self.by_species_with_skin
        if self.lists_by_species and coding.n_species > 1 and (
            coding.radii[self.particles.site[slot].species] > coding.radii[former]
        ):
            self.has_growth = self.must_sort = True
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
        if self.has_bystanders and level == 0:
            self.n_unvisited = 0
            if self.n_kept:
                add_run(runs, 0, self.slots_of(0).high)
                return
        for axis in range(3):
            n, place = grid.shape[axis], place_along(grid, axis, x[axis])
            span = min(reach * grid.inverse_fold[axis] * n + 5e-5, n)
            first[axis] = <int32_t>(place - span + 2 * n)
            count[axis] = min(<int32_t>(place + span + 2 * n) - first[axis] + 1, n)
            first[axis] %= n
        n, end = grid.shape[0], first[0] + count[0]
        for z in range(first[2], first[2] + count[2]):
            for y in range(first[1], first[1] + count[1]):
                row = self.start + grid.first_cell + 2 + (n + 2) * (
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
        cdef int32_t slot, level = self.level_of[record.site.species] if self.n_levels > 1 else 0
        runs.count = 0
        self.add_runs(runs, level, record.site.x, self.drift)
        add_run(runs, self.n_sorted, min(self.n_sorted + LATECOMERS, self.particles.count))
        slot = self.find_in_runs(runs, record.id)
        if slot >= 0 or self.n_levels == 1:
            return slot
        runs.count = 0
        for level in range(self.n_levels):  # it may be a stray, or the record may have another species
            self.add_runs(runs, level, record.site.x, self.drift)
        return self.find_in_runs(runs, record.id)

    cdef int32_t find_in_runs(self, const Buffer *runs, int64_t id) noexcept:
        cdef int32_t run, slot
        for run in range(runs.count):
            for slot in range((<Run *>runs.data)[run].low, (<Run *>runs.data)[run].high):
                if self.particles.id[slot] == id and self.particles.site[slot].owner != GONE:
                    return slot
        return -1


cdef inline double place_along(const Grid *grid, int32_t axis, double x) noexcept nogil:
    """On the torus, in cells."""
    x -= grid.centre[axis]
    x -= grid.period.length[axis] * nearest_integer(x * grid.period.inverse[axis])
    x *= grid.inverse_fold[axis]
    return (x - nearest_integer(x) + 0.5) * grid.shape[axis]


cdef inline int32_t folded(int32_t index, int32_t n) noexcept nogil:
    return index - n if index >= n else index


cdef inline void add_run(Buffer *runs, int32_t low, int32_t high) noexcept nogil:
    if low < high:
        (<Run *>append_to(runs, sizeof(Run)))[0] = Run(low, high)


cdef void count_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).count_part(part)


cdef void place_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).place_part(part)
