"""Timed events, and the clock that they go by.

Times are reckoned as the decimal fractions that they were written as. So three times 0.1 is 0.3,
and no rounding decides which step an event falls on.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from .checks import Vector
from .geometry import Shape

MOST_EVENTS, MOST_REPEATED_SETTINGS = 10_000, 64
# Shorter than any time that a model can hold.
_INSTANT = Fraction(1, 10**400)

Value = float | Vector
Settings = tuple[tuple[str, Value], ...]
"""Paths of parameters, as `--set` has them, with values in the model's units."""


@lru_cache(maxsize=4 * MOST_EVENTS)
def exact(time: float) -> Fraction:
    return Fraction(repr(time))


@dataclass(frozen=True)
class Addition:
    name: str
    """Of a species, a molecule or a template."""
    count: int | None
    concentration: float | None = None
    is_per_area: bool | None = None
    """None if the concentration had no unit."""


@dataclass(frozen=True)
class TimedEvent:
    """It sets, removes, converts and adds, in this order."""

    name: str
    start: float
    every: float | None = None
    end: float | None = None
    settings: Settings = ()
    removals: tuple[str, ...] = ()
    conversions: tuple[tuple[str, str], ...] = ()
    additions: tuple[Addition, ...] = ()
    region: Shape | None = None
    fraction: float = 1.0

    @property
    def times(self) -> list[float]:
        """Those that should be whole numbers of steps."""
        return [time for time in (self.start, self.every) if time]

    @property
    def n_turns(self) -> float:
        """How often it takes place. That may be infinite."""
        if self.every is None:
            return 1
        if self.end is None:
            return math.inf
        return (exact(self.end) - exact(self.start)) // exact(self.every) + 1

    def time_of(self, turn: int) -> Fraction:
        return exact(self.start) + turn * exact(self.every or 0.0)

    def turns_before(self, time: Fraction) -> int:
        if time <= exact(self.start):
            return 0
        begun = math.ceil((time - exact(self.start)) / exact(self.every)) if self.every else 1
        return int(min(begun, self.n_turns))

    def summary(self) -> str:
        """What it does, in a few words."""
        parts = [f"set {path}" for path, _ in self.settings]
        parts += [f"remove {name}" for name in self.removals]
        parts += [f"convert {old} to {new}" for old, new in self.conversions]
        parts += [f"add {addition.name}" for addition in self.additions]
        return ", ".join(parts[:3]) + ", ..." * (len(parts) > 3)


def merged(earlier: Settings, later: Settings) -> Settings:
    """Sorted. A Kd and a koff replace each other."""
    by_path = {
        path.removesuffix(".kd").removesuffix(".koff"): (path, x) for path, x in (*earlier, *later)
    }
    return tuple(sorted(by_path.values()))


def settings_between(events: Sequence[TimedEvent], begin: Fraction, end: Fraction) -> Settings:
    """What is left of all that the events set from `begin` on, and before `end`."""
    last_turns = sorted(
        (event.time_of(n_turns - 1), index)
        for index, event in enumerate(events)
        if event.settings and (n_turns := event.turns_before(end)) > event.turns_before(begin)
    )
    return merged((), tuple(pair for _, index in last_turns for pair in events[index].settings))


def coming_settings(
    events: Sequence[TimedEvent], begin: Fraction
) -> Iterator[tuple[int, Settings]]:
    """Once each, all that `settings_between` can return, with the event that leads to it.

    Events that are repeated at different paces are taken to meet in every order.
    """
    firsts, lasts = defaultdict(list), set()
    for index, event in enumerate(events):
        if event.settings and (turn := event.turns_before(begin)) < event.n_turns:
            firsts[event.time_of(turn)].append(index)
            if event.n_turns < math.inf:
                lasts.add(event.time_of(int(event.n_turns) - 1))
    settings: Settings = ()
    seen, active = {settings}, list[int]()
    for time in sorted(firsts.keys() | lasts):
        active = sorted(active + firsts[time])
        news = settings_between([events[k] for k in active], begin, time + _INSTANT)
        settings, begin = merged(settings, news), time + _INSTANT
        culprit = max(firsts[time] or active)
        active = [k for k in active if events[k].turns_before(begin) < events[k].n_turns]
        paces: dict[tuple[Fraction, float | None], tuple[int, Settings]] = {}
        for k in active:
            pace = events[k].time_of(events[k].turns_before(begin)), events[k].every
            paces[pace] = k, merged(paces.get(pace, (k, ()))[1], events[k].settings)
        waiting, met = [(culprit, settings)], set()
        for index, found in waiting:  # which grows
            if found not in met:
                met.add(found)
                waiting += [(k, merged(found, change)) for k, change in paces.values()]
                if found not in seen:
                    seen.add(found)
                    yield index, found


class SimulatedTime:
    """The time that a simulation has covered, in all its runs."""

    def __init__(self, now: str = "0", events_done: str = "0") -> None:
        self._origin, self._timestep = Fraction(now), 0.0
        self.n_steps = 0
        """Of the present length."""
        self.events_done = Fraction(events_done)
        """All events before this time have taken place."""

    @property
    def now(self) -> Fraction:
        return self._origin + self.n_steps * exact(self._timestep)

    def counters(self) -> list[str]:
        """The arguments that make a copy."""
        return [str(self.now), str(self.events_done)]

    def count_steps(self, timestep: float, n_steps: int = 0) -> None:
        """From here on, of this length. The present is the step `n_steps`."""
        self._origin = self.now - n_steps * exact(timestep)
        self._timestep, self.n_steps = timestep, n_steps

    def add_step(self, timestep: float) -> None:
        if timestep != self._timestep:
            self.count_steps(timestep)
        self.n_steps += 1


def nearest_step(time: Fraction, timestep: float) -> int:
    return math.floor(time / exact(timestep) + Fraction(1, 2))
