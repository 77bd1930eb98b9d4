"""When an observable is measured, as a user says it in times."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypedDict

from ...model import checks
from ...model.errors import InputError
from ...model.events import exact, nearest_step
from ...model.recording import MOST_STEPS, Observable
from ..types import Time
from ..unit_system import TIME, UnitSystem


class Times(TypedDict, total=False):
    interval: Time | None
    start: Time | None
    stop: Time | None


class Timing(NamedTuple):
    interval: float | None = None
    start: float | None = None
    stop: float | None = None

    @property
    def is_window(self) -> bool:
        return self.start is not None or self.stop is not None

    def in_steps(self, observable: Observable, timestep: float, now: Fraction) -> Observable:
        """Of a run that begins `now`."""
        if self == (None, None, None):
            return observable
        if not timestep and (self.is_window or not observable.stride):
            raise InputError(
                "a custom loop counts its own steps, so an observable cannot have an interval, a "
                "start or a stop in it; give a stride, or use run()."
            )
        if not timestep:  # it has the stride from a model file's time step
            return observable

        def step_at(time: float) -> int:
            return max(min(nearest_step(exact(time) - now, timestep), MOST_STEPS + 1), -MOST_STEPS)

        stride = observable.stride
        if self.interval is not None:
            stride = min(max(round(self.interval / timestep), 1), MOST_STEPS)
        start = 0 if self.start is None else step_at(self.start)
        stop = None if self.stop is None else step_at(self.stop)
        return replace(observable, stride=stride, start=start, stop=stop)


def read_timing(units: UnitSystem, stride: object, times: Times) -> Timing:
    checks.keys(times, Timing._fields, (), "argument")
    given = {key: value for key, value in times.items() if value is not None}
    if stride is not None and "interval" in given:
        raise InputError("both interval and stride are given; leave out one.", "interval")
    if stride is None and "interval" not in given:
        raise InputError("the key 'stride' is missing; add it, or an interval as a time.", "stride")
    timing = Timing(**{k: units.number(k, x, TIME, checks.non_negative) for k, x in given.items()})
    if timing.stop is not None and timing.stop < (timing.start or 0):
        raise checks.refuse("stop", given["stop"], "give a time that is not before the start")
    return timing
