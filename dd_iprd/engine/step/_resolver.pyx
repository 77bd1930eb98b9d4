"""Takes the events that the rule tables drew, picks the winners, and hands them to their owners."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ...halo._reductions cimport MOST_VALUES, News
from ...kernels._buffer cimport address_of
from ...kernels._c cimport wrap_point
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport EARLY, NORMAL, NOTHING, RESOLVE, SEARCH, Operation
from ...kernels._workspace cimport IN_WINDOW, Event, Workspace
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

    `most_events` is the most that any rank had drawn.
    """

    def __init__(self, str name, kernels, rules, int phase=RESOLVE, int needs=0, int order=NORMAL):
        """`rules` are numbers."""
        super().__init__(name, phase, needs, 0, order)
        self.rules, self.particles, self.log = rules, kernels.workspace.particles, kernels.events
        self.space, self.events, self.is_idle = kernels.workspace, RowBuffer(sizeof(Event)), True

    cdef int confirm(self) except -1:
        """Drop the candidates that the kernels let through for lack of knowledge. Collective."""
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


@cython.final
cdef class Resolver(Operation):
    cdef Workspace workspace
    cdef News news
    cdef Conflicts conflicts
    cdef EventLog log
    cdef tuple owners
    cdef RowBuffer owner_of, drawn, contenders, taken
    cdef SumPairs pairs
    cdef bint are_all_idle

    def __init__(self, kernels, owners, SumPairs pairs):
        """`pairs` is the phase PAIRS, or None without `owners`."""
        super().__init__("resolve", RESOLVE, SEARCH, 0, EARLY)
        if len(owners) > MOST_VALUES - 3:
            raise ValueError(f"a step has at most {MOST_VALUES - 3} owners of rules")
        self.workspace, self.news, self.conflicts = kernels.workspace, kernels.news, kernels.conflicts
        self.log, self.owners = kernels.events, tuple(owners)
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
        self.workspace.take_events(self.drawn)
        if self.are_all_idle and self.news.reductions.is_alone and not self.drawn.count:
            return NOTHING
        self.contenders.count, self.are_all_idle = 0, True
        for owner in self.owners:
            owner.most_events, owner.is_idle = 0, True
        while True:
            end = self.admit_drawn()
            if not self.are_all_idle:
                self.pick_winners(end)
            if end == INFINITY:
                return self.deal_out(self.contenders, INFINITY)
            self.draw_from(end)

    cdef double admit_drawn(self) except -1:
        """Make contenders of the drawn events. Returns the time before which all ranks have all."""
        cdef double[MOST_VALUES] values
        cdef int32_t k, index, n_owners = len(self.owners)
        cdef RuleOwner owner
        memset(values, 0, n_owners * sizeof(double))
        for k in range(self.drawn.count):
            values[self.owner_of.int_at((<Event *>self.drawn.at(k)).rule)] += 1
        values[n_owners] = -INFINITY if self.pairs.rules is None else -self.pairs.rules.window_end()
        self.news.share(values, n_owners + 1)
        self.deal_out(self.drawn, -values[n_owners])
        for index in range(n_owners):
            owner = <RuleOwner>self.owners[index]
            if values[index]:
                owner.most_events += <int64_t>values[index]
                owner.is_idle = self.are_all_idle = False
                owner.confirm()
            for k in range(owner.events.count):
                self.contenders.append(owner.events.at(k))
        return -values[n_owners]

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

    cdef int pick_winners(self, double end) except -1:
        """Drop the contenders that lose before the time `end`. Later ones cannot be judged yet."""
        cdef Event *events = <Event *>self.contenders.data
        cdef int32_t k, n_kept = 0
        for k in range(self.contenders.count):
            if events[k].time < end:
                self.owner(events + k).add_claims(self.conflicts, self.contenders, k)
        self.conflicts.decide(self.contenders)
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
        self.workspace.take_events(self.drawn)
