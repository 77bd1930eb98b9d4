"""Whole topologies in one place, in the compact form that users' views read.

A `Structure` is the vertices and edges, and never changes. A `Snapshot` adds the kind, species and
positions. It either owns those, or is *live* and reads them from the rank's particles. Whoever makes
a live one must freeze it before the particles change, unless nobody else holds it.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from ...kernels._buffer cimport Buffer, address_of, append_to, room_for
from ...kernels._c cimport GONE, Site
from ...kernels._map cimport Map, clear_map, entry_for, reserve, store
from ...kernels._particles cimport Member, Particles, Record
from ._graph cimport Graph

from ...model.graphs import Graph as PlainGraph


@cython.final
@cython.no_gc
cdef class Structure:
    def __dealloc__(self):
        free(self.memory.data)

    cdef bint has_edge(self, int32_t first, int32_t second) noexcept:
        cdef int32_t k
        for k in range(self.degree(first)):
            if self.neighbours_of(first)[k] == second:
                return True
        return False

    cdef void find_leader(self) noexcept:
        cdef int32_t vertex
        self.leader, self.lowest_id = 0, INT64_MAX
        for vertex in range(self.n):
            self.lowest_id = min(self.lowest_id, self.nodes[vertex].id)
            if self.nodes[vertex].key < self.nodes[self.leader].key:
                self.leader = vertex


cdef Structure new_structure(int32_t n, int64_t n_ends):
    """Fill it and call `find_leader`. Each edge has two ends."""
    cdef Structure structure = Structure.__new__(Structure)
    structure.n = n
    structure.nodes = <Node *>room_for(&structure.memory, (n + 1) * sizeof(Node) + 4 * n_ends, 1)
    structure.neighbours = <int32_t *>(structure.nodes + n + 1)
    structure.nodes[n].first_edge = n_ends
    return structure


@cython.final
@cython.no_gc
cdef class ChangedSites:
    def __cinit__(self):
        clear_map(&self.row_of, 0)

    def __dealloc__(self):
        free(self.row_of.memory.data)
        free(self.rows.data)

    cdef Site *add(self, int32_t vertex, const Site *site) noexcept:
        """Returns the copy, which is valid until the next call."""
        reserve(&self.row_of)
        store(&self.row_of, vertex, self.rows.count)
        cdef ChangedSite *row = <ChangedSite *>append_to(&self.rows, sizeof(ChangedSite))
        row.site, row.vertex = site[0], vertex
        return &row.site


@cython.final
@cython.no_gc
cdef class Batch:
    """The records that some snapshots share, each until someone first looks at its vertices."""

    def __dealloc__(self):
        free(self.groups.data)
        free(self.next_rows.data)

    cdef void group_rows(self, int32_t n_rows) noexcept:
        cdef int32_t *next_row = <int32_t *>room_for(&self.next_rows, n_rows, 4)
        cdef const Member *member
        cdef Group *group
        cdef int32_t row, number
        cdef Map number_of
        number_of.memory = Buffer(NULL, 0, 0)
        clear_map(&number_of, min(n_rows // 2, 256))
        for row in range(n_rows):
            member = self.member(row)
            if member.kind < 0 or self.site(row).owner == GONE:
                continue
            number = entry_for(&number_of, member.topology).value
            if number < 0:
                number = self.groups.count
                reserve(&number_of)
                store(&number_of, member.topology, number)
                (<Group *>append_to(&self.groups, sizeof(Group)))[0] = Group(
                    member.topology, INT64_MAX, member.kind, 0, -1, NULL
                )
            group = <Group *>self.groups.data + number
            next_row[row], group.first_row = group.first_row, row
            group.n, group.lowest_id = group.n + 1, min(group.lowest_id, self.id[row])
        free(number_of.memory.data)
        if not self.groups.count:
            self.arrays = None

    cdef void release(self, int32_t group) noexcept:
        (<Group *>self.groups.data)[group].snapshot = NULL
        self.n_waiting -= 1
        if not self.n_waiting:
            self.arrays = None


@cython.final
@cython.no_gc
@cython.freelist(256)
cdef class Snapshot:
    def __dealloc__(self):
        free(self.sites.data)
        if self.batch is not None:
            self.batch.release(self.group)

    cdef int arrange(self) except -1:
        """Put the vertices in the order of (place, key), and each one's neighbours in theirs."""
        cdef Buffer scratch = Buffer(NULL, 0, 0)
        cdef SortKey *keys = <SortKey *>room_for(&scratch, 2 * self.n, sizeof(SortKey))
        cdef const Member *member
        cdef Batch batch = self.batch
        cdef int32_t vertex, k, end = 0, row = (<Group *>batch.groups.data)[self.group].first_row
        cdef Map vertex_of
        for k in range(self.n):
            keys[k] = SortKey(batch.member(row).place, batch.key(row), row)
            end, row = end + batch.member(row).degree, (<int32_t *>batch.next_rows.data)[row]
        cdef const SortKey *order = sort_keys(keys, self.n)
        cdef Structure structure = new_structure(self.n, end)
        cdef Site *sites = <Site *>room_for(&self.sites, self.n, sizeof(Site))
        vertex_of.memory, end = Buffer(NULL, 0, 0), 0
        clear_map(&vertex_of, self.n)
        for vertex in range(self.n):
            store(&vertex_of, order[vertex].minor, vertex)
        for vertex in range(self.n):
            row = order[vertex].row
            sites[vertex], member = batch.site(row)[0], batch.member(row)
            structure.nodes[vertex] = Node(batch.key(row), batch.id[row], member.place, end)
            for k in range(member.degree):
                insert(structure.neighbours + end, k, entry_for(&vertex_of, member.partners[k]).value)
            end += member.degree
        structure.find_leader()
        free(vertex_of.memory.data)
        free(scratch.data)
        self.structure, self.batch = structure, None
        batch.release(self.group)
        return 0

    cdef void freeze(self) noexcept:
        if self.graph is None:
            return
        cdef Site *sites = <Site *>room_for(&self.sites, self.n, sizeof(Site))
        cdef int32_t vertex
        for vertex in range(self.n):
            sites[vertex] = self.site(vertex)[0]
        self.graph = self.changes = None

    @property
    def ids(self):
        cdef Structure structure = self.arranged()
        return [structure.nodes[vertex].id for vertex in range(self.n)]

    def edges(self):
        """Sorted pairs of vertices."""
        cdef Structure structure = self.arranged()
        cdef int32_t vertex, k
        return [
            (vertex, structure.neighbours_of(vertex)[k])
            for vertex in range(self.n) for k in range(structure.degree(vertex))
            if structure.neighbours_of(vertex)[k] > vertex
        ]

    def as_plain_graph(self):
        ids, positions = self.ids, np.empty((self.n, 3))
        cdef double *x = <double *>address_of(positions)
        cdef int32_t vertex
        for vertex in range(self.n):
            memcpy(x + 3 * vertex, self.site(vertex).x, 3 * sizeof(double))
        species = [self.site(vertex).species for vertex in range(self.n)]
        return PlainGraph(self.kind, ids, species, positions, dict.fromkeys(self.edges()))

    def __reduce__(self):
        return snapshot_of, (self.as_plain_graph(),)


cdef inline void insert(int32_t *numbers, int32_t count, int32_t new) noexcept:
    """Into so many sorted ones."""
    while count and numbers[count - 1] > new:
        numbers[count] = numbers[count - 1]
        count -= 1
    numbers[count] = new


cdef Snapshot new_snapshot(Structure structure, int32_t kind, Graph graph):
    """A live one. If `graph` is None instead, the caller fills in the sites."""
    cdef Snapshot snapshot = Snapshot.__new__(Snapshot)
    snapshot.structure, snapshot.graph, snapshot.kind, snapshot.n = structure, graph, kind, structure.n
    snapshot.label, snapshot.lowest_id = structure.nodes[structure.leader].key, structure.lowest_id
    if graph is None:
        room_for(&snapshot.sites, structure.n, sizeof(Site))
    return snapshot


def snapshot_of(graph):
    """Of a plain graph, for reading only. Neighbours come in the order of its edges."""
    cdef int32_t vertex, first, second, n = len(graph.species), end = 0
    cdef Structure structure = new_structure(n, 2 * len(graph.edges))
    cdef Node *nodes = structure.nodes
    for vertex in range(n):
        nodes[vertex] = Node(graph.ids[vertex], graph.ids[vertex], vertex, 0)
    for first, second in graph.edges:
        nodes[first].first_edge += 1
        nodes[second].first_edge += 1
    # Each entry becomes the end of its neighbours, and filling counts it down to their start.
    for vertex in range(n):
        end += nodes[vertex].first_edge
        nodes[vertex].first_edge = end
    for first, second in reversed(graph.edges):
        nodes[first].first_edge -= 1
        nodes[second].first_edge -= 1
        structure.neighbours[nodes[first].first_edge] = second
        structure.neighbours[nodes[second].first_edge] = first
    structure.find_leader()
    cdef Snapshot snapshot = new_snapshot(structure, graph.kind, None)
    cdef Site *sites = <Site *>snapshot.sites.data
    positions = np.ascontiguousarray(graph.positions, float)
    cdef const double *x = <double *>address_of(positions)
    for vertex in range(n):
        memcpy(sites[vertex].x, x + 3 * vertex, 3 * sizeof(double))
        sites[vertex].species = graph.species[vertex]
    return snapshot


# Scripts often hold the last query's topologies while they make the next.
cdef list recent_batches = []


cpdef list snapshots_of(records, ids):
    """In the order of their labels. `records` are whole topologies and any free particles, in any
    order, and `ids` has the id that users see for each. Neither may change afterwards.
    """
    records, ids = np.ascontiguousarray(records), np.ascontiguousarray(ids, np.int64)
    cdef Batch batch = Batch.__new__(Batch)
    cdef const Record *first = <Record *>address_of(records)
    cdef Py_ssize_t size = records.itemsize, offset = records.dtype.fields["topology"][1]
    batch.arrays, batch.id = (records, ids), <int64_t *>address_of(ids)
    batch.sites, batch.keys = Column(<char *>&first.site, size), Column(<char *>&first.id, size)
    batch.members = Column(<char *>first + offset, size)
    batch.group_rows(len(records))
    return snapshots_from(batch)


def snapshots_in(Particles particles, ids):
    """Likewise of a rank that has all particles. `ids` has one for each slot, and is copied too."""
    cdef Batch batch = Batch.__new__(Batch)
    cdef Py_ssize_t count = particles.count
    batch.arrays = sites, keys, extras, shown = (
        (<char *>particles.site)[:count * sizeof(Site)], (<char *>particles.id)[:8 * count],
        particles.extra[:count * particles.extra_size], (<char *>address_of(ids))[:8 * count],
    )
    batch.sites, batch.keys = Column(<bytes>sites, sizeof(Site)), Column(<bytes>keys, 8)
    batch.members = Column(<char *><bytes>extras + particles.member_offset, particles.extra_size)
    batch.id = <int64_t *><char *><bytes>shown
    batch.group_rows(count)
    return snapshots_from(batch)


cdef list snapshots_from(Batch batch):
    cdef Batch old
    cdef const Group *groups
    cdef int64_t k, count = batch.groups.count
    recent_batches.append(batch)
    if len(recent_batches) > 2:  # a snapshot that is kept for long must not keep all the others
        old = recent_batches.pop(0)
        groups = <Group *>old.groups.data
        for k in range(old.groups.count):
            if groups[k].snapshot != NULL:
                (<Snapshot>groups[k].snapshot).arrange()
    cdef Buffer scratch = Buffer(NULL, 0, 0)
    cdef SortKey *keys = <SortKey *>room_for(&scratch, 2 * count, sizeof(SortKey))
    for k in range(count):
        keys[k] = SortKey((<Group *>batch.groups.data)[k].label, 0, k)
    cdef const SortKey *order = sort_keys(keys, count)
    cdef list snapshots = [waiting_snapshot(batch, order[k].row) for k in range(count)]
    free(scratch.data)
    return snapshots


cdef inline Snapshot waiting_snapshot(Batch batch, int32_t number):
    cdef Snapshot snapshot = Snapshot.__new__(Snapshot)
    cdef Group *group = <Group *>batch.groups.data + number
    snapshot.batch, snapshot.group, group.snapshot = batch, number, <PyObject *>snapshot
    snapshot.kind, snapshot.n = group.kind, group.n
    snapshot.label, snapshot.lowest_id = group.label, group.lowest_id
    batch.n_waiting += 1
    return snapshot


cdef const SortKey *sort_keys(SortKey *keys, int64_t count) noexcept:
    """A merge sort, several times as fast as qsort. `keys` has room for twice the count."""
    cdef SortKey *merged = keys + count
    cdef int64_t start, left, right, middle, end, out, width = 1
    cdef bint takes_right
    while width < count:
        start = 0
        while start < count:
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right, out = start, middle, start
            while left < middle and right < end:
                takes_right = (keys[right].major < keys[left].major) | (
                    (keys[right].major == keys[left].major) & (keys[right].minor < keys[left].minor)
                )
                merged[out] = keys[left + (right - left) * takes_right]
                left, right, out = left + 1 - takes_right, right + takes_right, out + 1
            left = left if left < middle else right
            while out < end:
                merged[out] = keys[left]
                left, out = left + 1, out + 1
            start = end
        keys, merged, width = merged, keys, 2 * width
    return keys
