"""Decides which fired events take place: earliest first, skipping any that needs something taken.

An event names what it claims, and for each claim the rank that arbitrates it. In a round, an event
that is the earliest contender for all of its claims wins. Its rivals drop out, and the rest go
round again. The earliest undecided event always wins, so this ends, and with the same winners as
a serial pass in order of time.

After the claims have gone out, only ranks that have to hear from each other go on talking. Two ranks
stop once no verdict between them says that the matter is OPEN, so none waits for all the others.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...halo._peers cimport Peers
from ...halo._routes cimport Route
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Event


cdef struct Claim:
    int64_t thing
    double time
    int64_t key
    int32_t row
    char access, is_in_the_way


# Added to a verdict that may yet change, or whose event a later claim waits for.
cdef enum:
    OPEN = 4


@cython.final
cdef class Conflicts:
    def __init__(self, Halo halo):
        self.halo, self.route = halo, Route()
        self.claims, self.sorted = RowBuffer(sizeof(Claim)), RowBuffer(sizeof(Claim))
        self.claimants, self.arbiters, self.received = RowBuffer(4), RowBuffer(4), RowBuffer()
        self.states, self.verdicts = RowBuffer(1), RowBuffer(1)
        self.returned, self.worst, self.own_states = RowBuffer(1), RowBuffer(1), RowBuffer(1)

    cdef void claim(self, RowBuffer events, int32_t index, int64_t thing, int32_t arbiter,
                    int32_t access) noexcept:
        """An event claims a thing at most once, and all claims on a thing name the same arbiter.

        Shared claims do not stand in each other's way, nor in that of a later closing one.
        """
        cdef const Event *event = <Event *>events.at(index)
        (<Claim *>self.claims.extend(1))[0] = Claim(thing, event.time, event.key, 0, access, False)
        self.claimants.push(index)
        self.arbiters.push(arbiter)

    cdef int decide(self, RowBuffer events, Peers peers) except -1:
        """Set the verdict of each of this rank's events, and forget the claims.

        Collective among the `peers`, which include all arbiters.
        """
        cdef Route route = self.route
        cdef bint is_alone = self.halo.reductions.is_alone
        cdef RowBuffer own_states = self.states if is_alone else self.own_states
        cdef int32_t k
        for k in range(events.count):
            (<Event *>events.at(k)).verdict = UNDECIDED
        self.gather_claims(peers)
        memset(self.states.resize(self.sorted.count), UNDECIDED, self.sorted.count)
        while True:
            self.judge()
            if is_alone:
                if not self.update(events, self.verdicts.data):
                    break
            else:
                route.send_directly(self.verdicts, route.incoming, self.returned, route.outgoing)
                self.update(events, self.returned.data)
                if not (route.incoming.close_unless(self.verdicts.data, OPEN)
                        | route.outgoing.close_unless(self.returned.data, OPEN)):
                    break
            own_states.resize(self.claimants.count)
            for k in range(self.claimants.count):
                own_states.data[k] = (<Event *>events.at(self.claimants.int_at(k))).verdict
            if not is_alone:
                route.send_directly(own_states, route.outgoing, self.states, route.incoming)
        self.claims.count = self.claimants.count = self.arbiters.count = 0
        return 0

    cdef int gather_claims(self, Peers peers) except -1:
        """Sort those that this rank arbitrates, and put `claimants` in the order of the verdicts."""
        cdef bint is_wanted = False, is_wanted_alone = False
        cdef int64_t k
        self.route.plan(peers, self.arbiters)
        cdef RowBuffer received = self.route.send(self.claims, self.received)
        if not self.halo.reductions.is_alone:
            for k in range(self.claimants.count):
                (<int32_t *>self.arbiters.data)[k] = self.claimants.int_at(
                    self.route.outgoing.order.int_at(k)
                )
            self.claimants, self.arbiters = self.arbiters, self.claimants
        cdef Claim *claims = <Claim *>self.sorted.resize(received.count)
        memcpy(claims, received.data, received.count * sizeof(Claim))
        for k in range(received.count):
            claims[k].row = k
        qsort(claims, received.count, sizeof(Claim), compare)
        for k in range(received.count - 1, -1, -1):
            claims[k].is_in_the_way = is_wanted_alone if claims[k].access == SHARED else is_wanted
            is_wanted, is_wanted_alone = True, is_wanted_alone or claims[k].access == EXCLUSIVE
            if k and claims[k - 1].thing != claims[k].thing:
                is_wanted = is_wanted_alone = False
        return 0

    cdef void judge(self) noexcept:
        """A verdict for each claim that this rank arbitrates, given the `states` of their events."""
        cdef char *verdicts = <char *>self.verdicts.resize(self.sorted.count)
        cdef const Claim *claims = <Claim *>self.sorted.data
        cdef int of_all = WON, of_exclusive = WON, obstacle, verdict, state
        cdef int64_t k
        for k in range(self.sorted.count):
            if k and claims[k].thing != claims[k - 1].thing:
                of_all = of_exclusive = WON
            state = self.states.data[claims[k].row]
            verdict = of_all if claims[k].access == EXCLUSIVE else of_exclusive
            verdicts[claims[k].row] = verdict | OPEN * (
                state == UNDECIDED and (verdict == UNDECIDED or claims[k].is_in_the_way)
            )
            # An earlier winner makes a claim lose, and an earlier loser leaves it free to win.
            obstacle = LOST - state
            of_all = max(of_all, obstacle)
            if claims[k].access != SHARED:
                of_exclusive = max(of_exclusive, obstacle)

    cdef int64_t update(self, RowBuffer events, const char *verdicts) noexcept:
        """Apply the verdicts on this rank's claims. Returns how many events stay undecided."""
        cdef char *worst = <char *>self.worst.zeros(events.count)
        cdef Event *event
        cdef int64_t k, n_undecided = 0
        for k in range(self.claimants.count):
            worst[self.claimants.int_at(k)] = max(worst[self.claimants.int_at(k)], verdicts[k] & ~OPEN)
        for k in range(events.count):
            event = <Event *>events.at(k)
            if event.verdict == UNDECIDED:
                event.verdict = worst[k]
                n_undecided += worst[k] == UNDECIDED
        return n_undecided

    def winners(self, times, claims):
        """Which events win, given their times and (event, thing, is_shared) claims. Collective."""
        cdef RowBuffer events = RowBuffer(sizeof(Event))
        for key, time in enumerate(times):
            (<Event *>events.extend(1))[0] = Event(time, key, 0, -1, -1, 0)
        for index, thing, is_shared in claims:
            self.claim(events, index, thing, thing % self.halo.reductions.size, is_shared)
        self.decide(events, self.halo.any_rank())
        return np.array([(<Event *>events.at(k)).verdict == WON for k in range(events.count)], bool)


cdef int compare(const void *first, const void *second) noexcept nogil:
    cdef const Claim *a = <const Claim *>first
    cdef const Claim *b = <const Claim *>second
    if a.thing != b.thing:
        return -1 if a.thing < b.thing else 1
    if a.time != b.time:
        return -1 if a.time < b.time else 1
    return (a.key > b.key) - (a.key < b.key)
