cimport cython
from libc.stdint cimport int32_t

from ...halo._exchange cimport Halo
from ...halo._peers cimport Peers
from ...halo._reductions cimport Rounds
from ...kernels._pair_pass cimport PairPass
from ...kernels._particles cimport Particles, Record
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport Operation
from ._graph cimport Graph
from ._shell cimport Shell


cdef class Dependent:
    cdef int list_missing(self, RowBuffer requests) except -1


@cython.final
cdef class Network(Operation):
    cdef Halo halo
    cdef Particles particles
    cdef PairPass pair_pass
    cdef readonly Graph graph
    cdef readonly int32_t n_hops
    cdef readonly list dependents
    cdef RowBuffer changed, wanted, asked, askers, lent, borrowers
    cdef Shell shell
    cdef Rounds after_sorting, after_edits

    cdef int32_t find(self, const Record *record) noexcept
    cdef void overwrite(self, int32_t slot, const Record *record) noexcept
    cdef int commit(self) except -1
    cdef int share_changes(self) except -1
    cdef bint lacks_members(self) except -1
    cdef int fetch_missing(self, Rounds rounds, bint is_needed) except -1
    cdef bint borrow(self, Peers peers) except -1
