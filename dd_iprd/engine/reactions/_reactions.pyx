"""What the reactions of free particles do. Rule k is the model's reaction k."""

import numpy as np

cimport cython
from libc.math cimport rint, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...kernels._c cimport Period, wrap_point
from ...kernels._particles cimport Record
from ...kernels._random cimport Bits, Poisson
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._rules cimport with_birth
from ...kernels._schedule cimport NOTHING, RESOLVE, SEARCH, Operation
from ...kernels._shapes cimport Key, Shape
from ...kernels._workspace cimport Event
from .._streams cimport CREATION_COUNT, CREATION_KEY, CREATION_PLACE, FISSION, PRODUCT_ID, PRODUCT_PLACE
from ..step._resolver cimport LogEntry, RuleOwner
from ._changes cimport Changes

# A product lies at the first educt plus its share of the offset: the way to the second educt in a
# fusion, a random vector within `radius` in a fission, or of that length if `on_sphere`.
# If a reaction `converts`, its product is the first educt in another state; see LEFT_OUT.
# Products beyond the second are *extras*, which lie within `extra_radius` of the first educt.
OUTCOME = np.dtype([
    ("consumes", "i4", 2), ("products", "i4", 2), ("shares", "f8", 2), ("radius", "f8"),
    ("converts", "i8"), ("left_out", "i8"), ("on_sphere", "i8"), ("marks_births", "i8"),
    ("first_extra", "i8"), ("n_extras", "i8"), ("extra_radius", "f8"),
])


cdef class ParticleReactions(RuleOwner):
    def __init__(self, kernels, outcomes):
        """`outcomes` has an OUTCOME record for each reaction."""
        super().__init__("apply", kernels, range(len(outcomes)))
        self.workspace, self.generator = kernels.workspace, kernels.state.generator
        self.outcomes = rows_from(outcomes)
        model = kernels.model
        self.extras = rows_from(np.array(
            [model.species_ids[name] for r in model.reactions for name in r.products[2:]], np.int32
        ))
        spread = (outcomes["radius"] * abs(outcomes["shares"]).max(axis=1)).max()
        self.barriers = kernels.barriers
        if self.barriers is not None:  # one product may go the whole way, and rebound from a wall
            spread = outcomes["radius"].max() + 4 * self.barriers.largest_radius
        self.changes = Changes(kernels, max(spread, outcomes["extra_radius"].max()))
        self.births = kernels.state.ids.births

    def leave_out(self, rules):
        """Those have another owner."""
        self.rules = sorted(set(self.rules) - set(rules))

    cpdef int run(self) except -1:
        cdef Proposal proposal
        cdef int64_t k
        for k in range(self.events.count):
            self.propose(<Event *>self.events.at(k), NULL, &proposal)
            self.carry_out(&proposal)
        return self.changes.apply(self.changes.peers(), self.most_events)

    cdef void propose(self, const Event *event, const double *separation, Proposal *proposal) noexcept:
        """A fission's `separation` is in units of its radius. By default it is uniform in a ball."""
        proposal.event = event[0]
        self.particles.copy_to(event.first, proposal.educts, sizeof(Record))
        self.particles.copy_to(event.first if event.second < 0 else event.second, proposal.educts + 1,
                               sizeof(Record))
        self.place_products(separation, proposal)

    cdef void place_products(self, const double *separation, Proposal *proposal) noexcept:
        cdef const Event *event = &proposal.event
        cdef const Outcome *outcome = self.outcome_of(event)
        cdef const double *origin = proposal.educts[0].site.x
        cdef double radius = outcome.radius
        cdef double[3] offset, drawn
        cdef int side, axis
        way_between(&self.workspace.period, proposal.educts, offset)
        if outcome.radius and separation == NULL:
            self.generator.draw_point(FISSION, self.workspace.moment.tick, event.key, 1, 0, drawn)
            separation = drawn
            if outcome.on_sphere:
                radius /= sqrt(drawn[0] * drawn[0] + drawn[1] * drawn[1] + drawn[2] * drawn[2])
        for axis in range(3):
            if outcome.radius:
                offset[axis] += radius * separation[axis]
            for side in range(2):
                proposal.products[side].site.x[axis] = origin[axis] + outcome.shares[side] * offset[axis]
        self.name_products(proposal)
        if self.barriers is not None:
            proposal.is_blocked = not self.barriers.place_products(event.rule, proposal.educts,
                                                                   proposal.products)

    cdef void name_products(self, Proposal *proposal) noexcept:
        """Give them their species, a 63-bit hash of the event as a key, and a place in the box."""
        cdef int64_t key = proposal.event.key
        cdef Bits bits = self.generator.draw(PRODUCT_ID, self.workspace.moment.tick, key, key)
        cdef int side
        proposal.is_blocked = False
        proposal.products[0].id = self.key_of(&proposal.event, bits.first)
        proposal.products[1].id = self.key_of(&proposal.event, bits.second)
        for side in range(2):
            proposal.products[side].site.species = self.outcome_of(&proposal.event).products[side]
            wrap_point(&self.workspace.period, proposal.products[side].site.x)

    cdef int64_t key_of(self, const Event *event, uint64_t bits) noexcept:
        if self.outcome_of(event).marks_births:
            return with_birth(bits >> 1, self.workspace.moment.tick)
        return bits >> 1

    cdef void carry_out(self, const Proposal *proposal) noexcept:
        """At the changes' next `apply`."""
        cdef const Event *event = &proposal.event
        cdef const Outcome *outcome = self.outcome_of(event)
        cdef LogEntry entry
        cdef double[3] position
        cdef int side, axis
        if proposal.is_blocked:
            return
        self.log.count(event.rule, 1)
        entry.id, entry.reaction = event.key, event.rule
        for side in range(2):
            entry.educts[side] = (
                proposal.educts[side].id if (event.second if side else event.first) >= 0 else -1
            )
            entry.products[side] = entry.educts[side]  # a catalyst stands on both sides
            if outcome.consumes[side]:
                self.changes.remove(proposal.educts + side)
                entry.products[side] = -1
            if outcome.products[side] >= 0:
                self.changes.add(proposal.products + side)
                self.changes.follow(event.first)
                self.births.note(self.workspace.moment.tick, proposal.products[side].id)
                if outcome.converts:
                    self.changes.hand_down(event.first, outcome.left_out)
                entry.products[side] = proposal.products[side].id
        if outcome.n_extras:
            self.add_extras(proposal)
        if self.log.keeps_entries:
            way_between(&self.workspace.period, proposal.educts, position)
            for axis in range(3):
                position[axis] = proposal.educts[0].site.x[axis] + position[axis] / 2
            wrap_point(&self.workspace.period, position)
            for axis in range(3):
                entry.position[axis] = position[axis]
            self.log.log.append(&entry)

    cdef void add_extras(self, const Proposal *proposal) noexcept:
        cdef const Event *event = &proposal.event
        cdef const Outcome *outcome = self.outcome_of(event)
        cdef uint64_t tick = self.workspace.moment.tick
        cdef Record extra = proposal.products[0]
        cdef double[3] drawn
        cdef int k, axis
        for k in range(outcome.n_extras):
            extra.id = self.key_of(event, self.generator.draw(PRODUCT_ID, tick, event.key, k).first)
            extra.site.species = self.extras.int_at(outcome.first_extra + k)
            self.generator.draw_point(PRODUCT_PLACE, tick, extra.id, 1, 0, drawn)
            for axis in range(3):
                extra.site.x[axis] = proposal.educts[0].site.x[axis] + outcome.extra_radius * drawn[axis]
            wrap_point(&self.workspace.period, extra.site.x)
            if self.barriers is not None:
                self.barriers.place_further(event.rule, proposal.educts, &extra)
            self.changes.add(&extra)
            self.changes.follow(event.first)
            self.births.note(tick, extra.id)


cdef inline void way_between(const Period *period, const Record *pair, double *way) noexcept:
    cdef int axis
    for axis in range(3):
        way[axis] = pair[1].site.x[axis] - pair[0].site.x[axis]
        if period.length[axis]:
            way[axis] -= period.length[axis] * rint(way[axis] / period.length[axis])


@cython.final
cdef class EmitParticles(Operation):
    """Makes the second product of each fission whose educt another owner has changed in place."""

    cdef RuleOwner owner
    cdef ParticleReactions reactions

    def __init__(self, RuleOwner owner, ParticleReactions reactions):
        super().__init__("apply", RESOLVE, SEARCH)
        self.owner, self.reactions = owner, reactions

    cpdef int run(self) except -1:
        if self.owner.is_idle:
            return NOTHING
        cdef ParticleReactions reactions = self.reactions
        cdef RowBuffer events = self.owner.events, entries = reactions.log.log
        cdef Proposal proposal
        cdef const Record *product = proposal.products + 1
        cdef int64_t k
        for k in range(events.count):
            reactions.propose(<Event *>events.at(k), NULL, &proposal)
            if product.site.species >= 0 and not proposal.is_blocked:
                reactions.changes.add(product)
                reactions.changes.follow(proposal.event.first)
                reactions.births.note(reactions.workspace.moment.tick, product.id)
                if reactions.log.keeps_entries:  # the owner has just logged these events
                    (<LogEntry *>entries.at(entries.count - events.count + k)).products[1] = product.id
        return reactions.changes.apply(reactions.changes.peers(), self.owner.most_events)


@cython.final
cdef class CreateParticles(Operation):
    """All ranks draw the same counts without a word, and each makes its share."""

    cdef ParticleReactions reactions
    cdef list sources

    def __init__(self, ParticleReactions reactions):
        super().__init__("apply", RESOLVE, SEARCH)
        self.reactions, self.sources = reactions, []

    def set_sources(self, sources):
        """Each is a reaction's number, its mean count in a step, and its region."""
        self.sources = [(number, Poisson(mean), region) for number, mean, region in sources if mean]

    cpdef int run(self) except -1:
        cdef ParticleReactions reactions = self.reactions
        cdef uint64_t tick = reactions.workspace.moment.tick
        cdef int64_t count, index, key, total = 0
        cdef Proposal proposal
        cdef int32_t number
        cdef Poisson poisson
        cdef Shape region
        for number, poisson, region in self.sources:
            count = poisson.count(reactions.generator.draw(CREATION_COUNT, tick, number, 0).first)
            total, index = total + count, reactions.particles.rank
            while index < count:
                key = reactions.generator.draw(CREATION_KEY, tick, number, index).first
                proposal.event = Event(0, key, number, -1, -1, 0)
                region.sample(reactions.generator, Key(CREATION_PLACE, tick, key),
                              proposal.products[0].site.x)
                proposal.products[1] = proposal.products[0]
                reactions.name_products(&proposal)
                proposal.educts[0] = proposal.educts[1] = proposal.products[0]
                if reactions.outcome_of(&proposal.event).radius:
                    reactions.place_products(NULL, &proposal)
                reactions.carry_out(&proposal)
                index += reactions.changes.halo.reductions.size
        return reactions.changes.apply(reactions.changes.halo.any_rank(), total) if total else NOTHING
