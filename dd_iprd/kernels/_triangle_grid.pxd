cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t

from ._rows cimport RowBuffer
from ._triangles cimport Trace, Triangle, TriangleTree


cdef enum:
    MOST_TRACES = 32


# The places whose heights along a normal lie between these.
cdef struct Slab:
    float low, high


# What is known of a cell. Places are in cells from the grid's corner, and so are lengths.
cdef struct Cell:
    # All triangles within `reach` of the cell lie in the wide slab, and those within a small part of a
    # cell in the narrow one.
    float normal[3]
    Slab wide, narrow
    float reach
    # The cell's own triangles are `count` entries, which is capped, from `first` on.
    int32_t first
    uint16_t count
    uint8_t is_inside_below, is_inside_above


# A triangle in a cell. For each axis, a byte tells the eighths of the cell that its box meets.
cdef struct Entry:
    int32_t face
    uint32_t eighths


# A cell whose triangles a trace has to try, as far as they meet these eighths.
cdef struct Cut:
    Trace *trace
    const Entry *entries
    int32_t count
    uint32_t eighths


# The cells from `low` to `high` on each axis, both included.
cdef struct Block:
    int32_t low[3]
    int32_t high[3]


@cython.final
cdef class TriangleGrid:
    cdef TriangleTree tree
    cdef double origin[3]
    cdef double last[3]
    cdef int32_t shape[3]
    cdef double size, density, padding
    cdef RowBuffer index, cells, entries

    cdef void trace(self, Trace *traces, int32_t count) noexcept nogil
    cdef int32_t list_cuts(self, Trace *trace, Cut *cuts) noexcept nogil
    cdef bint contains(self, const double *x) noexcept nogil
    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil

    cdef void lay_out(self, low, high, double size)
    cdef RowBuffer sort_in(self, int64_t most)
    cdef void cover(self, const Triangle *placed, int32_t face, Block block,
                    RowBuffer found) noexcept nogil
    cdef void place(self, int32_t face, Triangle *placed) noexcept nogil
    cdef Cell own_slab(self, int32_t first, int32_t end) noexcept nogil
    cdef void describe_cells(self, RowBuffer owners, RowBuffer slabs, RowBuffer gaps)
    cdef Cell slab_around(self, const int32_t *at, RowBuffer owners, RowBuffer slabs) noexcept nogil
    cdef Slab narrow_slab(self, const int32_t *at, const Cell *cell, RowBuffer owners,
                          RowBuffer slabs) noexcept nogil
    cdef bint is_inside_at(self, const int32_t *at, const float *direction,
                           double factor) noexcept nogil
