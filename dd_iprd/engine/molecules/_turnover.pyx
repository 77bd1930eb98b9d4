"""Whole molecules come and go, once the step has moved all sites to where they end up."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort

from ...kernels._random cimport Poisson
from ...kernels._rows cimport RowBuffer
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport AFTER_ADDING, LINKS, NOTHING, TURNOVER, Operation
from ...kernels._workspace cimport Event, Workspace
from .._streams cimport CREATION_COUNT
from ..ids._tables cimport BirthLog
from ..step._conflicts cimport Conflicts
from ..step._resolver cimport EventLog, LogEntry, RuleOwner
from ..topologies._network cimport Network
from ..topologies._walks cimport Walks
from ._placer cimport Placer

# Created molecules take their keys from here on, in the order of their creation.
cdef int64_t FIRST_CREATED_ID = <int64_t>1 << 62


@cython.final
cdef class DecayMolecules(RuleOwner):
    """Removes those whose decay fired, unless they have a bond by then.

    The resolver only tells it that some did. It draws the same events again, for the present slots.
    """

    cdef Workspace workspace
    cdef Rules decays
    cdef Walks walks
    cdef RowBuffer members

    def __init__(self, kernels, rules, Rules decays, Network network):
        super().__init__("turnover", kernels, rules, TURNOVER, LINKS)
        self.workspace, self.decays, self.walks = kernels.workspace, decays, Walks(network)
        self.members = RowBuffer(4)

    cdef void add_claims(self, Conflicts conflicts, RowBuffer events, int32_t index) noexcept:
        pass

    cpdef int run(self) except -1:
        cdef Walks walks = self.walks
        cdef const Event *event
        cdef LogEntry *entry
        cdef int32_t k, slot
        self.decays.fire_leaders()
        self.workspace.take_events(self.events)
        qsort(self.events.data, self.events.count, sizeof(Event), compare)
        walks.begin_flood()
        for k in range(self.events.count):
            walks.seed((<Event *>self.events.at(k)).first, 0)
        walks.flood()
        self.members, walks.slots = walks.slots, self.members
        walks.begin_flood()
        for k in range(self.members.count):
            slot = self.members.int_at(k)
            walks.seed(slot, self.particles.mating(slot).mate >= 0)
        walks.flood()
        for k in range(walks.slots.count):
            if not walks.component_at(k).stamp:
                self.particles.remove(walks.slots.int_at(k))
        slot = -1
        for k in range(self.events.count):
            event = <Event *>self.events.at(k)
            if event.first != slot and not self.particles.owns(event.first):
                entry = self.log.record(event, self.workspace)
                if entry != NULL:
                    entry.products[0] = -1
            slot = event.first
        return AFTER_ADDING


cdef int compare(const void *first, const void *second) noexcept nogil:
    """By molecule, and then by time."""
    cdef const Event *a = <const Event *>first
    cdef const Event *b = <const Event *>second
    return a.first - b.first if a.first != b.first else (a.time > b.time) - (a.time < b.time)


@cython.final
cdef class CreateMolecules(Operation):
    """All ranks draw the same counts. If none is made, no rank talks."""

    cdef Workspace workspace
    cdef EventLog log
    cdef object state
    cdef list sources

    def __init__(self, kernels):
        super().__init__("turnover", TURNOVER)
        self.workspace, self.log, self.state = kernels.workspace, kernels.events, kernels.state
        self.sources = []

    def set_sources(self, sources):
        """Each is a rule's number, its mean count in a step, and its molecule's placer."""
        self.sources = [(number, Poisson(mean), placer) for number, mean, placer in sources if mean]
        if self.sources:
            self.state.ids.expect_births()

    cpdef int run(self) except -1:
        cdef uint64_t tick = self.workspace.moment.tick
        cdef int stale = NOTHING
        cdef int64_t count, first_id
        cdef int32_t number
        cdef Poisson poisson
        cdef Placer placer
        for number, poisson, placer in self.sources:
            count = poisson.count(placer.generator.draw(CREATION_COUNT, tick, number, 0).first)
            if count:
                first_id = FIRST_CREATED_ID + self.state.n_created_sites
                placer.scatter(first_id, count)
                self.state.n_created_sites += count * placer.n_sites
                self.note_births(first_id, first_id + count * placer.n_sites)
                if self.log.keeps_entries:
                    self.record(number, first_id, first_id + count * placer.n_sites)
                else:
                    self.log.count(number, count if self.workspace.particles.rank == 0 else 0)
                stale = AFTER_ADDING
        return stale

    cdef int note_births(self, int64_t first_key, int64_t end_key) except -1:
        """Each rank notes a share."""
        cdef BirthLog births = self.state.ids.births
        cdef int64_t key = first_key + self.workspace.particles.rank, n_ranks = self.state.world.size
        births.break_tick()
        while key < end_key:
            births.note(self.workspace.moment.tick, key)
            key += n_ranks
        return 0

    cdef void record(self, int32_t rule, int64_t first_id, int64_t end_id) noexcept:
        """Each new molecule, on the rank that owns its first site."""
        cdef Event event
        cdef int32_t slot
        cdef int64_t id
        for slot in range(self.workspace.particles.count):
            id = self.workspace.particles.id[slot]
            if first_id <= id < end_id and self.workspace.particles.owns(slot):
                if self.workspace.particles.member(slot).topology == id:
                    event = Event(0, id, rule, slot, -1, 0)
                    self.log.record(&event, self.workspace).educts[0] = -1
