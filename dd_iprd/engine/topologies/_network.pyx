"""Keeps the bonds of a rank's particles linked, whichever ranks own their partners.

A rank holds every particle that shares a bond, an angle or a dihedral with one of its own. Those
beyond the halo are fetched by id, and are then refreshed like any other ghost.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport LINKS, NOTHING, SEARCH, SYNCHRONISE, Operation
from ._graph cimport Graph


cdef class Dependent:
    """Needs further members to be held. Add it to the network's `dependents`."""

    cdef int list_missing(self, RowBuffer ids) except -1:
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
        self.changed, self.wanted, self.dependents = RowBuffer(4), RowBuffer(8), []

    cpdef int run(self) except -1:
        self.graph.link_all()
        self.fetch_missing()
        return NOTHING

    cdef int32_t find(self, const Record *record) noexcept:
        """The slot of a held particle, be it a member or free."""
        cdef int32_t slot = self.graph.find(record.id)
        return slot if slot >= 0 else self.pair_pass.cells.find(record)

    cdef void overwrite(self, int32_t slot, const Record *record) noexcept:
        """Change anything but the position of an owned particle. `commit` next."""
        self.pair_pass.overwrite(slot, record)
        self.changed.push(slot)

    cdef int commit(self) except -1:
        """Bring the changes to all ranks that hold those particles, and link them. Collective."""
        cdef RowBuffer copies
        cdef int64_t k
        if self.halo.is_divided:
            copies = self.halo.copies_of(self.changed)
            for k in range(copies.count):
                self.overwrite(self.find(<Record *>copies.at(k)), <Record *>copies.at(k))
        self.graph.link_some(self.changed)
        self.changed.count = 0
        return self.fetch_missing()

    cdef int fetch_missing(self) except -1:
        cdef int32_t slot, first
        while self.halo.is_divided:
            self.wanted.count, first = 0, self.particles.count
            self.graph.list_missing(self.n_hops, self.wanted)
            for dependent in self.dependents:
                (<Dependent>dependent).list_missing(self.wanted)
            if not self.halo.reductions.anywhere(self.wanted.count > 0):
                break
            self.halo.fetch(self.wanted, &self.graph.slots)
            for slot in range(first, self.particles.count):
                self.changed.push(slot)
            self.graph.link_some(self.changed)
            self.changed.count = 0
        return 0

    def replace(self, slots, records):
        """`overwrite` and `commit` for arrays."""
        cdef RowBuffer places = rows_from(slots), rows = rows_from(records)
        cdef int64_t k
        for k in range(places.count):
            self.overwrite(places.int_at(k), <Record *>rows.at(k))
        self.commit()
