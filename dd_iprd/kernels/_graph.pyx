"""The bonds among the particles that a rank holds, as slots.

A member carries its partners' ids. This turns them into slots after each sort, and patches them
when a few particles change. A *loose* slot has a partner that the rank does not hold.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from ._buffer cimport address_of, append_to, drain, drained, push
from ._c cimport GONE
from ._map cimport clear_map, entry_for, store
from ._particles cimport Member
from ._workspace cimport Part, Workspace


@cython.final
cdef class Graph:
    def __init__(self, Workspace workspace, bint has_ghosts):
        self.workspace, self.particles, self.has_ghosts = workspace, workspace.particles, has_ghosts
        clear_map(&self.slots, 0)

    def __dealloc__(self):
        free(self.slots.memory.data)
        free(self.loose.data)
        free(self.found.data)
        free(self.exits.data)

    cdef int make_room(self) except -1:
        """Returns 1 if the links were lost."""
        width = self.particles.record_dtype["partners"].shape[0]
        self.n_linked = self.particles.count
        self.particles.version += 1
        if width == self.width and len(self.piece_array) >= self.particles.count:
            return 0
        self.width = width
        self.link_array = np.empty((self.particles.capacity, width), np.int32)
        self.piece_array = np.zeros(self.particles.capacity, np.int32)
        self.links = <int32_t *>address_of(self.link_array)
        self.piece = <int32_t *>address_of(self.piece_array)
        return 1

    def link_all(self):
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
                push(&self.loose, slot)

    def link_some(self, const int32_t[::1] slots):
        """After these slots were appended or overwritten."""
        cdef Py_ssize_t k, n_loose = 0
        if self.make_room() or self.slots.room < slots.shape[0]:
            self.link_all()
            return
        for k in range(slots.shape[0]):
            store(&self.slots, self.particles.id[slots[k]], slots[k])
            push(&self.loose, slots[k])
        cdef int32_t *loose = <int32_t *>self.loose.data
        for k in range(self.loose.count):
            loose[n_loose] = loose[k]
            n_loose += not self.link(loose[k])
        self.loose.count = n_loose

    cdef bint link(self, int32_t slot) noexcept nogil:
        """Returns whether all partners were found."""
        cdef const Member *member = self.particles.member(slot)
        cdef int32_t *links = self.links + <int64_t>slot * self.width
        cdef int32_t k, signs = 0
        for k in range(member.degree):
            links[k] = entry_for(&self.slots, member.partners[k]).value
            signs |= links[k]
        return signs >= 0

    cdef bint is_loose(self, int32_t slot) noexcept nogil:
        cdef int32_t k, signs = 0
        for k in range(self.particles.member(slot).degree):
            signs |= self.links[<int64_t>slot * self.width + k]
        return signs < 0

    cdef bint is_near_owned(self, int32_t slot, int32_t n_hops) noexcept nogil:
        cdef int32_t k, other
        if self.particles.site[slot].owner == self.particles.rank:
            return True
        for k in range(self.particles.member(slot).degree if n_hops else 0):
            other = self.links[<int64_t>slot * self.width + k]
            if other >= 0 and self.is_near_owned(other, n_hops - 1):
                return True
        return False

    cdef bint is_first(self, const int64_t *turns, int32_t own, int32_t slot, int32_t n_hops) noexcept:
        cdef int32_t k, other
        for k in range(self.particles.member(slot).degree if n_hops else 0):
            other = self.links[<int64_t>slot * self.width + k]
            if other != own and not (turns[own] < turns[other]
                                     and self.is_first(turns, own, other, n_hops - 1)):
                return False
        return True

    def firsts(self, const int32_t[::1] slots, const int64_t[::1] turns, int32_t n_hops):
        """Those owned slots whose turn comes before that of all others within `n_hops` bonds."""
        cdef Py_ssize_t k
        for k in range(slots.shape[0]):
            if self.is_first(&turns[0], slots[k], slots[k], n_hops):
                push(&self.found, slots[k])
        return drained(&self.found)

    def missing(self, int32_t n_hops):
        """Ids, some repeated, that are not held but at most `n_hops` bonds from an owned particle."""
        cdef int32_t index, k, slot
        cdef const Member *member
        for index in range(self.loose.count):
            slot = (<int32_t *>self.loose.data)[index]
            member = self.particles.member(slot)
            for k in range(member.degree if self.is_near_owned(slot, n_hops - 1) else 0):
                if self.links[<int64_t>slot * self.width + k] < 0:
                    (<int64_t *>append_to(&self.found, 8))[0] = member.partners[k]
        return drain(&self.found, np.empty(self.found.count, np.int64))

    def find(self, const int64_t[:] ids):
        """The slot of each member, or -1."""
        cdef Py_ssize_t k
        for k in range(ids.shape[0]):
            push(&self.found, entry_for(&self.slots, ids[k]).value)
        return drained(&self.found)

    def partners_of(self, const int32_t[::1] slots):
        """(rows, slots): each row of the owned `slots` with each of its partners."""
        cdef int32_t row, k
        for row in range(slots.shape[0]):
            for k in range(self.particles.member(slots[row]).degree):
                push(&self.exits, row)
                push(&self.found, self.links[<int64_t>slots[row] * self.width + k])
        return drained(&self.exits), drained(&self.found)

    def explore(self, const int32_t[::1] seeds, int32_t n_pieces):
        """Number, from `n_pieces` on, the new pieces: runs of bonded, owned particles with a seed.

        Returns their slots, piece by piece, and (n, 2) exits: a piece and a ghost bonded to it.
        The numbers stay until `forget`.
        """
        cdef int32_t index, k, slot, other
        cdef int64_t done = 0
        for index in range(seeds.shape[0]):
            if self.piece[seeds[index]]:
                continue
            n_pieces += 1
            self.piece[seeds[index]] = n_pieces
            push(&self.found, seeds[index])
            while done < self.found.count:
                slot = (<int32_t *>self.found.data)[done]
                done += 1
                for k in range(self.particles.member(slot).degree):
                    other = self.links[<int64_t>slot * self.width + k]
                    if self.particles.site[other].owner != self.particles.rank:
                        push(&self.exits, n_pieces - 1)
                        push(&self.exits, other)
                    elif not self.piece[other]:
                        self.piece[other] = n_pieces
                        push(&self.found, other)
        return drained(&self.found), drained(&self.exits).reshape(-1, 2)

    def pieces_of(self, slots):
        return self.piece_array.take(slots) - 1

    def forget(self, slots):
        self.piece_array[slots] = 0


cdef void link_part(void *graph, Part *part) noexcept nogil:
    cdef int32_t slot
    for slot in range(part.low, part.high):
        (<Graph>graph).link(slot)


def rewire(records, const Py_ssize_t[:] rows, const int64_t[:] joined, const int64_t[:] parted):
    """Give each records[row] one partner and take one away; -1 is none. Partners stay sorted."""
    cdef char *members = <char *>address_of(records) + <Py_ssize_t>records.dtype.fields["topology"][1]
    cdef Py_ssize_t index, size = records.dtype.itemsize
    cdef Member *member
    cdef int32_t k, n_kept
    for index in range(rows.shape[0]):
        member = <Member *>(members + rows[index] * size)
        n_kept = 0
        for k in range(member.degree):
            member.partners[n_kept] = member.partners[k]
            n_kept += member.partners[k] != parted[index] and member.partners[k] != joined[index]
        for k in range(n_kept, member.degree):
            member.partners[k] = 0
        member.degree = k = n_kept
        if joined[index] >= 0:
            while k and member.partners[k - 1] > joined[index]:
                member.partners[k] = member.partners[k - 1]
                k -= 1
            member.partners[k] = joined[index]
            member.degree += 1
