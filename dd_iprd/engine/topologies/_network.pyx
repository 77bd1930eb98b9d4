"""Keeps the bonds of a rank's particles linked, whichever ranks own their partners.

A rank holds every particle that shares a bond, an angle or a dihedral with one of its own. Those
beyond the halo are fetched by id, and are then refreshed like any other ghost.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._peers cimport Peers
from ...halo._reductions cimport Rounds
from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport LINKS, NOTHING, SEARCH, SYNCHRONISE, Operation
from ._graph cimport Graph
from ._shell cimport Request, Shell


cdef class Dependent:
    """Needs further members to be held. Add it to the network's `dependents`."""

    cdef int list_missing(self, RowBuffer requests) except -1:
        """Append a Request for each that is not."""
        return 0


@cython.final
cdef class Network(Operation):
    def __init__(self, kernels, int32_t n_hops):
        """No bonded term spans more than `n_hops` bonds."""
        super().__init__("link", SYNCHRONISE, SEARCH, LINKS)
        self.halo, self.particles, self.pair_pass = (
            kernels.halo, kernels.halo.particles, kernels.pair_pass
        )
        self.graph, self.n_hops = Graph(kernels.workspace, self.halo.is_divided), n_hops
        self.changed, self.wanted, self.dependents = RowBuffer(4), RowBuffer(sizeof(Request)), []
        self.asked, self.askers, self.shell = RowBuffer(), RowBuffer(4), Shell(self.graph)
        self.lent, self.borrowers, self.edited = RowBuffer(4), RowBuffer(4), RowBuffer(4)
        self.after_sorting, self.after_edits = [Rounds(self.halo.reductions, 0.6) for _ in range(2)]

    cpdef int run(self) except -1:
        self.graph.link_all()
        self.fetch_missing(self.after_sorting, False)
        return NOTHING

    cdef int32_t find(self, const Record *record) noexcept:
        """The slot of a held particle, be it a member or free."""
        cdef int32_t slot = self.graph.find(record.id)
        return slot if slot >= 0 else self.pair_pass.cells.find(record)

    cdef void overwrite(self, int32_t slot, const Record *record) noexcept:
        """Change anything but the position of an owned particle. `commit` next."""
        self.begin_edit()
        self.pair_pass.overwrite(slot, record)
        self.changed.push(slot)
        self.end_edit()

    cdef int commit(self) except -1:
        """Bring the changes to all ranks that hold those particles, and link them. Collective."""
        self.share_changes()
        return self.fetch_missing(self.after_edits, False)

    cdef int share_changes(self) except -1:
        """`commit`, but for the members that new bonds call for."""
        cdef RowBuffer copies
        cdef int64_t k
        if self.halo.is_divided:
            copies = self.halo.copies_of(self.changed)
            for k in range(copies.count):
                self.overwrite(self.find(<Record *>copies.at(k)), <Record *>copies.at(k))
        self.begin_edit()
        for k in range(self.changed.count):
            self.edited.push(self.changed.int_at(k))
        self.graph.link_some(self.changed)
        self.end_edit()
        self.changed.count = 0
        return 0

    cdef bint lacks_members(self) except -1:
        """Lists them in `wanted`. Not collective."""
        cdef int32_t index, k, slot, n_hops
        self.wanted.count = 0
        if not self.halo.is_divided:
            return False
        for index in range(self.graph.loose.count):
            slot = self.graph.loose.int_at(index)
            n_hops = self.n_hops - 1 - self.graph.hops_to_owned(slot, self.n_hops)
            for k in range(self.particles.member(slot).degree if n_hops >= 0 else 0):
                if self.graph.partner(slot, k) < 0:
                    (<Request *>self.wanted.extend(1))[0] = Request(
                        self.particles.member(slot).partners[k], n_hops
                    )
        for dependent in self.dependents:
            (<Dependent>dependent).list_missing(self.wanted)
        return self.wanted.count > 0

    cdef int fetch_missing(self, Rounds rounds, bint is_needed) except -1:
        """From the neighbours, and what none of them owns from everyone. Collective.

        `is_needed` says that some rank is known to lack one.
        """
        cdef double is_far = False
        cdef bint lacks, asks_all
        while self.halo.is_divided:
            lacks = self.lacks_members()
            if not is_needed and not rounds.go_on(lacks, &is_far, 1):
                break
            asks_all, is_needed = not is_needed and rounds.has_asked and is_far, False
            is_far = self.borrow(self.halo.everyone if asks_all else self.halo.neighbours)
            if is_far and asks_all:
                raise RuntimeError(f"rank {self.particles.rank} needs particles that no rank owns")
        return 0

    cdef bint borrow(self, Peers peers) except -1:
        """The `wanted` members, and lend what others want. Says whether some did not come."""
        cdef const Request *request
        cdef int32_t k, slot, asker, first = self.particles.count
        cdef int64_t row = 0
        self.halo.ask_all(peers, self.wanted, self.asked, self.askers)
        self.lent.count = self.borrowers.count = 0
        while row < self.asked.count:
            asker = self.askers.int_at(row)
            self.shell.begin()
            while row < self.asked.count and self.askers.int_at(row) == asker:
                request, row = <Request *>self.asked.at(row), row + 1
                slot = self.graph.find(request.id)
                if slot >= 0 and self.particles.owns(slot):
                    self.shell.reach(slot, request.n_hops)
            self.shell.spread(asker, None)
            for k in range(self.shell.slots.count):
                if self.particles.owns(self.shell.slots.int_at(k)):
                    self.lent.push(self.shell.slots.int_at(k))
                    self.borrowers.push(asker)
        self.halo.lend(peers, self.lent, self.borrowers)
        for slot in range(first, self.particles.count):
            self.changed.push(slot)
        self.graph.link_some(self.changed)
        self.changed.count = 0
        for row in range(self.wanted.count):
            if self.graph.find(self.wanted.id_at(row)) < 0:
                return True
        return False
