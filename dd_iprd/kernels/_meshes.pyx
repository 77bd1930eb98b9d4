"""A surface of triangles as a shape. model/meshes.py describes it."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ._c cimport dot
from ._random cimport Bits, Generator
from ._rows cimport RowBuffer, rows_from
from ._shapes cimport (CHOOSE_FACE, CHOOSE_PATCH, PLACE_ON_FACE, RETRY_IN_MESH, Hit, Key, Segment,
                       Shape, Spot, choose, point_along, unit_uniform)
from ._triangle_grid cimport MOST_TRACES, TriangleGrid
from ._triangles cimport Trace, Triangle, TriangleTree, height_above
from ._vectors cimport add_multiple, assign, cross, multiply, normalise, subtract

cdef enum:
    MOST_EDGES_OF_WALK = 100000


@cython.final
cdef class Mesh(Shape):
    cdef TriangleTree tree
    cdef TriangleGrid grid
    cdef Shape bounds
    cdef bint is_closed
    cdef RowBuffer twins, patches
    # The faces in the order of their patches, where each patch begins there, and its running area.
    cdef RowBuffer by_patch, patch_starts, running_areas
    cdef RowBuffer patch_totals

    def __init__(self, vertices, faces, twins, patches, areas, Shape bounds, bint is_closed):
        """`faces` and `twins` are (n, 3), `patches` and `areas` (n,). `bounds` is a cuboid around it."""
        self.tree = TriangleTree(vertices, faces)
        self.grid = TriangleGrid(self.tree, vertices.min(axis=0), vertices.max(axis=0), areas.sum())
        self.skin, self.bounds, self.is_closed = self.tree.skin, bounds, is_closed
        self.twins = rows_from(np.asarray(twins, np.int32).ravel())
        self.patches = rows_from(np.asarray(patches, np.int32))
        order = np.argsort(patches, kind="stable")
        ends = np.cumsum(np.bincount(patches))
        self.by_patch = rows_from(order.astype(np.int32))
        self.patch_starts = rows_from(np.append(0, ends).astype(np.int32))
        running = [np.cumsum(part) for part in np.split(areas[order], ends[:len(ends) - 1])]
        self.running_areas = rows_from(np.concatenate(running))
        self.patch_totals = rows_from(np.cumsum([part[len(part) - 1] for part in running]))

    cdef bint contains(self, const double *x) noexcept nogil:
        return self.is_closed and self.grid.contains(x)

    cdef double spring(self, const double *x, double stiffness, double *force) noexcept nogil:
        cdef Spot spot
        cdef double distance = self.tree.nearest(x, INFINITY, &spot)
        if distance == INFINITY:
            return 0
        subtract(force, spot.x, x)
        multiply(force, stiffness, force)
        return 0.5 * stiffness * distance * distance

    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil:
        return 0 if self.contains(x) else self.spring(x, stiffness, force)

    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil:
        return self.spring(x, stiffness, force) if self.contains(x) else 0

    cdef int sample(self, Generator generator, Key key, double *x) except -1:
        cdef Spot spot
        cdef int32_t patch
        if not self.is_closed:
            patch = choose(<double *>self.patch_totals.data, self.patch_totals.count,
                           generator.draw(key.stream, key.tick, key.id, CHOOSE_PATCH).first)
            self.sample_patch(generator, key, patch, &spot)
            assign(x, spot.x)
            return 0
        while True:
            self.bounds.sample(generator, key, x)
            if self.grid.contains(x):
                return 0
            key.id = generator.draw(key.stream, key.tick, key.id, RETRY_IN_MESH).first

    cdef inline Trace trace(self, const double *start, const double *end) noexcept nogil:
        cdef Trace trace
        begin_trace(&trace, start, end)
        self.grid.trace(&trace, 1)
        return trace

    cdef void mark_hits(self, const Segment *segments, int64_t count, char *may_hit) noexcept nogil:
        cdef Trace[MOST_TRACES] traces
        cdef int64_t k, n
        while count > 0:
            n = min(count, MOST_TRACES)
            for k in range(n):
                begin_trace(traces + k, segments[k].start, segments[k].end)
            self.grid.trace(traces, n)
            for k in range(n):
                may_hit[k] |= traces[k].face >= 0
            segments, may_hit, count = segments + n, may_hit + n, count - n

    cdef bint first_hit(self, const double *start, const double *end, Hit *hit) noexcept nogil:
        cdef Trace trace = self.trace(start, end)
        if trace.face < 0:
            return False
        cdef const Triangle *triangle = self.tree.triangles + trace.face
        point_along(start, end, trace.share, hit.spot.x)
        assign(hit.spot.normal, triangle.normal)
        hit.spot.face, hit.share = trace.face, trace.share
        hit.from_outside = height_above(triangle, start) >= 0
        hit.margin = self.skin / max(fabs(dot(trace.way, triangle.normal)), self.skin)
        return True

    cdef double clearance(self, const double *x) noexcept nogil:
        cdef float clearance
        self.grid.clearances(x, 3, 1, &clearance)
        return clearance

    cdef void clearances(self, const double *x, int64_t stride, int64_t count,
                         float *out) noexcept nogil:
        self.grid.clearances(x, stride, count, out)

    cdef double nearest(self, const double *x, double within, Spot *spot) noexcept nogil:
        return INFINITY if self.clearance(x) >= within else self.tree.nearest(x, within, spot)

    cdef void locate(self, Spot *spot) noexcept nogil:
        assign(spot.normal, self.tree.triangles[spot.face].normal)

    cdef bint walk(self, Spot *spot, double *way) noexcept nogil:
        cdef const Triangle *triangle = self.tree.triangles + spot.face
        cdef double[3] x, heading, along, inwards
        cdef double share, across, lengthways, rest = 1
        cdef int32_t edge, face = spot.face, entered = -1
        assign(x, spot.x)
        assign(heading, way)
        add_multiple(heading, -dot(heading, triangle.normal), triangle.normal)
        if not dot(heading, heading) < INFINITY:
            return False
        for _ in range(MOST_EDGES_OF_WALK):
            share = rest
            edge = edge_ahead(triangle, x, heading, entered, &share)
            add_multiple(x, share, heading)
            if edge < 0:
                add_multiple(x, -height_above(triangle, x), triangle.normal)
                assign(spot.x, x)
                assign(spot.normal, triangle.normal)
                assign(way, heading)
                spot.face = face
                return True
            # Beyond the edge, the heading keeps its parts along and across it.
            rest -= share
            frame_at(triangle, edge, along, inwards)
            lengthways, across = dot(heading, along), fabs(dot(heading, inwards))
            edge = self.edge_beyond(3 * face + edge, x)
            if edge < 0:
                return False
            face, entered, triangle = edge // 3, edge % 3, self.tree.triangles + edge // 3
            multiply(heading, lengthways, along)
            frame_at(triangle, entered, along, inwards)
            add_multiple(heading, across, inwards)
        return False

    cdef inline int32_t edge_beyond(self, int32_t edge, const double *x) noexcept nogil:
        """Past any triangles without area. At a rim it is the edge itself, which then mirrors."""
        cdef const Triangle *triangle
        cdef int32_t first, second, twin = edge
        for _ in range(64):
            twin = self.twins.int_at(twin)
            if twin < 0:
                return edge
            triangle = self.tree.triangles + twin // 3
            if dot(triangle.normal, triangle.normal):
                return twin
            first, second = (twin + 1) % 3, (twin + 2) % 3
            if depth_within(triangle, second, x) > depth_within(triangle, first, x):
                first = second
            twin += first - twin % 3
        return -1

    cdef int32_t patch_of(self, int32_t face) noexcept nogil:
        return self.patches.int_at(face)

    cdef int sample_patch(self, Generator generator, Key key, int32_t patch, Spot *spot) except -1:
        cdef int32_t first = self.patch_starts.int_at(patch), end = self.patch_starts.int_at(patch + 1)
        cdef Bits bits = generator.draw(key.stream, key.tick, key.id, CHOOSE_FACE)
        spot.face = self.by_patch.int_at(
            first + choose(<double *>self.running_areas.at(first), end - first, bits.first)
        )
        cdef const Triangle *triangle = self.tree.triangles + spot.face
        cdef double[3] on_edge
        bits = generator.draw(key.stream, key.tick, key.id, PLACE_ON_FACE)
        point_along(triangle.corner[1], triangle.corner[2], unit_uniform(bits.first), on_edge)
        point_along(triangle.corner[0], on_edge, sqrt(unit_uniform(bits.second)), spot.x)
        assign(spot.normal, triangle.normal)
        return 0

    def count_tests(self, starts, ends):
        """How many triangles are tried for some segments, which is a measure of their cost."""
        cdef RowBuffer rows = rows_from(np.hstack((starts, ends)).astype(float))
        cdef int64_t k, total = 0
        for k in range(rows.count):
            total += self.trace(<double *>rows.at(k), <double *>rows.at(k) + 3).n_tested
        return total


cdef inline void begin_trace(Trace *trace, const double *start, const double *end) noexcept nogil:
    assign(trace.start, start)
    assign(trace.end, end)
    subtract(trace.way, end, start)
    trace.share, trace.face, trace.n_tested = INFINITY, -1, 0


cdef inline int32_t edge_ahead(const Triangle *triangle, const double *x, const double *heading,
                               int32_t entered, double *share) noexcept nogil:
    """The edge that x first meets within `share` of the heading, or -1. It shortens the share."""
    cdef double[3] along, inwards, offset
    cdef double approach, gap
    cdef int32_t edge, ahead = -1
    for edge in range(3):
        subtract(along, triangle.corner[(edge + 1) % 3], triangle.corner[edge])
        subtract(offset, x, triangle.corner[edge])
        cross(inwards, triangle.normal, along)
        approach, gap = -dot(inwards, heading), max(dot(inwards, offset), 0)
        if edge != entered and gap < share[0] * approach:
            share[0], ahead = gap / approach, edge
    return ahead


cdef inline void frame_at(const Triangle *triangle, int32_t edge, double *along,
                          double *inwards) noexcept nogil:
    """Unit vectors in the triangle's plane."""
    subtract(along, triangle.corner[(edge + 1) % 3], triangle.corner[edge])
    normalise(along)
    cross(inwards, triangle.normal, along)


cdef inline double depth_within(const Triangle *triangle, int32_t edge, const double *x) noexcept nogil:
    """Positive if a point of an edge's line lies between its ends."""
    cdef double[3] behind, ahead
    subtract(behind, x, triangle.corner[edge])
    subtract(ahead, triangle.corner[(edge + 1) % 3], x)
    return dot(behind, ahead)
