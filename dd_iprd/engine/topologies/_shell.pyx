"""The held members within some bonds of given ones. A site counts as bonded to its mate."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ...kernels._particles cimport Member
from ...kernels._rows cimport RowBuffer
from ._graph cimport Graph


@cython.final
cdef class Shell:
    def __init__(self, Graph graph):
        self.graph, self.particles = graph, graph.particles
        self.slots, self.queue, self.marks = RowBuffer(4), RowBuffer(4), RowBuffer(4)

    cdef void begin(self) noexcept:
        cdef int64_t k, n_new = max(self.particles.count - self.marks.count, 0)
        for k in range(self.slots.count):
            (<int32_t *>self.marks.at(self.slots.int_at(k)))[0] = 0
        memset(self.marks.extend(n_new), 0, 4 * n_new)
        self.slots.count = self.queue.count = 0

    cdef void reach(self, int32_t slot, int32_t n_hops) noexcept:
        """With so many hops left."""
        if self.hops_left(slot) < 0:
            self.slots.push(slot)
        if self.hops_left(slot) < n_hops:
            (<int32_t *>self.marks.at(slot))[0] = n_hops + 1
            self.queue.push(slot)

    cdef void leave(self, int32_t slot, int32_t n_hops, int32_t shunned, RowBuffer requests) noexcept:
        """Reach its partners with so many hops left, except those that the rank `shunned` owns.

        Those that are not held go to `requests`, unless that is None.
        """
        cdef const Member *member = self.particles.member(slot)
        cdef int64_t mate = self.particles.mating(slot).mate if self.particles.mating_offset >= 0 else -1
        cdef int32_t k, other
        for k in range(member.degree + (mate >= 0)):
            other = self.graph.partner(slot, k) if k < member.degree else self.graph.find(mate)
            if other >= 0:
                if self.particles.site[other].owner != shunned:
                    self.reach(other, n_hops)
            elif requests is not None:
                (<Request *>requests.extend(1))[0] = Request(
                    member.partners[k] if k < member.degree else mate, n_hops
                )

    cdef void spread(self, int32_t shunned, RowBuffer requests) noexcept:
        """`leave` all that were reached, until no hops are left."""
        cdef int64_t done = 0
        cdef int32_t slot
        while done < self.queue.count:
            slot, done = self.queue.int_at(done), done + 1
            if self.hops_left(slot):
                self.leave(slot, self.hops_left(slot) - 1, shunned, requests)
