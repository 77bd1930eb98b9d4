cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t

from ...kernels._buffer cimport Buffer
from ...kernels._c cimport Site, check_index
from ...kernels._map cimport Map, entry_for
from ...kernels._particles cimport Member
from ._graph cimport Graph


# `key` is the engine's name for the particle, and `id` the one that users see.
cdef struct Node:
    int64_t key, id, place
    int32_t first_edge


@cython.final
@cython.no_gc
cdef class Structure:
    cdef Buffer memory
    cdef int32_t n, leader
    cdef int64_t lowest_id
    # One more node ends the last vertex's neighbours.
    cdef Node *nodes
    cdef int32_t *neighbours

    cdef inline int32_t degree(self, int32_t vertex) noexcept:
        check_index(vertex, self.n)
        return self.nodes[vertex + 1].first_edge - self.nodes[vertex].first_edge

    cdef inline int32_t *neighbours_of(self, int32_t vertex) noexcept:
        check_index(vertex, self.n)
        return self.neighbours + self.nodes[vertex].first_edge

    cdef bint has_edge(self, int32_t first, int32_t second) noexcept
    cdef void find_leader(self) noexcept


cdef Structure new_structure(int32_t n, int64_t n_ends)


cdef struct ChangedSite:
    Site site
    int32_t vertex


@cython.final
@cython.no_gc
cdef class ChangedSites:
    cdef Map row_of
    cdef Buffer rows

    cdef inline ChangedSite *at(self, int64_t row) noexcept:
        check_index(row, self.rows.count)
        return <ChangedSite *>self.rows.data + row

    cdef inline Site *find(self, int32_t vertex) noexcept:
        cdef int32_t row = entry_for(&self.row_of, vertex).value
        return &self.at(row).site if row >= 0 else NULL

    cdef Site *add(self, int32_t vertex, const Site *site) noexcept


cdef struct Column:
    const char *start
    Py_ssize_t stride


# The records of one topology within a batch, and its snapshot while that needs them.
cdef struct Group:
    int64_t label, lowest_id
    int32_t kind, n, first_row
    PyObject *snapshot


@cython.final
@cython.no_gc
cdef class Batch:
    cdef object arrays
    cdef Column sites, keys, members
    cdef const int64_t *id
    cdef Buffer groups, next_rows
    cdef int64_t n_waiting

    cdef inline const Site *site(self, int64_t row) noexcept:
        return <Site *>(self.sites.start + row * self.sites.stride)

    cdef inline int64_t key(self, int64_t row) noexcept:
        return (<int64_t *>(self.keys.start + row * self.keys.stride))[0]

    cdef inline const Member *member(self, int64_t row) noexcept:
        return <Member *>(self.members.start + row * self.members.stride)

    cdef void group_rows(self, int32_t n_rows) noexcept
    cdef void release(self, int32_t group) noexcept


@cython.final
@cython.no_gc
cdef class Snapshot:
    cdef readonly int32_t kind, n
    cdef readonly int64_t label, lowest_id
    cdef Structure structure
    cdef Buffer sites
    # Until it is arranged: where its records are.
    cdef Batch batch
    cdef int32_t group
    # While it is live: where its sites are, but for those in `changes`, which may be None.
    cdef Graph graph
    cdef ChangedSites changes

    cdef inline Structure arranged(self):
        if self.structure is None:
            self.arrange()
        return self.structure

    cdef inline const Site *site(self, int32_t vertex) noexcept:
        """Once it is arranged."""
        check_index(vertex, self.n)
        if self.graph is None:
            return <Site *>self.sites.data + vertex
        cdef const Site *site = NULL if self.changes is None else self.changes.find(vertex)
        if site != NULL:
            return site
        return self.graph.particles.site + self.graph.find(self.structure.nodes[vertex].key)

    cdef int arrange(self) except -1
    cdef void freeze(self) noexcept


cdef Snapshot new_snapshot(Structure structure, int32_t kind, Graph graph)
cpdef list snapshots_of(records, ids)


cdef struct SortKey:
    int64_t major, minor, row


cdef const SortKey *sort_keys(SortKey *keys, int64_t count) noexcept
