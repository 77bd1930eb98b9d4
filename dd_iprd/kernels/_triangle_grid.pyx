"""A grid over a mesh, which answers for most points and short segments without the tree.

A cell far from the surface knows how far. One near it knows a slab between two planes that holds
all triangles nearby, which is thin where the surface is smooth. So only a step that all but touches
the surface needs tracing, and then only against a few of its cells' triangles. Like the tree, the
grid is only a filter.
"""

import math

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from ._c cimport dot, prefetch
from ._rows cimport RowBuffer, rows_from
from ._triangles cimport Trace, Triangle, TriangleTree, try_triangle
from ._vectors cimport add_multiple, cross, normalise, subtract

cdef enum:
    FEWEST_CELLS = 32768
    MOST_CELLS = 4194304
    # Empty cells on each side, so that the outermost ones can stand for all that lies beyond.
    BORDER = 3
    # Distances to the surface are told up to this many cells.
    FARTHEST = 10
    # Beyond these, the tree is the faster.
    CROWDED = 255
    MOST_CELLS_OF_TRACE = 27
    BATCH = 64
    MOST_TRIES = 128
    # Of a cell: the reach of the narrow slab.
    NARROW_EIGHTHS = 3


cdef struct Found:
    int32_t cell
    Entry entry


# Without triangles, and with a slab that is far from everywhere.
cdef Cell BLANK
BLANK.wide = BLANK.narrow = Slab(-1e30, -1e30)

cdef float NARROW = NARROW_EIGHTHS / 8.0


@cython.final
cdef class TriangleGrid:
    def __init__(self, TriangleTree tree, low, high, double area):
        """`low` and `high` are the corners of a cuboid around the triangles, which have that area."""
        self.tree = tree
        extent = np.subtract(high, low)
        # About ten triangles to a cell that the surface cuts.
        cdef double size = min(3 * math.sqrt(area / tree.count), extent.max() / 8)
        while np.prod(extent / size + 2 * BORDER + 1) < FEWEST_CELLS:
            size /= 1.1
        cdef RowBuffer found = None
        while found is None:
            while np.prod(extent / size + 2 * BORDER + 1) > MOST_CELLS:
                size *= 1.05
            self.lay_out(low, high, size)
            found = self.sort_in(10 * tree.count + MOST_CELLS // 4)  # long triangles cut many cells
            size *= 2

        pairs = found.to_array([("cell", np.int32), ("entry", np.int64)])
        pairs = pairs[np.argsort(pairs["cell"])]
        self.entries = rows_from(pairs["entry"])
        starts = np.flatnonzero(np.diff(pairs["cell"], prepend=-1, append=MOST_CELLS * 2))
        numbers = pairs["cell"][starts[:len(starts) - 1]]
        cdef RowBuffer start = rows_from(starts.astype(np.int32)), slabs = RowBuffer(sizeof(Cell))
        cdef int64_t k
        for k in range(start.count - 1):
            (<Cell *>slabs.extend(1))[0] = self.own_slab(start.int_at(k), start.int_at(k + 1))
        owners = np.full((self.shape[2], self.shape[1], self.shape[0]), -1, np.int32)
        owners.ravel()[numbers] = np.arange(len(numbers))
        self.describe_cells(rows_from(owners.ravel()), slabs, rows_from(squared_gaps(owners >= 0)))

    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil:
        cdef const int32_t *index = <int32_t *>self.index.data
        cdef const Cell *cell
        cdef const Cell *cells = <Cell *>self.cells.data
        cdef double[BATCH][3] places
        cdef int32_t[BATCH] numbers
        cdef float height, size = <float>(0.999 * self.size)
        cdef int64_t k, n
        while count > 0:  # in stages, so that the waits for memory within each overlap
            n = min(count, BATCH)
            for k in range(n):
                numbers[k] = locate(self, x + k * stride, places[k])
                prefetch(index + numbers[k])
            for k in range(n):
                numbers[k] = index[numbers[k]]
                prefetch(cells + numbers[k])
            for k in range(n):
                cell = cells + numbers[k]
                height = <float>height_in(cell, places[k])
                out[k] = size * max(gap_to(cell.wide, height, cell.reach),
                                    gap_to(cell.narrow, height, NARROW))
            x, out, count = x + n * stride, out + n, count - n

    cdef bint contains(self, const double *x) noexcept nogil:
        cdef double[3] place
        cdef const Cell *cell = <Cell *>self.cells.at(self.index.int_at(locate(self, x, place)))
        cdef double height = height_in(cell, place)
        if not cell.count or height > cell.narrow.high:
            return cell.is_inside_above
        if height < cell.narrow.low:
            return cell.is_inside_below
        return self.tree.winding(x, None) > 0

    cdef void trace(self, Trace *traces, int32_t count) noexcept nogil:
        """Up to MOST_TRACES. It goes in stages, so that the waits for memory within each overlap."""
        cdef Cut[MOST_TRACES * MOST_CELLS_OF_TRACE] cuts
        cdef int32_t[MOST_TRIES + CROWDED] faces
        cdef Trace *tried_by[MOST_TRIES + CROWDED]
        cdef const Cut *cut = cuts
        cdef int32_t k, n_tries, n_cuts = 0
        for k in range(count):
            n_cuts += self.list_cuts(traces + k, cuts + n_cuts)
        while cut < cuts + n_cuts:
            n_tries = 0
            while cut < cuts + n_cuts and n_tries < MOST_TRIES:
                for k in range(cut.count):
                    faces[n_tries], tried_by[n_tries] = cut.entries[k].face, cut.trace
                    n_tries += do_overlap(cut.entries[k].eighths, cut.eighths)
                cut += 1
            for k in range(n_tries):
                prefetch(self.tree.triangles[faces[k]].corner)
                prefetch(self.tree.triangles[faces[k]].normal + 2)
            for k in range(n_tries):
                try_triangle(tried_by[k], self.tree.triangles + faces[k], faces[k])

    cdef int32_t list_cuts(self, Trace *trace, Cut *cuts) noexcept nogil:
        """Returns their number. Where the tree is the faster, that does the whole trace."""
        cdef double[3] start, end
        cdef int32_t[3] low, high, at
        cdef int32_t axis, k, i, j, n_cells = 1, n_cuts = 0
        cdef bint is_crowded = False
        cdef const Entry *entries
        cdef const Cell *cell = <Cell *>self.cells.at(self.index.int_at(locate(self, trace.end, end)))
        locate(self, trace.start, start)
        # Mostly the end's cell shows that the whole segment keeps to one side of all that is near.
        cdef double longest = max(fabs(trace.way[0]), fabs(trace.way[1]), fabs(trace.way[2]))
        longest *= 1.001 * self.density
        if longest < 1 and is_beside(cell.narrow if longest < NARROW else cell.wide, cell, start, end):
            return 0
        for axis in range(3):
            low[axis] = <int32_t>(8 * min(start[axis], end[axis]))
            high[axis] = <int32_t>(8 * max(start[axis], end[axis]))
            n_cells *= (high[axis] >> 3) - (low[axis] >> 3) + 1
            start[axis] = (trace.start[axis] - self.origin[axis]) * self.density
            end[axis] = (trace.end[axis] - self.origin[axis]) * self.density
        for i in range(low[0] >> 3, (high[0] >> 3) + 1 if n_cells <= MOST_CELLS_OF_TRACE else 0):
            for j in range(low[1] >> 3, (high[1] >> 3) + 1):
                for k in range(low[2] >> 3, (high[2] >> 3) + 1):
                    at[0], at[1], at[2] = i, j, k
                    cell = <Cell *>self.cells.at(self.index.int_at(number_of(self, at)))
                    if cell.count and not is_beside(cell.narrow, cell, start, end):
                        entries = <Entry *>self.entries.at(cell.first)
                        prefetch(entries)
                        prefetch(entries + cell.count // 2)
                        prefetch(entries + cell.count - 1)
                        cuts[n_cuts] = Cut(trace, entries, cell.count, eighths_of(low, high, at))
                        n_cuts, is_crowded = n_cuts + 1, is_crowded | (cell.count == CROWDED)
        if is_crowded or n_cells > MOST_CELLS_OF_TRACE:
            self.tree.trace(trace)
            return 0
        return n_cuts

    cdef void lay_out(self, low, high, double size):
        cdef int axis
        self.size, self.density = size, 1 / size
        for axis in range(3):
            self.shape[axis] = <int32_t>((high[axis] - low[axis]) / size) + 2 * BORDER + 1
            self.origin[axis] = (low[axis] + high[axis] - self.shape[axis] * size) / 2
            self.last[axis] = self.shape[axis] - 0.5
        # Far more than the rounding of a place in single precision.
        self.padding = 2.0**-20 * max(self.shape) + 4 * self.tree.skin * self.density

    cdef void place(self, int32_t face, Triangle *placed) noexcept nogil:
        """A triangle in units of cells."""
        cdef int k, axis
        placed[0] = self.tree.triangles[face]
        for k in range(3):
            for axis in range(3):
                placed.corner[k][axis] = (placed.corner[k][axis] - self.origin[axis]) * self.density

    cdef RowBuffer sort_in(self, int64_t most):
        """A `Found` for each cell that a triangle may touch, or None if they are over `most`."""
        cdef RowBuffer found = RowBuffer(sizeof(Found))
        cdef Triangle placed
        cdef int32_t[3] low, high
        cdef Block block
        cdef int32_t face, axis
        for face in range(self.tree.count):
            self.place(face, &placed)
            span_in_eighths(&placed, self.padding, low, high)
            for axis in range(3):
                block.low[axis], block.high[axis] = low[axis] >> 3, high[axis] >> 3
            self.cover(&placed, face, block, found)
            if found.count > most:
                return None
        return found

    cdef void cover(self, const Triangle *placed, int32_t face, Block block,
                    RowBuffer found) noexcept nogil:
        """Halve the block until it is one cell, or clear of the triangle."""
        cdef int32_t[3] low, high
        cdef int32_t axis, longest = 0
        for axis in range(3):
            if block.high[axis] - block.low[axis] > block.high[longest] - block.low[longest]:
                longest = axis
        if block.high[longest] == block.low[longest]:
            span_in_eighths(placed, self.padding, low, high)
            (<Found *>found.extend(1))[0] = Found(
                number_of(self, block.low), Entry(face, eighths_of(low, high, block.low))
            )
            return
        cdef Block[2] halves = [block, block]
        halves[0].high[longest] = (block.low[longest] + block.high[longest]) // 2
        halves[1].low[longest] = halves[0].high[longest] + 1
        cdef bint is_small = block.high[longest] == block.low[longest] + 1
        for axis in range(2):
            if is_small or not are_apart(placed, &halves[axis], self.padding):
                self.cover(placed, face, halves[axis], found)

    cdef Cell own_slab(self, int32_t first, int32_t end) noexcept nogil:
        """Around a cell's own triangles."""
        cdef double[3] normal = [0, 0, 0]
        cdef double height, low = INFINITY, high = -INFINITY
        cdef Triangle placed
        cdef Cell cell = BLANK
        cdef int32_t k, corner
        for k in range(first, end):
            add_aligned(normal, self.tree.triangles[(<Entry *>self.entries.at(k)).face].normal)
        set_normal(&cell, normal)
        for k in range(first, end):
            self.place((<Entry *>self.entries.at(k)).face, &placed)
            for corner in range(3):
                height = height_in(&cell, placed.corner[corner])
                low, high = min(low, height), max(high, height)
        cell.wide = Slab(low - self.padding, high + self.padding)
        cell.first, cell.count = first, min(end - first, CROWDED)
        return cell

    cdef Cell slab_around(self, const int32_t *at, RowBuffer owners, RowBuffer slabs) noexcept nogil:
        """Around the triangles in a cell and its 26 neighbours, from the slabs of those."""
        cdef const Cell *near[27]
        cdef double[27][3] centres
        cdef double[3] own, normal = [0, 0, 0]
        cdef int32_t k, axis, number, n_near = 0
        cdef int32_t[3] beside
        for k in range(27):
            number = neighbour_of(self, at, k, beside)
            if owners.int_at(number) >= 0:
                near[n_near] = <Cell *>slabs.at(owners.int_at(number))
                for axis in range(3):
                    centres[n_near][axis] = beside[axis] + 0.5
                    own[axis] = near[n_near].normal[axis]
                add_aligned(normal, own)
                n_near += 1
        cdef Cell cell = BLANK
        set_normal(&cell, normal)
        cdef double sign, tilt, shift, spread, middle, half, first, second
        cdef double low = INFINITY, high = -INFINITY
        for k in range(n_near):
            # The height along the new normal is that along the old, plus that along their difference.
            for axis in range(3):
                own[axis] = near[k].normal[axis]
            sign, shift, spread, half = 1 if dot(own, normal) >= 0 else -1, 0, 0, 0
            for axis in range(3):
                tilt = cell.normal[axis] - sign * own[axis]
                shift, spread = shift + tilt * centres[k][axis], spread + fabs(tilt) / 2
                half += fabs(cell.normal[axis]) / 2
            middle = height_in(&cell, centres[k])
            first, second = sign * near[k].wide.low + shift, sign * near[k].wide.high + shift
            low = min(low, max(min(first, second) - spread, middle - half))
            high = max(high, min(max(first, second) + spread, middle + half))
        cell.wide, cell.reach = Slab(low - 2 * self.padding, high + 2 * self.padding), 1
        cell.narrow = self.narrow_slab(at, &cell, owners, slabs)
        return cell

    cdef Slab narrow_slab(self, const int32_t *at, const Cell *cell, RowBuffer owners,
                          RowBuffer slabs) noexcept nogil:
        cdef int32_t[3] low, high, beside
        cdef int32_t k, i, axis, corner, number
        cdef uint32_t wanted
        cdef const Cell *near
        cdef const Entry *entry
        cdef double height, least = INFINITY, most = -INFINITY
        for axis in range(3):
            low[axis], high[axis] = 8 * at[axis] - NARROW_EIGHTHS, 8 * at[axis] + 7 + NARROW_EIGHTHS
        for k in range(27):
            number = neighbour_of(self, at, k, beside)
            if owners.int_at(number) < 0:
                continue
            near = <Cell *>slabs.at(owners.int_at(number))
            if near.count == CROWDED:
                return cell.wide
            wanted, entry = eighths_of(low, high, beside), <Entry *>self.entries.at(near.first)
            for i in range(near.count):
                for corner in range(3 if do_overlap(entry[i].eighths, wanted) else 0):
                    height = height_in(cell, self.tree.triangles[entry[i].face].corner[corner])
                    least, most = min(least, height), max(most, height)
        if least > most:
            return BLANK.narrow
        height = height_in(cell, self.origin)
        return Slab(max((least - height) * self.density - self.padding, cell.wide.low),
                    min((most - height) * self.density + self.padding, cell.wide.high))

    cdef bint is_inside_at(self, const int32_t *at, const float *direction,
                           double factor) noexcept nogil:
        """At a cell's centre, moved towards its farthest corner in a direction by `factor` cells."""
        cdef double[3] x
        cdef int axis
        for axis in range(3):
            x[axis] = self.origin[axis] + self.size * (
                at[axis] + 0.5 + (factor if direction[axis] > 0 else -factor)
            )
        return self.tree.winding(x, None) > 0

    cdef void describe_cells(self, RowBuffer owners, RowBuffer slabs, RowBuffer gaps):
        """`owners` has each cell's place in `slabs` or -1, and `gaps` its squared distance."""
        cdef Cell cell = BLANK
        cdef const Cell *own
        cdef int32_t[3] at
        cdef int32_t number, gap
        cdef bint is_inside = False, was_cut = False
        self.cells, self.index = RowBuffer(sizeof(Cell)), RowBuffer(4)
        # Far cells of the same distance and side share a description.
        for number in range(2 * (FARTHEST * FARTHEST + 1)):
            cell.reach = math.sqrt(number // 2)
            cell.is_inside_below = cell.is_inside_above = number % 2
            (<Cell *>self.cells.extend(1))[0] = cell
        for number in range(owners.count):
            gap = (<uint8_t *>gaps.data)[number]
            if gap:
                self.index.push(2 * gap + is_inside)
                continue
            at[0], at[1] = number % self.shape[0], number // self.shape[0] % self.shape[1]
            at[2] = number // (self.shape[0] * self.shape[1])
            cell = self.slab_around(at, owners, slabs)
            if owners.int_at(number) >= 0:
                own = <Cell *>slabs.at(owners.int_at(number))
                cell.first, cell.count, was_cut = own.first, own.count, True
                cell.is_inside_below = self.is_inside_at(at, cell.normal, -0.5)
                cell.is_inside_above = self.is_inside_at(at, cell.normal, 0.5)
            else:
                if was_cut:  # the side changes only across cut cells
                    is_inside, was_cut = self.is_inside_at(at, cell.normal, 0), False
                cell.is_inside_below = cell.is_inside_above = is_inside
            self.index.push(self.cells.count)
            (<Cell *>self.cells.extend(1))[0] = cell


def squared_gaps(is_cut):
    """Flat: for each cell of a grid, the squared distance to the nearest cut one, up to a limit."""
    squares = np.where(is_cut, 0, FARTHEST * FARTHEST).astype(np.uint8)
    for _ in range(3):
        given, squares = squares, squares.copy()
        for apart in range(1, FARTHEST + 1):
            cost = np.uint8((apart - 1) ** 2)
            np.minimum(squares[apart:], given[:-apart] + cost, out=squares[apart:])
            np.minimum(squares[:-apart], given[apart:] + cost, out=squares[:-apart])
        squares = np.ascontiguousarray(np.moveaxis(squares, 0, 2))
    return squares.ravel()


cdef inline double within(double place, double last) noexcept nogil:
    """Also for a place that is no number."""
    place = place if place > 0 else 0
    return place if place < last else last


cdef inline float gap_to(Slab slab, float height, float most) noexcept nogil:
    cdef float above = height - slab.high, below = slab.low - height
    cdef float gap = above if above > below else below
    gap = gap if gap > 0 else 0
    return gap if gap < most else most


cdef inline int32_t locate(TriangleGrid grid, const double *x, double *place) noexcept nogil:
    """The number of the nearest cell."""
    place[0] = within((x[0] - grid.origin[0]) * grid.density, grid.last[0])
    place[1] = within((x[1] - grid.origin[1]) * grid.density, grid.last[1])
    place[2] = within((x[2] - grid.origin[2]) * grid.density, grid.last[2])
    return number_of(grid, [<int32_t>place[0], <int32_t>place[1], <int32_t>place[2]])


cdef inline int32_t number_of(TriangleGrid grid, const int32_t *at) noexcept nogil:
    """In the order in which particles are sorted, so that they read the cells one after another."""
    return (at[2] * grid.shape[1] + at[1]) * grid.shape[0] + at[0]


cdef inline int32_t neighbour_of(TriangleGrid grid, const int32_t *at, int32_t k,
                                 int32_t *beside) noexcept nogil:
    """The number of one of the 27 cells around one."""
    beside[0], beside[1], beside[2] = at[0] + k // 9 - 1, at[1] + k // 3 % 3 - 1, at[2] + k % 3 - 1
    return number_of(grid, beside)


cdef inline double height_in(const Cell *cell, const double *place) noexcept nogil:
    return cell.normal[0] * place[0] + cell.normal[1] * place[1] + cell.normal[2] * place[2]


cdef inline bint is_beside(Slab slab, const Cell *cell, const double *start,
                           const double *end) noexcept nogil:
    cdef double before = height_in(cell, start), after = height_in(cell, end)
    return (min(before, after) > slab.high) | (max(before, after) < slab.low)


cdef inline void add_aligned(double *total, const double *normal) noexcept nogil:
    add_multiple(total, 1 if dot(total, normal) >= 0 else -1, normal)


cdef inline void set_normal(Cell *cell, double *direction) noexcept nogil:
    cdef int axis
    normalise(direction)
    for axis in range(3):
        cell.normal[axis] = <float>direction[axis]


cdef inline uint32_t eighths_of(const int32_t *low, const int32_t *high,
                                const int32_t *at) noexcept nogil:
    """Those of a cell that a box meets, whose corners are given in eighths."""
    cdef uint32_t eighths = 0
    cdef int axis, first, last
    for axis in range(3):
        first, last = max(low[axis] - 8 * at[axis], 0), min(high[axis] - 8 * at[axis], 7)
        eighths |= <uint32_t>((2 << last) - (1 << first)) << 8 * axis
    return eighths


cdef inline bint do_overlap(uint32_t eighths, uint32_t others) noexcept nogil:
    eighths &= others
    return (eighths & 0xFF != 0) & (eighths & 0xFF00 != 0) & (eighths & 0xFF0000 != 0)


cdef inline void span_in_eighths(const Triangle *placed, double padding, int32_t *low,
                                 int32_t *high) noexcept nogil:
    cdef double a, b, c
    cdef int axis
    for axis in range(3):
        a, b, c = placed.corner[0][axis], placed.corner[1][axis], placed.corner[2][axis]
        low[axis] = <int32_t>(8 * (min(a, b, c) - padding))
        high[axis] = <int32_t>(8 * (max(a, b, c) + padding))


cdef bint are_apart(const Triangle *placed, const Block *block, double padding) noexcept nogil:
    """Whether the normal separates the two, or a direction across an edge and an axis does."""
    cdef double[3] edge, direction, unit
    cdef int k, axis
    if is_apart_along(placed, block, padding, placed.normal):
        return True
    for k in range(3):
        subtract(edge, placed.corner[(k + 1) % 3], placed.corner[k])
        for axis in range(3):
            unit[0], unit[1], unit[2] = axis == 0, axis == 1, axis == 2
            cross(direction, edge, unit)
            if is_apart_along(placed, block, padding, direction):
                return True
    return False


cdef inline bint is_apart_along(const Triangle *placed, const Block *block, double padding,
                                const double *direction) noexcept nogil:
    cdef double middle = 0, half = 0
    cdef int axis
    for axis in range(3):
        middle += direction[axis] * (block.low[axis] + block.high[axis] + 1) / 2
        half += fabs(direction[axis]) * ((block.high[axis] - block.low[axis] + 1) / 2.0 + padding)
    cdef double a = dot(direction, placed.corner[0]), b = dot(direction, placed.corner[1])
    cdef double c = dot(direction, placed.corner[2])
    return min(a, b, c) > middle + half or max(a, b, c) < middle - half
