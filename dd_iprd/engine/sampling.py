"""Keyed random points and counts, from arithmetic that rounds alike on every machine."""

import bisect
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..kernels._random import Generator
from ..model.checks import Vector
from ..model.geometry import Cuboid, Points, Shape

Keys = NDArray[np.int64]


def points_in(shape: Shape, generator: Generator, stream: int, tick: int, keys: Keys) -> Points:
    """(len(keys), 3) uniform in `shape`; each point depends on its own key alone."""
    if isinstance(shape, Cuboid):
        low, high = np.array(shape.low), np.array(shape.high)
        cube = generator.points(stream, tick, keys, math.inf, 0.0)
        np.minimum(low + (cube + 1) / 2 * (high - low), np.nextafter(high, low), out=cube)
        return cube
    assert shape.length is not None
    local = shape.radius * generator.points(
        stream, tick, keys, 1.0, shape.length / 2 / shape.radius
    )
    u, v = _perpendiculars(shape.axis)
    points: Points = shape.center + local[:, :1] * u + local[:, 1:2] * v + local[:, 2:] * shape.axis
    return points


def _perpendiculars(axis: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-angled frame with `axis`."""
    x, y, z = axis
    if abs(x) > abs(z):
        length = math.sqrt(x * x + y * y)
        a, b, c = -y / length, x / length, 0.0
    else:
        length = math.sqrt(y * y + z * z)
        a, b, c = 0.0, -z / length, y / length
    return (a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a)


class Poisson:
    """Turns 64 random bits into a Poisson count, by a table of the tail probabilities."""

    def __init__(self, mean: float) -> None:
        mode, span = int(mean), int(10 * math.sqrt(mean)) + 30
        self._highest = mode + span
        # Weights relative to the mode's need no exponential.
        above = itertools.accumulate(
            (mean / k for k in range(mode + 1, mode + span + 1)), float.__mul__
        )
        below = itertools.accumulate(
            (k / mean for k in range(mode, max(mode - span, 0), -1)), float.__mul__
        )
        tails = list(itertools.accumulate([*reversed(list(above)), 1.0, *below]))
        self._thresholds = [int(tail / tails[-1] * 2**64) for tail in tails]

    def count(self, bits: int) -> int:
        return self._highest - bisect.bisect_right(self._thresholds, bits)
