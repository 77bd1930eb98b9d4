cimport cython
from libc.stdint cimport int8_t, int32_t, uint8_t

from ..kernels._cells cimport Cells
from ..kernels._map cimport Map
from ..kernels._particles cimport Particles
from ..kernels._regions cimport Regions
from ..kernels._rows cimport RowBuffer
from ._peers cimport Peers
from ._reductions cimport Reductions
from ._routes cimport Route


@cython.final
cdef class Halo:
    cdef readonly object world, domains
    cdef readonly Particles particles
    cdef readonly Regions regions
    cdef readonly Reductions reductions
    cdef readonly Peers everyone, neighbours
    cdef readonly bint is_divided
    cdef bint all_are_neighbours, shares_cores
    cdef double neighbourly_reach
    cdef int32_t n_domains
    # Rank by rank, the slots whose positions go out and those that they come into.
    cdef Route ghost_route
    cdef RowBuffer sent, ghosts
    cdef Route route
    cdef RowBuffer slots, ranks, rows, received, flags
    cdef Map lent

    cdef inline Peers ghost_peers(self):
        """These include the owner of every ghost, on all ranks."""
        return self.ghost_route.peers

    cdef Peers any_rank(self)
    cdef Peers peers_within(self, double distance)
    cdef RowBuffer send_to_owners(self, RowBuffer records)
    cdef int add(self, RowBuffer records) except -1
    cdef bint migrate(self, Peers peers, uint8_t *marks, double width) except -1
    cdef void vacate_ghosts(self, uint8_t *marks) noexcept
    cdef int send_ghosts(self) except -1
    cdef int seat_ghosts(self, RowBuffer records) except -1
    cdef void list_sent(self) noexcept
    cdef void pack(self, RowBuffer slots, Py_ssize_t size) noexcept
    cdef void follow_sort(self, Cells cells) noexcept
    cdef int refresh_ghosts(self) except -1
    cdef int share(self, int8_t *values) except -1
    cdef RowBuffer copies_of(self, RowBuffer slots)
    cdef int ask_all(self, Peers peers, RowBuffer rows, RowBuffer into, RowBuffer askers) except -1
    cdef int lend(self, Peers peers, RowBuffer slots, RowBuffer ranks) except -1
    cdef RowBuffer send_near(self, Route route, Peers peers, RowBuffer rows, double margin,
                             RowBuffer sources, RowBuffer into)
