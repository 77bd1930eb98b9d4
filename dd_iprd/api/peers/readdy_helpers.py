"""The small helpers that ReaDDy's scripts and tests take from its deeper modules."""

from collections.abc import Iterable
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...model import checks
from ...model.recording import CHECKPOINT_TOPOLOGIES, CHECKPOINT_TRAJECTORY, pressure_of
from ..unit_system import registry
from .vec import Vec

_CKPT = SimpleNamespace(TOPOLOGY_CKPT=CHECKPOINT_TOPOLOGIES, POSITIONS_CKPT=CHECKPOINT_TRAJECTORY)


def vec3_of(value: Iterable[float]) -> Vec:
    return Vec(*checks.triple("value", value))


def calculate_pressure(box_volume: float, kbt: float, n_particles: Any, virial: Any) -> float:
    return float(pressure_of(np.sum(n_particles), np.asarray(virial), kbt, box_volume))


def set_logging_level(level: str, python_console_out: bool = True) -> None:
    """There is no log. Python's `warnings` filters what would go into one."""


def register_blosc_hdf5_plugin() -> None:
    import_module("hdf5plugin")


def __getattr__(name: str) -> object:
    if name == "ReaDDyTestCase":
        return import_module("unittest").TestCase
    if name in ("ureg", "Q_"):
        return registry() if name == "ureg" else registry().Quantity
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
