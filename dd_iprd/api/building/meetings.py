"""How one pair of species meets within one radius, at a time step, in space or on a membrane.

The *pace* of a pair in range is its chance to react in a step, over the step's length.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ...model.barriers import body_radius
from ...model.fixed_places import FixedPlaces
from ...model.membranes import membrane_of
from ...model.potentials import core_of
from ...model.reach import mean_of
from ...model.step_theory import SteppedEncounter
from ...model.system import Model
from .rate_constants import Pair, contact_of, diffusion_of, dimensions_of, encounter_of

SURE = 1 - 1e-6
"""The largest chance that a rate stands for."""
USUAL_CHANCE = 0.6
"""The largest that a chosen radius or time step leads to. A newborn's is half as large again."""
USUAL_REBINDING, RARE_REBINDING = 0.25, 0.016
"""Of the pairs that part, a chosen radius lets this share react again: if a koff makes up for that,
and otherwise."""
_FASTEST = 1e8  # in D / R^2
_STRAYS_IN_RADIUS, _BODIES_IN_RADIUS = 5, 3
_MOST_WIDENINGS = 60


@dataclass(frozen=True)
class Conditions:
    """What a simulation adds to its model."""

    timestep: float = 0.0
    """0 for the limit of short steps."""
    is_balanced: bool = False
    """Whether the handler is DetailedBalance."""
    places: FixedPlaces | None = None
    counts: Mapping[str, int] = field(default_factory=dict)

    def pace_of(self, rate: float) -> float:
        return -math.expm1(-rate * self.timestep) / self.timestep if self.timestep else rate

    def rate_of(self, pace: float) -> float:
        step = self.timestep
        return -math.log1p(-min(pace * step, SURE)) / step if step else pace


def rounded(value: float, digits: int = 7) -> float:
    """Drops the digits in which machines may differ."""
    return float(f"{value:.{digits}g}")


class Meeting:
    """Its rate constants count pairs, and are for open space or a whole membrane.

    With a potential, a pace stands for the continuous rate that matches it without one. That is
    exact for short steps, for slow reactions, and for free pairs.
    """

    def __init__(
        self, model: Model, pair: Pair, radius: float, timestep: float, relaxation: float
    ) -> None:
        self.pair, self.radius, self.dimensions = pair, radius, dimensions_of(model, pair)
        self._timestep, self.diffusion = timestep, diffusion_of(model, pair)
        reach, self._weight = radius, 1.0
        if self.diffusion:
            self.encounter = encounter_of(model, pair, radius)
        if self.dimensions == 2:
            reach = _reach_in_plane(model, pair, radius)
        self._has_potential = bool(self.diffusion) and not self.encounter.is_open
        if self._has_potential and self.dimensions == 2:
            self._weight, self._has_potential = self.encounter.weight_in_plane, False
        # Partners at rest are taken as mixed at once, so that those in range still react.
        diffusion = self.diffusion or 1e30 * radius * radius
        self._stepped = SteppedEncounter(diffusion, reach, timestep, self.dimensions, relaxation)
        self._most = SURE / timestep if timestep else _FASTEST * diffusion / (radius * radius)
        if self._has_potential:
            self._free = SteppedEncounter(diffusion, radius, 0.0)

    @property
    def volume(self) -> float:
        """Of the range, weighted by Boltzmann's factor."""
        return self.encounter.volume if self._has_potential else self._weight * self._stepped.volume

    @property
    def limit(self) -> float:
        return self.rate_constant(self._most)

    def rate_constant(self, pace: float) -> float:
        if self._has_potential:
            return self.encounter.rate_constant(self.continuous_rate(pace))
        return self._stepped.rate_constant(self._weight * pace)

    def pace(self, constant: float) -> float | None:
        """None beyond the limit."""
        if not self._has_potential:
            pace = self._stepped.pace(constant, self._weight * self._most)
            return pace and pace / self._weight
        if (rate := self.encounter.rate(constant)) is None or not self._timestep:
            return rate
        return self._stepped.pace(self._free.rate_constant(rate), self._most)

    def continuous_rate(self, pace: float) -> float:
        """The one with the same rate constant at short steps, in space."""
        if not self._timestep:
            return pace
        free = SteppedEncounter(self.diffusion, self.radius, 0.0)
        most = _FASTEST * self.diffusion / (self.radius * self.radius)
        return free.pace(self._stepped.rate_constant(pace), most) or most

    def escape(self, pace: float, distance: float, dimensions: int = 3) -> float:
        """The chance that a pair parts for good, if it starts anywhere in a ball or a disk."""
        escape = self._stepped.escape(self._weight * pace, distance, dimensions)
        if not self._has_potential:
            return escape
        rate, shells = self.continuous_rate(pace), (np.arange(1000) + 0.5) / 1000
        pushed = 3 * mean_of(shells * shells * self.encounter.escape(rate, distance * shells))
        return pushed * escape / self._free.escape(rate, distance, 3)

    def escape_from(self, pace: float, distance: float) -> float:
        """Likewise from one distance, but without regard to potentials."""
        inner, outer = (
            (share**self.dimensions, self._stepped.escape(pace, share * distance, self.dimensions))
            for share in (0.99, 1.01)
        )
        return (outer[0] * outer[1] - inner[0] * inner[1]) / (outer[0] - inner[0])


def _stray_squared(model: Model, pair: Pair) -> float:
    return sum(m.stray_squared for name in pair if (m := membrane_of(model, name)))


def _reach_in_plane(model: Model, pair: Pair, radius: float) -> float:
    """On a soft membrane the two are at different heights, which leaves less of the range."""
    if not (spread := _stray_squared(model, pair) / (radius * radius)):
        return radius
    edge = 1 / math.sqrt(2 * spread)
    share = (1 - spread) * math.erf(edge) + math.exp(-edge * edge) / (edge * math.sqrt(math.pi))
    return radius * math.sqrt(share)


def size_of(model: Model, pair: Pair) -> float:
    """The distance at which two touch, by their radii or by what keeps them apart; or else 0."""
    radii = sum(model.species[model.species_ids[name]].radius or 0.0 for name in pair)
    cores = [core_of(p) for p in model.pair_potentials if set(p.pair) == set(pair)]
    return max(radii, *cores, 1.25 * contact_of(model, pair))


def choose_radius(
    model: Model,
    pair: Pair,
    constant: float,
    timestep: float,
    relaxation: float,
    least: float,
    rebinding: float = USUAL_REBINDING,
) -> float:
    """The pair's size, or else about the smallest radius that yields `constant` with ease.

    Then a step seldom finds several partners in range, and few pairs that part meet again.
    """
    diffusion, n_flat = diffusion_of(model, pair), sum(bool(membrane_of(model, n)) for n in pair)
    cleared, size = constant * timestep / USUAL_CHANCE, max(size_of(model, pair), least)
    if n_flat == 2:
        radius = math.sqrt(cleared / math.pi)
        radius = max(radius, _STRAYS_IN_RADIUS * math.sqrt(_stray_squared(model, pair)))
        # In a plane the radius matters little, and this is a hundredth of the depleted zone.
        radius = max(radius, 0.01 * math.sqrt(diffusion / relaxation) * (not size))
    else:
        radius = math.cbrt(cleared * 3 / (4 * math.pi))
        if diffusion:
            radius = max(radius, constant / (4 * math.pi * diffusion * 0.8 * rebinding))
    radius = max(radius, _BODIES_IN_RADIUS * body_at_surface(model, pair))
    if not (radius := size if radius <= size else _rounded_up(radius)):
        return rounded(1e-3 * min(model.box.size), 2)
    for _ in range(_MOST_WIDENINGS):
        meeting = Meeting(model, pair, radius, timestep, relaxation)
        pace = meeting.pace(constant)
        if pace is not None and pace * timestep <= USUAL_CHANCE:
            escape = constant / (pace * meeting.volume) if pace else 1.0
            if 1 - escape <= rebinding:
                break
        radius = _rounded_up(radius * (1.02 if pace and n_flat < 2 else 1.3))
    return radius


def body_at_surface(model: Model, pair: Pair) -> float:
    """How far a hard surface keeps the centre of one that meets the other there."""
    species = [model.species[model.species_ids[name]] for name in pair]
    if sum(bool(s.surface) for s in species) != 1:
        return 0.0
    return body_radius(model, next(s.name for s in species if not s.surface))


def _rounded_up(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(rounded(value))) - 1)
    return rounded(math.ceil(rounded(value / unit)) * unit)
