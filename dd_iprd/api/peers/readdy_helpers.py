"""The small helpers that ReaDDy's scripts and tests take from its deeper modules."""

from collections.abc import Callable, Iterable
from importlib import import_module
from types import SimpleNamespace

from ..unit_system import UnitSystem, registry
from .vec import Vec


def context_of(species_id: Callable[[str], int]) -> SimpleNamespace:
    """What scripts use of a system's private `_context`."""
    return SimpleNamespace(particle_types=SimpleNamespace(id_of=species_id))


def vec3_of(value: Iterable[float]) -> Vec:
    return Vec(*value)


def UnitConfiguration(**base_units: str) -> SimpleNamespace:
    return SimpleNamespace(reg=registry(), **UnitSystem(base_units).bases or {})


def __getattr__(name: str) -> object:
    if name == "ReaDDyTestCase":
        return import_module("unittest").TestCase
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
