"""What the sections of a model file may hold. The reader and the workbench's forms both go by it.

The keys of an entry are the parameters of a call. Where no call stands behind a table, a class
here lists its keys with their types.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...model import checks
from ..types import DiffusionConstant, Energy, Length, Position, Time

Call = Callable[..., Any]
Calls = dict[str, Call]

_PYTHON_ONLY = ("callback",)


@dataclass(frozen=True)
class Section:
    """An entry's `kind` picks from `kinds`, or else one of its keys picks from `marked`."""

    plain: Call | None = None
    kinds: Calls = field(default_factory=dict)
    marked: Calls = field(default_factory=dict)
    is_list: bool = True
    more_keys: type | None = None
    """Those that a file has beyond the call's."""

    def call_without_kind(self, values: Mapping[str, Any]) -> Call | None:
        return next((call for key, call in self.marked.items() if key in values), self.plain)


def parameters_of(*calls: Call) -> dict[str, inspect.Parameter]:
    """Those that a file can give."""
    parameters = {
        key: parameter
        for call in calls
        for key, parameter in inspect.signature(call).parameters.items()
        if key not in _PYTHON_ONLY
    }
    if parameters.pop("times", None):
        parameters |= parameters_of(ObservableKeys)
    return parameters


def check_keys(values: Mapping[str, Any], *calls: Call, what: str = "key") -> None:
    parameters = parameters_of(*calls)
    required = [key for key, p in parameters.items() if p.default is p.empty]
    checks.keys(values, parameters, required, what)


@dataclass
class SystemKeys:
    """The box is centred on the origin. What leaves it along a periodic axis comes back opposite.

    Write a number with its unit, as in "100 nm". The temperature is 293 K unless it is given.
    """

    kbt: Energy | None = None
    topology_conflicts: str = "auto"


@dataclass
class RunKeys:
    """How long the model runs, and in what steps. The same seed gives the same run."""

    duration: Time | None = None
    steps: int | None = None
    timestep: Time | None = None
    seed: int | None = None
    reaction_handler: str | None = None
    integrator: str | None = None
    relax: bool = False


@dataclass
class ObservableKeys:
    """What a call takes as `**times`."""

    interval: Time | None = None
    start: Time | None = None
    stop: Time | None = None


@dataclass
class SiteTypeKeys:
    name: str
    radius: Length
    diffusion_constant: DiffusionConstant
    states: Sequence[str] = ("default",)
    is_anchor: bool = False
    reaction_radius: Length | None = None
    color: str | None = None
    surface: str | None = None


@dataclass
class SiteKeys:
    type: str
    position: Position = (0, 0, 0)
    state: str | None = None
    location: str | None = None
