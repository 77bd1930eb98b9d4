"""Keeps the neighbour search valid, and tunes it and the domain walls.

With a skin of 0 every step migrates, sorts and searches. With a larger one the search keeps a list
of pairs, which holds until a particle has travelled half the skin or one is born or removed. The
search is only a filter, so no choice made here changes a bit of the result.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..halo.balancing import better_domains
from ..kernels._cells import Cells
from ..kernels._motion import Mover
from ..kernels._pair_pass import PairPass
from .grids import padded_reach, shape_cells
from .levels import Table, choose_levels
from .state import State
from .timing import Clock

# Rough costs in nanoseconds. Only their ratios matter.
_SORT_AND_SCAN = 18.0  # for each particle
_LINK = 50.0  # for each particle, if there are topologies
_PARTICLE, _PAIR = 25.0, 8.0  # all that a step does with one
_FIND_PAIR = 2.5
_TEST_PAIR = 2.0
_REBUILD_ALONE = 2e3
_REBUILD_DIVIDED = 6e4

_LIFETIMES = (6, 12, 25, 50, 100, 200, 400)
_FIRST_TUNING, _TUNING_INTERVAL = 4, 1000
_MOST_REFINEMENTS = 3
_MOST_IN_SKIN = 30


class Search:
    """Every method is collective."""

    def __init__(
        self,
        state: State,
        cells: Cells,
        mover: Mover,
        pair_pass: PairPass,
        clock: Clock,
        reaches: Table,
        margin: float,
    ) -> None:
        """`reaches` (n_species, n_species) are the distances within which pairs interact.

        A `margin` widens them all, and rules out a list.
        """
        self._reaches, self._margin = np.where(reaches > 0, reaches + margin, 0.0), margin
        self._mixture: Table | None = None
        self._state, self._halo, self._clock = state, state.halo, clock
        self._cells, self._mover, self._pair_pass = cells, mover, pair_pass
        self.cutoff = padded_reach(state.model.box, state.model.cutoff + margin)
        self.skin = 0.0
        self.is_stale = True
        """Set it, on all ranks, when particles are born or removed."""
        self.link: Callable[[], None] | None = None
        """What else must follow a sort."""
        self._travel = math.inf
        self._planned_count = -1
        self._age = self._n_steps = self._n_forced = 0
        self._pace_total = 0.0
        self._tuning_interval = self._usual_interval = _FIRST_TUNING
        self._n_refinements = 0

    @property
    def width(self) -> float:
        """Of the halo."""
        return self.cutoff + self.skin

    @property
    def holding_range(self) -> float:
        """A rank that holds a particle is now within this distance of it."""
        return self.width + self.skin / 2

    def forget_travel(self) -> None:
        """For when particles have moved by an unknown distance."""
        self._travel = math.inf

    def follow_move(self, travel: float, marks: NDArray[np.uint8] | None) -> None:
        """`travel` is the longest journey since the last rebuild; `marks` are the mover's."""
        self._travel = travel
        self._age += 1
        self._n_steps += 1
        self._pace_total += travel * travel / self._age
        if self._n_steps >= self._tuning_interval:
            self._tune()
            self.rebuild()
        elif self.is_stale or 2 * travel >= self.skin:
            self.rebuild(marks)
        else:
            self._halo.refresh_ghosts()
            self._clock.lap("ghosts")

    def renew(self) -> None:
        """Rebuilds if the cells no longer hold every particle where it belongs."""
        if self.is_stale or self._state.world.anywhere(self._cells.has_strays):
            self.rebuild()

    def rebuild(self, marks: NDArray[np.uint8] | None = None) -> None:
        halo, lap, listing = self._halo, self._clock.lap, self.skin > 0
        self._n_forced += self.is_stale and self._planned_count >= 0
        if halo.is_divided:
            halo.migrate(self._travel, marks)
            lap("migrate")
            halo.send_ghosts(self.width)
            lap("ghosts")
        if self._mixture is None:
            self._renew_levels()
        if not self._planned_count / 2 <= self._state.particles.count <= self._planned_count * 2:
            self._plan_cells()
        self._cells.sort()
        if listing or self.link or self._margin:
            halo.follow_sort(self._cells)
        self._mover.start_journey(
            listing and not self._state.model.sites
        )  # sites measure their own
        self._pair_pass.after_sort(listing)
        self.is_stale, self._age, self._travel = False, 0, 0.0
        lap("sort")
        if self.link:
            self.link()
            lap("link")

    def _plan_cells(self) -> None:
        state, particles = self._state, self._state.particles
        shape_cells(
            self._cells,
            self._halo,
            particles,
            self._levels,
            state.model.cutoff + self._margin,
            self.skin,
        )
        self._planned_count = particles.count
        if self._halo.is_divided:
            rank = state.world.rank % self._halo.domains.count
            self._mover.watch(*self._halo.regions.interior(rank, self.width))

    def work(self) -> float:
        """This rank's in a step, from its counts of particles and pairs. Not collective."""
        n_owned = self._state.particles.count_species(len(self._state.model.species)).sum()
        return float(_PARTICLE * n_owned + _PAIR * self._pair_pass.count_searched())

    def _weigh(self, slots: NDArray[np.int32]) -> NDArray[np.float64]:
        # A sphere of one cell's radius fills about a sixth of 27 cells, and two share each pair.
        return np.add(_PARTICLE, _PAIR / 13 * self._cells.crowding(slots))

    def _tune(self) -> None:
        domains = None
        if self._halo.is_divided:
            if domains := better_domains(self._halo, self.work(), self._weigh, self.cutoff):
                self._halo.adopt(domains)
                self.forget_travel()
            self._clock.lap("balance")
        skin = self._best_skin()
        self._n_steps = self._n_forced = 0
        self._pace_total = 0.0
        # New walls make new ghosts, whose work only the next steps show.
        self._n_refinements = self._n_refinements + 1 if domains else 0
        if 0 < self._n_refinements <= _MOST_REFINEMENTS:
            self._tuning_interval = _FIRST_TUNING
        else:
            self._usual_interval = min(4 * self._usual_interval, _TUNING_INTERVAL)
            self._tuning_interval = self._usual_interval
        self.skin, self._planned_count = skin, -1
        self._renew_levels()

    def _renew_levels(self) -> None:
        """Only when the mixture or the skin has changed much, as choosing takes a while."""
        counts, volume = self._state.species_counts().astype(float), self._state.model.box.volume
        mixture = np.append(counts + 10, self.width**3)
        if self._mixture is None or np.abs(np.log2(mixture / self._mixture)).max() > 1:
            self._levels = choose_levels(self._reaches, counts, self.skin, volume)
            self._mixture = mixture

    def journey(self, travel: float) -> float:
        """What this rank tells the others. A stray makes all ranks rebuild. Not collective."""
        return max(travel, self.skin / 2) if self._cells.has_strays else travel

    def _best_skin(self) -> float:
        state, domains = self._state, self._halo.domains
        n_slots, n_pairs = state.world.total(
            np.array([state.particles.count, self._pair_pass.count_searched()])
        ).tolist()
        if n_slots == 0 or self._margin:
            return 0.0
        levels, volume = self._levels, state.model.box.volume
        n_particles, uniform = max(levels.counts.sum(), 1), levels.pairs(self.skin, volume)
        overhead = _REBUILD_DIVIDED if self._halo.is_divided else _REBUILD_ALONE
        rebuild = _SORT_AND_SCAN + _LINK * bool(self.link) + overhead * domains.count / n_slots
        forced = self._n_forced / self._n_steps

        def cost(skin: float, lifetime: float) -> float:
            wider = levels.pairs(skin, volume)
            # Pairs grow as the cube of the reach in a fluid, however little of the box it fills,
            # and more slowly along chains.
            pairs = n_pairs / n_slots * (wider / uniform if uniform else 1) ** (2 / 3)
            if skin > self.skin:
                pairs = max(pairs, n_pairs / n_slots + (wider - uniform) / n_particles)
            rebuilds = min(1.0, 1 / lifetime + forced)
            return float(rebuilds * (rebuild + _FIND_PAIR * pairs) + _TEST_PAIR * pairs)

        # The longest journey grows as the root of the number of steps. Even particles at rest
        # need some skin to get a list.
        pace = max(math.sqrt(self._pace_total / self._n_steps), 1e-4 * self.cutoff)
        skins = {2 * pace * math.sqrt(lifetime): lifetime for lifetime in _LIFETIMES}
        widest = domains.neighbourly_reach - self.cutoff
        if state.model.reaction_names:  # an event's particles are looked for within the skin
            widest = min(widest, (_MOST_IN_SKIN * volume / n_particles) ** (1 / 3))
        costs = {skin: cost(skin, lifetime) for skin, lifetime in skins.items() if skin <= widest}
        # A list costs memory, so it has to be clearly faster.
        costs[0.0] = 0.7 * cost(0.0, 1)
        return min(costs, key=costs.__getitem__)
