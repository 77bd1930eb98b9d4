"""Finds the reaction candidates that fire.

Each candidate draws a waiting time, keyed by its rule and its ids, and fires if that is within the
rule's horizon (the time step). Only the owner of its first particle draws, so it fires once.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport address_of, append_to
from ._c cimport Close, Site, unit_exponential
from ._workspace cimport DRAWS, Candidates, Event, Part, Workspace

from .tables import group_rows

RULE = np.dtype([
    ("rate", "f8"), ("horizon", "f8"), ("radius2", "f8"), ("number", "i4"),
    ("first_species", "i4"), ("stream", "u4"), ("unused", "i4"),
])


cdef inline void stage(Candidates *waiting, int32_t rule, int32_t first, int32_t second,
                       bint wanted) noexcept nogil:
    """Keeps the candidate only if it is `wanted`, without a branch that could not be predicted."""
    cdef int32_t k = waiting.count
    waiting.rule[k], waiting.first[k], waiting.second[k] = rule, first, second
    waiting.count = k + wanted


@cython.final
cdef class Rules:
    def __init__(self, Workspace workspace, rules, groups, n_groups):
        """`rules` are RULE records; `groups` gives the species or pair class of each."""
        self.workspace, self.particles = workspace, workspace.particles
        self.rule_array, self.start_array = group_rows(rules, groups, n_groups)
        self.rule = <Rule *>address_of(self.rule_array)
        self.start = <int32_t *>address_of(self.start_array)

    def fire_singles(self):
        """Draw for every owned particle and every rule of its species."""
        self.workspace.run(fire_part, <void *>self)

    cdef void propose_slots(self, Part *part) noexcept nogil:
        cdef Candidates *waiting = &part.candidates
        cdef const Site *site = self.particles.site
        cdef const int32_t *start = self.start
        cdef int32_t slot, rule, end, rank = self.particles.rank
        for slot in range(part.low, part.high):
            rule, end = start[site[slot].species], start[site[slot].species + 1]
            while True:
                stage(waiting, rule, slot, -1, (rule < end) & (site[slot].owner == rank))
                if waiting.count == DRAWS:
                    self.draw(part)
                rule += 1
                if rule >= end:
                    break

    cdef void propose_pairs(self, Part *part) noexcept nogil:
        """Stage the candidates among `part.close`. The caller ends its pass with `draw`."""
        cdef const Close *close = &part.close
        cdef Candidates *waiting = &part.candidates
        cdef const int32_t *start = self.start
        cdef int32_t k, rule, end
        for k in range(close.count):
            rule, end = start[close.kind[k]], start[close.kind[k] + 1]
            while True:
                stage(waiting, rule, close.first[k], close.second[k],
                      (rule < end) & (close.r2[k] < self.rule[rule].radius2))
                if waiting.count == DRAWS:
                    self.draw(part)
                rule += 1
                if rule >= end:
                    break

    cdef void draw(self, Part *part) noexcept nogil:
        """Decide the staged candidates, and add those that fire to the part's events."""
        cdef Candidates *waiting = &part.candidates
        cdef const Site *site = self.particles.site
        cdef const int64_t *ids = self.particles.id
        cdef const Rule *rule
        cdef int32_t k, first, second
        cdef double time
        for k in range(waiting.count):
            rule, first, second = self.rule + waiting.rule[k], waiting.first[k], waiting.second[k]
            if second >= 0 and (
                ids[second] < ids[first] if site[first].species == site[second].species
                else site[first].species != rule.first_species
            ):
                first, second = second, first
                waiting.first[k], waiting.second[k] = first, second
            waiting.first_id[k], waiting.second_id[k] = ids[first], ids[second] if second >= 0 else -1
            waiting.stream[k] = rule.stream
        self.workspace.loops.draw(self.workspace.moment, waiting.first_id, waiting.second_id,
                                  waiting.stream, waiting.count, waiting.time_bits, waiting.key_bits)
        for k in range(waiting.count):
            rule = self.rule + waiting.rule[k]
            # As -ln(1 - u) > u, nearly every candidate is ruled out without the logarithm.
            if <int64_t>(waiting.time_bits[k] >> 1) > rule.rate * rule.horizon * 2.0**63:
                continue
            time = unit_exponential(waiting.time_bits[k]) / rule.rate
            if time < rule.horizon and site[waiting.first[k]].owner == self.particles.rank:
                (<Event *>append_to(&part.events, sizeof(Event)))[0] = Event(
                    time, waiting.key_bits[k] >> 1, rule.number, waiting.first[k], waiting.second[k], 0
                )
        waiting.count = 0


cdef void fire_part(void *rules, Part *part) noexcept nogil:
    (<Rules>rules).propose_slots(part)
    (<Rules>rules).draw(part)
