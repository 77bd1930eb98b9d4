"""Keyed random points and counts, from arithmetic that rounds alike on every machine."""

import bisect
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ..kernels._random import Generator
from ..model.geometry import Box, Capsule, Cuboid, Plane, Points, Shape, Shell, perpendiculars

Keys = NDArray[np.int64]


def points_in(
    shape: Shape, box: Box, generator: Generator, stream: int, tick: int, keys: Keys
) -> Points:
    """(len(keys), 3) uniform in `shape`, and on a plane within the box. Each has its own key."""
    if isinstance(shape, Plane):
        return _points_on_plane(shape, box, generator, stream, tick, keys)
    if isinstance(shape, Cuboid):
        low, high = np.array(shape.low), np.array(shape.high)
        cube = generator.points(stream, tick, keys, math.inf, 0.0)
        np.minimum(low + (cube + 1) / 2 * (high - low), np.nextafter(high, low), out=cube)
        return cube
    solid = shape.of if isinstance(shape, Shell) else shape
    assert solid.length is not None
    if isinstance(solid, Capsule):
        local = generator.points(stream, tick, keys, 1.0, solid.length / 2 / solid.radius)
        local = solid.radius * (normalised(local) if solid is not shape else local)
    else:  # the caps of so long a capsule are never hit
        local = generator.points(stream, tick, keys, 1.0, 2.0**60)
        heights, local[:, 2] = local[:, 2] * 2.0**-61 * solid.length, 0
        local = solid.radius * (normalised(local) if solid is not shape else local)
        local[:, 2] = heights
    u, v = perpendiculars(solid.axis)
    points: Points = solid.center + local[:, :1] * u + local[:, 1:2] * v + local[:, 2:] * solid.axis
    return points


def _points_on_plane(
    plane: Plane, box: Box, generator: Generator, stream: int, tick: int, keys: Keys
) -> Points:
    points, waiting = np.empty((len(keys), 3)), np.arange(len(keys))
    while len(waiting):
        points[waiting] = plane.above(
            box, points_in(box.as_cuboid(), box, generator, stream, tick, keys)
        )
        missed = (2 * np.abs(points[waiting]) > box.size).any(axis=1)
        waiting, keys = waiting[missed], keys[missed]
        keys = generator.bits(stream, tick, keys, ~np.zeros_like(keys))[0].view(np.int64)
    return points


def normalised(vectors: Points) -> Points:
    """(n, 3), in place."""
    x, y, z = vectors.T
    vectors /= np.sqrt(x * x + y * y + z * z)[:, None]
    return vectors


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
