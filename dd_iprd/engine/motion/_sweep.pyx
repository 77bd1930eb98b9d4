"""Metropolis sweeps, which sample the equilibrium or, going only downhill, remove overlaps.

In a sweep every particle tries one keyed move, in a keyed order. Neither depends on the positions,
so each sweep keeps Boltzmann's distribution. Of the members that share a bond, an angle or a
dihedral, only the earliest moves, so only pair terms couple one move to another.
"""

import numpy as np

cimport cython
from libc.math cimport ceil, fabs, fmax, fmin
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

from ...halo._exchange cimport Halo
from ...kernels._barriers cimport Barriers
from ...kernels._c cimport unit_exponential, wrap_point
from ...kernels._particles cimport Particles
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport AFTER_MOVING, LINKS, MOVE, SEARCH, Operation
from ...kernels._workspace cimport Workspace
from .._streams cimport TRIAL, TURN
from ..step._operations cimport Force
from ._metropolis cimport MADE, OPEN, REFUSED, Metropolis

cdef double UNITS_PER_KT = 2.0**24


@cython.final
cdef class MonteCarloSweep(Operation):
    """`n_tried` and `n_made` count this rank's moves."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Halo halo
    cdef Barriers barriers
    cdef Generator generator
    cdef Metropolis metropolis
    cdef list forces
    cdef RowBuffer sizes, places, chances, turns, trials, limits, gains, verdicts, movers, before
    cdef double bounds[3]
    cdef double kbt, scale, margin
    cdef bint only_downhill
    cdef public int64_t n_tried, n_made

    def __init__(self, kernels, bint only_downhill):
        """Give it sizes next."""
        super().__init__("move", MOVE, SEARCH | LINKS)
        self.workspace, self.particles = kernels.workspace, kernels.workspace.particles
        self.halo, self.generator, self.forces = (
            kernels.halo, kernels.state.generator, kernels.energy_terms()
        )
        self.barriers = kernels.barriers
        self.bounds, self.only_downhill = kernels.model.box.limits.tolist(), only_downhill
        self.kbt, self.scale = kernels.model.kbt, UNITS_PER_KT / kernels.model.kbt
        self.metropolis = Metropolis(self.workspace, kernels.cells, kernels.force_terms, self.scale)
        self.places, self.chances, self.turns = RowBuffer(8), RowBuffer(8), RowBuffer(8)
        self.limits, self.gains, self.before = RowBuffer(8), RowBuffer(8), RowBuffer(8)
        self.trials, self.verdicts, self.movers = RowBuffer(24), RowBuffer(1), RowBuffer(4)

    def set_sizes(self, sizes, double margin):
        """(n_species, 3) half the sides of the trial moves, which close a gap by at most `margin`."""
        self.sizes, self.margin = rows_from(np.asarray(sizes, float)), margin

    cpdef int run(self) except -1:
        cdef int64_t count = self.particles.count
        cdef const int64_t *ids = self.particles.id
        cdef uint64_t tick = self.workspace.moment.tick
        cdef uint64_t *places = <uint64_t *>self.places.resize(count)
        self.generator.draw_many(TURN, tick, ids, ids, count, <uint64_t *>self.turns.resize(count),
                                 places)
        self.generator.draw_many(TRIAL, tick, ids, ids, count, places,
                                 <uint64_t *>self.chances.resize(count))
        self.choose_movers()
        self.weigh_bonded_terms()
        self.metropolis.begin(<double *>self.trials.data, <int64_t *>self.turns.data,
                              <int64_t *>self.gains.data, self.margin)
        cdef int8_t *verdicts = <int8_t *>self.verdicts.data
        cdef const int64_t *limits = <int64_t *>self.limits.data
        while self.halo.reductions.anywhere(self.metropolis.judge(limits, verdicts)):
            if self.halo.is_divided:
                self.halo.share(verdicts)
        self.make_moves()
        return AFTER_MOVING

    cdef inline double end_of(self, int32_t slot, int axis) noexcept:
        """Of the trial move, not yet wrapped."""
        cdef uint64_t bits = <uint64_t>self.places.id_at(slot) >> 21 * axis & (1 << 21) - 1
        cdef const double *sizes = <double *>self.sizes.at(self.particles.site[slot].species)
        return self.particles.site[slot].x[axis] + ((bits + 0.5) * 2.0**-20 - 1) * sizes[axis]

    cdef int choose_movers(self) except -1:
        cdef int8_t *verdicts = <int8_t *>self.verdicts.zeros(self.particles.count)
        cdef int64_t *limits = <int64_t *>self.limits.zeros(self.particles.count)
        cdef double *trial
        cdef int32_t slot, axis
        cdef bint is_free
        self.trials.resize(self.particles.count)
        self.movers.count = 0
        for slot in range(self.particles.count):
            trial = <double *>self.trials.at(slot)
            for axis in range(3):
                trial[axis] = self.end_of(slot, axis)
            wrap_point(&self.workspace.period, trial)
            is_free = self.barriers is None or self.barriers.allows_trial(
                self.particles.site + slot, trial
            )
            if self.particles.owns(slot):
                verdicts[slot] = OPEN if is_free and self.may_try(slot, trial) else REFUSED
                if verdicts[slot] == OPEN:
                    limits[slot] = self.limit_of(slot, trial)
                    self.movers.push(slot)
        return 0

    cdef bint may_try(self, int32_t slot, const double *trial) except -1:
        cdef const double *sizes = <double *>self.sizes.at(self.particles.site[slot].species)
        cdef bint may = sizes[0] + sizes[1] + sizes[2] > 0
        cdef int axis
        for axis in range(3):
            may &= fabs(trial[axis]) <= self.bounds[axis]
        for force in self.forces:
            may = may and (<Force>force).has_turn(slot, <int64_t *>self.turns.data)
        return may

    cdef int64_t limit_of(self, int32_t slot, const double *trial) except? -1:
        """The gain that a move may have, in units, beside that of its terms with one particle."""
        cdef int32_t species = self.particles.site[slot].species
        cdef double energy = -1 if self.only_downhill else unit_exponential(self.chances.id_at(slot))
        energy *= self.kbt
        for force in self.forces:
            energy -= ((<Force>force).energy_at(species, trial)
                       - (<Force>force).energy_at(species, self.particles.site[slot].x))
        return <int64_t>ceil(fmin(fmax(energy * self.scale, -2.0**62), 2.0**62))

    cdef int weigh_bonded_terms(self) except -1:
        cdef int64_t *before = <int64_t *>self.before.zeros(self.particles.count)
        cdef int64_t *gains = <int64_t *>self.gains.zeros(self.particles.count)
        cdef int32_t slot
        for force in self.forces:
            (<Force>force).add_energies(before, self.scale)
            self.swap_with_trials()
            (<Force>force).add_energies(gains, self.scale)
            self.swap_with_trials()
        for slot in range(self.particles.count):
            gains[slot] -= before[slot]
        return 0

    cdef void swap_with_trials(self) noexcept:
        cdef double *trial
        cdef double *x
        cdef int32_t k, axis
        for k in range(self.movers.count):
            trial = <double *>self.trials.at(self.movers.int_at(k))
            x = self.particles.site[self.movers.int_at(k)].x
            for axis in range(3):
                x[axis], trial[axis] = trial[axis], x[axis]

    cdef void make_moves(self) noexcept:
        cdef Py_ssize_t origins = self.particles.origin_offset
        cdef const double *trial
        cdef int32_t k, slot, axis
        self.n_tried += self.movers.count
        for k in range(self.movers.count):
            slot = self.movers.int_at(k)
            if self.verdicts.data[slot] != MADE:
                continue
            self.n_made += 1
            trial = <double *>self.trials.at(slot)
            for axis in range(3):
                if origins >= 0:
                    (<double *>self.particles.column(slot, origins))[axis] += (
                        trial[axis] - self.end_of(slot, axis)
                    )
                self.particles.site[slot].x[axis] = trial[axis]
