"""Chooses the skin, the size classes and the domain walls between steps, from counts alone.

No choice made here changes a bit of the result.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...halo.balancing import better_domains
from ...kernels._cells import Cells
from ...kernels._pair_pass import PairPass
from ...kernels._schedule import Derived, Stale
from ..state import State
from ._cell_layout import CellLayout
from ._neighbour_list import NeighbourList
from .levels import Reaches, Table, choose_levels

# Rough costs in nanoseconds. Only their ratios matter.
_SORT_AND_SCAN = 13.0  # for each particle
_LINK = 90.0  # for each particle, if there are topologies
_PARTICLE, _PAIR = 25.0, 8.0  # all that a step does with one
_FIND_PAIR, _TEST_PAIR = 2.5, 0.8
_GHOST = 12.0  # for each that a skin adds: to send it, and to pass over it in the loops of a step
_REBUILD_ALONE = 400.0
_REBUILD_DIVIDED = 1.5e4

_LIFETIMES = (6, 9, 12, 18, 25, 35, 50, 100, 200, 400)
_FIRST_INTERVAL, _USUAL_INTERVAL = 4, 1000  # in steps
_WORK_BETWEEN = 2e7  # in steps of one particle
_MOST_REFINEMENTS = 3
_MOST_IN_SKIN = 30
_MOST_LISTED = 1000  # pairs a particle, so that memory stays linear in a crowd


class Tuner:
    """Every method is collective unless it says otherwise."""

    def __init__(
        self,
        state: State,
        neighbours: NeighbourList,
        cells: Cells,
        pair_pass: PairPass,
        groups: NDArray[np.int32],
        reaches: Reaches,
        margin: float,
    ) -> None:
        """`reaches` are between groups of species, and `groups` has the number of each species'.

        A `margin` widens them all, and rules out a list.
        """
        distances = np.where(reaches.distances > 0, reaches.distances + margin, 0.0)
        self._reaches = Reaches(reaches.pairs, distances)
        self._groups, self._margin = groups, margin
        self._radii = self._reaches.radii(groups.max(initial=0) + 1)[groups]
        self._state, self._halo, self._neighbours = state, state.halo, neighbours
        self._cells, self._pair_pass, self._cutoff = cells, pair_pass, neighbours.cutoff
        self._mixture: Table | None = None
        self._usual_interval, self._n_refinements = _FIRST_INTERVAL, 0

    def start(self, has_links: bool) -> None:
        """Without a list, until the first steps have shown how far particles move."""
        self._has_links = has_links
        self._adopt(0.0, _FIRST_INTERVAL)

    def tune(self) -> int:
        """Returns what it has made stale."""
        domains, skin = None, self._best_skin()
        if self._halo.is_divided:
            # One domain without room for a skin would cost all ranks their lists.
            width = self._cutoff + min(skin, self._cutoff)
            domains = better_domains(self._halo, self.work(), self._weigh, width)
        if domains:
            self._halo.adopt(domains)
            skin = self._best_skin()
        # New walls make new ghosts, whose work only the next steps show.
        self._n_refinements = self._n_refinements + 1 if domains else 0
        if 0 < self._n_refinements <= _MOST_REFINEMENTS:
            self._adopt(skin, _FIRST_INTERVAL)
        else:
            self._usual_interval *= 4
            self._adopt(skin, self._usual_interval)
        return Stale.AFTER_ADDING if domains else Derived.SEARCH

    def _adopt(self, skin: float, interval: int) -> None:
        state, model = self._state, self._state.model
        counts = np.bincount(self._groups, state.species_counts()).astype(float)
        mixture = np.append(counts + 10, (self._cutoff + skin) ** 3)
        # Only when the mixture or the skin has changed much, as choosing takes a while.
        if self._mixture is None or np.abs(np.log2(mixture / self._mixture)).max() > 1:
            levels = choose_levels(self._reaches, counts, skin, model.box.volume)
            self._levels = replace(levels, of_species=levels.of_species[self._groups])
            self._mixture = mixture
        layout = CellLayout(
            self._cells, self._halo, self._levels, self._radii, model.cutoff + self._margin, skin
        )
        # A small system waits for longer, or tuning would cost more than its steps.
        n_steps, work = min(interval, _USUAL_INTERVAL), 0.0
        if interval > _USUAL_INTERVAL:
            work = min(interval * (counts.sum() / self._halo.domains.count + 16), _WORK_BETWEEN)
        self._neighbours.adopt(layout, skin, n_steps, work)

    def work(self) -> float:
        """This rank's in a step, from its counts of particles and pairs. Not collective."""
        n_owned = self._state.particles.count_species(len(self._state.model.species)).sum()
        return float(_PARTICLE * n_owned + _PAIR * self._pair_pass.count_searched())

    def _weigh(self, slots: NDArray[np.int32]) -> NDArray[np.float64]:
        # A sphere of one cell's radius fills about a sixth of 27 cells, and two share each pair.
        return np.add(_PARTICLE, _PAIR / 13 * self._cells.crowding(slots))

    def _best_skin(self) -> float:
        state, domains, neighbours = self._state, self._halo.domains, self._neighbours
        n_slots, n_pairs = state.world.total(
            np.array([state.particles.count, self._pair_pass.count_searched()])
        ).tolist()
        if n_slots == 0 or self._margin or n_pairs > _MOST_LISTED * n_slots:
            return 0.0
        levels, volume = self._levels, state.model.box.volume
        n_particles, uniform = max(levels.counts.sum(), 1), levels.pairs(neighbours.skin, volume)
        overhead = _REBUILD_DIVIDED if self._halo.is_divided else _REBUILD_ALONE
        rebuild = _SORT_AND_SCAN + _LINK * self._has_links + overhead * domains.count / n_slots
        forced = max(neighbours.n_forced, 0) / neighbours.n_steps
        held_now = domains.held_share(self._cutoff + neighbours.skin)

        def pairs_with(skin: float) -> float:
            wider = levels.pairs(skin, volume)
            # Pairs grow as the cube of the reach in a fluid, however little of the box it fills,
            # and more slowly along chains.
            pairs = n_pairs / n_slots * (wider / uniform if uniform else 1) ** (2 / 3)
            if skin > neighbours.skin:
                pairs = max(pairs, n_pairs / n_slots + (wider - uniform) / n_particles)
            return float(pairs)

        def cost(skin: float, lifetime: float) -> float:
            pairs = pairs_with(skin)
            rebuilds = min(1.0, 1 / lifetime + forced)
            held = domains.held_share(self._cutoff + skin) / held_now
            return float(
                rebuilds * held * (rebuild + _FIND_PAIR * pairs)
                + _TEST_PAIR * pairs
                + _GHOST * (held - domains.held_share(self._cutoff) / held_now)
            )

        # The largest displacement grows as the root of the number of steps. Even particles at rest
        # need some skin to get a list.
        pace = max(math.sqrt(neighbours.pace_total / neighbours.n_steps), 1e-4 * self._cutoff)
        skins = {2 * pace * math.sqrt(lifetime): lifetime for lifetime in _LIFETIMES}
        widest = domains.neighbourly_reach - self._cutoff
        if state.model.reaction_names:  # an event's particles are looked for within the skin
            widest = min(widest, (_MOST_IN_SKIN * volume / n_particles) ** (1 / 3))
        costs = {skin: cost(skin, lifetime) for skin, lifetime in skins.items() if skin <= widest}
        # A list costs memory, so it has to be clearly faster.
        costs[0.0] = 0.7 * cost(0.0, 1)
        return min(costs, key=costs.__getitem__)
