"""Turns a user's energy function or table into evenly spaced values."""

import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...model import checks
from ...model.errors import InputError
from ...model.geometry import Cuboid
from ..arguments import Values, checked_array, checked_ascending
from ..unit_system import ENERGY, Dimension, UnitSystem

_RESAMPLED_POINTS = 4096
# Tables end at 3.14 or 3.1416 and mean pi.
_ROUNDED_ANGLE = 0.004
_IN_RADIANS = "a bare angle is in radians, so write degrees as in '120 degree'"


def check_function(energy: object) -> None:
    if not callable(energy) or inspect.isclass(energy):
        remedy = "give a Python function for the energy; ReaDDy's compiled classes cannot be used"
        raise checks.refuse("energy", energy, remedy)


def sampled(
    units: UnitSystem, energy: Callable[..., Any], axes: list[Values], remedy: str = ""
) -> Values:
    """The function on a grid. It is tried on whole arrays first, and then point by point.

    `remedy` is for a value that is not finite.
    """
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
        usual = "give a larger `shortest`" if len(axes) == 1 else "keep it finite in the region"
        raise checks.refuse(f"energy({place})", values.flat[is_fine.argmin()], remedy or usual)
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
    even = np.linspace(distances[0], distances[-1], max(_RESAMPLED_POINTS, len(distances)))
    return interpolated(distances, energies, even)


def interpolated(places: Values, energies: Values, wanted: Values) -> Values:
    """By cubics that match the table's values and slopes. Beyond its ends it goes on straight."""
    steps, slopes = np.diff(places), np.gradient(energies, places, edge_order=2)
    within = np.clip(wanted, places[0], places[-1])
    k = np.clip(places.searchsorted(within, "right") - 1, 0, len(steps) - 1)
    t, rise = (within - places[k]) / steps[k], np.diff(energies)[k]
    bulge = (1 - t) * (slopes[k] * steps[k] - rise) - t * (slopes[k + 1] * steps[k] - rise)
    beyond = (wanted - within) * np.where(wanted < within, slopes[0], slopes[-1])
    return np.array(energies[k] + t * (rise + (1 - t) * bulge) + beyond)


def checked_table(
    units: UnitSystem, key: str, places: object, dimension: Dimension, energies: object
) -> tuple[Values, Values]:
    """(n,) ascending places, which are the argument `key`, and an energy for each."""
    ascending = checked_ascending(units, key, places, dimension, 3)
    values = checked_array(units, "energies", energies, ENERGY, 1)
    if len(values) != len(ascending):
        remedy = f"give one for each of the {len(ascending)} {key}"
        raise checks.refuse("the number of energies", len(values), remedy)
    return ascending, values


def over_half_circle(angles: Values, energies: Values) -> Values:
    """The energies of an angle, evenly from 0 to pi."""
    if angles[0] < 0 or angles[-1] > math.pi + _ROUNDED_ANGLE:
        remedy = f"give angles from 0 to pi; {_IN_RADIANS}"
        raise checks.refuse("an entry of angles", angles[0 if angles[0] < 0 else -1], remedy)
    if angles[0] == 0 and math.isclose(angles[-1], math.pi):
        return evenly(angles, energies)
    even = np.linspace(0, math.pi, max(_RESAMPLED_POINTS, len(angles)))
    return interpolated(angles, energies, even)


def around_circle(angles: Values, energies: Values) -> Values:
    """The energies of a dihedral, evenly from -pi to pi, and alike at both ends."""
    gap = angles[0] + math.tau - angles[-1]
    span = f"angles span {angles[-1] - angles[0]:.4g} rad"
    if gap < -_ROUNDED_ANGLE:
        raise InputError(f"{span}; give at most one turn of 2 pi; {_IN_RADIANS}.", "angles")
    if gap > 2.001 * np.diff(angles).max():
        raise InputError(f"{span}; let a dihedral's table go around the whole circle.", "angles")
    if gap < min(_ROUNDED_ANGLE, np.diff(angles).min() / 2):
        if abs(energies[-1] - energies[0]) > 1e-3 * np.ptp(energies):
            raise InputError(
                f"the energy is {energies[0]:g} at {angles[0]:.4g} rad but {energies[-1]:g} one "
                "turn later; make a dihedral's energy periodic.",
                "energies",
            )
        angles, energies = angles[:-1], energies[:-1]
    even = np.linspace(-math.pi, math.pi, len(angles), endpoint=False)
    if not np.allclose(angles, even, 0, 1e-9):
        even = np.linspace(-math.pi, math.pi, max(_RESAMPLED_POINTS, len(angles)), endpoint=False)
        turns = np.concatenate((angles - math.tau, angles, angles + math.tau))
        wanted = angles[0] + (even - angles[0]) % math.tau
        energies = interpolated(turns, np.tile(energies, 3), wanted)
    return np.append(energies, energies[0])
