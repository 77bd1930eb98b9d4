"""Lists the links and bonds of the sites that a rank owns, and lets them act as springs.

In a substep a site feels only its partners. So a rank that also moves the ghosts within some springs
of its own sites can take as many substeps without an exchange. The farthest ghosts go wrong first,
and the error comes one spring nearer with each substep.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...kernels._buffer cimport address_of
from ...kernels._c cimport Period, separation
from ...kernels._particles cimport Mating, Member
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport AFTER_MOVING, CONSTRAIN, EARLY, GHOSTS, LINKS, MOVE, NORMAL, Operation
from ..contacts._bodies cimport Bodies
from ..topologies._network cimport Dependent, Network
from ..topologies._shell cimport Request, Shell
from ._springs cimport Springs


@cython.final
cdef class Sites(Dependent):
    def __init__(self, Network network, Bodies bodies, shapes, watched, bond_rules, bond_lengths,
                 can_change, int32_t most_links, int32_t depth):
        """For each site's body, `shapes` has its position in its molecule, and `watched` the other
        places there whose states matter to it, padded with -1. `bond_rules` numbers the rule of each
        pair of species from 1, as int32. `can_change` is by species. `depth` is the number of substeps
        between two exchanges.
        """
        self.network, self.graph, self.particles = network, network.graph, network.particles
        self.bodies, self.springs = bodies, Springs(bodies, 1 + most_links, len(shapes))
        self.shapes = rows_from(np.asarray(shapes, float))
        self.bond_lengths = rows_from(np.asarray(bond_lengths, float))
        self.watched, self.can_change = [
            rows_from(np.asarray(x, np.int32)) for x in (watched, can_change)
        ]
        self.bond_table, self.bond_rules = bond_rules, <int32_t *>address_of(bond_rules)
        self.bonds, self.changeable = RowBuffer(sizeof(Bond)), RowBuffer(4)
        self.wanted, self.shell, self.depth = RowBuffer(sizeof(Request)), Shell(self.graph), depth
        self.moving_bodies, self.rebound, self.listed_ids = RowBuffer(4), RowBuffer(8), RowBuffer(8)
        self.version = self.surveyed = self.n_edits = -1

    cdef int list_missing(self, RowBuffer requests) except -1:
        self.survey()
        memcpy(requests.extend(self.wanted.count), self.wanted.data, self.wanted.count * sizeof(Request))
        return 0

    cdef void survey(self) noexcept:
        """Find the ghosts that the springs and the transitions need, if any particle has changed."""
        cdef const Member *member
        cdef const int32_t *places
        cdef int32_t slot, first, k
        if self.surveyed == self.particles.version:
            return
        self.surveyed, self.wanted.count = self.particles.version, 0
        self.shell.begin()
        for slot in range(self.particles.count):
            member = self.particles.member(slot)
            first = self.bodies.first_of(member.kind)
            if first < 0 or not self.particles.owns(slot):
                continue
            self.shell.leave(slot, self.depth - 1, self.particles.rank, self.wanted)
            places = <int32_t *>self.watched.at(first + member.place)
            for k in range(self.watched.size // 4):
                if places[k] >= 0 and self.graph.find(member.topology + places[k]) < 0:
                    (<Request *>self.wanted.extend(1))[0] = Request(member.topology + places[k], 0)
        self.shell.spread(self.particles.rank, self.wanted)

    cdef int update(self) except -1:
        """Bring the lists up to date, if any particle has changed. Needs the links."""
        if self.version == self.particles.version:
            return 0
        self.version = self.particles.version
        self.bodies.update()
        cdef int64_t n_edits = self.version - self.particles.n_reorderings
        if (n_edits == self.n_edits and self.listed_ids.count == self.particles.count
                and not self.network.halo.is_divided):
            self.follow_sort(self.springs.chains.slot, self.springs.n_places)
            self.follow_sort(<int32_t *>self.bonds.data, 2 * self.bonds.count)
            self.follow_sort(<int32_t *>self.changeable.data, self.changeable.count)
        else:
            self.list_all()
        self.n_edits = n_edits
        self.listed_ids.resize(self.particles.count)
        memcpy(self.listed_ids.data, self.particles.id, 8 * self.listed_ids.count)
        return 0

    cdef void follow_sort(self, int32_t *slots, int64_t count) noexcept:
        """Padding may name a slot that holds no site, and gets the first one."""
        cdef int64_t k
        for k in range(count):
            slots[k] = max(self.graph.find(self.listed_ids.id_at(slots[k])), 0)

    cdef int list_all(self) except -1:
        cdef int32_t slot, first
        cdef const Member *member
        self.springs.begin()
        self.bonds.count = self.changeable.count = 0
        for slot in range(self.particles.count):
            member = self.particles.member(slot)
            first = self.bodies.first_of(member.kind)
            if first >= 0 and self.particles.owns(slot):
                self.list_links(slot, member, first)
                self.list_bond(slot)
                if self.can_change.int_at(self.particles.site[slot].species):
                    self.changeable.push(slot)
        self.springs.lay_out(self.list_ghosts() if self.network.halo.is_divided
                             else <int32_t *>self.bodies.of_slot.data)
        return 0

    cdef const int32_t *list_ghosts(self) noexcept:
        """The springs between ghosts. Returns the body of each slot that moves, and -1 for others."""
        cdef int32_t *bodies = <int32_t *>memcpy(self.moving_bodies.resize(self.particles.count),
                                                 self.bodies.of_slot.data, 4 * self.particles.count)
        cdef const Member *member
        cdef int32_t k, slot, first
        self.survey()
        for k in range(self.shell.slots.count):
            slot = self.shell.slots.int_at(k)
            if self.moves(slot):
                member = self.particles.member(slot)
                first = self.bodies.first_of(member.kind)
                bodies[slot] = first + member.place
                self.list_links(slot, member, first)
                self.list_bond(slot)
        return bodies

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
        cdef int32_t rule, other = self.graph.find(mating.mate) if mating.mate >= 0 else -1
        if other < 0:
            return
        rule = self.bond_rule(slot, other)
        if rule >= 0 and rule != mating.bond:
            mating.bond = rule
            if self.network.halo.is_divided and self.particles.owns(slot):
                self.rebound.push_id(self.particles.id[slot])
        if self.is_listed_by(slot, other):
            if rule >= 0 and self.particles.owns(slot):
                (<Bond *>self.bonds.extend(1))[0] = Bond(slot, other)
            self.springs.add(slot, 0, other, 0, (<double *>self.bond_lengths.at(mating.bond))[0])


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
        cdef int32_t n_left = self.n_substeps
        cdef int32_t most = self.sites.depth if self.halo.is_divided else n_left
        self.sites.update()
        self.sites.bodies.mover.find_origins()
        while n_left > 0:
            if self.halo.is_divided and self.phase == CONSTRAIN:
                self.halo.refresh_ghosts()
            self.sites.springs.relax(self.substep, min(n_left, most))
            n_left -= most
        return AFTER_MOVING
