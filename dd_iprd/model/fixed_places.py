"""Where the particles that do not move were put, as rate constants beside a wall depend on it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from .confinement import Values, probes
from .geometry import Points, Shape
from .system import Model

N_PLACES = 1024
# A species counts as fixed if it diffuses this much more slowly than the fastest.
_SLOW = 1e-6


def resampled(points: Points, weights: Values) -> Points:
    """(N_PLACES, 3) of (n, 3) points, each about as often as its weight says."""
    sums = np.cumsum(weights)
    chosen: Points = points[sums.searchsorted((np.arange(N_PLACES) + 0.5) / N_PLACES * sums[-1])]
    return chosen


class FixedPlaces:
    """A sample of all that were ever added. It keeps none until `watch` is called."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._fixed: set[str] = set()
        self._samples: dict[str, list[tuple[Points, int]]] = defaultdict(list)
        self.n_added = 0

    def watch(self) -> None:
        species = self._model.species
        fastest = max(s.diffusion_constant for s in species)
        self._fixed = {s.name for s in species if s.diffusion_constant <= _SLOW * fastest}

    def add(self, species: str, points: Points, count: int | None = None) -> None:
        """The (n, 3) points stand for `count` particles, or else for one each."""
        count = len(points) if count is None else count
        if species in self._fixed and count:
            if len(points) > N_PLACES:
                points = resampled(points, np.ones(len(points)))
            self._samples[species].append((points.copy(), count))
            self.n_added += count

    def add_members(self, species: Iterable[int], points: Points) -> None:
        for kind, point in zip(species, points, strict=True) if self._fixed else ():
            self.add(self._model.species_names[kind], point[None])

    def add_region(self, species: str, region: Shape, count: int) -> None:
        if species in self._fixed:
            self.add(species, probes(region.compiled(self._model.box), N_PLACES), count)

    def of(self, species: str) -> Points | None:
        """(N_PLACES, 3) of a species, and of the fixed ones that turn into it."""
        names = [species] * (species in self._fixed)
        for name in names:
            names += dict.fromkeys(
                old
                for old, new in self._changes()
                if new == name and old in self._fixed and old not in names
            )
        if not (samples := [sample for name in names for sample in self._samples[name]]):
            return None
        weights = [np.full(len(points), count / len(points)) for points, count in samples]
        return resampled(np.concatenate([points for points, _ in samples]), np.concatenate(weights))

    def _changes(self) -> Iterator[tuple[str, str | None]]:
        for r in self._model.reactions:
            n_changing = 2 - r.has_catalyst
            for old in r.educts[:n_changing]:
                yield from ((old, new) for new in r.products[:n_changing])
        for t in self._model.topology_reactions:
            yield from (
                (old or "", new) for old, new in zip(t.species, t.new_species, strict=False)
            )
        for compartment in self._model.compartments:
            yield from compartment.conversions
