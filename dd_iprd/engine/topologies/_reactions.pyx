"""The operations of topology reactions. They call the user's functions only when those are due."""

import numpy as np

cimport cython
from libc.math cimport isnan
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...halo._exchange cimport Halo
from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport (
    AFTER_EDITS, ALL_FORCES, LATE, LINKS, NOTHING, RATES, RESOLVE, SEARCH, SYNCHRONISE, Operation,
)
from ...kernels._workspace cimport Event, Workspace
from ..step._conflicts cimport LOST, Conflicts
from ..step._resolver cimport RuleOwner
from ._editor cimport Editor
from ._walks cimport Walks

from ...kernels._workspace import EVENT

# Within one topology, a pair reacts only if no path of `too_few_hops` bonds joins it.
CONDITION = np.dtype([("too_few_hops", "i4"), ("asks_rate", "i4")])


cdef struct Condition:
    int32_t too_few_hops, asks_rate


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
        cdef const Event *event = <Event *>events.at(index)
        cdef int64_t label, earlier = -1
        cdef int32_t slot
        RuleOwner.add_claims(self, conflicts, events, index)
        for slot in (event.first, event.second):
            label = self.particles.member(slot).topology if slot >= 0 else -1
            if self.claims_topologies and label not in (-1, earlier):
                conflicts.claim(
                    events, index, ~label,
                    (<uint64_t>label * 0x9E3779B97F4A7C15ULL >> 32) % self.halo.everyone.ranks.count,
                    self.shares_them,
                )
            earlier = label


@cython.final
cdef class LocalRules(TopologyRules):
    cdef Editor editor
    cdef Walks walks
    cdef RowBuffer conditions, asking
    cdef RefreshRates rates
    cdef object spatial_rates
    cdef bint limits_hops, asks_rates
    cdef public double timestep

    def __init__(self, parts, rules, Editor editor, conditions, bint one_at_a_time, RefreshRates rates,
                 spatial_rates):
        """`conditions` has a CONDITION for each of the editor's effects. `rates` is None in a model
        without recipes. `spatial_rates` gives the rate of each of some EVENT records, on all ranks.
        """
        super().__init__("apply", parts, rules, RESOLVE, LINKS)
        self.halo, self.editor, self.walks = parts.halo, editor, Walks(editor.network)
        self.rates, self.spatial_rates = rates, spatial_rates
        self.claims_topologies, self.shares_them = one_at_a_time or rates is not None, not one_at_a_time
        self.conditions, self.asking = rows_from(conditions), RowBuffer(sizeof(Event))
        self.limits_hops = conditions["too_few_hops"].max() > 1
        self.asks_rates = conditions["asks_rate"].any()

    cdef inline const Condition *condition_of(self, const Event *event) noexcept:
        return <Condition *>self.conditions.at(event.rule - self.editor.first_rule)

    cdef int confirm(self) except -1:
        if self.limits_hops:
            self.drop_near_pairs()
        if self.asks_rates:
            self.apply_rate_functions()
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
        self.editor.apply(self.events)
        self.count_events()
        if self.rates is not None:
            self.rates.run()  # now, as a rate may depend on positions
        return AFTER_EDITS


@cython.final
cdef class Recipes(TopologyRules):
    """Calls the reaction functions before any other event is applied, so a failure leaves no trace.

    A recipe may touch any member, so it never shares its topology.
    """

    cdef object follow, outcome

    def __init__(self, parts, rules, follow):
        """`follow` takes EVENT records on all ranks. It returns a function that applies what the
        recipes made of them, and returns what is stale.
        """
        super().__init__("apply", parts, rules, RESOLVE, LINKS | RATES)
        self.halo, self.follow, self.claims_topologies = parts.halo, follow, True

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
