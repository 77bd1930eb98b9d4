cimport cython
from libc.stdint cimport int8_t, int32_t, uint8_t

from ..kernels._cells cimport Cells
from ..kernels._map cimport Map
from ..kernels._particles cimport Particles
from ..kernels._regions cimport Regions
from ..kernels._rows cimport RowBuffer
from ._reductions cimport Reductions
from ._routes cimport Peers, Route


@cython.final
cdef class Halo:
    cdef readonly object world, domains
    cdef readonly Particles particles
    cdef readonly Regions regions
    cdef readonly Reductions reductions
    cdef readonly Peers everyone, neighbours
    cdef readonly bint is_divided
    cdef bint all_are_neighbours
    cdef double neighbourly_reach
    cdef int32_t first_arrival
    # Rank by rank, the slots whose positions go out and those that they come into.
    cdef Route ghost_route
    cdef RowBuffer sent, ghosts
    cdef Route route
    cdef RowBuffer slots, ranks, rows, received, flags

    cdef inline Peers ghost_peers(self):
        """These include the owner of every ghost, on all ranks."""
        return self.ghost_route.peers

    cdef Peers peers_for(self, RowBuffer ranks)
    cdef int add(self, RowBuffer records) except -1
    cdef int migrate(self, double displacement, const uint8_t *marks) except -1
    cdef int send_ghosts(self, double width) except -1
    cdef void pack(self, RowBuffer slots, Py_ssize_t size) noexcept
    cdef void follow_sort(self, Cells cells) noexcept
    cdef int refresh_ghosts(self) except -1
    cdef int share(self, int8_t *values) except -1
    cdef RowBuffer copies_of(self, RowBuffer slots)
    cdef int fetch(self, RowBuffer ids, const Map *slots) except -1
    cdef int borrow(self, Peers peers, RowBuffer ids, const Map *slots) except -1
    cdef RowBuffer send_near(self, Route route, RowBuffer rows, double margin, RowBuffer sources,
                             RowBuffer into)
