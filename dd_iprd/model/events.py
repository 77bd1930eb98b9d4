"""Timed events, and the clock that they go by.

Times are reckoned as the decimal fractions that they were written as. So three times 0.1 is 0.3,
and no rounding decides which step an event falls on.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from .checks import Vector
from .geometry import Shape

MOST_EVENTS = 10_000

Place = tuple[str | int, ...]
"""Attributes and indices that lead from the model to a part of it."""


@lru_cache(maxsize=4 * MOST_EVENTS)
def exact(time: float) -> Fraction:
    return Fraction(repr(time))


@dataclass(frozen=True)
class Setting:
    """A new value for a parameter, in the model's units."""

    path: str
    value: float | Vector
    places: tuple[Place, ...]
    """Empty for a rate constant, to which the rates are fitted."""
    room_kbt: float | None = None
    """If diffusion constants grow with the temperature: the kT at which they are given."""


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
    settings: tuple[Setting, ...] = ()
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
        parts = [f"set {setting.path}" for setting in self.settings]
        parts += [f"remove {name}" for name in self.removals]
        parts += [f"convert {old} to {new}" for old, new in self.conversions]
        parts += [f"add {addition.name}" for addition in self.additions]
        return ", ".join(parts[:3]) + ", ..." * (len(parts) > 3)


Turn = tuple[Fraction, int, int]
"""A time, the event's place in the model, and how often that has taken place before."""


def last_turns(events: Iterable[TimedEvent], time: Fraction) -> list[Turn]:
    """Of the events that set something, in order: enough to tell the parameters at that time."""
    return sorted(
        (event.time_of(turn), index, turn)
        for index, event in enumerate(events)
        if event.settings
        # A Kd sets koff by the kon of its moment, which may be from the turn before.
        for turn in range(event.turns_before(time))[-2:]
    )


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
