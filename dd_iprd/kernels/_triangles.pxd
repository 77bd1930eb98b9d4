cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from ._c cimport dot
from ._rows cimport RowBuffer
from ._shapes cimport Spot
from ._vectors cimport cross, subtract


# The normal has length 1, or 0 if the corners lie on a line.
cdef struct Triangle:
    double corner[3][3]
    double normal[3]


# A box around some triangles. A leaf has `count` of them, from place `first` of the tree's order.
# Any other node has a count of 0, and its children are the next node and node `first`.
cdef struct Node:
    float low[3]
    float high[3]
    int32_t first, count


# A segment, and the first triangle that it is known to cross.
cdef struct Trace:
    double start[3]
    double end[3]
    double way[3]
    double share
    int32_t face
    int32_t n_tested


@cython.final
cdef class TriangleTree:
    cdef object memory
    cdef RowBuffer node_rows, order_rows
    cdef Triangle *triangles
    cdef Node *nodes
    cdef int32_t *order
    cdef int64_t count
    cdef readonly double skin

    cdef int32_t build(self, const int64_t *codes, int32_t first, int32_t end) noexcept nogil
    cdef void trace(self, Trace *trace) noexcept nogil
    cdef int32_t winding(self, const double *x, RowBuffer crossed) noexcept nogil
    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil


cdef inline double height_above(const Triangle *triangle, const double *x) noexcept nogil:
    """A point at a height of 0 counts as being in front."""
    cdef double[3] offset
    subtract(offset, x, triangle.corner[0])
    return dot(triangle.normal, offset)


cdef inline void try_triangle(Trace *trace, const Triangle *triangle, int32_t face) noexcept nogil:
    """Note the triangle if it is crossed first. The order of the tries does not matter."""
    trace.n_tested += 1
    cdef double before = height_above(triangle, trace.start), after = height_above(triangle, trace.end)
    if (before >= 0) == (after >= 0):
        return
    cdef double share = before / (before - after)
    if share > trace.share or share == trace.share and face >= trace.face:
        return
    # The side on which the line passes an edge is the same number, with the other sign, for the
    # triangle beyond that edge. So no line slips between the two, and one in doubt hits both.
    cdef double[3][3] arms
    cdef double[3] spanned
    cdef double side, size = 0, least = INFINITY, most = -INFINITY
    cdef int k
    for k in range(3):
        subtract(arms[k], triangle.corner[k], trace.start)
        size += dot(arms[k], arms[k])
    for k in range(3):
        cross(spanned, arms[k], arms[(k + 1) % 3])
        side = dot(trace.way, spanned)
        least, most = min(least, side), max(most, side)
    cdef double doubt = 2.0**-46 * size * (fabs(trace.way[0]) + fabs(trace.way[1]) + fabs(trace.way[2]))
    if least >= -doubt or most <= doubt:
        trace.share, trace.face = share, face
