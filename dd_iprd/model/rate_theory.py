"""From the microscopic rate of a pair within a radius to its rate constant, and back.

Without a potential this is Erban and Chapman's relation. With one, the steady Smoluchowski equation
is solved on shells, as a ladder of sinks and resistances. No result depends on libm.
"""

import math
from collections.abc import Callable
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

from .binding_rates import reaction_depth

Values = NDArray[np.float64]

_N_SHELLS = 2000
_STEEPEST = 200.0  # in kT


class Encounter:
    """A pair's rate constant is the volume that it clears in a unit of time."""

    def __init__(
        self,
        diffusion: float,
        radius: float,
        contact: float = 0.0,
        energy: Callable[[Values], Values] | None = None,
        cutoff: float = 0.0,
    ) -> None:
        """`diffusion` is the sum of both constants. `energy` is in kT, and 0 from `cutoff` on."""
        self._diffusion, self._radius, self._contact = diffusion, radius, contact
        self._is_free = energy is None
        self.is_open = energy is None and not contact
        """Whether nothing but the reaction acts between the two."""
        # A fast reaction takes place just within the radius, so the shells are thinnest there.
        even = np.arange(_N_SHELLS + 1) / _N_SHELLS
        inner = radius - (radius - contact) * ((1 - even) * (1 - even))
        outer = radius + max(cutoff - radius, 0) * even
        volumes, resistances = self._shells(inner, energy)
        self._radii = (inner[1:] + inner[:-1]) / 2
        self._energy, self._cutoff = energy, cutoff
        self._ladder = list(zip(volumes.tolist(), resistances.tolist(), strict=True))
        self._approach = 1 / (4 * math.pi * diffusion * max(cutoff, radius))
        if cutoff > radius:
            self._approach += math.fsum(self._shells(outer, energy)[1])
        self.limit = 1 / self._approach
        """The rate constant of an instant reaction."""
        self.volume = math.fsum(volumes)
        """Within the radius, weighted by Boltzmann's factor."""
        self.weight_in_plane = math.fsum(volumes / self._radii) / (2 * math.pi * radius * radius)
        """The mean of that factor over a disk."""

    def _shells(
        self, borders: Values, energy: Callable[[Values], Values] | None
    ) -> tuple[Values, Values]:
        middles, weights = (borders[1:] + borders[:-1]) / 2, np.ones(_N_SHELLS)
        if energy:
            energies = np.clip(np.nan_to_num(energy(middles), nan=_STEEPEST), -_STEEPEST, _STEEPEST)
            exp = Context(prec=17).exp
            weights = np.array([float(exp(Decimal(-u))) for u in energies.tolist()])
        areas = 4 * math.pi * middles * middles * weights
        return areas * np.diff(borders), np.diff(borders) / (self._diffusion * areas)

    def rate_constant(self, rate: float) -> float:
        uptake = 0.0
        for volume, resistance in self._ladder:
            uptake += rate * volume / 2
            uptake = uptake / (1 + uptake * resistance) + rate * volume / 2
        return uptake / (1 + uptake * self._approach)

    def distances(self, quantiles: Values) -> Values:
        """Those of pairs within the radius, in equilibrium."""
        volumes = np.cumsum([volume for volume, _ in self._ladder])
        distances: Values = self._radii[volumes.searchsorted(quantiles * volumes[-1])]
        return distances

    def escape(self, rate: float, starts: Values) -> Values:
        """The chance that a pair parts without reacting, from each of some distances."""
        uptake, ratios = 0.0, []
        for volume, resistance in self._ladder:
            uptake += rate * volume / 2
            ratios.append(1 / (1 + uptake * resistance))
            uptake = uptake * ratios[-1] + rate * volume / 2
        at_rim = 1 / (1 + uptake * self._approach)
        chances = at_rim * np.cumprod(ratios[::-1])[::-1]
        within = chances[np.minimum(self._radii.searchsorted(starts), _N_SHELLS - 1)]
        far = np.maximum(starts, self._cutoff)
        borders = self._radius + max(self._cutoff - self._radius, 0) * (
            np.arange(_N_SHELLS + 1) / _N_SHELLS
        )
        onward = np.cumsum(self._shells(borders, self._energy)[1][::-1])[::-1]
        onward = np.append(onward, [0, 0])[borders.searchsorted(starts)]
        onward += 1 / (4 * math.pi * self._diffusion * np.maximum(far, self._radius))
        return np.where(starts < self._radius, within, 1 - uptake * at_rim * onward)

    def rate(self, rate_constant: float) -> float | None:
        """None if the limit is reached."""
        share, width = rate_constant / self.limit, self._radius - self._contact
        if not 0 < share < 0.9999:
            return None if share else 0.0
        if self._is_free:
            depth = reaction_depth(share, self._contact / self._radius, None)
            return depth and self._diffusion * (depth / width) * (depth / width)
        low = high = rate_constant / self.volume
        while self.rate_constant(high) < rate_constant:
            low, high = high, 16 * high
        for _ in range(40):
            middle = math.sqrt(low) * math.sqrt(high)
            is_short = self.rate_constant(middle) < rate_constant
            low, high = (middle, high) if is_short else (low, middle)
        return high
