cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer
from ..contacts._bodies cimport Bodies
from ..topologies._graph cimport Graph
from ..topologies._network cimport Dependent, Network
from ._springs cimport Springs


# Two sites, of which the first is owned.
cdef struct Bond:
    int32_t first, second


@cython.final
cdef class Sites(Dependent):
    cdef Particles particles
    cdef Network network
    cdef Graph graph
    cdef Bodies bodies
    cdef Springs springs
    cdef RowBuffer shapes, watched, bond_lengths, can_change
    cdef object bond_table
    cdef const int32_t *bond_rules
    # The bonds that can break, the owned sites that have transitions, and the ids that are not held.
    cdef RowBuffer bonds, changeable, wanted
    cdef int64_t version

    cdef inline int32_t bond_rule(self, int32_t slot, int32_t other) noexcept:
        cdef int64_t row = self.particles.site[slot].species * self.can_change.count
        return self.bond_rules[row + self.particles.site[other].species] - 1

    cdef int update(self) except -1
    cdef int32_t find(self, int64_t id) noexcept
    cdef bint is_listed_by(self, int32_t slot, int32_t other) noexcept
    cdef void list_links(self, int32_t slot, const Member *member, int32_t first_body) noexcept
    cdef void list_bond(self, int32_t slot) noexcept
    cdef void list_watched(self, int32_t slot, const Member *member, int32_t body) noexcept
