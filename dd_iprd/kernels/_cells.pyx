"""Sorts the particles by cell, with a threaded counting sort. The grid is described in c/cells.h.

Particles barely move between sorts. So each thread fills about the cells whose slots it already
has, and posts the few others to the thread that they belong to.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from ._buffer cimport Buffer, address_of, push
from ._c cimport CELL_STEPS, GONE, Site, prefetch
from ._workspace cimport Part, Workspace

from ._particles import padded_zeros


cdef enum:
    BLOCK = 512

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
    move.code[slot] = target  # for `new_slots`
    if move.extra_size:
        memcpy(move.new_extra + target * move.extra_size, move.extra + slot * move.extra_size,
               move.extra_size)


@cython.final
cdef class Cells:
    def __init__(self, Workspace workspace):
        self.workspace, self.particles = workspace, workspace.particles
        self.grid.period = workspace.period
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

    def reshape(self, shape, centre, fold, double reach):
        """Per axis: the number of cells, the middle of the torus and its length. Sort next."""
        finest = np.inf
        for axis in range(3):
            self.grid.shape[axis] = shape[axis]
            self.grid.centre[axis], self.grid.inverse_fold[axis] = centre[axis], 1 / fold[axis]
            self.grid.steps[axis] = shape[axis] * CELL_STEPS if shape[axis] > 1 else 0
            if shape[axis] > 1:
                finest = min(finest, fold[axis] / self.grid.steps[axis])
        # A code rounds down, so each of three differences is wrong by less than one step.
        self.grid.reach2 = int((reach / finest + 1.75) ** 2) + 1
        self.n_cells = 1 + (shape[0] + 1) * shape[1] * shape[2]
        self.start_array = padded_zeros(self.n_cells + 1, np.int32)
        self.grid.start = self.start = <int32_t *>address_of(self.start_array)
        self.n_sorted = 0

    def sort(self):
        """Order the slots by cell and reclaim the empty ones. Forces are lost."""
        cdef Workspace workspace = self.workspace
        cdef int32_t number, sender, n_parts
        if self.slot_arrays is None or len(self.slot_arrays[0]) < self.particles.capacity:
            self.slot_arrays = [padded_zeros(self.particles.capacity, np.int32) for _ in range(4)]
            self.grid.cell = self.cell = <int32_t *>address_of(self.slot_arrays[0])
            self.grid.code = self.code = <uint32_t *>address_of(self.slot_arrays[1])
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
        workspace.divide()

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
            self.workspace.loops.locate(&self.grid, self.particles.site + base, end - base,
                                        cells + base, self.unsorted_code + base)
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
            self.particles.site, self.particles.spare_site, self.particles.id, self.particles.spare_id,
            cells, self.cell, self.unsorted_code, self.code,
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

    def new_slots(self, const int32_t[::1] old_slots):
        """Where the last sort put the particles of these slots."""
        slots = np.empty(old_slots.shape[0], np.int32)
        cdef int32_t *slot = <int32_t *>address_of(slots)
        cdef Py_ssize_t k
        for k in range(old_slots.shape[0]):
            slot[k] = self.unsorted_code[old_slots[k]]
        return slots

    def crowding(self, const int32_t[::1] slots):
        """For each slot, how many sorted particles are in the cells around it."""
        counts = np.zeros(slots.shape[0])
        cdef double *count = <double *>address_of(counts)
        cdef int32_t[27][2] runs
        cdef Py_ssize_t k, run
        for k in range(slots.shape[0]):
            for run in range(self.runs_near(self.particles.site + slots[k], runs)):
                count[k] += runs[run][1] - runs[run][0]
        return counts

    cdef int32_t runs_near(self, const Site *site, int32_t[27][2] runs) noexcept nogil:
        """The slots [from, to) of the cells around a position. Returns the number of runs."""
        cdef Site probe = site[0]
        cdef const int32_t *shape = self.grid.shape
        cdef int32_t cell, x, y, z, near, n_runs = 0
        cdef uint32_t code
        probe.owner = 0
        self.workspace.loops.locate(&self.grid, &probe, 1, &cell, &code)
        cdef int32_t row = cell // (shape[0] + 1), column = cell % (shape[0] + 1) - 1
        for z in range(min(shape[2], 3)):
            for y in range(min(shape[1], 3)):
                for x in range(min(shape[0], 3)):
                    near = (row // shape[1] + z - 1 + shape[2]) % shape[2]
                    near = near * shape[1] + (row % shape[1] + y - 1 + shape[1]) % shape[1]
                    near = near * (shape[0] + 1) + (column + x - 1 + shape[0]) % shape[0] + 1
                    runs[n_runs][0], runs[n_runs][1] = self.start[near], self.start[near + 1]
                    n_runs += 1
        return n_runs

    def find(self, records):
        """The sorted slot that holds each record's id near its position, or -1."""
        slots = np.full(len(records), -1, np.int32)
        cdef int32_t *found = <int32_t *>address_of(slots)
        cdef const char *data = <char *>address_of(records)
        cdef Py_ssize_t k, size = records.dtype.itemsize
        cdef int32_t[27][2] runs
        cdef int32_t run, slot
        cdef int64_t wanted
        cdef Site site
        for k in range(len(records)):
            memcpy(&site, data + k * size, sizeof(Site))
            memcpy(&wanted, data + k * size + sizeof(Site), sizeof(int64_t))
            for run in range(self.runs_near(&site, runs)):
                for slot in range(runs[run][0], runs[run][1]):
                    if self.particles.id[slot] == wanted and self.particles.site[slot].owner != GONE:
                        found[k] = slot
        return slots


cdef void count_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).count_part(part)


cdef void place_part(void *cells, Part *part) noexcept nogil:
    (<Cells>cells).place_part(part)
