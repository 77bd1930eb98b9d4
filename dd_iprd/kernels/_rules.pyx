"""Finds the reaction candidates that fire.

Each candidate draws a waiting time, keyed by its rule and its ids, and fires if that is within the
rule's time step. Only the owner of its first particle draws, so it fires once.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ._buffer cimport Buffer, address_of, append_to
from ._c cimport SCREEN_BLOCK, SHORT_TABLE, Close, Site, lowest_set_bit, prefetch, unit_exponential
from ._particles cimport Member
from ._rows cimport RowBuffer
from ._workspace cimport DRAWS, IN_WINDOW, Candidates, Event, Part, Workspace

from .tables import group_rows

# `kinds` are the topology types that the particles need, or -1. A `rate_index` other than -1 takes
# the rate from that column of the particle's own `rates`, and an infinite `rate` lets every
# candidate through, with the time for a rate of 1. From `mate_species` on, four are for sites.
# No pair reacts across the plane at z = `membrane`, which is infinite if it is no wall for them.
# `newborn_factor` multiplies the rate if just one of the particles was born in the step before.
RULE = np.dtype([
    ("rate", "f8"), ("newborn_factor", "f8"), ("timestep", "f8"), ("radius2", "f8"),
    ("least_energy", "f8"), ("membrane", "f8"),
    ("number", "i4"), ("first_species", "i4"), ("stream", "u4"), ("rate_index", "i4"),
    ("relation", "i4"), ("kinds", "i4", 2), ("mate_species", "i4"), ("place", "i4"),
    ("other_place", "i4"), ("other_species", "i4"), ("of_topologies", "i4"),
])

cdef enum:
    FEWEST_EVENTS = 1 << 15  # that a thread may always hold

# Candidates that stay the same from step to step, in the order of their rules' educts.
cdef struct ListedBonds:
    int64_t first_id[DRAWS]
    int64_t second_id[DRAWS]
    uint32_t stream[DRAWS]
    int32_t rule[DRAWS]
    int32_t first[DRAWS]
    int32_t second[DRAWS]
    int32_t count


# How two members may stand to each other: in any way, without a bond, in different topologies, or
# as two sites of which neither has a mate. Or neither has any bond, or the second is free.
cpdef enum Relation:
    ANY, UNBONDED, APART, UNMATED, LONE, FREE_SECOND


@cython.final
cdef class Rules:
    def __init__(self, Workspace workspace, rules, groups, n_groups):
        """`rules` are RULE records; `groups` gives the species, class or kind of each."""
        self.workspace, self.particles = workspace, workspace.particles
        self.rule_array, self.start_array = group_rows(rules, groups, n_groups)
        self.rule = <Rule *>address_of(self.rule_array)
        self.start = <int32_t *>address_of(self.start_array)
        self.n_groups, self.screens = n_groups, RowBuffer(8 * max(n_groups, SHORT_TABLE))
        self.window_ends = RowBuffer(sizeof(double))
        self.reach2 = rules["radius2"].max(initial=0)
        self.needs_energies = (rules["least_energy"] > -np.inf).any()

    def set_timesteps(self, double for_particles, double for_topologies):
        """A step of 0 turns those rules off."""
        cdef Rule *rule
        cdef int32_t k
        for k in range(self.start[self.n_groups]):
            rule = self.rule + k
            rule.timestep = for_topologies if rule.of_topologies else for_particles
            if rule.timestep and rule.rate == INFINITY and rule.rate_index < 0:
                rule.timestep = INFINITY
        self.has_screens = False

    cdef void make_screens(self) noexcept:
        """Row k is for the k-th rule of each species; see `screen` in c/random.h."""
        cdef const Rule *rule
        cdef int32_t species, turn, n_turns = 0
        for species in range(self.n_groups):
            n_turns = max(n_turns, self.start[species + 1] - self.start[species])
        self.screens.zeros(n_turns)
        for species in range(self.n_groups):
            for turn in range(self.start[species + 1] - self.start[species]):
                rule = self.rule + self.start[species] + turn
                (<int64_t *>self.screens.at(turn))[species] = <int64_t>rule.stream << 32 | <int64_t>min(
                    rule.rate * rule.newborn_factor * rule.timestep * 2.0**32 + 1, 2.0**32 - 1
                )
        self.has_screens = True

    cdef void fire_singles(self) noexcept:
        """Draw for every owned particle and every rule of its species."""
        if not self.has_screens:
            self.make_screens()
        self.workspace.run(fire_part, <void *>self)

    cdef void fire_leaders(self) noexcept:
        """Draw for every topology whose leader is owned, and every rule of its kind."""
        self.workspace.run(fire_leaders_part, <void *>self)

    cdef void stage(self, Part *part, int32_t rule, int32_t first, int32_t second) noexcept nogil:
        cdef Candidates *waiting = &part.candidates
        cdef int32_t k = waiting.count
        waiting.rule[k], waiting.first[k], waiting.second[k] = rule, first, second
        prefetch(self.particles.id + first)
        prefetch(self.particles.id + second)
        waiting.count = k + 1
        if k + 1 == DRAWS:
            self.draw(part)

    cdef void propose_slots(self, Part *part) noexcept nogil:
        """A vector loop rules out nearly all candidates, so only the rest are staged."""
        cdef int32_t[SCREEN_BLOCK] found
        cdef int32_t k, turn, base = part.low
        while base < part.high:
            for turn in range(self.screens.count):
                for k in range(self.workspace.loops.screen(
                    self.workspace.moment, <int64_t *>self.screens.at(turn), self.n_groups,
                    self.particles.site, self.particles.id, self.particles.rank, base,
                    min(base + SCREEN_BLOCK, part.high), found,
                )):
                    self.stage(part, self.start[self.particles.site[found[k]].species] + turn,
                               found[k], -1)
            base += SCREEN_BLOCK

    cdef void propose_pairs(self, Part *part) noexcept nogil:
        """Stage the candidates among `part.close`. The caller ends its pass with `draw`."""
        cdef const Close *close = &part.close
        cdef const int32_t *start = self.start
        cdef int32_t k, rule, base = 0
        cdef uint64_t marks
        while base < close.count:  # a mask spares a branch that could not be predicted
            marks = 0
            for k in range(min(base + 64, close.count) - 1, base - 1, -1):
                marks = 2 * marks + (start[close.kind[k]] < start[close.kind[k] + 1])
            while marks:
                k = base + lowest_set_bit(marks)
                marks &= marks - 1
                for rule in range(start[close.kind[k]], start[close.kind[k] + 1]):
                    if close.r2[k] < self.rule[rule].radius2:
                        self.stage(part, rule, close.first[k], close.second[k])
            base += 64

    cdef void propose_leaders(self, Part *part) noexcept nogil:
        cdef const Member *member
        cdef int32_t slot, rule
        for slot in range(part.low, part.high):
            member = self.particles.member(slot)
            if member.topology == self.particles.id[slot] and self.particles.owns(slot):
                for rule in range(self.start[member.kind], self.start[member.kind + 1]):
                    self.stage(part, rule, slot, -1)

    cdef void propose_bonds(self, Part *part) noexcept nogil:
        """Like `propose_pairs`, for bonds whose energies are set."""
        cdef const Close *close = &part.close
        cdef int32_t k, rule
        for k in range(close.count):
            for rule in range(self.start[close.kind[k]], self.start[close.kind[k] + 1]):
                if close.energy[k] > self.rule[rule].least_energy:
                    self.stage(part, rule, close.first[k], close.second[k])

    cdef void list_bonds(self, Part *part, Buffer *blocks) noexcept nogil:
        """Add the candidates among `part.close` to `blocks`, unless the rules need energies."""
        cdef const Close *close = &part.close
        cdef const int64_t *ids = self.particles.id
        cdef ListedBonds *block = <ListedBonds *>blocks.data + blocks.count - 1 if blocks.count else NULL
        cdef int32_t k, n, rule, first, second
        for k in range(close.count):
            for rule in range(self.start[close.kind[k]], self.start[close.kind[k] + 1]):
                if block == NULL or block.count == DRAWS:
                    block = <ListedBonds *>append_to(blocks, sizeof(ListedBonds))
                    block.count = 0
                first, second, n = close.first[k], close.second[k], block.count
                if self.is_reversed(self.rule + rule, first, second):
                    first, second = second, first
                block.rule[n], block.first[n], block.second[n] = rule, first, second
                block.first_id[n], block.second_id[n] = ids[first], ids[second]
                block.stream[n], block.count = self.rule[rule].stream, n + 1

    cdef void propose_listed(self, Part *part, const Buffer *blocks) noexcept nogil:
        """Stage the few listed candidates whose bits could fire the fastest of the rules."""
        cdef const ListedBonds *block
        cdef uint64_t[DRAWS] time_bits, key_bits
        cdef double chance = 0
        cdef int64_t index
        cdef int32_t k
        for k in range(self.start[self.n_groups]):
            if self.rule[k].timestep:
                chance = max(chance, self.rule[k].rate * self.rule[k].timestep)
        cdef uint64_t most = <uint64_t>(min(chance, 1.0) * 2.0**63) + 2048  # beyond any rounding
        for index in range(blocks.count):
            block = <ListedBonds *>blocks.data + index
            self.workspace.loops.draw(self.workspace.moment, block.first_id, block.second_id,
                                      block.stream, block.count, time_bits, key_bits)
            for k in range(block.count):
                if time_bits[k] >> 1 <= most:
                    self.stage(part, block.rule[k], block.first[k], block.second[k])

    cdef inline bint is_reversed(self, const Rule *rule, int32_t first, int32_t second) noexcept nogil:
        cdef const Site *site = self.particles.site
        # A rule for a group of species names only one of them, so it may name neither of these.
        if (site[first].species == rule.first_species) == (site[second].species == rule.first_species):
            return self.particles.id[second] < self.particles.id[first]
        return site[first].species != rule.first_species

    cdef bint admits(self, const Rule *rule, int32_t first, int32_t second) noexcept nogil:
        """Whether the topologies of the particles, in this order, suit the rule."""
        if rule.relation == UNMATED:
            return self.particles.mating(first).mate < 0 and self.particles.mating(second).mate < 0
        if rule.relation == LONE:
            return not self.particles.member(first).degree and (
                second < 0 or not self.particles.member(second).degree
            )
        if rule.relation == FREE_SECOND and self.particles.member(second).kind >= 0:
            return False
        if rule.kinds[0] < 0:
            return True
        cdef const Member *member = self.particles.member(first)
        cdef int32_t k
        if member.kind != rule.kinds[0] or rule.kinds[1] < 0:
            return member.kind == rule.kinds[0]
        for k in range(member.degree if rule.relation == UNBONDED else 0):
            if member.partners[k] == self.particles.id[second]:
                return False
        return self.particles.member(second).kind == rule.kinds[1] and (
            rule.relation != APART or member.topology != self.particles.member(second).topology
        )

    cdef void open_window(self, double start, const char *taken) noexcept:
        """Make the next pass keep only the earliest events from the time `start` on, so that it
        holds a few for each particle. `taken`, if given, marks slots whose events cannot win.

        Candidates that wait for a rate function have no time yet, so the first window keeps all.
        """
        cdef int32_t number
        self.window_start, self.taken = start, taken
        self.window_ends.resize(self.workspace.n_threads)
        for number in range(self.window_ends.count):
            (<double *>self.window_ends.at(number))[0] = INFINITY

    cdef double window_end(self) noexcept:
        """The pass has kept all events before this time."""
        cdef double end = INFINITY
        cdef int32_t number
        for number in range(self.window_ends.count):
            end = min(end, (<double *>self.window_ends.at(number))[0])
        return end

    cdef bint is_in_window(self, Part *part, const Rule *rule, double time) noexcept nogil:
        if rule.rate == INFINITY:
            return self.window_start == 0
        # Only at powers of two, in case nothing can be spared.
        cdef int64_t count = part.events.count
        if not count & count - 1 and count >= FEWEST_EVENTS + 2 * (part.high - part.low):
            self.narrow_window(part)
        return self.window_start <= time < (<double *>self.window_ends.at(part.number))[0]

    cdef void narrow_window(self, Part *part) noexcept nogil:
        cdef Event *events = <Event *>part.events.data
        cdef int64_t k, n_timed = 0, n_kept = 0
        cdef double end = 0
        for k in range(part.events.count):
            if events[k].verdict == IN_WINDOW:
                n_timed, end = n_timed + 1, end + events[k].time
        if 2 * n_timed < part.events.count or not end / n_timed > self.window_start:
            return
        (<double *>self.window_ends.at(part.number))[0] = end = end / n_timed
        for k in range(part.events.count):
            events[n_kept] = events[k]
            n_kept += events[k].verdict != IN_WINDOW or events[k].time < end
        part.events.count = n_kept

    cdef void draw(self, Part *part) noexcept nogil:
        """Decide the staged candidates, and add those that fire to the part's events."""
        cdef Candidates *waiting = &part.candidates
        cdef const Site *site = self.particles.site
        cdef const int64_t *ids = self.particles.id
        cdef const Rule *rule
        cdef int32_t k, first, second
        cdef double time, rate
        cdef uint64_t tick = self.workspace.moment.tick
        if not waiting.count:
            return
        for k in range(waiting.count):
            rule, first, second = self.rule + waiting.rule[k], waiting.first[k], waiting.second[k]
            if second >= 0 and self.is_reversed(rule, first, second):
                first, second = second, first
                waiting.first[k], waiting.second[k] = first, second
            waiting.first_id[k], waiting.second_id[k] = ids[first], ids[second] if second >= 0 else -1
            waiting.stream[k] = rule.stream
        self.workspace.loops.draw(self.workspace.moment, waiting.first_id, waiting.second_id,
                                  waiting.stream, waiting.count, waiting.time_bits, waiting.key_bits)
        for k in range(waiting.count):
            rule, first, second = self.rule + waiting.rule[k], waiting.first[k], waiting.second[k]
            rate = 1 if rule.rate == INFINITY else rule.rate
            if rule.rate_index >= 0:
                rate = self.particles.rates(first)[rule.rate_index]
            if rule.newborn_factor != 1 and (
                is_newborn(waiting.first_id[k], tick) != is_newborn(waiting.second_id[k], tick)
            ):
                rate *= rule.newborn_factor
            # As -ln(1 - u) > u, nearly every candidate is ruled out without the logarithm.
            if <int64_t>(waiting.time_bits[k] >> 1) > rate * rule.timestep * 2.0**63:
                continue
            time = unit_exponential(waiting.time_bits[k]) / rate
            if not time < rule.timestep or site[first].owner != self.particles.rank:
                continue
            if second >= 0 and (
                (site[first].x[2] - rule.membrane) * (site[second].x[2] - rule.membrane) < 0
            ):
                continue
            if not self.admits(rule, first, second):
                first, second = second, first
                if first < 0 or site[first].species != site[second].species:
                    continue
                if not self.admits(rule, first, second):
                    continue
            if self.window_ends.count and (
                self.taken and self.taken[first] | self.taken[second]
                or not self.is_in_window(part, rule, time)
            ):
                continue
            (<Event *>append_to(&part.events, sizeof(Event)))[0] = Event(
                time, waiting.key_bits[k] >> 1, rule.number, first, second,
                IN_WINDOW if self.window_ends.count and rule.rate < INFINITY else 0,
            )
        waiting.count = 0


cdef inline bint is_newborn(int64_t key, uint64_t tick) noexcept nogil:
    return key >= 0 and key == with_birth(key, tick + 1022)


cdef void fire_part(void *rules, Part *part) noexcept nogil:
    (<Rules>rules).propose_slots(part)
    (<Rules>rules).draw(part)


cdef void fire_leaders_part(void *rules, Part *part) noexcept nogil:
    (<Rules>rules).propose_leaders(part)
    (<Rules>rules).draw(part)
