"""A hierarchy of boxes around triangles, which finds those that matter to a segment or a point.

It is only a filter: every answer is the one that trying all the triangles would give.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, nextafterf, sqrt
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport address_of
from ._c cimport dot
from ._rows cimport RowBuffer, rows_from
from ._shapes cimport Spot
from ._vectors cimport add_multiple, assign, cross, multiply, normalise, subtract

from .tables import sparse_zeros

cdef enum:
    LEAF_SIZE = 4
    MANY = 40_000
    # One level for each bit of a code, and then those that halve the triangles of equal codes.
    MOST_LEVELS = 128


@cython.final
cdef class TriangleTree:
    def __init__(self, vertices, faces):
        """`vertices` are (n, 3) points, and `faces` (m, 3) numbers of them."""
        cdef RowBuffer points = rows_from(np.asarray(vertices, float))
        cdef RowBuffer corners = rows_from(np.asarray(faces, np.int32))
        self.count, self.skin = corners.count, 2.0**-36 * float(np.abs(vertices).max())
        # Scattered reads are faster in huge pages, and if no triangle lies in three cache lines.
        self.memory = sparse_zeros(self.count * sizeof(Triangle), np.uint8, self.count > MANY)
        self.triangles, self.node_rows = <Triangle *>address_of(self.memory), RowBuffer(sizeof(Node))
        cdef double[3] low = np.min(vertices, axis=0).tolist()
        cdef double extent = np.ptp(vertices, axis=0).max()
        codes = np.empty(self.count, np.int64)
        cdef int64_t face
        cdef int64_t *code = <int64_t *>address_of(codes)
        cdef int k
        for face in range(self.count):
            for k in range(3):
                assign(self.triangles[face].corner[k],
                       <double *>points.at((<int32_t *>corners.at(face))[k]))
            set_normal(self.triangles + face)
            code[face] = morton_code(self.triangles + face, low, extent)
        order = np.argsort(codes)
        self.order_rows, codes = rows_from(order.astype(np.int32)), codes[order]
        self.order = <int32_t *>self.order_rows.data
        self.build(<int64_t *>address_of(codes), 0, self.count)
        self.nodes = <Node *>self.node_rows.data

    cdef int32_t build(self, const int64_t *codes, int32_t first, int32_t end) noexcept nogil:
        """Add the node for a run of the sorted triangles, and return its number."""
        cdef int32_t number = self.node_rows.count, k, axis, corner
        cdef Node node
        cdef const Node *children[2]
        cdef double low, high
        self.node_rows.extend(1)
        if end - first <= LEAF_SIZE:
            node.first, node.count = first, end - first
            for axis in range(3):
                low, high = INFINITY, -INFINITY
                for k in range(first, end):
                    for corner in range(3):
                        low = min(low, self.triangles[self.order[k]].corner[corner][axis])
                        high = max(high, self.triangles[self.order[k]].corner[corner][axis])
                node.low[axis] = nextafterf(<float>(low - self.skin), -INFINITY)
                node.high[axis] = nextafterf(<float>(high + self.skin), INFINITY)
        else:
            k = split_of(codes, first, end)
            self.build(codes, first, k)
            node.first, node.count = self.build(codes, k, end), 0
            children[0] = <Node *>self.node_rows.at(number + 1)
            children[1] = <Node *>self.node_rows.at(node.first)
            for axis in range(3):
                node.low[axis] = min(children[0].low[axis], children[1].low[axis])
                node.high[axis] = max(children[0].high[axis], children[1].high[axis])
        (<Node *>self.node_rows.at(number))[0] = node
        return number

    cdef void trace(self, Trace *trace) noexcept nogil:
        cdef int32_t[MOST_LEVELS] waiting
        cdef double[3] inverse
        cdef int32_t k, number, n_waiting = 1
        cdef const Node *node
        cdef double enter, leave, a, b
        for k in range(3):
            inverse[k] = min(max(1 / trace.way[k], -1e200), 1e200)
        waiting[0] = 0
        while n_waiting:
            n_waiting -= 1
            number = waiting[n_waiting]
            node, enter, leave = self.nodes + number, 0, min(trace.share, 1)
            for k in range(3):
                a = (node.low[k] - trace.start[k]) * inverse[k]
                b = (node.high[k] - trace.start[k]) * inverse[k]
                enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
            if enter > leave:
                continue
            if not node.count:
                waiting[n_waiting], waiting[n_waiting + 1] = node.first, number + 1
                n_waiting += 2
            for k in range(node.first, node.first + node.count):
                try_triangle(trace, self.triangles + self.order[k], self.order[k])

    cdef int32_t winding(self, const double *x, RowBuffer crossed) noexcept nogil:
        """In how many bodies a point lies, less the cavities, by the triangles straight above it.

        Those are added to `crossed`, unless that is None.
        """
        cdef int32_t[MOST_LEVELS] waiting
        cdef int32_t k, number, sign, winding = 0, n_waiting = 1
        cdef const Node *node
        waiting[0] = 0
        while n_waiting:
            n_waiting -= 1
            number = waiting[n_waiting]
            node = self.nodes + number
            if not ((node.low[0] <= x[0]) & (x[0] <= node.high[0]) & (node.low[1] <= x[1])
                    & (x[1] <= node.high[1]) & (x[2] <= node.high[2])):
                continue
            if not node.count:
                waiting[n_waiting], waiting[n_waiting + 1] = node.first, number + 1
                n_waiting += 2
            for k in range(node.first, node.first + node.count):
                sign = crossing_above(self.triangles + self.order[k], x)
                winding += sign
                if sign and crossed is not None:
                    crossed.push(self.order[k])
        return winding

    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil:
        cdef int32_t[MOST_LEVELS] waiting
        cdef double[MOST_LEVELS] gaps
        cdef double[3] way, point = [0, 0, 0]
        cdef double square, least = within * within
        cdef int32_t k, face, near, far, n_waiting = 1
        cdef const Node *node
        waiting[0], gaps[0], spot.face = 0, squared_gap(self.nodes, x), -1
        while n_waiting:
            n_waiting -= 1
            if not gaps[n_waiting] <= least:
                continue
            node = self.nodes + waiting[n_waiting]
            if not node.count:
                near, far = waiting[n_waiting] + 1, node.first
                gaps[n_waiting] = squared_gap(self.nodes + far, x)
                gaps[n_waiting + 1] = squared_gap(self.nodes + near, x)
                if gaps[n_waiting] < gaps[n_waiting + 1]:
                    near, far = far, near
                    gaps[n_waiting], gaps[n_waiting + 1] = gaps[n_waiting + 1], gaps[n_waiting]
                waiting[n_waiting], waiting[n_waiting + 1] = far, near
                n_waiting += 2
            for k in range(node.first, node.first + node.count):
                face = self.order[k]
                if nearest_point(self.triangles + face, x, point):
                    subtract(way, point, x)
                    square = dot(way, way)
                    if square < least or square == least and face < spot.face:
                        least, spot.face = square, face
                        assign(spot.x, point)
        if spot.face < 0:
            return INFINITY
        assign(spot.normal, self.triangles[spot.face].normal)
        return sqrt(least)

    def windings(self, points):
        """(n,) for (n, 3) points."""
        cdef RowBuffer rows = rows_from(np.asarray(points, float)), found = RowBuffer(4)
        cdef int64_t k
        for k in range(rows.count):
            found.push(self.winding(<double *>rows.at(k), None))
        return found.to_array(np.int32)

    def faces_above(self, point):
        cdef double[3] x = list(point)
        cdef RowBuffer crossed = RowBuffer(4)
        self.winding(x, crossed)
        return crossed.to_array(np.int32)


def connect(twins, is_reversed):
    """For each of m triangles, the number of its body, and whether to turn it so that it agrees
    with that body's first triangle.

    Edge k of triangle f is number 3 f + k. `twins` is (3 m,): the edge that each is joined to, or -1.
    `is_reversed` is (3 m,): whether that one runs the other way, as it should.
    """
    cdef RowBuffer twin = rows_from(np.asarray(twins, np.int32)), waiting = RowBuffer(4)
    cdef RowBuffer agrees = rows_from(np.asarray(is_reversed, np.int32))
    bodies, turns = np.full(twin.count // 3, -1, np.int32), np.zeros(twin.count // 3, bool)
    cdef int32_t *body = <int32_t *>address_of(bodies)
    cdef char *turn = <char *>address_of(turns)
    cdef int32_t seed, face, edge, other, n_bodies = 0
    for seed in range(twin.count // 3):
        if body[seed] >= 0:
            continue
        body[seed] = n_bodies
        waiting.push(seed)
        while waiting.count:
            face = waiting.int_at(waiting.count - 1)
            waiting.count -= 1
            for edge in range(3 * face, 3 * face + 3):
                other = twin.int_at(edge) // 3
                if twin.int_at(edge) >= 0 and body[other] < 0:
                    body[other] = n_bodies
                    turn[other] = turn[face] if agrees.int_at(edge) else not turn[face]
                    waiting.push(other)
        n_bodies += 1
    return bodies, turns


cdef void set_normal(Triangle *triangle) noexcept nogil:
    cdef double[3] first, second
    subtract(first, triangle.corner[1], triangle.corner[0])
    subtract(second, triangle.corner[2], triangle.corner[0])
    cross(triangle.normal, first, second)
    if normalise(triangle.normal) <= 2.0**-48 * (dot(first, first) + dot(second, second)):
        multiply(triangle.normal, 0, triangle.normal)


cdef int64_t morton_code(const Triangle *triangle, const double *low, double extent) noexcept nogil:
    """The bits of its centroid's coordinates, interleaved."""
    cdef int64_t place, code = 0
    cdef double middle
    cdef int axis, bit
    for axis in range(3):
        middle = (triangle.corner[0][axis] + triangle.corner[1][axis] + triangle.corner[2][axis]) / 3
        place = <int64_t>max((middle - low[axis]) / extent * (2**20 - 1), 0)
        for bit in range(20):
            code |= (place >> bit & 1) << (3 * bit + axis)
    return code


cdef int32_t split_of(const int64_t *codes, int32_t first, int32_t end) noexcept nogil:
    """Where the highest bit changes in which some sorted codes differ, or else their middle."""
    cdef int64_t differences = codes[first] ^ codes[end - 1], bit = 1
    if not differences:
        return (first + end) // 2
    while differences >= 2 * bit:
        bit *= 2
    cdef int32_t middle
    end -= 1
    while end - first > 1:
        middle = (first + end) // 2
        if codes[middle] & bit:
            end = middle
        else:
            first = middle
    return end


cdef inline double squared_gap(const Node *node, const double *x) noexcept nogil:
    cdef double gap, square = 0
    cdef int axis
    for axis in range(3):
        gap = max(max(node.low[axis] - x[axis], x[axis] - node.high[axis]), 0)
        square += gap * gap
    return square


cdef inline int crossing_above(const Triangle *triangle, const double *x) noexcept nogil:
    """1 if a ray from x along z leaves through the triangle, -1 if it enters, and otherwise 0.

    A ray through an edge or a corner is taken to pass just beside it, alike for all triangles.
    """
    cdef double ax, ay, bx, by, side
    cdef int k, total = 0
    for k in range(3):
        ax, ay = triangle.corner[k][0] - x[0], triangle.corner[k][1] - x[1]
        bx, by = triangle.corner[(k + 1) % 3][0] - x[0], triangle.corner[(k + 1) % 3][1] - x[1]
        side = ax * by - ay * bx
        if side == 0:
            side = ay - by if ay != by else bx - ax
        total += (side > 0) - (side < 0)
    if total == 3:
        return height_above(triangle, x) < 0
    return -1 if total == -3 and height_above(triangle, x) >= 0 else 0


cdef inline bint nearest_point(const Triangle *triangle, const double *x, double *point) noexcept nogil:
    """False for a triangle without area, whose points its neighbours have too."""
    cdef double[3] edge, offset, inwards
    cdef double along, square, least = INFINITY
    cdef int k
    if not dot(triangle.normal, triangle.normal):
        return False
    for k in range(3):
        subtract(edge, triangle.corner[(k + 1) % 3], triangle.corner[k])
        subtract(offset, x, triangle.corner[k])
        cross(inwards, triangle.normal, edge)
        if dot(inwards, offset) < 0:
            along = min(max(dot(offset, edge) / dot(edge, edge), 0), 1)
            add_multiple(offset, -along, edge)
            square = dot(offset, offset)
            if square < least:
                least = square
                subtract(point, x, offset)
    if least == INFINITY:
        assign(point, x)
        add_multiple(point, -height_above(triangle, x), triangle.normal)
    return True
