"""The operations of topology reactions. They call the user's functions only when those are due."""

import numpy as np

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort

from ...halo._exchange cimport Halo
from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport (
    AFTER_EDITS, ALL_FORCES, GHOSTS, LATE, LINKS, NOTHING, RATES, RESOLVE, SEARCH, SYNCHRONISE, TURNOVER,
    Operation,
)
from ...kernels._workspace cimport Event, Workspace
from ..step._conflicts cimport CLOSING, EXCLUSIVE, LOST, SHARED, Conflicts
from ..step._resolver cimport EventLog, RuleOwner
from ._editor cimport Editor
from ._walks cimport Walks

from ...kernels._workspace import EVENT

# Within one topology, a pair reacts only if no path of `too_few_hops` bonds joins it.
CONDITION = np.dtype([
    ("too_few_hops", "i4"), ("asks_rate", "i4"), ("joins", "i4"), ("forbids_rings", "i4"),
    ("retypes", "i4", 2),
])

# Turns a topology's label into the name of another thing: its fusion with one of a lower label.
cdef int64_t FUSION = 0x2545F4914F6CDD1D
# An audit costs a second round of claims, so after the first steps with events only some have one.
cdef int64_t AUDIT_STRIDE = 32


cdef struct Condition:
    int32_t too_few_hops, asks_rate, joins, forbids_rings
    int32_t retypes[2]


@cython.final
cdef class RefreshRates(Operation):
    """Has the rate functions asked about each topology that has a member without rates."""

    cdef Halo halo
    cdef Particles particles
    cdef RowBuffer has_recipes, unrated
    cdef object rate

    def __init__(self, Halo halo, has_recipes, rate):
        """`has_recipes` is by kind. `rate` takes slots, on all ranks."""
        super().__init__("apply", SYNCHRONISE, LINKS, RATES)
        self.halo, self.particles, self.rate = halo, halo.particles, rate
        self.has_recipes, self.unrated = rows_from(np.asarray(has_recipes, np.int32)), RowBuffer(4)

    cpdef int run(self) except -1:
        cdef int32_t slot, kind
        self.unrated.count = 0
        for slot in range(self.particles.count):
            kind = self.particles.member(slot).kind
            if kind >= 0 and isnan(self.particles.rates(slot)[0]):
                if self.has_recipes.int_at(kind) and self.particles.owns(slot):
                    self.unrated.push(slot)
        if self.halo.reductions.anywhere(self.unrated.count > 0):
            self.rate(self.unrated.to_array(np.int32))
        return NOTHING


cdef class TopologyRules(RuleOwner):
    """A topology is a thing to claim, beside its particles, and a hash names its arbiter."""

    cdef Halo halo
    cdef bint claims_topologies, shares_them

    cdef void add_claims(self, Conflicts conflicts, RowBuffer events, int32_t index) noexcept:
        cdef int32_t access = SHARED if self.shares_them else EXCLUSIVE
        RuleOwner.add_claims(self, conflicts, events, index)
        if self.claims_topologies:
            self.claim_topologies(conflicts, events, index, access, access)

    cdef inline int64_t label_of(self, int32_t slot) noexcept:
        return self.particles.member(slot).topology if slot >= 0 else -1

    cdef void claim_topologies(self, Conflicts conflicts, RowBuffer events, int32_t index,
                               int32_t to_first, int32_t to_second) noexcept:
        cdef const Event *event = <Event *>events.at(index)
        cdef int64_t first = self.label_of(event.first), second = self.label_of(event.second)
        if first == second and to_first == SHARED:
            to_first = to_second
        if first != -1:
            conflicts.claim(events, index, ~first, self.arbiter_of(first), to_first)
        if second not in (-1, first):
            conflicts.claim(events, index, ~second, self.arbiter_of(second), to_second)

    cdef inline int32_t arbiter_of(self, int64_t label) noexcept:
        return (<uint64_t>label * 0x9E3779B97F4A7C15ULL >> 32) % self.halo.reductions.size


@cython.final
cdef class LocalRules(TopologyRules):
    """By default, an event stands in the way of another only if it undoes one of its conditions.

    A new type closes the topology to later events. And of the fusions in which a topology has the
    higher label, only one takes place: so the fusions of a step form trees, and close no ring that
    the rules forbid. A large network soon has a low label, and then takes up any number of others.
    """

    cdef Editor editor
    cdef Walks walks
    cdef Conflicts trial
    cdef RowBuffer conditions, asking
    cdef int64_t[::1] contended, won
    cdef RefreshRates rates
    cdef object spatial_rates, throttling
    cdef bint limits_hops, asks_rates, is_automatic, retypes, forbids_rings, is_audited
    cdef int64_t n_busy_steps
    cdef public double timestep

    def __init__(self, kernels, rules, Editor editor, conditions, str conflicts, bint meets_recipes,
                 RefreshRates rates, spatial_rates, throttling):
        """`conditions` has a CONDITION for each of the editor's effects. `meets_recipes` says whether
        recipes contend with these events. `rates` is None in a model without recipes. `spatial_rates`
        gives the rate of each of some EVENT records, on all ranks.
        """
        super().__init__("apply", kernels, rules, RESOLVE, LINKS)
        self.halo, self.editor, self.walks = kernels.halo, editor, Walks(editor.network)
        self.rates, self.spatial_rates, self.throttling = rates, spatial_rates, throttling
        self.conditions, self.asking = rows_from(conditions), RowBuffer(sizeof(Event))
        self.contended, self.won = throttling.contended, throttling.won
        self.limits_hops = conditions["too_few_hops"].max() > 1
        self.asks_rates = conditions["asks_rate"].any()
        self.retypes, self.forbids_rings = conditions["retypes"].any(), conditions["forbids_rings"].any()
        self.is_automatic, self.shares_them = conflicts == "auto", conflicts != "topology"
        self.claims_topologies = (
            conflicts == "topology" or meets_recipes or self.is_automatic and self.asks_rates
        )
        self.trial = Conflicts(self.halo) if self.claims_topologies else None
        self.confirms = self.limits_hops or self.asks_rates or self.claims_topologies
        self.claims_anywhere = self.claims_topologies or self.is_automatic and (
            self.retypes or self.forbids_rings
        )

    cdef int32_t entries_for(self, const Event *event) noexcept:
        if not self.condition_of(event).joins:
            return 0
        return 1 + max(self.particles.member(event.first).degree,
                       self.particles.member(event.second).degree)

    cdef void add_claims(self, Conflicts conflicts, RowBuffer events, int32_t index) noexcept:
        if self.is_automatic:  # a rate function may depend on all of a topology
            self.contended[(<Event *>events.at(index)).rule] += 1
            self.claim_needs(conflicts, events, index,
                             self.condition_of(<Event *>events.at(index)).asks_rate)
        else:
            TopologyRules.add_claims(self, conflicts, events, index)

    cdef void claim_needs(self, Conflicts conflicts, RowBuffer events, int32_t index,
                          bint is_exclusive) noexcept:
        cdef const Event *event = <Event *>events.at(index)
        cdef const Condition *condition = self.condition_of(event)
        cdef int64_t first = self.label_of(event.first), second = self.label_of(event.second)
        RuleOwner.add_claims(self, conflicts, events, index)
        if is_exclusive:
            self.claim_topologies(conflicts, events, index, EXCLUSIVE, EXCLUSIVE)
        elif self.retypes or self.claims_topologies:
            self.claim_topologies(conflicts, events, index, CLOSING if condition.retypes[0] else SHARED,
                                  CLOSING if condition.retypes[1] else SHARED)
        if self.forbids_rings and condition.joins and second not in (-1, first):
            first = max(first, second)
            conflicts.claim(events, index, ~(first ^ FUSION), self.arbiter_of(first), EXCLUSIVE)

    cdef inline const Condition *condition_of(self, const Event *event) noexcept:
        return <Condition *>self.conditions.at(event.rule - self.editor.first_rule)

    cdef int confirm(self) except -1:
        if self.limits_hops:
            self.drop_near_pairs()
        if self.asks_rates:
            self.apply_rate_functions()
        self.n_busy_steps += 1
        self.is_audited = self.trial is not None and (
            self.n_busy_steps < AUDIT_STRIDE or self.n_busy_steps % AUDIT_STRIDE == 0
        )
        if self.is_audited:
            self.audit()
        return 0

    cdef int audit(self) except -1:
        """Count the events that would take place if none had to have a topology to itself."""
        cdef int64_t[::1] due = self.throttling.due
        cdef RowBuffer events = RowBuffer(sizeof(Event))
        cdef int32_t k
        for k in range(self.events.count):
            events.append(self.events.at(k))
            self.claim_needs(self.trial, events, k, False)
        self.trial.decide(events, self.halo.any_rank())
        for k in range(events.count):
            due[(<Event *>events.at(k)).rule] += (<Event *>events.at(k)).verdict != LOST
        return 0

    cdef int count_events_in(self, int64_t[::1] counts) except -1:
        cdef int32_t k
        for k in range(self.events.count):
            counts[(<Event *>self.events.at(k)).rule] += 1
        return 0

    cdef int drop_near_pairs(self) except -1:
        cdef const Event *event
        cdef const Member *first
        cdef int32_t k, n_hops
        self.walks.begin_queries()
        for k in range(self.events.count):
            event = <Event *>self.events.at(k)
            first, n_hops = self.particles.member(event.first), self.condition_of(event).too_few_hops
            if n_hops > 1 and first.topology == self.particles.member(event.second).topology:
                self.walks.ask_within(k, event.first, self.particles.id[event.second], n_hops)
        cdef RowBuffer near = self.walks.find_within()
        for k in range(near.count):
            (<Event *>self.events.at(near.int_at(k))).verdict = LOST
        self.drop_lost()
        return 0

    cdef int apply_rate_functions(self) except -1:
        """Those candidates' times were drawn for a rate of 1."""
        cdef Event *event
        cdef int64_t k, row = 0
        cdef double rate
        self.asking.count = 0
        for k in range(self.events.count):
            if self.condition_of(<Event *>self.events.at(k)).asks_rate:
                self.asking.append(self.events.at(k))
        if not self.halo.reductions.anywhere(self.asking.count > 0):
            return 0
        cdef RowBuffer rates = rows_from(self.spatial_rates(self.asking.to_array(EVENT)))
        for k in range(self.events.count):
            event = <Event *>self.events.at(k)
            if self.condition_of(event).asks_rate:
                rate, row = (<double *>rates.at(row))[0], row + 1
                if event.time < rate * self.timestep:
                    event.time /= rate
                else:
                    event.verdict = LOST
        self.drop_lost()
        return 0

    cpdef int run(self) except -1:
        self.particles.widen(self.most_entries)
        self.editor.apply(self.events)
        self.count_events()
        if self.is_audited:
            self.count_events_in(self.throttling.done)
        if self.is_automatic and self.retypes:
            self.count_events_in(self.won)
        if self.rates is not None:
            self.rates.run()  # now, as a rate may depend on positions
        return AFTER_EDITS


@cython.final
cdef class Recipes(TopologyRules):
    """Calls the reaction functions before any other event is applied, so a failure leaves no trace.

    A recipe may touch any member, so it never shares its topology.
    """

    cdef object follow, outcome

    def __init__(self, kernels, rules, follow):
        """`follow` takes EVENT records on all ranks. It returns a function that applies what the
        recipes made of them, and returns what is stale.
        """
        super().__init__("apply", kernels, rules, RESOLVE, LINKS | RATES)
        self.halo, self.follow = kernels.halo, follow
        self.claims_topologies = self.claims_anywhere = True

    cpdef int run(self) except -1:
        self.outcome = None
        if self.halo.reductions.anywhere(self.events.count > 0):
            self.outcome = self.follow(self.events.to_array(EVENT))
        return NOTHING


@cython.final
cdef class ApplyRecipes(Operation):
    """Comes last, as it may put particles into other slots."""

    cdef Recipes recipes

    def __init__(self, Recipes recipes):
        super().__init__("apply", RESOLVE, 0, 0, LATE)
        self.recipes = recipes

    cpdef int run(self) except -1:
        if self.recipes.is_idle or self.recipes.outcome is None:
            return NOTHING
        apply, self.recipes.outcome = self.recipes.outcome, None
        self.recipes.count_events()
        return apply()


@cython.final
cdef class FollowRecipes(Operation):
    """Draws and applies recipes after all other events of a step, so that neither holds up the other.

    One rank draws all recipes of a topology, so it needs no resolver to pick the earliest.
    """

    cdef Workspace workspace
    cdef Halo halo
    cdef EventLog log
    cdef Rules rules
    cdef RowBuffer events
    cdef object follow

    def __init__(self, kernels, Rules rules, follow):
        """`follow` is that of `Recipes`."""
        super().__init__("apply", TURNOVER, SEARCH | GHOSTS | LINKS | RATES)
        self.workspace, self.halo, self.log = kernels.workspace, kernels.halo, kernels.events
        self.rules, self.follow, self.events = rules, follow, RowBuffer(sizeof(Event))

    cpdef int run(self) except -1:
        self.rules.fire_leaders()
        self.workspace.take_events(self.events)
        if not self.halo.reductions.anywhere(self.events.count > 0):
            return NOTHING
        cdef Event *events = <Event *>self.events.data
        cdef int64_t k, count = 0
        qsort(events, self.events.count, sizeof(Event), by_topology_and_time)
        for k in range(self.events.count):
            if not count or events[k].first != events[count - 1].first:
                events[count] = events[k]
                count += 1
        self.events.count = count
        apply = self.follow(self.events.to_array(EVENT))
        for k in range(count):
            self.log.record(events + k, self.workspace)
        return apply()


cdef int by_topology_and_time(const void *first, const void *second) noexcept nogil:
    cdef const Event *a = <const Event *>first
    cdef const Event *b = <const Event *>second
    if a.first != b.first:
        return a.first - b.first
    if a.time != b.time:
        return -1 if a.time < b.time else 1
    return (a.key > b.key) - (a.key < b.key)


@cython.final
cdef class BreakDrawnBonds(Operation):
    """Carries out all that was drawn, without a resolver: each bond breaks on its own."""

    cdef Workspace workspace
    cdef Editor editor
    cdef RowBuffer events

    def __init__(self, Workspace workspace, Editor editor):
        super().__init__("apply", RESOLVE, SEARCH | LINKS)
        self.workspace, self.editor, self.events = workspace, editor, RowBuffer(sizeof(Event))

    cpdef int run(self) except -1:
        self.workspace.take_events(self.events)
        if not self.editor.halo.reductions.anywhere(self.events.count > 0):
            return NOTHING
        self.editor.apply(self.events)
        return ALL_FORCES | RATES
