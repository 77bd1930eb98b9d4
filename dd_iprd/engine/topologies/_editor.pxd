cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ._network cimport Network
from ._walks cimport Walks


@cython.final
cdef class Editor:
    cdef Network network
    cdef Halo halo
    cdef Particles particles
    cdef Walks walks
    cdef Route route
    cdef object refuse
    cdef int32_t first_rule, most_bonds
    cdef int64_t n_kinds
    cdef RowBuffer effects, in_topologies
    cdef object bond_table
    cdef const char *may_bond
    cdef RowBuffer edits, owners, received, slots, former, record

    cdef int apply(self, RowBuffer events) except -1
    cdef void list_edits(self, RowBuffer events) noexcept
    cdef void edit_particles(self, RowBuffer edits) noexcept
    cdef list bad_bonds(self, RowBuffer edits)
    cdef int undo(self) except -1
    cdef void relabel(self) noexcept
