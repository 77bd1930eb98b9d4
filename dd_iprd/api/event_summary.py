"""A model's timed events in words, and doubts about their times."""

from collections.abc import Iterable, Iterator
from functools import partial

from ..model.amounts import space_of
from ..model.events import TimedEvent, exact, nearest_step
from ..model.readable_units import shown_time
from ..model.recording import Observable
from ..model.system import Model


def describe_events(model: Model) -> list[str]:
    lines, shown = [], partial(shown_time, model.units)
    for event in model.events:
        when = f"at {shown(event.start)}"
        if event.every is not None:
            when = f"every {shown(event.every)} from {shown(event.start)}"
            when += "" if event.end is None else f" to {shown(event.end)}"
        name = f"{event.name}: " * bool(event.name)
        where = ", in a region" * (event.region is not None)
        share = f", each with the probability {event.fraction:g}" * (event.fraction < 1)
        lines.append(f"{when}: {name}{', '.join(_deeds(model, event))}{where}{share}")
    return lines


def _deeds(model: Model, event: TimedEvent) -> Iterator[str]:
    """Numbers are in the model's units."""
    for path, value in event.settings:
        yield f"set {path} to {value if isinstance(value, tuple) else format(value, 'g')}"
    yield from (f"remove {name}" for name in event.removals)
    yield from (f"convert {old} to {new}" for old, new in event.conversions)
    for addition in event.additions:
        count = space_of(model, addition.name, event.region).count_of(addition)
        yield f"add {count:,} {addition.name}"


def lateness_doubts(
    model: Model, observables: Iterable[Observable], n_steps: int | None, timestep: float
) -> list[str]:
    """Of what a run of this length ends before."""
    if n_steps is None:
        return []
    late = [
        f"{event_label(model, index)} is at {shown_time(model.units, event.start)}"
        for index, event in enumerate(model.events)
        if nearest_step(exact(event.start), timestep) > n_steps
    ][:1]
    late += [
        f"the observable {o.name!r} starts at {shown_time(model.units, o.start * timestep)}"
        for o in observables
        if o.start > n_steps
    ][:1]
    end = shown_time(model.units, n_steps * timestep)
    return [f"{what}, but the run ends at {end}; check its unit, or run longer." for what in late]


def event_label(model: Model, index: int) -> str:
    return f"the event {name!r}" if (name := model.events[index].name) else f"event {index + 1}"
