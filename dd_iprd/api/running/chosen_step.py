"""Chooses a time step for a run that is given none."""

from collections import Counter
from fractions import Fraction

from ...model.amounts import space_of
from ...model.errors import InputError
from ...model.events import merged
from ...model.readable_units import shown_time
from ...model.system import Model
from .stages import Refit, Staging, blaming

_MOST_STAGES = 16
_MOST_TURNS = 100


def chosen_timestep(
    model: Model,
    refit: Refit | None,
    staging: Staging,
    is_balanced: bool,
    duration: float | None,
    intervals: list[float],
) -> tuple[float, str]:
    """The step, and why. It suits the model as it is, and as its events will leave it."""
    if refit is None:
        raise InputError("a resumed run has the timestep that it began with; give that.")
    times = [*intervals, *(time for event in model.events for time in event.times)]
    stages, refits = staging.coming(model), []
    # In a long ramp the extremes are at the ends.
    for index, settings in dict.fromkeys(stages[:: len(stages) // _MOST_STAGES + 1] + stages[-1:]):
        with blaming(model, index):
            refits.append(staging.model_with(merged(staging.settings, settings))[1])
    added = _added_counts(model, duration)
    limits = [r.choose_timestep(is_balanced, duration, times, added) for r in (refit, *refits)]
    limit = min(limits, key=lambda limit: limit.timestep)
    cause = limit.cause + ", after an event" * (limit is not limits[0])
    return limit.timestep, f"{shown_time(model.units, limit.timestep)}, chosen for {cause}"


def _added_counts(model: Model, duration: float | None) -> Counter[str]:
    counts: Counter[str] = Counter()
    for event in model.events:
        most = _MOST_TURNS if duration is None else event.turns_before(Fraction(duration))
        for addition in event.additions:
            if addition.name in model.species_ids:
                count = space_of(model, addition.name, event.region).count_of(addition)
                counts[addition.name] += count * int(min(event.n_turns, most))
    return counts
