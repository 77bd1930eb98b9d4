"""Turns a user's energy function or table into evenly spaced values."""

import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...model import checks
from ...model.geometry import Cuboid
from ..arguments import Values
from ..unit_system import ENERGY, UnitSystem

_RESAMPLED_POINTS = 4096


def check_function(energy: object) -> None:
    if not callable(energy) or inspect.isclass(energy):
        remedy = "give a Python function for the energy; ReaDDy's compiled classes cannot be used"
        raise checks.refuse("energy", energy, remedy)


def sampled(units: UnitSystem, energy: Callable[..., Any], axes: list[Values]) -> Values:
    """The function on a grid. It is tried on whole arrays first, and then point by point."""
    grid = np.meshgrid(*axes, indexing="ij")
    with np.errstate(all="ignore"):
        try:
            values = np.array(units.strip("energy", energy(*grid), ENERGY), float)
        except (TypeError, ValueError):
            values = np.zeros(())
        if values.shape != grid[0].shape:
            points = itertools.product(*axes)
            values = np.array([units.strip("energy", energy(*x), ENERGY) for x in points], float)
    if not (is_fine := np.abs(values) <= checks.LARGEST).all():
        place = ", ".join(f"{axis.flat[is_fine.argmin()]:g}" for axis in grid)
        remedy = "give a larger `shortest`" if len(axes) == 1 else "keep it finite in the region"
        raise checks.refuse(f"energy({place})", values.flat[is_fine.argmin()], remedy)
    return values.reshape(grid[0].shape)


def sampled_over(
    units: UnitSystem, energy: Callable[..., Any], region: Cuboid, shape: Sequence[int]
) -> Values:
    """From face to face. An axis with one point is sampled in the middle."""
    axes = [
        np.linspace(low, high, n) if n > 1 else np.array([(low + high) / 2])
        for low, high, n in zip(region.low, region.high, shape, strict=True)
    ]
    return sampled(units, energy, axes)


def evenly(distances: Values, energies: Values) -> Values:
    """An uneven table is resampled from cubics that match its values and slopes."""
    steps = np.diff(distances)
    if np.ptp(steps) < 1e-9 * steps[0]:
        return energies
    slopes = np.gradient(energies, distances, edge_order=2)
    even = np.linspace(distances[0], distances[-1], max(_RESAMPLED_POINTS, len(distances)))
    k = np.clip(distances.searchsorted(even, "right") - 1, 0, len(steps) - 1)
    t, rise = (even - distances[k]) / steps[k], np.diff(energies)[k]
    bulge = (1 - t) * (slopes[k] * steps[k] - rise) - t * (slopes[k + 1] * steps[k] - rise)
    return np.array(energies[k] + t * (rise + (1 - t) * bulge))
