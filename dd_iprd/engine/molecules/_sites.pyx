"""Lists the links and bonds of the sites that a rank owns, and lets them act as springs."""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ...halo._exchange cimport Halo
from ...kernels._buffer cimport address_of
from ...kernels._c cimport Period, separation
from ...kernels._particles cimport Mating, Member
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport AFTER_MOVING, CONSTRAIN, EARLY, GHOSTS, LINKS, MOVE, NORMAL, Operation
from ..contacts._bodies cimport Bodies
from ..topologies._network cimport Dependent, Network
from ._springs cimport Springs


@cython.final
cdef class Sites(Dependent):
    def __init__(self, Network network, Bodies bodies, shapes, watched, bond_rules, bond_lengths,
                 can_change, int32_t most_links):
        """For each site's body, `shapes` has its position in its molecule, and `watched` the other
        places there whose states matter to it, padded with -1. `bond_rules` numbers the rule of each
        pair of species from 1, as int32. `can_change` is by species.
        """
        self.network, self.graph, self.particles = network, network.graph, network.particles
        self.bodies, self.springs = bodies, Springs(bodies, 1 + most_links, len(shapes))
        self.shapes = rows_from(np.asarray(shapes, float))
        self.bond_lengths = rows_from(np.asarray(bond_lengths, float))
        self.watched, self.can_change = [
            rows_from(np.asarray(x, np.int32)) for x in (watched, can_change)
        ]
        self.bond_table, self.bond_rules = bond_rules, <int32_t *>address_of(bond_rules)
        self.bonds, self.changeable, self.wanted = RowBuffer(sizeof(Bond)), RowBuffer(4), RowBuffer(8)
        self.version = -1

    cdef int list_missing(self, RowBuffer ids) except -1:
        cdef int64_t k
        self.update()
        for k in range(self.wanted.count):
            ids.push_id(self.wanted.id_at(k))
        return 0

    cdef int update(self) except -1:
        """List everything anew, if any particle has changed. Needs the links."""
        cdef int32_t slot, first
        cdef const Member *member
        if self.version == self.particles.version:
            return 0
        self.version = self.particles.version
        self.bodies.update()
        self.springs.begin()
        self.bonds.count = self.changeable.count = self.wanted.count = 0
        for slot in range(self.particles.count):
            member = self.particles.member(slot)
            first = self.bodies.first_of(member.kind)
            if first >= 0 and self.particles.owns(slot):
                self.list_links(slot, member, first)
                self.list_bond(slot)
                self.list_watched(slot, member, first + member.place)
        self.springs.lay_out(<int32_t *>self.bodies.of_slot.data)
        return 0

    cdef int32_t find(self, int64_t id) noexcept:
        cdef int32_t slot = self.graph.find(id)
        if slot < 0:
            self.wanted.push_id(id)
        return slot

    cdef bint is_listed_by(self, int32_t slot, int32_t other) noexcept:
        """Of two owned sites, the one in the lower slot lists their spring."""
        return other > slot or (other >= 0 and not self.particles.owns(other))

    cdef void list_links(self, int32_t slot, const Member *member, int32_t first_body) noexcept:
        cdef Period plain
        cdef double[3] delta
        cdef const Member *partner
        cdef int32_t k, back, other
        memset(&plain, 0, sizeof(Period))
        for k in range(member.degree):
            other = self.graph.partner(slot, k)
            if self.is_listed_by(slot, other):
                partner, back = self.particles.member(other), 0
                while partner.partners[back] != self.particles.id[slot]:
                    back += 1
                self.springs.add(slot, 1 + k, other, 1 + back, sqrt(separation(
                    &plain, <double *>self.shapes.at(first_body + member.place),
                    <double *>self.shapes.at(first_body + partner.place), delta,
                )))

    cdef void list_bond(self, int32_t slot) noexcept:
        """A bond takes the rule of its ends' species. With none, it keeps its last and cannot break."""
        cdef Mating *mating = self.particles.mating(slot)
        cdef int32_t rule, other = self.find(mating.mate) if mating.mate >= 0 else -1
        if other < 0:
            return
        rule = self.bond_rule(slot, other)
        if rule >= 0:
            mating.bond = rule
        if self.is_listed_by(slot, other):
            if rule >= 0:
                (<Bond *>self.bonds.extend(1))[0] = Bond(slot, other)
            self.springs.add(slot, 0, other, 0, (<double *>self.bond_lengths.at(mating.bond))[0])

    cdef void list_watched(self, int32_t slot, const Member *member, int32_t body) noexcept:
        cdef const int32_t *places = <int32_t *>self.watched.at(body)
        cdef int32_t k
        for k in range(self.watched.size // 4):
            if places[k] >= 0:
                self.find(member.topology + places[k])
        if self.can_change.int_at(self.particles.site[slot].species):
            self.changeable.push(slot)


@cython.final
cdef class RelaxSprings(Operation):
    """Lets the springs alone move the sites: before the noise, or after overlaps are removed."""

    cdef Sites sites
    cdef Halo halo
    cdef public double substep
    cdef public int32_t n_substeps

    def __init__(self, Sites sites, int phase):
        if phase == MOVE:
            super().__init__("move", MOVE, LINKS | GHOSTS, 0, EARLY)
        else:
            super().__init__("springs", CONSTRAIN, LINKS, 0, NORMAL)
        self.sites, self.halo = sites, sites.network.halo

    cpdef int run(self) except -1:
        self.sites.update()
        self.sites.bodies.mover.find_origins()
        if not self.halo.is_divided:
            self.sites.springs.relax(self.substep, self.n_substeps)
            return AFTER_MOVING
        for _ in range(self.n_substeps):
            if self.phase == CONSTRAIN:
                self.halo.refresh_ghosts()
            self.sites.springs.relax(self.substep, 1)
        return AFTER_MOVING
