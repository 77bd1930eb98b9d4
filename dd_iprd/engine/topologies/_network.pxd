cimport cython
from libc.stdint cimport int32_t, int64_t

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
    # While the particles' version is `edited_until`, only these slots changed since `edited_since`.
    cdef RowBuffer edited
    cdef int64_t edited_since, edited_until
    cdef Shell shell
    cdef Rounds after_sorting, after_edits

    cdef inline void begin_edit(self) noexcept:
        """Add the slots that it changes to `changed` or `edited`, and call `end_edit`."""
        if self.particles.version != self.edited_until or self.edited.count > self.particles.count:
            self.edited.count, self.edited_since = 0, self.particles.version

    cdef inline void end_edit(self) noexcept:
        self.edited_until = self.particles.version

    cdef int32_t find(self, const Record *record) noexcept
    cdef void overwrite(self, int32_t slot, const Record *record) noexcept
    cdef int commit(self) except -1
    cdef int share_changes(self) except -1
    cdef bint lacks_members(self) except -1
    cdef int fetch_missing(self, Rounds rounds, bint is_needed) except -1
    cdef bint borrow(self, Peers peers) except -1
