"""What a batch simulates: a model file or a user's function, at each of some points."""

import copy
import random
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...formats.overrides import apply_overrides
from ...formats.toml_file import Table
from ...model import checks
from ...model.errors import InputError
from ...model.recording import MOST_STEPS
from ..building.model_file import build
from ..running.simulation import Simulation
from ..unit_system import TIME
from ..warning import warn

Point = Mapping[str, Any]
"""A value for each key that varies."""


def record_by_default(simulation: Simulation, n_steps: int) -> None:
    if not simulation.observe._subscriptions:
        species = simulation._model.species_names
        simulation.observe.number_of_particles(max(n_steps // 100, 1), species)
        simulation.record_trajectory(max(n_steps // 10, 1))


def length_of(simulation: Simulation, path: str) -> int:
    if simulation._default_steps is None:
        raise InputError(f"{path} gives no length; add steps to its [run], or use --steps.")
    return simulation._default_steps


@dataclass(frozen=True)
class FileModels:
    top: Table
    points: list[Point]
    n_steps: int | None = None
    """In place of the model's."""
    first_length: int | None = None
    """A set that is made longer keeps the strides with which it began."""
    is_on_all_ranks = True

    def table(self, point: int) -> Table:
        values = copy.deepcopy(self.top.values)
        for doubt in apply_overrides(values, self.points[point], "--vary"):
            warn(doubt)
        return replace(self.top, values=values)

    def simulation(self, point: int, seed: int) -> Simulation:
        """It has its length, and records something. Collective."""
        simulation = build(self.table(point), seed)
        if self.n_steps is not None:
            simulation._default_steps = self.n_steps
        n_steps = length_of(simulation, self.top.path)
        record_by_default(simulation, n_steps if self.first_length is None else self.first_length)
        return simulation


@dataclass(frozen=True)
class FunctionModels:
    function: Callable[..., object]
    points: list[Point]
    length: Mapping[str, Any]
    """Any of steps, duration and timestep."""
    is_on_all_ranks: bool
    _present: ClassVar[list["FunctionModels"]] = []

    @contextmanager
    def offered(self) -> Iterator[None]:
        """A function cannot be sent, so each rank that has its own uses that."""
        self._present.append(self)
        try:
            yield
        finally:
            self._present.pop()

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of_this_rank, ()

    @staticmethod
    def _of_this_rank() -> "FunctionModels | None":
        return next(reversed(FunctionModels._present), None)

    def simulation(self, point: int, seed: int) -> Simulation:
        # Scripts place their particles with these, and any worker may get this run.
        random.seed(seed)
        np.random.seed(divmod(seed, 2**32))
        simulation = self.function(seed=seed, **self.points[point])
        if not isinstance(simulation, Simulation):
            raise checks.refuse("the function's result", simulation, "return a simulation")
        if simulation.seed != seed:
            raise InputError("the function ignores its seed; use system.simulation(seed=seed).")
        if hasattr(simulation, "_outcome"):
            raise InputError("the function runs its simulation; leave that to the scan.")
        self._set_length(simulation)
        if simulation._default_steps is None:
            raise InputError("the runs have no length; give steps or duration.")
        record_by_default(simulation, simulation._default_steps)
        return simulation

    def _set_length(self, simulation: Simulation) -> None:
        units, length = simulation._unit_system, self.length
        if "timestep" in length:
            simulation._default_timestep = units.number("timestep", length["timestep"], TIME)
        elif simulation._default_timestep is None:
            simulation._default_timestep = simulation._choose_timestep(length.get("duration"))[0]
        if "steps" in length:
            simulation._default_steps = checks.whole("steps", length["steps"], 0, MOST_STEPS)
        elif "duration" in length and (timestep := simulation._default_timestep):
            n_steps = round(units.number("duration", length["duration"], TIME) / timestep)
            simulation._default_steps = checks.whole("duration in steps", n_steps, 0, MOST_STEPS)


Models = FileModels | FunctionModels


@contextmanager
def keeping_random_state() -> Iterator[None]:
    """So that a script draws the same numbers afterwards, whichever runs its process has had."""
    former = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(former[0])
        np.random.set_state(former[1])
