"""Doubts about where new particles start.

They wait for a step, as it is no mistake to relax the particles or just to ask for their forces.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ...model.confinement import FAR_UP, Room, probes
from ...model.geometry import Points, Shape
from ...model.potentials import TabulatedField
from ...model.reach import directions, lengths_of
from ...model.system import Model
from ...model.topologies import Template

# Fewer positions than this were chosen one by one, and so are meant to be where they are.
_MANY = 20
_MOST_KEPT, _N_PROBES, _N_COMPARED = 4096, 1000, 16
# In kT. A table has no walls as such, and its hills may be meant to be started on.
_FAR_UP_A_TABLE = 100


class StartChecks:
    _last_ends: ClassVar[dict[tuple[float, ...], int]] = {}
    """A few of the positions that a script last asked for, with the seed that led there."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._held = {p.species for p in model.external_potentials}
        self._held |= set(model.sites.radii if model.sites else ())
        self._placed: dict[str, list[Points]] = defaultdict(list)
        self._shares: dict[str, float] = {}
        self._earlier_seeds: set[int] = set()
        self._has_moved = False
        self.has_checkpoint = False
        """Whether one was loaded, after which the random numbers carry on."""

    def add(self, species: str, points: Points) -> None:
        """At (n, 3) positions."""
        if self._last_ends and not self._has_moved:
            ends = (tuple(point) for point in points[:_N_COMPARED].tolist())
            self._earlier_seeds |= {self._last_ends[end] for end in ends if end in self._last_ends}
        if species in self._held and len(self._placed[species]) < _MOST_KEPT:
            self._placed[species].append(points[:: len(points) // _MOST_KEPT + 1].copy())

    def add_members(self, species: Iterable[int], points: Points) -> None:
        for kind, point in (
            zip(species, points, strict=True) if self._held or self._last_ends else ()
        ):
            self.add(self._model.species_names[kind], point[None])

    def add_region(self, species: str, region: Shape, count: int) -> None:
        if species in self._held and count:
            points = probes(region.compiled(self._model.box), _N_PROBES)
            self._note(species, self._share_beyond(species, points), 0.01)

    def add_copies(self, template: Template, region: Shape, count: int, rotate: bool) -> None:
        """Their centres lie in the region, so a few of the members may stick out."""
        if self._held.isdisjoint(template.species) or not count:
            return
        arms = np.subtract(template.positions, np.mean(template.positions, axis=0))
        members = np.arange(_N_PROBES) * len(arms) // _N_PROBES
        arms, names = arms[members], np.array(template.species)[members]
        arms = lengths_of(arms)[:, None] * directions(_N_PROBES) if rotate else arms
        points = probes(region.compiled(self._model.box), _N_PROBES) + arms
        shares = [
            self._share_beyond(name, points[names == name]) * np.mean(names == name)
            for name in sorted(self._held.intersection(names))
        ]
        self._note(template.name, float(sum(shares)), 0.05)

    def note_ends(self, seed: int, species: NDArray[np.int32], points: Points) -> None:
        """Of all particles. A script may hand them to another simulation."""
        if self._has_moved:
            is_mobile = np.array([s.diffusion_constant > 0 for s in self._model.species], bool)
            rows = np.flatnonzero(is_mobile[species])[:_N_COMPARED]
            StartChecks._last_ends = dict.fromkeys(map(tuple, points[rows].tolist()), seed)

    def forget_places(self) -> None:
        self._placed.clear()
        self._shares.clear()

    def doubts(self, seed: int) -> list[str]:
        """Each is given once. Call it when the particles are about to move."""
        for name, lots in self._placed.items():
            if len(points := np.concatenate(lots)) >= _MANY:
                self._note(name, self._share_beyond(name, points), 0.01)
        doubts = [
            f"about {share:.0%} of the new {what!r} start beyond a wall, or over {FAR_UP:g} kT "
            "up one, and will be thrown onto it; place them in a region within their walls."
            for what, share in self._shares.items()
        ]
        if seed in self._earlier_seeds and not (self._has_moved or self.has_checkpoint):
            doubts.append(
                f"these particles start where a run with the same seed, {seed}, left them, so they "
                "will repeat its random steps; give another seed, or load a checkpoint."
            )
        self.forget_places()
        self._has_moved = True
        return doubts

    def _note(self, what: str, share: float, harmless: float) -> None:
        if share > harmless:
            self._shares[what] = share

    def _share_beyond(self, species: str, points: Points) -> float:
        model = self._model
        shares = [Room(model, species).share_beyond(points)]
        for p in model.external_potentials:
            if isinstance(p, TabulatedField) and p.species == species:
                grid, (low, high) = np.reshape(p.energies, p.n_points), p.region.bounds()
                places = np.clip((model.box.wrapped(points) - low) / (high - low), 0, 1)
                nearest = np.rint(places * np.subtract(p.n_points, 1)).astype(int)
                heights = (grid[tuple(nearest.T)] - grid.min()) / model.kbt
                shares.append(float(np.mean(heights > _FAR_UP_A_TABLE)))
        return max(shares)
