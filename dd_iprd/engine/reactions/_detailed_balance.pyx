"""The DetailedBalance handler (iPRD-DB): a paired event is a proposal that the energy may refuse.

Proposals that are near each other change each other's energies, so they take turns: each claims
its neighbourhood, the winners are decided and applied, and the others go round again. That is a
sequential Metropolis chain, whose order does not depend on the ranks.
"""

import numpy as np

cimport cython
from libc.math cimport floor, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._c cimport Site, unit_exponential
from ...kernels._pair_terms cimport PairTerms
from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._workspace cimport Event
from .._streams cimport ACCEPTANCE, FISSION, SEPARATION
from ..step._conflicts cimport WON, Conflicts
from ..step._operations cimport Force
from ._reactions cimport Outcome, ParticleReactions, Proposal


cdef enum:
    MOST_CELLS = 1 << 20


# Mirrors PAIRING. `table` is a fission's row among the separations, or -1.
cdef struct Pairing:
    int32_t is_paired, table
    double log_factor


PAIRING = np.dtype([("is_paired", "i4"), ("table", "i4"), ("log_factor", "f8")])


# A particle whose energy is asked for, the ids to leave out, and its place among the energies.
cdef struct Probe:
    Site site
    int64_t absent[2]
    int64_t place


@cython.final
cdef class DetailedBalance(ParticleReactions):
    cdef Halo halo
    cdef Conflicts conflicts
    cdef PairTerms terms
    cdef list forces
    cdef Route route
    cdef RowBuffer pairings, separations, waiting, turns, probes, sources, received, units, totals
    cdef RowBuffer energies
    cdef public bint weighs_proposals
    cdef double kbt, reach
    cdef double size[3]
    cdef int64_t n_cells[3]

    def __init__(self, kernels, outcomes, pairings, separations):
        """Each row of `separations` is a distribution function, at even steps from 0 to the radius."""
        super().__init__(kernels, outcomes)
        self.weighs_proposals = True
        self.halo, self.conflicts, self.terms = kernels.halo, kernels.conflicts, kernels.force_terms
        self.forces, self.route, self.kbt = kernels.energy_terms(), Route(), kernels.model.kbt
        self.pairings, self.separations = rows_from(pairings), rows_from(separations)
        self.reach, self.size = kernels.neighbours.cutoff, kernels.model.box.size
        for axis in range(3):
            self.n_cells[axis] = <int64_t>min(max(self.size[axis] / (1.001 * self.reach), 1), MOST_CELLS)
        self.waiting, self.turns = RowBuffer(sizeof(Proposal)), RowBuffer(sizeof(Event))
        self.probes, self.sources, self.received = RowBuffer(sizeof(Probe)), RowBuffer(4), RowBuffer()
        self.units, self.totals, self.energies = RowBuffer(8), RowBuffer(8), RowBuffer(8)

    cpdef int run(self) except -1:
        cdef Proposal proposal
        cdef const Event *event
        cdef double[3] separation
        cdef int64_t k
        if not self.weighs_proposals:
            return ParticleReactions.run(self)
        self.waiting.count = 0
        for k in range(self.events.count):
            event = <Event *>self.events.at(k)
            if (<Pairing *>self.pairings.at(event.rule)).is_paired:
                self.draw_separation(event, separation)
                self.propose(event, separation, <Proposal *>self.waiting.extend(1))
            else:
                self.propose(event, NULL, &proposal)
                self.carry_out(&proposal)
        cdef int stale = self.changes.apply(self.changes.peers(), self.most_events)
        while self.halo.reductions.anywhere(self.waiting.count > 0):
            self.take_turns()
            stale |= self.changes.apply(self.changes.peers(), self.most_events)
        return stale

    cdef void draw_separation(self, const Event *event, double *way) noexcept:
        cdef int32_t row = (<Pairing *>self.pairings.at(event.rule)).table
        cdef uint64_t tick = self.workspace.moment.tick
        if row < 0:
            way[0] = way[1] = way[2] = 0
            return
        cdef const double *table = <double *>self.separations.at(row)
        cdef int32_t middle, n_intervals = self.separations.size // 8 - 1, low = 0, high = n_intervals
        cdef double uniform = (
            self.generator.draw(SEPARATION, tick, event.key, event.key).first >> 11
        ) * 2.0**-53
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if table[middle] <= uniform else (low, middle)
        cdef double length = (low + (uniform - table[low]) / (table[high] - table[low])) / n_intervals
        self.generator.draw_point(FISSION, tick, event.key, 1, 0, way)
        length /= sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2])
        way[0], way[1], way[2] = way[0] * length, way[1] * length, way[2] * length

    cdef int take_turns(self) except -1:
        """Decide the proposals that are first in their neighbourhoods. The others go on waiting."""
        cdef Proposal *proposals = <Proposal *>self.waiting.data
        cdef const double *energy
        cdef int32_t k, n_waiting = 0
        self.turns.count = self.probes.count = 0
        for k in range(self.waiting.count):
            self.turns.append(&proposals[k].event)
            self.claim_neighbourhood(proposals + k, k)
        self.conflicts.decide(self.turns, self.halo.any_rank())
        for k in range(self.waiting.count):
            if (<Event *>self.turns.at(k)).verdict == WON:
                self.add_probes(proposals + k, 4 * k)
        self.measure_probes()
        for k in range(self.waiting.count):
            energy = <double *>self.energies.at(4 * k)
            if (<Event *>self.turns.at(k)).verdict != WON:
                proposals[n_waiting] = proposals[k]
                n_waiting += 1
            elif (energy[2] + energy[3]) - (energy[0] + energy[1]) < self.allowance(&proposals[k].event):
                self.carry_out(proposals + k)
        self.waiting.count = n_waiting
        return 0

    cdef double allowance(self, const Event *event) noexcept:
        cdef uint64_t tick = self.workspace.moment.tick
        cdef double chance = unit_exponential(
            self.generator.draw(ACCEPTANCE, tick, event.key, event.key).first
        )
        return (chance + (<Pairing *>self.pairings.at(event.rule)).log_factor) * self.kbt

    cdef void claim_neighbourhood(self, const Proposal *proposal, int32_t index) noexcept:
        """The cells that a cube of one cutoff around each educt and product touches."""
        cdef int64_t[32] things
        cdef double[3] centre
        cdef double x
        cdef int64_t cell, n
        cdef int k, axis, earlier
        for k in range(32):
            things[k] = 0
            for axis in range(2, -1, -1):
                x = particle_of(proposal, k // 8).site.x[axis] + ((k >> axis & 1) - 0.5) * self.reach
                n = self.n_cells[axis]
                cell = <int64_t>floor((x / self.size[axis] + 0.5) * n)
                if self.workspace.period.length[axis]:
                    cell = (cell % n + n) % n
                cell = min(max(cell, 0), n - 1)
                things[k] = things[k] * MOST_CELLS + cell
                centre[axis] = ((cell + 0.5) / n - 0.5) * self.size[axis]
            earlier = 0
            while things[earlier] != things[k]:
                earlier += 1
            if earlier == k:
                self.conflicts.claim(self.turns, index, things[k], self.halo.regions.owner_of(centre),
                                     False)

    cdef void add_probes(self, const Proposal *proposal, int64_t first_place) noexcept:
        cdef const Outcome *outcome = self.outcome_of(&proposal.event)
        cdef Probe probe
        cdef int k
        for k in range(2):
            probe.absent[k] = proposal.educts[k].id if outcome.consumes[k] else -1
        for k in range(4):
            if outcome.consumes[k] if k < 2 else outcome.products[k - 2] >= 0:
                probe.site, probe.place = particle_of(proposal, k).site, first_place + k
                self.probes.append(&probe)

    cdef int measure_probes(self) except -1:
        """Each rank near a particle adds its terms with the particles that it owns."""
        cdef RowBuffer rows = self.halo.send_near(
            self.route, self.changes.peers(), self.probes, self.changes.neighbours.holding_range(),
            self.sources, self.received
        )
        cdef const Probe *probe
        cdef Force force
        cdef int64_t k
        self.units.count = 0
        for k in range(rows.count):
            probe = <Probe *>rows.at(k)
            self.units.push_id(
                0 if self.terms is None
                else self.changes.pair_pass.probe(self.terms, &probe.site, probe.absent)
            )
        rows = self.route.answer(self.units, self.received)
        cdef int64_t *totals = <int64_t *>self.totals.zeros(self.probes.count)
        cdef double *energies = <double *>self.energies.zeros(4 * self.waiting.count)
        for k in range(rows.count):
            totals[self.sources.int_at(k)] += rows.id_at(k)
        for k in range(self.probes.count):
            probe = <Probe *>self.probes.at(k)
            energies[probe.place] = totals[k] / self.workspace.energy_scale
            for force in self.forces:
                energies[probe.place] += force.energy_at(probe.site.species, probe.site.x)
        return 0


cdef inline const Record *particle_of(const Proposal *proposal, int place) noexcept:
    """The two educts, then the two products."""
    if place < 2:
        return &proposal.educts[place]
    return &proposal.products[place - 2]
