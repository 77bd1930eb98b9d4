"""Fits the rates again for what a simulation adds: a time step, particles and a handler."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...model.advice import Limit
from ...model.errors import InputError
from ...model.fixed_places import FixedPlaces
from ...model.step_choice import likely_counts, longest_accurate_step, round_steps, worst_rivalry
from ...model.system import Model
from ..warning import warn
from .fitted_rates import FittedRates
from .meetings import USUAL_CHANCE, Conditions
from .wall_effects import hidden_shares

# The errors in a rate that a chosen step allows, and that a given one is warned of.
_AIMED_AT, _WORTH_A_WARNING = 0.005, 0.02
_MOST_HIDDEN = 0.015
_MOST_TRIES = 12


class RunRates:
    def __init__(self, rates: FittedRates, places: FixedPlaces, counts: Mapping[str, int]) -> None:
        """`places` and `counts` follow the particles that are added."""
        self._rates = self._at_short_steps = rates
        self._places, self._counts = places, counts
        self._fitted_for: tuple[object, ...] = ()
        self._said = set(rates.doubts)
        if rates.constants:
            places.watch()

    def __call__(self, model: Model, is_balanced: bool, timestep: float) -> Model:
        """The same object, if no reaction changes. Gives each new doubt once."""
        if not self._rates.depends_on_run:
            return model
        if (
            now := (self._places.n_added, is_balanced, timestep, {**self._counts})
        ) != self._fitted_for:
            self._rates, self._fitted_for = self._fit(is_balanced, timestep), now
            for doubt in self._rates.doubts + self._rivalry_doubts(timestep):
                if doubt not in self._said:
                    self._said.add(doubt)
                    warn(doubt)
        fitted = self._rates.model
        if (fitted.reactions, fitted.topology_reactions) == (
            model.reactions,
            model.topology_reactions,
        ):
            return model
        return replace(
            model, reactions=fitted.reactions, topology_reactions=fitted.topology_reactions
        )

    def _fit(self, is_balanced: bool, timestep: float) -> FittedRates:
        return self._rates.again(Conditions(timestep, is_balanced, self._places, {**self._counts}))

    def _rivalry_doubts(self, timestep: float) -> list[str]:
        rivalry = worst_rivalry(self._rates.model, self._counts, timestep)
        if rivalry is None or rivalry.error <= _WORTH_A_WARNING:
            return []
        factor = 1 / (1 + rivalry.error)
        return [
            f"at these concentrations an educt of {rivalry.reaction!r} finds "
            f"{rivalry.n_partners:.2g} partners to react with in a step and can take only one, so "
            f"rates and Kd are off by about {1 - factor:.0%}; use a timestep "
            f"{rivalry.n_partners / 0.05:.2g} times shorter, or leave it out."
        ]

    def choose_timestep(
        self,
        is_balanced: bool,
        duration: float | None,
        times: Iterable[float],
        later_counts: Mapping[str, int],
    ) -> Limit:
        """A round step that divides `times` and the duration, and what has set it.

        `later_counts` are of the particles that events will add.
        """
        model = self._at_short_steps.model
        limit = longest_accurate_step(model, duration)
        counts = {name: self._counts.get(name, 0) for name in model.species_names}
        counts |= {name: counts[name] + count for name, count in later_counts.items()}
        likely, times = likely_counts(model, counts, duration), [*times, duration or 0]
        longest, cause = limit.timestep, limit.cause
        if 0 < (shortest := min(filter(None, times), default=0)) < longest:
            cause = "the times of observables and events"
            longest = shortest
        step = next(round_steps(longest, times))
        for _ in range(_MOST_TRIES if self._rates.constants else 0):
            if (objection := self._objection(is_balanced, step, likely)) is None:
                break
            step, cause = next(round_steps(objection.timestep, times)), objection.cause
        return Limit(step, cause)

    def _objection(
        self, is_balanced: bool, step: float, counts: Mapping[str, float]
    ) -> Limit | None:
        """A shorter step to try, unless this one will do."""
        shorter = 0.99 * step
        try:
            rates = self._fit(is_balanced, step)
        except InputError:
            rates = self._at_short_steps
            limits = [Limit(shorter / 2, "the rate constants")] + [
                Limit(longest, f"the radius of {channel.name!r}")
                for channel in rates.channels
                if (longest := rates.longest_step(channel)) and not rates.chooses_radius(channel)
            ]
            return min(limits, key=lambda limit: limit.timestep)
        for channel in rates.channels:
            is_strained = channel.pace * step > USUAL_CHANCE or channel.is_out_of_reach
            if is_strained and (longest := rates.longest_step(channel)):
                return Limit(min(longest, shorter), f"the radius of {channel.name!r}")
            # A smaller radius is to be had only while the step sets it.
            if rates.chooses_radius(channel) and channel.pace * step > USUAL_CHANCE / 2:
                for surface, share in hidden_shares(rates.model, channel.meeting):
                    if share > _MOST_HIDDEN:
                        return Limit(step / 4, f"the range of {channel.name!r} within {surface!r}")
        rivalry = worst_rivalry(rates.model, counts, step)
        if rivalry and (excess := rivalry.error / _AIMED_AT) > 1:
            factor = max(excess**0.5, 10 * rivalry.n_partners) if rivalry.is_made_up_for else excess
            cause = f"the rate of {rivalry.reaction!r} at these concentrations"
            return Limit(shorter / factor, cause)
        return None
