"""The rate constant of a pair that may react only after each step, as in Erban and Chapman (2009).

A pair within the radius reacts with the chance P, and its *pace* is P over the time step. Its
steady density g solves g = 1 - pace * G g, where G sums the diffusion of all earlier steps. G is
diagonal in Fourier space, and g is sought as a constant on each of a few shells.

The last digits depend on the machine's libraries, so callers round what they keep.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

_N_SHELLS = 32
_HIGHEST_WAVE = 400.0  # in 1 / radius


class SteppedEncounter:
    def __init__(
        self,
        diffusion: float,
        radius: float,
        timestep: float,
        dimensions: int = 3,
        relaxation: float = 0.0,
    ) -> None:
        """`diffusion` is the sum of both constants.

        A plane has no steady state, so there a depleted zone fades at the rate `relaxation`.
        """
        self._radius, self._dimensions = radius, dimensions
        self.volume = (4 / 3 * radius if dimensions == 3 else 1.0) * math.pi * radius * radius
        self._time = radius * radius / diffusion
        self._step, self._fading = timestep / self._time, relaxation * self._time
        self._delays, self._parts, self._modes = _modes(self._step, self._fading, dimensions)

    def _densities(self, pace: float) -> Values:
        return self._parts / (1 + pace * self._time * self._delays)

    def rate_constant(self, pace: float) -> float:
        return pace * self.volume * float(self._parts @ self._densities(pace))

    def pace(self, rate_constant: float, most: float) -> float | None:
        """None if it would be above `most`."""
        if not self.rate_constant(most) >= rate_constant:
            return None
        low, high = rate_constant / self.volume, most
        while high > low * (1 + 1e-12) > 0:
            middle = math.sqrt(low) * math.sqrt(high)
            is_short = self.rate_constant(middle) < rate_constant
            low, high = (middle, high) if is_short else (low, middle)
        return low

    def escape(self, pace: float, distance: float, from_dimensions: int) -> float:
        """The chance that a pair parts for good, if it starts anywhere in a ball or a disk.

        In a plane, a ball's points are projected onto it.
        """
        if (distance, from_dimensions) == (self._radius, self._dimensions):
            return float(self._parts @ self._densities(pace))
        reach = distance / self._radius
        waves, weights = _spectrum(self._step, self._fading, self._dimensions, max(reach, 1.0))
        start = _transform(waves * reach, from_dimensions)
        shells = _shells(waves, self._dimensions)
        density = self._modes @ self._densities(pace)
        return 1 - pace * self._time * float((weights * start) @ (density @ shells))


@lru_cache(maxsize=1024)
def _modes(step: float, fading: float, dimensions: int) -> tuple[Values, Values, Values]:
    """The eigenvalues of G, the parts of a constant in its eigenvectors, and those, by shell."""
    waves, weights = _spectrum(step, fading, dimensions, 1.0)
    shells = _shells(waves, dimensions)
    delays, modes = np.linalg.eigh((shells * weights) @ shells.T)
    return np.maximum(delays, 0), np.sqrt(np.diff(_borders() ** dimensions)) @ modes, modes


def _borders() -> Values:
    """A fast reaction takes place just within the radius, so the shells are thinnest there."""
    return 1 - np.linspace(1, 0, _N_SHELLS + 1) ** 2


def _shells(waves: Values, dimensions: int) -> Values:
    """(n_shells, n_waves) the transforms of the shells, normalised over the unit ball."""
    borders = _borders()[:, None]
    sizes = borders**dimensions
    balls = sizes * _transform(borders * waves, dimensions)
    shells: Values = np.diff(balls, axis=0) / np.sqrt(np.diff(sizes, axis=0))
    return shells


def _spectrum(step: float, fading: float, dimensions: int, reach: float) -> tuple[Values, Values]:
    """Wave numbers, which are spaced evenly but for the lowest, and the weight of G at each."""
    spread = math.sqrt(2 * step)
    spacing = 2 / (1 + min(reach, 30) + 10 * spread)
    highest = min(8 / spread, _HIGHEST_WAVE) if spread else _HIGHEST_WAVE
    places = np.arange(-20, highest / spacing + 1)
    waves, widths = spacing * np.logaddexp(0, places), spacing / (1 + np.exp(-places))
    rates = waves * waves + fading
    delays = step / np.expm1(np.minimum(rates * step, 700)) if step else 1 / rates
    measure = 2 / (3 * math.pi) * waves * waves if dimensions == 3 else waves / 2
    return waves, measure * widths * delays


def _transform(x: Values, dimensions: int) -> Values:
    """Of a ball or a disk, at wave number times radius. It is 1 at 0."""
    far = np.maximum(x, 0.01)
    if dimensions == 3:
        return np.where(x < 0.01, 1 - x * x / 10, 3 * (np.sin(far) - far * np.cos(far)) / far**3)
    return np.where(x < 0.01, 1 - x * x / 8, 2 * _bessel_1(far) / far)


def _bessel_1(x: Values) -> Values:
    """To five digits, by its integral or by Hankel's expansion."""
    phase = x - 0.75 * math.pi
    series = (1 + 15 / (128 * x * x)) * np.cos(phase) - 3 / (8 * x) * np.sin(phase)
    values: Values = np.sqrt(2 / (math.pi * x)) * series
    sines, is_near = np.sin((np.arange(12) + 0.5) * math.pi / 24), x < 25
    values[is_near] = np.sin(x[is_near][:, None] * sines) @ sines / 12
    return values
