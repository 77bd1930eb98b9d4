cimport cython
from libc.stdint cimport int32_t

from ...kernels._buffer cimport Buffer
from ...kernels._c cimport Site
from ._snapshot cimport ChangedSites, Snapshot, Structure


@cython.final
@cython.no_gc
cdef class Revision:
    cdef Snapshot base
    cdef int32_t kind, n
    # Every vertex whose species, position or edges were named, and those that were appended.
    cdef ChangedSites changes
    # For each pair of vertices that was named, whether it is an edge now.
    cdef dict edges
    # After `connect`: all vertices and edges, and if there are several pieces, that of each vertex.
    cdef Structure structure
    cdef int32_t n_pieces
    cdef Buffer piece_numbers

    cdef inline const Site *site(self, int32_t vertex) noexcept:
        cdef const Site *site = self.changes.find(vertex)
        return site if site != NULL else self.base.site(vertex)

    cdef inline int32_t piece_of(self, int32_t vertex) noexcept:
        return (<int32_t *>self.piece_numbers.data)[vertex] if self.n_pieces > 1 else 0

    cdef Site *changed(self, int32_t vertex) noexcept
    cdef int32_t append(self, const Site *site) noexcept
    cdef int set_edge(self, int32_t first, int32_t second, bint is_edge) except -1
    cdef bint names_edge(self, int32_t first, int32_t second) except -1
    cdef bint was_edge(self, int32_t first, int32_t second) except -1
    cdef int connect(self) except -1
    cdef void number_pieces(self) noexcept
    cdef list pieces(self)


cdef Revision new_revision(Snapshot base)
