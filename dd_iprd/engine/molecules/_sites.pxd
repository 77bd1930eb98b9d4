cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer
from ..contacts._bodies cimport Bodies
from ..topologies._graph cimport Graph
from ..topologies._network cimport Dependent, Network
from ..topologies._shell cimport Shell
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
    # The bonds that can break, the owned sites that have transitions, and those that are not held.
    cdef RowBuffer bonds, changeable, wanted
    # The ghosts within `depth` springs of an owned site. All but the farthest move with the springs.
    cdef Shell shell
    cdef int32_t depth
    cdef RowBuffer moving_bodies
    # The ids of owned sites whose bonds have another rule than their ghosts know.
    cdef RowBuffer rebound
    cdef int64_t version, surveyed
    # When all was listed: the changes other than reorderings, and the id in each slot.
    cdef int64_t n_edits
    cdef RowBuffer listed_ids

    cdef inline int32_t bond_rule(self, int32_t slot, int32_t other) noexcept:
        cdef int64_t row = self.particles.site[slot].species * self.can_change.count
        return self.bond_rules[row + self.particles.site[other].species] - 1

    cdef inline bint moves(self, int32_t slot) noexcept:
        return self.particles.owns(slot) or self.shell.hops_left(slot) > 0

    cdef inline bint is_listed_by(self, int32_t slot, int32_t other) noexcept:
        """A spring is listed by an owned end before a ghost, and then by the one in the lower slot."""
        if self.particles.owns(slot):
            return other > slot or not self.particles.owns(other)
        return not self.particles.owns(other) and (other > slot or not self.moves(other))

    cdef void survey(self) noexcept
    cdef int update(self) except -1
    cdef int list_all(self) except -1
    cdef void follow_sort(self, int32_t *slots, int64_t count) noexcept
    cdef const int32_t *list_ghosts(self) noexcept
    cdef void list_links(self, int32_t slot, const Member *member, int32_t first_body) noexcept
    cdef void list_bond(self, int32_t slot) noexcept
