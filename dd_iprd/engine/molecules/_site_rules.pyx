"""Bindings, releases and transitions of sites."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._routes cimport Route
from ...kernels._particles cimport Mating, Member, Particles, Record
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._rules cimport Rule, Rules
from ...kernels._schedule cimport AFTER_EDITS, DRAW, LINKS, NOTHING, RESOLVE, Operation
from ...kernels._workspace cimport Event, Part, Workspace
from ..step._resolver cimport RuleOwner
from ..topologies._network cimport Network
from ._sites cimport Bond, Sites


# What a transition asks of its site's mate, unless it names a species.
cpdef enum Mate:
    WHATEVER = -2
    NONE = -1


# What a rule does, unless it names the species that its site becomes.
cpdef enum Effect:
    BINDS = -2
    RELEASES = -1


cdef struct Edit:
    int64_t id, mate
    int32_t effect, bond, species


# An end of a binding or a release matches the species from `first` to `last`, and `becomes`
# another unless that is -1.
cdef struct StateChange:
    int32_t first, last, becomes


cdef inline bint matches(const StateChange *end, int32_t species) noexcept:
    return end.first <= species <= end.last


@cython.final
cdef class DrawSites(Operation):
    """For every bond that can break, and every transition whose conditions hold."""

    cdef Sites sites
    cdef Workspace workspace
    cdef Particles particles
    cdef Rules releases, transitions

    def __init__(self, Sites sites, Rules releases, Rules transitions):
        """Releases are grouped by bond rule and transitions by species; either may be None."""
        super().__init__("draw", DRAW, LINKS)
        self.sites, self.workspace, self.particles = sites, sites.graph.workspace, sites.particles
        self.releases, self.transitions = releases, transitions

    cpdef int run(self) except -1:
        self.sites.update()
        self.workspace.run(draw_part, <void *>self)
        return NOTHING

    cdef void draw_releases(self, Part *part) noexcept nogil:
        cdef const Bond *bond
        cdef int32_t k, rule, group, count = self.sites.bonds.count
        for k in range(self.share(part, count, 0), self.share(part, count, 1)):
            bond = <Bond *>self.sites.bonds.at(k)
            group = self.particles.mating(bond.first).bond
            for rule in range(self.releases.start[group], self.releases.start[group + 1]):
                self.releases.stage(part, rule, bond.first, bond.second)
        self.releases.draw(part)

    cdef void draw_transitions(self, Part *part) noexcept nogil:
        cdef int32_t k, slot, rule, group, count = self.sites.changeable.count
        for k in range(self.share(part, count, 0), self.share(part, count, 1)):
            slot = self.sites.changeable.int_at(k)
            group = self.particles.site[slot].species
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
        return self.particles.site[self.sites.graph.find(id)].species

    cdef inline int32_t share(self, Part *part, int64_t count, int end) noexcept nogil:
        return count * (part.number + end) // self.workspace.n_parts


cdef void draw_part(void *operation, Part *part) noexcept nogil:
    if (<DrawSites>operation).releases is not None:
        (<DrawSites>operation).draw_releases(part)
    if (<DrawSites>operation).transitions is not None:
        (<DrawSites>operation).draw_transitions(part)


@cython.final
cdef class SiteRules(RuleOwner):
    cdef Sites sites
    cdef Network network
    cdef Route route
    cdef int32_t first_rule
    cdef RowBuffer effects, changes, edits, owners, received, record

    def __init__(self, kernels, Sites sites, int32_t first_rule, effects, changes):
        """`effects` has an Effect or a species for each rule from `first_rule` on, and `changes` two
        rows for each that has an Effect.
        """
        super().__init__("apply", kernels, range(first_rule, first_rule + len(effects)), RESOLVE, LINKS)
        self.sites, self.network, self.first_rule, self.route = sites, sites.network, first_rule, Route()
        self.effects, self.edits = rows_from(np.asarray(effects, np.int32)), RowBuffer(sizeof(Edit))
        self.changes = rows_from(np.asarray(changes, np.int32).reshape(-1, 3))
        self.owners, self.received, self.record = RowBuffer(4), RowBuffer(), RowBuffer()

    cpdef int run(self) except -1:
        cdef const Edit *edit
        cdef int32_t k, slot
        self.list_edits()
        self.route.plan(self.network.halo.ghost_peers(), self.owners)
        cdef RowBuffer edits = self.route.send(self.edits, self.received)
        self.record.restart(self.particles.record_size)
        cdef Record *record = <Record *>self.record.resize(1)
        for k in range(edits.count):
            edit = <Edit *>edits.at(k)
            slot = self.network.graph.find(edit.id)
            self.particles.copy_to(slot, record, self.record.size)
            if edit.species >= 0:
                record.site.species = edit.species
            if edit.effect < 0:
                self.particles.mating_in(record)[0] = Mating(edit.mate, edit.bond)
            self.network.overwrite(slot, record)
        # Only a transition can leave a bond without a rule, so the ghosts need its last one no sooner.
        for k in range(self.sites.rebound.count):
            slot = self.network.graph.find(self.sites.rebound.id_at(k))
            if slot >= 0 and self.particles.owns(slot):
                self.network.changed.push(slot)
        self.sites.rebound.count = 0
        self.network.commit()
        self.sites.update()  # a transition may give a bond another rule
        self.count_events()
        return AFTER_EDITS

    cdef void list_edits(self) noexcept:
        cdef const Event *event
        cdef int32_t k, side, slot, other, effect
        self.edits.count = self.owners.count = 0
        for k in range(self.events.count):
            event = <Event *>self.events.at(k)
            effect = self.effects.int_at(event.rule - self.first_rule)
            for side in range(2 if event.second >= 0 else 1):
                slot = event.second if side else event.first
                other = event.first if side else event.second
                (<Edit *>self.edits.extend(1))[0] = Edit(
                    self.particles.id[slot], self.particles.id[other] if effect == BINDS else -1, effect,
                    self.sites.bond_rule(slot, other) if effect == BINDS else 0,
                    effect if effect >= 0 else self.new_species(event, side),
                )
                self.owners.push(self.particles.site[slot].owner)

    cdef int32_t new_species(self, const Event *event, int32_t side) noexcept:
        """Of one site of a binding or a release, or -1. The sites may come in either order."""
        cdef const StateChange *ends = <StateChange *>self.changes.at(2 * (event.rule - self.first_rule))
        cdef int32_t first = self.particles.site[event.first].species
        cdef int32_t second = self.particles.site[event.second].species
        cdef bint is_reversed = (matches(ends, second) + matches(ends + 1, first)
                                 > matches(ends, first) + matches(ends + 1, second))
        cdef const StateChange *end = ends + (side ^ is_reversed)
        return end.becomes if matches(end, second if side else first) else -1
