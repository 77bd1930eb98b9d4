"""The bonds among the particles that a rank holds, as slots.

A member carries its partners' ids. This turns them into slots after each sort, and patches them
when a few particles change. A *loose* slot has a partner that the rank does not hold.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from ...kernels._buffer cimport address_of
from ...kernels._c cimport GONE
from ...kernels._map cimport clear_map, store
from ...kernels._particles cimport Member
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Part, Workspace


@cython.final
cdef class Graph:
    def __init__(self, Workspace workspace, bint has_ghosts):
        self.workspace, self.particles, self.has_ghosts = workspace, workspace.particles, has_ghosts
        self.loose = RowBuffer(4)
        clear_map(&self.slots, 0)

    def __dealloc__(self):
        free(self.slots.memory.data)

    cdef int make_room(self) except -1:
        """Returns 1 if the links were lost."""
        self.n_linked = self.particles.count
        self.particles.note_reordering()
        if self.width == self.particles.width and self.room >= self.particles.count:
            return 0
        self.width, self.room = self.particles.width, self.particles.capacity
        self.link_array = np.empty((self.room, self.width), np.int32)
        self.links = <int32_t *>address_of(self.link_array)
        return 1

    cdef int link_all(self) except -1:
        cdef int32_t slot, n_members = 0
        self.make_room()
        for slot in range(self.n_linked):
            n_members += self.particles.member(slot).kind >= 0
        clear_map(&self.slots, n_members)
        for slot in range(self.n_linked):
            if self.particles.member(slot).kind >= 0 and self.particles.site[slot].owner != GONE:
                store(&self.slots, self.particles.id[slot], slot)
        self.workspace.run(link_part, <void *>self)
        self.loose.count = 0
        for slot in range(self.n_linked if self.has_ghosts else 0):
            if self.is_loose(slot):
                self.loose.push(slot)
        return 0

    cdef int link_some(self, RowBuffer slots) except -1:
        """After these slots were appended or overwritten."""
        cdef int64_t k, n_loose = 0
        if not slots.count and self.width == self.particles.width:
            return 0
        if self.make_room() or self.slots.room < slots.count:
            return self.link_all()
        for k in range(slots.count):
            store(&self.slots, self.particles.id[slots.int_at(k)], slots.int_at(k))
            self.loose.push(slots.int_at(k))
        cdef int32_t *loose = <int32_t *>self.loose.data
        for k in range(self.loose.count):
            loose[n_loose] = loose[k]
            n_loose += not self.link(loose[k])
        self.loose.count = n_loose
        return 0

    cdef bint link(self, int32_t slot) noexcept nogil:
        """Returns whether all partners were found."""
        cdef const Member *member = self.particles.member(slot)
        cdef int32_t *links = self.links + <int64_t>slot * self.width
        cdef int32_t k, signs = 0
        for k in range(member.degree):
            links[k] = self.find(member.partners[k])
            signs |= links[k]
        return signs >= 0

    cdef bint is_loose(self, int32_t slot) noexcept nogil:
        cdef int32_t k, signs = 0
        for k in range(self.particles.member(slot).degree):
            signs |= self.partner(slot, k)
        return signs < 0

    cdef int32_t hops_to_owned(self, int32_t slot, int32_t most) noexcept:
        """The fewest bonds that lead to an owned particle, or `most` if that is less."""
        cdef int32_t k, other
        if self.particles.owns(slot):
            return 0
        for k in range(self.particles.member(slot).degree):
            other = self.partner(slot, k)
            if other >= 0 and most > 1:
                most = 1 + self.hops_to_owned(other, most - 1)
        return most

    cdef bint is_first(self, const int64_t *turns, int32_t own, int32_t slot, int32_t n_hops) noexcept:
        """Whether the turn of `own` comes before that of all others within `n_hops` of `slot`."""
        cdef int32_t k, other
        for k in range(self.particles.member(slot).degree if n_hops else 0):
            other = self.partner(slot, k)
            if other != own and not (turns[own] < turns[other]
                                     and self.is_first(turns, own, other, n_hops - 1)):
                return False
        return True


cdef void link_part(void *graph, Part *part) noexcept nogil:
    cdef int32_t slot
    for slot in range(part.low, part.high):
        (<Graph>graph).link(slot)
