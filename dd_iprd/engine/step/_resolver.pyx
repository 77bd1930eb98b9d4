"""Takes the events that the rule tables drew, picks the winners, and hands them to their owners."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...halo._news cimport News
from ...halo._reductions cimport MOST_VALUES
from ...kernels._barriers cimport Barriers
from ...kernels._buffer cimport address_of
from ...kernels._c cimport Site, wrap_point
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport (
    AFTER_SORTING, EARLY, GHOSTS, NORMAL, NOTHING, REPEAT, RESOLVE, SEARCH, Operation,
)
from ...kernels._workspace cimport IN_WINDOW, Event, Workspace
from ..neighbours._neighbour_list cimport HAS_CHANGED, N_FINDINGS, NeighbourList
from ._conflicts cimport LOST, Conflicts
from ._operations cimport SumPairs

LOG_ENTRY = np.dtype([
    ("id", "i8"), ("reaction", "i4"), ("educts", "i8", 2), ("products", "i8", 2), ("position", "f8", 3),
])


@cython.final
cdef class EventLog:
    """The events that a rank has carried out: `totals`, and those of the last step in `recent`."""

    def __init__(self, int32_t n_rules, int32_t n_particle_rules):
        self.totals, self.recent = np.zeros((2, n_rules), np.int64)
        self.total_counts = <int64_t *>address_of(self.totals)
        self.recent_counts = <int64_t *>address_of(self.recent)
        self.n_rules, self.n_particle_rules = n_rules, n_particle_rules
        self.log, self.end_active = RowBuffer(sizeof(LogEntry)), n_rules

    def set_timesteps(self, double for_particles, double for_topologies):
        """Rules that are turned off keep their `recent` counts and their entries."""
        self.first_active = 0 if for_particles else self.n_particle_rules
        self.end_active = self.n_rules if for_topologies else self.n_particle_rules

    cdef void forget_recent(self) noexcept:
        cdef LogEntry *entries = <LogEntry *>self.log.data
        cdef int64_t k, n_kept = 0
        memset(self.recent_counts + self.first_active, 0,
               max(self.end_active - self.first_active, 0) * sizeof(int64_t))
        self.has_recent = self.end_active - self.first_active < self.n_rules
        for k in range(self.log.count):
            entries[n_kept] = entries[k]
            n_kept += not self.first_active <= entries[k].reaction < self.end_active
        self.log.count = n_kept

    cdef LogEntry *record(self, const Event *event, Workspace workspace) noexcept:
        """Count an event whose particles keep their ids. Returns its entry, if entries are kept."""
        self.count(event.rule, 1)
        if not self.keeps_entries:
            return NULL
        cdef Particles particles = workspace.particles
        cdef LogEntry *entry = <LogEntry *>self.log.extend(1)
        cdef int32_t axis, other = event.first if event.second < 0 else event.second
        cdef double[3] middle
        cdef double way, length
        entry.id, entry.reaction = event.key, event.rule
        entry.educts[0] = entry.products[0] = particles.id[event.first]
        entry.educts[1] = entry.products[1] = particles.id[other] if event.second >= 0 else -1
        for axis in range(3):
            way = particles.site[other].x[axis] - particles.site[event.first].x[axis]
            length = workspace.period.length[axis]
            if length:
                way -= length * rint(way / length)
            middle[axis] = particles.site[event.first].x[axis] + way / 2
        wrap_point(&workspace.period, middle)
        for axis in range(3):
            entry.position[axis] = middle[axis]
        return entry

    def entries(self):
        """The last step's events as LOG_ENTRY records, if `keeps_entries`."""
        return self.log.to_array(LOG_ENTRY)


cdef class RuleOwner(Operation):
    """Carries out the `events` of some rules. It is idle in a step in which no rank has any.

    `most_events` is the most that any rank had drawn, and `most_entries` the most that any asks for.
    """

    def __init__(self, str name, kernels, rules, int phase=RESOLVE, int needs=0, int order=NORMAL):
        """`rules` are numbers."""
        super().__init__(name, phase, needs, 0, order)
        self.rules, self.particles, self.log = rules, kernels.workspace.particles, kernels.events
        self.space, self.events, self.is_idle = kernels.workspace, RowBuffer(sizeof(Event)), True

    cdef int confirm(self) except -1:
        """Drop the candidates that the kernels let through for lack of knowledge. Collective."""
        return 0

    cdef int32_t entries_for(self, const Event *event) noexcept:
        """The room that it would need in the columns that hold lists."""
        return 0

    cdef void add_claims(self, Conflicts conflicts, RowBuffer events, int32_t index) noexcept:
        """By default an event claims its particles from their owners."""
        cdef const Event *event = <Event *>events.at(index)
        cdef int32_t slot
        for slot in (event.first, event.second):
            if slot >= 0:
                conflicts.claim(events, index, self.particles.id[slot], self.particles.site[slot].owner,
                                False)

    cdef void drop_lost(self) noexcept:
        cdef Event *events = <Event *>self.events.data
        cdef int64_t k, count = 0
        for k in range(self.events.count):
            events[count] = events[k]
            count += events[k].verdict != LOST
        self.events.count = count

    cdef void count_events(self) noexcept:
        cdef int64_t k
        for k in range(self.events.count):
            self.log.record(<Event *>self.events.at(k), self.space)


# The news of a step: the findings of the search, these, and then a count of events for each owner.
cdef enum:
    NEGATED_END = N_FINDINGS
    MOST_ENTRIES
    FIRST_COUNT
    # After a step with events, so many are expected to have some too.
    BUSY_STEPS = 8


@cython.final
cdef class Resolver(Operation):
    """One reduction tells all ranks whether any has events. Where that is likely, they decide their
    events while it is under way, and start again in the rare case that they could not know enough.
    """

    cdef Halo halo
    cdef NeighbourList neighbours
    cdef double values[MOST_VALUES]
    cdef int32_t n_values, steps_to_calm
    cdef bint may_decide_early
    cdef Workspace workspace
    cdef News news
    cdef Conflicts conflicts
    cdef Barriers barriers
    cdef EventLog log
    cdef tuple owners
    cdef RowBuffer owner_of, drawn, contenders, taken
    cdef SumPairs pairs
    cdef bint are_all_idle

    def __init__(self, kernels, owners, SumPairs pairs):
        """`pairs` is the phase PAIRS, or None without `owners`."""
        super().__init__("resolve", RESOLVE, SEARCH, 0, EARLY)
        self.n_values = FIRST_COUNT + len(owners)
        if self.n_values + 2 > MOST_VALUES:
            raise ValueError(f"a step has at most {MOST_VALUES - 2 - FIRST_COUNT} owners of rules")
        self.halo, self.neighbours = kernels.halo, kernels.neighbours
        self.neighbours.has_resolver = len(owners) > 0
        self.may_decide_early = not any([(<RuleOwner>owner).confirms for owner in owners])
        self.workspace, self.news, self.conflicts = kernels.workspace, kernels.news, kernels.conflicts
        self.log, self.owners, self.barriers = kernels.events, tuple(owners), kernels.barriers
        self.owner_of, self.contenders = RowBuffer(4), RowBuffer(sizeof(Event))
        self.pairs, self.drawn, self.taken = pairs, RowBuffer(sizeof(Event)), RowBuffer(1)
        self.owner_of.zeros(self.log.n_rules)
        for index, owner in enumerate(owners):
            for rule in owner.rules:
                (<int32_t *>self.owner_of.at(rule))[0] = index

    cdef inline RuleOwner owner(self, const Event *event):
        return <RuleOwner>self.owners[self.owner_of.int_at(event.rule)]

    cpdef int run(self) except -1:
        cdef RuleOwner owner
        cdef double end
        if self.log.has_recent:
            self.log.forget_recent()
        if not self.owners:
            return NOTHING
        self.take_events()
        if self.are_all_idle and self.news.reductions.is_alone and not self.drawn.count:
            return NOTHING
        self.contenders.count, self.are_all_idle = 0, True
        for owner in self.owners:
            owner.most_events, owner.most_entries, owner.is_idle = 0, 0, True
        self.post_news()
        cdef bint is_decided = self.halo.is_divided and self.may_decide_early and self.steps_to_calm > 0
        if is_decided:
            self.decide_early()
        self.news.collect(self.values, self.n_values)
        if self.neighbours.awaits_check and not self.neighbours.check(self.values):
            return SEARCH | GHOSTS | AFTER_SORTING | REPEAT
        self.steps_to_calm -= self.steps_to_calm > 0
        end = self.wake_owners()
        if not is_decided or end < INFINITY:
            self.contenders.count = 0
            self.decide_before(end)
        while end < INFINITY:
            self.draw_from(end)
            self.post_news()
            self.news.collect(self.values, self.n_values)
            end = self.wake_owners()
            self.decide_before(end)
        return self.deal_out(self.contenders, INFINITY)

    cdef void take_events(self) noexcept:
        """But for those of pairs that a surface parts."""
        self.workspace.take_events(self.drawn)
        if self.barriers is None:
            return
        cdef const Site *site = self.workspace.particles.site
        cdef Event *events = <Event *>self.drawn.data
        cdef int64_t k, n_kept = 0
        for k in range(self.drawn.count):
            events[n_kept] = events[k]
            n_kept += events[k].second < 0 or self.barriers.may_react(
                events[k].rule, site + events[k].first, site + events[k].second
            )
        self.drawn.count = n_kept

    cdef void post_news(self) noexcept:
        cdef const Event *event
        cdef int64_t k
        memcpy(self.values, self.neighbours.findings, sizeof(self.neighbours.findings))
        memset(self.values + <int>N_FINDINGS, 0, (self.n_values - N_FINDINGS) * sizeof(double))
        self.values[NEGATED_END] = (
            -INFINITY if self.pairs.rules is None else -self.pairs.rules.window_end()
        )
        for k in range(self.drawn.count):
            event = <Event *>self.drawn.at(k)
            self.values[FIRST_COUNT + self.owner_of.int_at(event.rule)] += 1
            self.values[MOST_ENTRIES] = max(self.values[MOST_ENTRIES],
                                            self.owner(event).entries_for(event))
        self.news.post(self.values, self.n_values)

    cdef int decide_early(self) except -1:
        """A rank that knows that this will be in vain takes part without its events."""
        cdef bint is_unchecked = self.neighbours.awaits_check and not self.neighbours.has_rebuilt
        if not (is_unchecked and self.values[<int>HAS_CHANGED] or self.values[NEGATED_END] > -INFINITY):
            memcpy(self.contenders.resize(self.drawn.count), self.drawn.data,
                   self.drawn.count * sizeof(Event))
        return self.pick_winners(INFINITY, True)

    cdef double wake_owners(self) except -1:
        """Those for which any rank has events. Returns the time before which all ranks have all."""
        cdef RuleOwner owner
        cdef int32_t index
        self.news.raise_fault()
        for index in range(self.n_values - FIRST_COUNT):
            if self.values[FIRST_COUNT + index]:
                owner = <RuleOwner>self.owners[index]
                owner.most_events += <int64_t>self.values[FIRST_COUNT + index]
                owner.most_entries = max(owner.most_entries, <int32_t>self.values[MOST_ENTRIES])
                owner.is_idle = self.are_all_idle = False
                self.steps_to_calm = BUSY_STEPS
        return -self.values[NEGATED_END]

    cdef int decide_before(self, double end) except -1:
        """Make contenders of the drawn events, and pick the winners."""
        cdef RuleOwner owner
        cdef int32_t k, index
        if self.are_all_idle:
            return 0
        self.deal_out(self.drawn, end)
        for index in range(self.n_values - FIRST_COUNT):
            owner = <RuleOwner>self.owners[index]
            if self.values[FIRST_COUNT + index] and owner.confirms:
                owner.confirm()
            for k in range(owner.events.count):
                self.contenders.append(owner.events.at(k))
        return self.pick_winners(end, False)

    cdef int deal_out(self, RowBuffer events, double end) except -1:
        """Give the owners their events, but for those that a pass from `end` on would draw again."""
        cdef const Event *event
        cdef int64_t k
        for owner in self.owners:
            (<RuleOwner>owner).events.count = 0
        for k in range(events.count):
            event = <Event *>events.at(k)
            if event.verdict != IN_WINDOW or event.time < end:
                self.owner(event).events.append(event)
        return NOTHING

    cdef int pick_winners(self, double end, bint is_early) except -1:
        """Drop the contenders that lose before the time `end`. Later ones cannot be judged yet."""
        cdef Event *events = <Event *>self.contenders.data
        cdef int32_t k, n_kept = 0
        cdef bint claims_anywhere = False
        cdef RuleOwner owner
        for owner in self.owners:
            claims_anywhere |= owner.claims_anywhere and (is_early or not owner.is_idle)
        for k in range(self.contenders.count):
            if events[k].time < end:
                self.owner(events + k).add_claims(self.conflicts, self.contenders, k)
        self.conflicts.decide(self.contenders,
                              self.halo.any_rank() if claims_anywhere else self.halo.ghost_peers())
        for k in range(self.contenders.count):
            events[n_kept] = events[k]
            n_kept += events[k].verdict != LOST
        self.contenders.count = n_kept
        return 0

    cdef void draw_from(self, double time) noexcept:
        """In a crowd the pass over pairs held only its earliest events. This finds the next."""
        cdef char *taken = <char *>self.taken.zeros(self.workspace.particles.count)
        cdef const Event *event
        cdef int64_t k
        for k in range(self.contenders.count):
            event = <Event *>self.contenders.at(k)
            if event.time < time and event.second >= 0:
                taken[event.first] = taken[event.second] = True
        self.pairs.run_from(time, taken)
        self.take_events()
