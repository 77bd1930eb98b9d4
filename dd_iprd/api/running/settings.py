"""Attributes that check what is assigned to them."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import numbers
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, Generic, TypeVar

from ...engine.resources import MOST_THREADS
from ...halo.workers import worker_name
from ...model import checks
from ...model.errors import InputError, SettingError
from ..unit_system import TIME, UnitSystem, is_quantity
from ..warning import warn

T = TypeVar("T")

_FOR_WORKERS = "DD_IPRD_SCRIPT_OPTIONS"


class Setting(Generic[T]):
    def __init__(self, default: T, check: Callable[[str, Any], T]) -> None:
        self._default, self._check = default, check

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> T:
        value: T = getattr(instance, "__dict__", {}).get(self._name, self._default)
        return value

    def __set__(self, instance: object, value: object) -> None:
        try:
            instance.__dict__[self._name] = self._check(self._name, value)
        except InputError as error:
            raise SettingError(str(error), error.key) from None


class HasSettings:
    """Warns of an assignment that would be lost: Python takes any name as a new attribute."""

    def __setattr__(self, name: str, value: object) -> None:
        kind = type(self)
        # A user's subclass may have attributes of its own.
        is_new = not (name.startswith("_") or hasattr(kind, name) or name in vars(self))
        if is_new and kind.__module__.startswith("dd_iprd."):
            settings = [
                known
                for known, member in inspect.getmembers_static(kind)
                if isinstance(member, Setting) or (isinstance(member, property) and member.fset)
            ]
            hint = checks.suggestion(name, settings) if settings else "use its methods."
            warn(f"{kind.__name__} has no setting {name!r}, so this changes no run; {hint}")
        super().__setattr__(name, value)


def choice(*names: str) -> Setting[str]:
    """The first name is the default."""
    return Setting(
        names[0], lambda key, value: checks.one_of(key, value, names, key.replace("_", " "))
    )


def hint(key: str, value: object) -> int:
    """Scripts compute these, as in n_steps / 100."""
    return math.ceil(checks.positive(key, value))


def wall_time(key: str, value: object) -> float | None:
    """Seconds, from a number, from text such as "30 min", or from [days-]hours:minutes:seconds."""
    if value is None:
        return None
    if clock := re.fullmatch(r"(?:(\d{1,4})-)?(\d{1,5}):(\d\d):(\d\d)", str(value)):
        value = sum(
            int(n) * unit for n, unit in zip(clock.groups("0"), (86400, 3600, 60, 1), strict=True)
        )
    if isinstance(value, str) or is_quantity(value):
        return UnitSystem({"time_unit": "second"}).number(key, value, TIME)
    return checks.positive(key, value)


def steps_or_wall_time(key: str, value: object) -> int | float | None:
    """An int counts steps, and a float seconds."""
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return checks.whole(key, value, 1) if isinstance(value, numbers.Real) else wall_time(key, value)


def _thread_count(key: str, value: object) -> int:
    """Scripts also take it from the environment, or divide the cores."""
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if value is None or (isinstance(value, numbers.Real) and float(value) < 0):
        return -1
    if isinstance(value, float) and 1 <= value <= MOST_THREADS:
        value = int(value)
    return checks.whole(key, value, 1, MOST_THREADS)


class Defaults:
    """What the command line sets for the simulations of a script."""

    n_threads = -1
    seed: int | None = None
    _n_seeded = 0
    settings: ClassVar[dict[str, Any]] = {}

    @classmethod
    def pass_to_workers(cls) -> None:
        os.environ[_FOR_WORKERS] = json.dumps([cls.n_threads, cls.seed, cls.settings])

    @classmethod
    def next_seeds(cls, leader: int = 0) -> tuple[int, ...]:
        """The next simulation's seed, and any other with which its stored run may have begun.

        The first has the seed itself. The others have a hash, as counting on would give batches
        with neighbouring seeds the same runs. Version 0.1.0 did count on, and its runs resume.
        `leader` is the rank in the job that leads the simulation, so that groups share no run.
        Neither do the workers that a script starts.
        """
        if cls.seed is None:
            return ()
        number, cls._n_seeded = cls._n_seeded, cls._n_seeded + 1
        name = f"simulation {number} of {cls.seed}" + f" on rank {leader}" * bool(leader)
        if worker := worker_name():
            name += f" in worker {worker}"
        hashed = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8]) >> 1
        if leader or worker:
            return (hashed,)
        return (hashed, (cls.seed + number) % 2**64) if number else (cls.seed,)


if worker_name() and _FOR_WORKERS in os.environ:  # it was spawned, and imports all anew
    Defaults.n_threads, Defaults.seed, Defaults.settings = json.loads(os.environ[_FOR_WORKERS])


class KernelConfiguration(HasSettings):
    """`simulation.kernel_configuration`: how a run uses the machine. It changes no result."""

    n_threads = Setting(-1, _thread_count)
    """For each rank; -1 means the cores that it may use."""
    cell_linked_list_radius = Setting(1, hint)
    """A hint for ReaDDy's neighbour search. Ours tunes itself, so this has no effect."""
