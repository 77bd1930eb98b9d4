"""Carries out the topology events that need no Python: each changes one or two particles."""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ...halo._routes cimport Route
from ...kernels._buffer cimport address_of
from ...kernels._particles cimport Member, Record
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._workspace cimport Event
from ._network cimport Network
from ._walks cimport Component, Walks


cdef enum:
    KEEP = -1
    FREE = -1


# For each of a reaction's particles, its new species and topology type, or -1 to keep them.
EFFECT = np.dtype([("species", "i4", 2), ("kinds", "i4", 2), ("joins", "i4"), ("parts", "i4")])


cdef struct Effect:
    int32_t species[2]
    int32_t kinds[2]
    int32_t joins, parts


# What one event does to one particle, whose record has the new species.
cdef struct Edit:
    Record record
    int64_t joined, parted, stamp, label
    int32_t reaction, kind


cpdef int64_t joining_place(int64_t tick) noexcept:
    """Behind all that were placed or joined earlier."""
    return (<int64_t>1 << 62) + (tick << 14)


@cython.final
cdef class Editor:
    def __init__(self, Network network, int32_t first_rule, effects, in_topologies, may_bond,
                 int32_t most_bonds, int64_t n_kinds, refuse):
        """`effects` has an EFFECT record for each rule from `first_rule` on.

        The next two are tables of booleans by species. A bond that cannot be is undone, and `refuse`
        is called on all ranks with each one's (effect, id, kind, label, species, partner's species).
        """
        self.network, self.halo, self.particles = network, network.halo, network.particles
        self.walks, self.route, self.refuse = Walks(network), Route(), refuse
        self.first_rule, self.most_bonds, self.n_kinds = first_rule, most_bonds, n_kinds
        self.effects, self.in_topologies = rows_from(effects), rows_from(in_topologies)
        self.bond_table, self.may_bond = may_bond, <char *>address_of(may_bond)
        self.edits = RowBuffer(sizeof(Edit))
        self.owners, self.slots = RowBuffer(4), RowBuffer(4)
        self.received, self.former, self.record = RowBuffer(), RowBuffer(), RowBuffer()

    cdef int apply(self, RowBuffer events) except -1:
        """The topologies that changed lose their rates. There must be room for the new bonds.

        Collective. The reduction that ends the flood also tells whether a rank has met a bond that
        cannot be, or lacks a particle for a new term.
        """
        cdef int32_t k
        self.list_edits(events)
        self.route.plan(self.halo.ghost_peers(), self.owners)
        cdef RowBuffer edits = self.route.send(self.edits, self.received)
        self.edit_particles(edits)
        self.network.share_changes()
        problems = self.bad_bonds(edits)
        cdef double[2] flags = [len(problems), self.network.lacks_members()]
        self.walks.begin_flood()
        for k in range(edits.count):
            if self.particles.member(self.slots.int_at(k)).kind != FREE:
                self.walks.seed(self.slots.int_at(k), (<Edit *>edits.at(k)).stamp)
        self.walks.flood(flags, 2)
        if flags[0]:
            self.undo()
            self.refuse(problems)
        self.relabel()
        self.network.share_changes()
        return self.network.fetch_missing(self.network.after_edits, True) if flags[1] else 0

    cdef void list_edits(self, RowBuffer events) noexcept:
        cdef const Event *event
        cdef const Effect *effect
        cdef Edit *edit
        cdef int32_t k, side, slot, other
        cdef int64_t time
        self.edits.count = self.owners.count = 0
        for k in range(events.count):
            event = <Event *>events.at(k)
            effect = <Effect *>self.effects.at(event.rule - self.first_rule)
            memcpy(&time, &event.time, sizeof(time))
            for side in range(2 if event.second >= 0 else 1):
                slot = event.second if side else event.first
                other = event.first if side else event.second
                edit = <Edit *>self.edits.extend(1)
                self.particles.copy_to(slot, &edit.record, sizeof(Record))
                self.owners.push(edit.record.site.owner)
                edit.record.site.species = effect.species[side]
                edit.reaction = event.rule - self.first_rule
                edit.label = self.particles.member(slot).topology
                edit.kind = self.particles.member(slot).kind
                edit.joined = self.particles.id[other] if effect.joins else -1
                edit.parted = self.particles.id[other] if effect.parts else -1
                # A stamp is a kind below a time. So the latest event that names a kind decides, and
                # within an event the second particle.
                edit.stamp = edit.kind if effect.kinds[side] == KEEP else (
                    (time // self.n_kinds + 1 + side) * self.n_kinds + effect.kinds[side]
                )

    cdef void edit_particles(self, RowBuffer edits) noexcept:
        self.former.restart(self.particles.record_size)
        self.record.restart(self.particles.record_size)
        cdef Record *record = <Record *>self.record.resize(1)
        cdef Member *member = self.particles.member_in(record)
        cdef const Edit *edit
        cdef int32_t k
        self.slots.count = 0
        for k in range(edits.count):
            edit = <Edit *>edits.at(k)
            self.slots.push(self.network.find(&edit.record))
            self.particles.copy_to(self.slots.int_at(k), record, self.record.size)
            self.former.append(record)
            rewire(member, edit.joined, edit.parted)
            if edit.record.site.species != KEEP:
                record.site.species = edit.record.site.species
            if edit.joined >= 0 and edit.kind == FREE:
                member.place, member.kind = joining_place(self.network.graph.workspace.moment.tick), 0
            self.network.overwrite(self.slots.int_at(k), record)

    cdef list bad_bonds(self, RowBuffer edits):
        cdef const Edit *edit
        cdef int32_t k, index, slot, species, other
        cdef int64_t n_species = self.in_topologies.count
        cdef list problems = []
        for k in range(edits.count):
            edit, slot = <Edit *>edits.at(k), self.slots.int_at(k)
            species = self.particles.site[slot].species
            for index in range(self.particles.member(slot).degree):
                other = self.particles.site[self.network.graph.partner(slot, index)].species
                if index >= self.most_bonds or not self.may_bond[species * n_species + other]:
                    problems.append(
                        (edit.reaction, edit.record.id, edit.kind, edit.label, species, other)
                    )
        return problems

    cdef int undo(self) except -1:
        cdef int32_t k
        for k in range(self.slots.count - 1, -1, -1):
            self.network.overwrite(self.slots.int_at(k), <Record *>self.former.at(k))
        return self.network.commit()

    cdef void relabel(self) noexcept:
        """All that the flood has reached."""
        cdef Walks walks = self.walks
        cdef const Component *component
        cdef Member *member
        cdef int32_t k, slot
        for k in range(walks.slots.count):
            slot, component = walks.slots.int_at(k), walks.component_at(k)
            member = self.particles.member(slot)
            if member.degree or (<char *>self.in_topologies.at(self.particles.site[slot].species))[0]:
                member.topology, member.kind = component.label, component.stamp % self.n_kinds
            else:
                member.topology, member.kind, member.place = FREE, FREE, 0
            if self.particles.rates_offset >= 0:
                self.particles.rates(slot)[0] = NAN
            self.network.changed.push(slot)


cdef void rewire(Member *member, int64_t joined, int64_t parted) noexcept:
    """Give it one partner and take one away; -1 is none. Partners stay sorted."""
    cdef int32_t k, n_kept = 0
    for k in range(member.degree):
        member.partners[n_kept] = member.partners[k]
        n_kept += member.partners[k] != parted and member.partners[k] != joined
    for k in range(n_kept, member.degree):
        member.partners[k] = 0
    member.degree = k = n_kept
    if joined >= 0:
        while k and member.partners[k - 1] > joined:
            member.partners[k] = member.partners[k - 1]
            k -= 1
        member.partners[k] = joined
        member.degree += 1
