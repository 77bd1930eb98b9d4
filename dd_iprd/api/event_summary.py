"""A model's timed events, in words."""

from functools import partial

from ..model.readable_units import shown_time
from ..model.system import Model


def describe_events(model: Model) -> list[str]:
    lines, shown = [], partial(shown_time, model.units)
    for event in model.events:
        when = f"at {shown(event.start)}"
        if event.every is not None:
            when = f"every {shown(event.every)} from {shown(event.start)}"
            when += "" if event.end is None else f" to {shown(event.end)}"
        where = ", in a region" * (event.region is not None)
        share = f", each with the probability {event.fraction:g}" * (event.fraction < 1)
        lines.append(
            f"{when}: {f'{event.name}: ' * bool(event.name)}{event.summary()}{where}{share}"
        )
    return lines
