"""What a recipe makes of a topology, kept as its differences from a snapshot."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from ...kernels._buffer cimport Buffer, room_for
from ...kernels._c cimport Site
from ._snapshot cimport (
    ChangedSites, Node, Snapshot, SortKey, Structure, new_snapshot, new_structure, sort_keys,
)


cdef Revision new_revision(Snapshot base):
    cdef Revision revision = Revision.__new__(Revision)
    revision.base, revision.structure = base, base.arranged()
    revision.kind, revision.n, revision.n_pieces = base.kind, base.n, 1
    revision.changes, revision.edges = ChangedSites.__new__(ChangedSites), {}
    return revision


cdef inline int64_t pair_of(int64_t first, int64_t second) noexcept:
    return min(first, second) << 32 | max(first, second)


@cython.final
@cython.no_gc
cdef class Revision:
    def __dealloc__(self):
        free(self.piece_numbers.data)

    cdef Site *changed(self, int32_t vertex) noexcept:
        """Where to write its species or position. Valid until the next change."""
        cdef Site *site = self.changes.find(vertex)
        return site if site != NULL else self.changes.add(vertex, self.base.site(vertex))

    cdef int32_t append(self, const Site *site) noexcept:
        """Returns the new vertex."""
        self.changes.add(self.n, site)
        self.n += 1
        return self.n - 1

    cdef int set_edge(self, int32_t first, int32_t second, bint is_edge) except -1:
        self.changed(first)
        self.changed(second)
        self.edges[pair_of(first, second)] = is_edge
        return 0

    cdef bint names_edge(self, int32_t first, int32_t second) except -1:
        return pair_of(first, second) in self.edges

    cdef bint was_edge(self, int32_t first, int32_t second) except -1:
        """Whether two vertices of the base are bonded there, or by the changes so far."""
        return self.base.structure.has_edge(first, second) or self.edges.get(pair_of(first, second), 0)

    cdef int connect(self) except -1:
        """After the last change. The nodes of appended vertices are left for the caller to name."""
        if not self.edges:
            return 0
        cdef Structure old = self.base.structure
        cdef Buffer scratch = Buffer(NULL, 0, 0)
        cdef SortKey *ends = <SortKey *>room_for(&scratch, 4 * len(self.edges), sizeof(SortKey))
        cdef int64_t pair, first, second, count = 0, n_removed = 0
        cdef bint is_edge
        for pair, is_edge in self.edges.items():
            first, second = pair >> 32, <int32_t>pair
            if is_edge != (second < old.n and old.has_edge(first, second)):
                ends[count] = SortKey(first, second, is_edge)
                ends[count + 1] = SortKey(second, first, is_edge)
                count, n_removed = count + 2, n_removed + 2 * (not is_edge)
        if count:
            self.structure = new_structure(self.n, old.nodes[old.n].first_edge + count - 2 * n_removed)
            self.structure.leader, self.structure.lowest_id = old.leader, old.lowest_id
            merge_edges(old, sort_keys(ends, count), count, self.structure)
        free(scratch.data)
        if n_removed:
            self.number_pieces()
        return 0

    cdef void number_pieces(self) noexcept:
        """In the order of their first vertices."""
        cdef int32_t *piece = <int32_t *>room_for(&self.piece_numbers, 2 * self.n, 4)
        cdef int32_t *queue = piece + self.n
        cdef int32_t start, k, other, done = 0, count = 0
        memset(piece, 0xff, 4 * self.n)
        self.n_pieces = 0
        for start in range(self.n):
            if piece[start] >= 0:
                continue
            piece[start], queue[count], count = self.n_pieces, start, count + 1
            while done < count:
                for k in range(self.structure.degree(queue[done])):
                    other = self.structure.neighbours_of(queue[done])[k]
                    if piece[other] < 0:
                        piece[other], queue[count], count = self.n_pieces, other, count + 1
                done += 1
            self.n_pieces += 1

    cdef list pieces(self):
        """A snapshot of each, once all nodes are named. Some may be live."""
        cdef Structure part, whole = self.structure
        cdef Snapshot piece
        cdef int32_t vertex, k
        if self.n_pieces == 1:
            if self.n > self.base.n:
                whole.find_leader()
            piece = new_snapshot(whole, self.kind, self.base.graph)
            if piece.graph is not None:
                piece.changes = self.changes
            for vertex in range(self.n if piece.graph is None else 0):
                (<Site *>piece.sites.data)[vertex] = self.site(vertex)[0]
            return [piece]

        cdef Buffer scratch = Buffer(NULL, 0, 0)
        cdef int32_t *new_vertex = <int32_t *>room_for(&scratch, self.n + 2 * self.n_pieces, 4)
        cdef int32_t *sizes = new_vertex + self.n
        cdef int32_t *n_ends = sizes + self.n_pieces
        memset(sizes, 0, 8 * self.n_pieces)
        for vertex in range(self.n):
            new_vertex[vertex] = sizes[self.piece_of(vertex)]
            sizes[self.piece_of(vertex)] += 1
            n_ends[self.piece_of(vertex)] += whole.degree(vertex)
        cdef list parts = [new_structure(sizes[k], n_ends[k]) for k in range(self.n_pieces)]
        memset(n_ends, 0, 4 * self.n_pieces)
        for vertex in range(self.n):
            part = <Structure>parts[self.piece_of(vertex)]
            part.nodes[new_vertex[vertex]] = whole.nodes[vertex]
            part.nodes[new_vertex[vertex]].first_edge = n_ends[self.piece_of(vertex)]
            for k in range(whole.degree(vertex)):
                part.neighbours_of(new_vertex[vertex])[k] = new_vertex[whole.neighbours_of(vertex)[k]]
            n_ends[self.piece_of(vertex)] += whole.degree(vertex)
        for part in parts:
            part.find_leader()
        cdef list pieces = [new_snapshot(part, self.kind, None) for part in parts]
        for vertex in range(self.n):
            piece = <Snapshot>pieces[self.piece_of(vertex)]
            (<Site *>piece.sites.data)[new_vertex[vertex]] = self.site(vertex)[0]
        free(scratch.data)
        return pieces


cdef void merge_edges(Structure old, const SortKey *ends, int64_t count, Structure new) noexcept:
    """`ends` are the sorted (vertex, neighbour, whether it is added) of the edges that differ."""
    cdef const SortKey *last = ends + count
    cdef int32_t vertex, k, k_end, filled = 0
    for vertex in range(new.n):
        new.nodes[vertex], k, k_end = Node(-1, -1, 0, 0), 0, 0
        if vertex < old.n:
            new.nodes[vertex] = old.nodes[vertex]
            k, k_end = old.nodes[vertex].first_edge, old.nodes[vertex + 1].first_edge
        new.nodes[vertex].first_edge = filled
        while ends < last and ends.major == vertex:
            while k < k_end and old.neighbours[k] < ends.minor:
                new.neighbours[filled], filled, k = old.neighbours[k], filled + 1, k + 1
            if ends.row:
                new.neighbours[filled], filled = ends.minor, filled + 1
            else:
                k += 1
            ends += 1
        while k < k_end:
            new.neighbours[filled], filled, k = old.neighbours[k], filled + 1, k + 1
