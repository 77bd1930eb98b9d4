"""The links, bonds, walls and rules of sites.

A *body* is a row of constants: one for each site of each molecule, and one for each other hard sphere.
"""
import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ._buffer cimport Buffer, address_of, append_to, drain, push
from ._c cimport Force, Period, Site, separation
from ._graph cimport Graph
from ._map cimport entry_for
from ._motion cimport Mover
from ._particles cimport Mating, Member, Particles
from ._rules cimport Rule, Rules
from ._springs cimport Springs
from ._workspace cimport Part, Workspace

from ._particles import SITE, padded_zeros

# What a transition asks of its site's mate, unless it names a species.
cpdef enum Mate:
    WHATEVER = -2
    NONE = -1


@cython.final
cdef class Sites:
    cdef Workspace workspace
    cdef Particles particles
    cdef Graph graph
    cdef Mover mover
    cdef Rules transitions, releases
    cdef Springs springs
    cdef object body_table, body_array, anchor_array
    cdef const int32_t[::1] first_bodies, species_bodies
    cdef const int32_t[:, ::1] watched, bond_rules
    cdef const double[:, ::1] shapes
    cdef const double[::1] bond_lengths
    cdef int32_t n_listed, n_anchored, room
    cdef int32_t *body
    cdef Site *anchors
    cdef Buffer ends, bonds, changeable, wanted
    cdef double length_unit
    cdef Force *pushes

    def __init__(self, Graph graph, Mover mover, bodies, shapes, watched, first_bodies, species_bodies,
                 most_links, side):
        """`bodies` are BODY records. For each, `shapes` has its position in its molecule, and
        `watched` the other places there whose states matter to it, padded with -1. The other two
        give the body of each topology kind's first site and of each species, or -1. `side` is the box's
        longest.
        """
        self.workspace, self.particles, self.graph = graph.workspace, graph.particles, graph
        self.mover, self.body_table, self.shapes, self.watched = mover, bodies, shapes, watched
        self.first_bodies, self.species_bodies = first_bodies, species_bodies
        self.springs = Springs(mover, bodies, 1 + most_links, side)

    def __dealloc__(self):
        free(self.ends.data)
        free(self.bonds.data)
        free(self.changeable.data)
        free(self.wanted.data)

    def set_rules(self, bond_rules, bond_lengths, Rules releases, Rules transitions):
        """`bond_rules` numbers the rule of each pair of species, or is -1. Releases are grouped by
        that number and transitions by species; either may be None.
        """
        self.bond_rules, self.bond_lengths = bond_rules, bond_lengths
        self.releases, self.transitions = releases, transitions

    cdef int make_room(self) except -1:
        if self.room >= self.particles.count + 1:
            return 0
        cdef Py_ssize_t room = self.particles.capacity + 1
        old, self.anchor_array = self.anchor_array, padded_zeros(room, SITE)
        if old is not None:
            self.anchor_array[:len(old)] = old
        self.room, self.anchors = room, <Site *>address_of(self.anchor_array)
        self.body_array = padded_zeros(room, np.int32)
        self.body = <int32_t *>address_of(self.body_array)
        return 0

    def relist(self, bint after_sort):
        """List the springs anew. Returns the ids of the mates and watched sites that are not held."""
        cdef int32_t slot, species
        cdef const Member *member
        self.make_room()
        self.springs.begin()
        self.n_listed = self.particles.count
        self.ends.count = self.bonds.count = self.changeable.count = 0
        if after_sort:
            self.n_anchored = 0
        memcpy(self.anchors + self.n_anchored, self.particles.site + self.n_anchored,
               (self.n_listed - self.n_anchored) * sizeof(Site))
        self.n_anchored = self.n_listed
        for slot in range(self.n_listed):
            member, species = self.particles.member(slot), self.particles.site[slot].species
            if self.particles.site[slot].owner != self.particles.rank:
                self.body[slot] = -1
            elif member.kind < 0 or self.first_bodies[member.kind] < 0:
                self.body[slot] = self.species_bodies[species]
            else:
                self.body[slot] = self.first_bodies[member.kind] + member.place
                self.list_links(slot, member)
                self.list_bond(slot)
                self.list_watched(slot, member, species)
        self.springs.lay_out(self.body)
        return drain(&self.wanted, np.empty(self.wanted.count, np.int64))

    cdef int32_t find(self, int64_t id) noexcept:
        cdef int32_t slot = entry_for(&self.graph.slots, id).value
        if slot < 0:
            (<int64_t *>append_to(&self.wanted, sizeof(int64_t)))[0] = id
        return slot

    cdef inline bint is_listed_by(self, int32_t slot, int32_t other) noexcept:
        """Of two owned sites, the one in the lower slot lists their spring."""
        return other > slot or (other >= 0 and self.particles.site[other].owner != self.particles.rank)

    cdef void add_spring(self, int32_t slot, int32_t column, int32_t other, int32_t other_column,
                         double rest) noexcept:
        push(&self.ends, slot)
        push(&self.ends, other)
        self.springs.add(slot, column, other, other_column, rest)

    cdef void list_links(self, int32_t slot, const Member *member) noexcept:
        cdef Period plain
        cdef double[3] delta
        cdef const Member *partner
        cdef int32_t k, back, other, first = self.first_bodies[member.kind]
        memset(&plain, 0, sizeof(Period))
        for k in range(member.degree):
            other = self.graph.links[<int64_t>slot * self.graph.width + k]
            if self.is_listed_by(slot, other):
                partner, back = self.particles.member(other), 0
                while partner.partners[back] != self.particles.id[slot]:
                    back += 1
                self.add_spring(slot, 1 + k, other, 1 + back, sqrt(separation(
                    &plain, &self.shapes[first + member.place, 0],
                    &self.shapes[first + partner.place, 0], delta,
                )))

    cdef void list_bond(self, int32_t slot) noexcept:
        """A bond takes the rule of its ends' species. With none, it keeps its last and cannot break."""
        cdef Mating *mating = self.particles.mating(slot)
        cdef int32_t rule, other = self.find(mating.mate) if mating.mate >= 0 else -1
        if other < 0:
            return
        rule = self.bond_rules[self.particles.site[slot].species, self.particles.site[other].species]
        if rule >= 0:
            mating.bond = rule
        if self.is_listed_by(slot, other):
            if rule >= 0:
                push(&self.bonds, self.ends.count)
            self.add_spring(slot, 0, other, 0, self.bond_lengths[mating.bond])

    cdef void list_watched(self, int32_t slot, const Member *member, int32_t species) noexcept:
        cdef int32_t k
        for k in range(self.watched.shape[1]):
            if self.watched[self.body[slot], k] >= 0:
                self.find(member.topology + self.watched[self.body[slot], k])
        if self.transitions is not None:
            if self.transitions.start[species] < self.transitions.start[species + 1]:
                push(&self.changeable, slot)

    def edges(self):
        """(n, 2) the slots of each link and bond that has an owned end."""
        edges = np.empty((self.ends.count // 2, 2), np.int32)
        memcpy(address_of(edges), self.ends.data, self.ends.count * sizeof(int32_t))
        return edges

    def relax(self, double timestep, int32_t n_substeps):
        """Let the springs alone move the owned sites. Ghosts stay where they are."""
        self.mover.find_origins()
        self.springs.relax(timestep, n_substeps)

    def shove(self, double length_unit):
        """Use up the forces as displacements in that unit or, if it is 0, only reflect."""
        self.length_unit, self.pushes = length_unit, self.particles.force if length_unit else NULL
        self.mover.find_origins()
        self.workspace.run(shove_part, <void *>self)

    def travel(self):
        """A bound on how far any owned particle is from where it was at the last sort."""
        cdef float farthest2 = 0
        cdef int32_t number
        self.workspace.run(travel_part, <void *>self)
        for number in range(self.workspace.n_parts):
            farthest2 = max(farthest2, self.workspace.part(number).farthest2)
        return 1.001 * sqrt(farthest2) / self.mover.motion.inverse_unit

    def fire(self):
        """Draw for every bond that can break, and for every transition whose conditions hold."""
        self.workspace.run(fire_part, <void *>self)

    cdef void fire_share(self, Part *part) noexcept nogil:
        cdef const int32_t *ends
        cdef int32_t slot, rule, group
        cdef const Site *site = self.particles.site
        cdef int64_t k
        if self.releases is not None:
            for k in range(self.share(part, self.bonds.count, 0), self.share(part, self.bonds.count, 1)):
                ends = <int32_t *>self.ends.data + (<int32_t *>self.bonds.data)[k]
                group = self.particles.mating(ends[0]).bond
                for rule in range(self.releases.start[group], self.releases.start[group + 1]):
                    self.releases.stage(part, rule, ends[0], ends[1])
            self.releases.draw(part)
        if self.transitions is None:
            return
        for k in range(self.share(part, self.changeable.count, 0),
                       self.share(part, self.changeable.count, 1)):
            slot = (<int32_t *>self.changeable.data)[k]
            group = site[slot].species
            for rule in range(self.transitions.start[group], self.transitions.start[group + 1]):
                if self.admits(self.transitions.rule + rule, slot):
                    self.transitions.stage(part, rule, slot, -1)
        self.transitions.draw(part)

    cdef bint admits(self, const Rule *rule, int32_t slot) noexcept nogil:
        cdef const Member *member = self.particles.member(slot)
        if rule.place >= 0:
            return member.place == rule.place and (
                self.species_of(member.topology + rule.other_place) == rule.other_species
            )
        cdef int64_t mate = self.particles.mating(slot).mate
        return rule.mate_species in (WHATEVER, NONE if mate < 0 else self.species_of(mate))

    cdef inline int32_t species_of(self, int64_t id) noexcept nogil:
        return self.particles.site[entry_for(&self.graph.slots, id).value].species

    cdef inline int32_t share(self, Part *part, int64_t count, int end) noexcept nogil:
        return count * (part.number + end) // self.workspace.n_parts

    cdef inline int32_t high(self, Part *part) noexcept nogil:
        return min(part.high, self.n_listed)


cdef void shove_part(void *sites, Part *part) noexcept nogil:
    (<Sites>sites).workspace.loops.shove(
        &(<Sites>sites).springs.chains, (<Sites>sites).body, (<Sites>sites).particles.site,
        (<Sites>sites).pushes, (<Sites>sites).length_unit, part.low, (<Sites>sites).high(part),
    )


cdef void travel_part(void *sites, Part *part) noexcept nogil:
    cdef double unit = (<Sites>sites).mover.motion.inverse_unit
    part.farthest2 = unit * unit * (<Sites>sites).workspace.loops.farthest2(
        &(<Sites>sites).workspace.period, (<Sites>sites).particles.site, (<Sites>sites).anchors,
        (<Sites>sites).particles.rank, part.low, (<Sites>sites).high(part),
    )


cdef void fire_part(void *sites, Part *part) noexcept nogil:
    (<Sites>sites).fire_share(part)
