"""Finds the candidate pairs in sorted cells: by their codes within a level, as in c/cells.h, and by
visiting the cells of lower levels.
"""

from libc.stdint cimport int32_t
from libc.string cimport memset

from ._c cimport BATCH, Coding, Force, Grid, PairConsumer
from ._cells cimport Cells, Run
from ._workspace cimport Part


cdef int encode(Cells cells, const Coding *coding) except -1:
    """Codes for the present positions: of all slots, or if `coding` is NULL, level by level."""
    cells.make_room()
    cells.coding = coding
    cells.workspace.run(encode_part, <void *>cells)
    return 0


cdef void encode_part(void *cells, Part *part) noexcept nogil:
    encode_slots(<Cells>cells, Run(part.low, part.high))


cdef void encode_slots(Cells cells, Run slots) noexcept nogil:
    cdef int32_t level
    if cells.coding:
        if cells.has_bystanders and not cells.has_strays:
            slots.low = max(slots.low, cells.slots_of(0).high)
        encode_run(cells, cells.coding, slots)
        return
    for level in range(cells.n_levels):
        if cells.reaches[level][level]:
            encode_run(cells, &cells.codings[level], overlap_of(slots, cells.slots_of(level)))


cdef inline void encode_run(Cells cells, const Coding *coding, Run run) noexcept nogil:
    if run.low < run.high:
        cells.workspace.loops.encode(coding, cells.particles.site + run.low, run.high - run.low,
                                     cells.code + run.low)


cdef void search(Cells cells, Part *part, PairConsumer consume, bint keeps_order) noexcept nogil:
    """Hand `consume(part, ...)` the candidate pairs whose first slot is in the part.

    The codes must be fresh. A list that `keeps_order` is slower to make, and faster to use.
    """
    cdef Grid grid
    cdef Run own
    cdef int32_t level, end
    for level in range(cells.n_levels):
        own = overlap_of(Run(part.low, part.high), cells.slots_of(level))
        if cells.reaches[level][level]:
            grid, end = grid_of(cells, level, keeps_order), min(own.high, end_of_search(cells, level))
            cells.workspace.loops.search(&grid, own.low, end, &part.pairs, consume, part)
        if level:
            visit_lower_levels(cells, part, consume, level, own)


cdef void sweep(Cells cells, Part *part, PairConsumer consume) noexcept nogil:
    """`search` for one level and one thread. It makes the codes and clears the forces itself, a layer
    of cells ahead, so that a system beyond the cache is fetched once and not three times.
    """
    cdef Grid grid = grid_of(cells, 0, False)
    cdef const int32_t *start = cells.start + 1
    cdef int32_t z, layer = (grid.shape[0] + 2) * grid.shape[1], end = end_of_search(cells, 0)
    cdef Run ahead = Run(0, 0)
    for z in range(grid.shape[2]):
        ahead = Run(ahead.high, start[(z + 2) * layer] if z + 2 < grid.shape[2] else part.high)
        encode_run(cells, &cells.by_species, ahead)
        memset(cells.particles.force + ahead.low, 0, (ahead.high - ahead.low) * sizeof(Force))
        cells.workspace.loops.search(&grid, start[z * layer], min(start[(z + 1) * layer], end),
                                     &part.pairs, consume, part)


cdef inline Grid grid_of(Cells cells, int32_t level, bint keeps_order) noexcept nogil:
    cdef Grid grid = cells.grids[level]
    grid.start, grid.cell, grid.code = cells.start, cells.cell, cells.code
    grid.sites, grid.forces = cells.particles.site, cells.particles.force
    grid.rank, grid.has_ghosts, grid.keeps_order = cells.particles.rank, cells.has_ghosts, keeps_order
    return grid


cdef int32_t end_of_search(Cells cells, int32_t level) noexcept nogil:
    """The layers of cells above a level's last owned particle would find only pairs of ghosts."""
    cdef const Grid *grid = cells.grids + level
    cdef Run slots = cells.slots_of(level)
    cdef int32_t slot, last = slots.high - 1, layer = (grid.shape[0] + 2) * grid.shape[1]
    cdef const int32_t *start = cells.start + grid.first_cell + 1
    if not cells.has_ghosts:
        return slots.high
    for slot in range(slots.low, start[layer]):  # the first layer is ahead of the last one
        if cells.particles.owns(slot):
            return slots.high
    while last >= slots.low and not cells.particles.owns(last):
        last -= 1
    if last < slots.low:
        return slots.low
    return start[((cells.cell[last] - grid.first_cell - 1) // layer + 1) * layer]


cdef void visit_lower_levels(Cells cells, Part *part, PairConsumer consume, int32_t level,
                             Run visitors) noexcept nogil:
    cdef int32_t slot, lower, k, other, count = 0
    cdef const Run *run
    cdef bint is_ghost
    for slot in range(visitors.low, visitors.high):
        part.runs.count, is_ghost = 0, not cells.particles.owns(slot)
        for lower in range(level):
            if cells.reaches[level][lower]:
                cells.add_runs(&part.runs, lower, cells.particles.site[slot].x,
                               cells.reaches[level][lower])
        for k in range(part.runs.count):
            run = <Run *>part.runs.data + k
            for other in range(run.low, run.high):
                if is_ghost and not cells.particles.owns(other):
                    continue
                part.pairs.first[count], part.pairs.second[count] = slot, other
                count += 1
                if count == BATCH:
                    consume(part, &part.pairs, count)
                    count = 0
    if count:
        consume(part, &part.pairs, count)


cdef inline Run overlap_of(Run one, Run other) noexcept nogil:
    return Run(max(one.low, other.low), min(one.high, other.high))
