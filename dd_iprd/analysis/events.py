"""What the timed events of a stored run did, and when."""

from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.events import TimedEvent, exact, settings_between
from ..model.parameters import Stages
from ..model.system import from_plain
from ..storage.reader import Source
from .frames import spread_over


def event_marks(run: Source, begin: float, end: float, most: int) -> list[tuple[float, str]]:
    """The times and the names of those between two times. A repeated one is named once."""
    marks = []
    slack = exact(run.provenance.get("timestep") or 0.0) / 2
    for event in _events_of(run):
        turns = range(*map(event.turns_before, (exact(begin) - slack, exact(end) + slack)))
        for index in spread_over(len(turns), most):
            label = "" if index else event.name or event.summary()
            marks.append((float(event.time_of(turns[index])), label))
    marks.sort()
    return [marks[index] for index in spread_over(len(marks), most)]


def kbt_at(run: Source, steps: NDArray[Any]) -> NDArray[np.float64]:
    """(T,) at the samples of those steps."""
    kbt = np.full(len(steps), float(run.model["kbt"]))
    if not (events := _events_of(run)):
        return kbt
    stages: Stages = from_plain(run.provenance["plan"]["stages"])
    by_settings = {settings: dict(changes).get(("kbt",)) for settings, changes in stages.changes}
    start, timestep = exact(run.provenance["start_time"]), exact(run.provenance["timestep"])
    for row, step in enumerate(steps.tolist() if any(by_settings.values()) else ()):
        end = start + step * timestep + timestep / 2
        kbt[row] = (
            by_settings.get(settings_between(events, Fraction(stages.since), end)) or kbt[row]
        )
    return kbt


def _events_of(run: Source) -> tuple[TimedEvent, ...]:
    events: tuple[TimedEvent, ...] = from_plain(run.model.get("events", []))
    return events
