"""Metropolis sweeps, which sample the equilibrium or, going only downhill, remove overlaps.

In a sweep every particle tries one keyed move, in a keyed order. Neither depends on the positions,
so each sweep keeps Boltzmann's distribution. Of the members that share a bond, an angle or a
dihedral, only the earliest moves, so only pair terms couple one move to another.
"""

import math

import numpy as np

from ..halo.world import Rows
from ..kernels._metropolis import Metropolis, Verdict
from ..kernels._random import exponentials
from ..model.geometry import Points
from ..model.potentials import core_of, stiffness_of, thermal_length
from ..model.recording import Plan
from ..model.system import Model
from ..model.topologies import HarmonicBond
from .grids import padded_reach
from .machinery import Machinery
from .state import State
from .streams import Stream

_UNITS_PER_KT = 2.0**24
_SHIFTS = np.array([0, 21, 42], np.uint64)

# Relaxing tries moves of these shares of a particle's size in turn.
_SHARES = (0.25, 0.08, 0.025)
_CALM_SWEEPS = 24


def trial_sizes(model: Model, timestep: float) -> Rows:
    """For each species, half the side of a cube with the variance of a Brownian step."""
    return np.sqrt([6 * species.diffusion_constant * timestep for species in model.species])


def margin_for(sizes: Rows) -> float:
    """How much closer two trial moves can bring a pair."""
    return 2.001 * math.sqrt(3) * float(sizes.max(initial=0))


class Sweeper:
    def __init__(self, state: State, parts: Machinery, with_forces: bool) -> None:
        self._state, self._parts, self._scale = state, parts, _UNITS_PER_KT / state.model.kbt
        self._kernel = Metropolis(parts.workspace, parts.cells, parts.terms, self._scale)
        self._network = parts.network if with_forces and state.model.bonded_potentials else None
        self.n_tried = self.n_made = 0
        """On this rank."""

    def sweep(self, sizes: Rows, only_downhill: bool = False) -> None:
        """Needs a fresh search, with the margin for these `trial_sizes`; uses it up. Collective."""
        state, particles, halo = self._state, self._state.particles, self._state.halo
        ids, species, box = particles.ids, particles.sites["species"], state.model.box
        places, chances = state.generator.bits(Stream.TRIAL, state.tick, ids, ids)
        turns = state.generator.bits(Stream.TURN, state.tick, ids, ids)[0].view(np.int64)
        cube = (((places[:, None] >> _SHIFTS) & np.uint64(2**21 - 1)) + 0.5) * 2.0**-20 - 1
        ends = particles.sites["position"] + cube * sizes[species, None]
        trials = box.wrapped(ends)

        slots = particles.owned_slots()
        if self._network:
            slots = self._network.graph.firsts(slots, turns, self._network.n_hops)
        slots = slots[
            (sizes[species[slots]] > 0) & (np.abs(trials[slots]) <= box.limits).all(axis=1)
        ]
        allowance = -1.0 if only_downhill else exponentials(chances[slots])
        limits, verdicts = np.zeros(len(ids), np.int64), np.zeros(len(ids), np.int8)
        limits[slots] = self._limits(slots, trials[slots], allowance)
        verdicts[particles.sites["owner"] == state.world.rank] = Verdict.REFUSED
        verdicts[slots] = Verdict.OPEN

        gains = self._bonded_gains(slots, trials[slots])
        self._kernel.begin(trials, turns, gains, padded_reach(box, margin_for(sizes)))
        while state.world.anywhere(self._kernel.judge(limits, verdicts)):
            halo.share(verdicts)
        made = slots[verdicts[slots] == Verdict.MADE]
        particles.set_positions(made, trials[made])
        if state.tracks_origins:
            particles.extras["origin"][made] += trials[made] - ends[made]
        self.n_tried, self.n_made = self.n_tried + len(slots), self.n_made + len(made)

    def _limits(self, slots: Rows, trials: Points, allowance: Rows | float) -> Rows:
        """The gain that each move may have, in units, beside its external energy."""
        energies, particles = allowance * self._state.model.kbt, self._state.particles
        if external := self._parts.external:
            species = particles.sites["species"][slots]
            before = external.energies(particles.positions_at(slots), species)
            energies = energies - (external.energies(trials, species) - before)
        return np.ceil(np.fmin(np.fmax(energies * self._scale, -(2.0**62)), 2.0**62))

    def _bonded_gains(self, slots: Rows, trials: Points) -> Rows:
        particles = self._state.particles
        if not self._network:
            return np.zeros(particles.count, np.int64)
        positions, before = particles.positions_at(slots), self._parts.bonded.energies(self._scale)
        particles.set_positions(slots, trials)
        after = self._parts.bonded.energies(self._scale)
        particles.set_positions(slots, positions)
        return after - before


def relax(state: State, n_threads: int, most_sweeps: int) -> bool:
    """Makes moves that lower the energy by over kT. Returns whether none is left. Collective."""
    sizes = _particle_sizes(state.model)
    parts = Machinery(state, Plan(0, 0.0), n_threads, margin_for(_SHARES[0] * sizes))
    sweeper, n_calm = Sweeper(state, parts, with_forces=True), 0
    # A member with bonds has its turn less often.
    patience = _CALM_SWEEPS * (1 + 2 * parts.network.n_hops if parts.network else 1)
    for n_sweeps in range(1, most_sweeps + 1):
        parts.workspace.tick = state.tick = state.tick + 1
        parts.search.rebuild()
        sweeper.n_made = 0
        sweeper.sweep(_SHARES[n_sweeps % len(_SHARES)] * sizes, only_downhill=True)
        n_calm = 0 if state.world.anywhere(sweeper.n_made) else n_calm + 1
        if n_calm == patience:
            return True
    return False


def _particle_sizes(model: Model) -> Rows:
    """For each species, its smallest core or bond, or else its wall's depth; 0 if it is fixed."""
    cores: list[tuple[tuple[str, ...], float]] = [
        (p.pair, core_of(p)) for p in model.pair_potentials
    ]
    bonds = [p for p in model.bonded_potentials if isinstance(p, HarmonicBond) and p.force_constant]
    cores += [(p.species, p.length + thermal_length(p.force_constant, model.kbt)) for p in bonds]
    walls = [(p.species, stiffness_of(p)) for p in model.external_potentials]
    sizes = {name: 16 * thermal_length(k, model.kbt) for name, k in walls if k}
    if cores:  # a soft wall must not widen the search
        sizes = {name: min(size, max(core for _, core in cores)) for name, size in sizes.items()}
    for names, core in sorted(cores, key=lambda entry: -entry[1]):
        sizes |= dict.fromkeys(names if core else (), core)
    return np.array([sizes.get(s.name, 0.0) * (s.diffusion_constant > 0) for s in model.species])
