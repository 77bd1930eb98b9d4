"""What a shape means as a region of the box, to place, count or change particles in.

A region goes on across a periodic face. Along an axis on which it is wider than the box, or that
is not periodic, it has its size within the faces.

The shapes here depend on the box, and may be flat or without bounds. They have no surface of their
own, unlike those of combinations.py, which are solids.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import _shapes
from ..kernels._random import Generator
from .geometry import Box, Cuboid, Cylinder, Plane, Points, Shape
from .wireframes import Lines

_N_PROBES = 2**18
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Outside(Shape):
    """The rest of the box. It is no shape for a potential or a compartment."""

    of: Shape

    @property
    def volume(self) -> float:
        return math.inf

    def compiled(self, box: Box) -> _shapes.Shape:
        return _shapes.Trimmed(box.as_cuboid().compiled(box), [_side(self, box)])

    def outline(self, box: Box) -> Lines:
        return self.of.outline(box)


@dataclass(frozen=True)
class Overlap(Shape):
    """The points of a shape with bounds that a region holds too. It serves placement alone."""

    of: Shape
    region: Shape
    share: float

    @property
    def volume(self) -> float:
        return self.share * self.of.volume

    def compiled(self, box: Box) -> _shapes.Shape:
        return _shapes.Trimmed(_repeated(self.of, box), [_side(self.region, box)])

    def outline(self, box: Box) -> Lines:
        return self.of.outline(box)


def holds(region: Shape, box: Box, points: Points) -> NDArray[np.bool_]:
    """(n,) whether each of (n, 3) points is in a solid region."""
    shape, inside = _side(region, box)
    is_held: NDArray[np.bool_] = shape.contains_each(points) == inside
    return is_held


def within_box(region: Shape, box: Box) -> Shape:
    """A shape whose random points cover the region once, and lie in the box."""
    if isinstance(region, Outside | Plane) or _fits(region := _clipped(region, box), box):
        return region
    return within(region, box.as_cuboid(), box)


def within(region: Shape, room: Cuboid, box: Box) -> Overlap:
    """The part of a region that lies in a cuboid, which may be flat."""
    if not isinstance(region, Outside):
        region, (low, high) = _clipped(region, box), region.bounds()
        is_wrapped = _repeats(region, box) & (np.maximum(-low, high) > box.limits)
        ends = np.where(is_wrapped, room.bounds(), np.clip((low, high), *room.bounds()))
        smaller = _cuboid(ends)
        is_missed = ((low > ends[1]) | (high < ends[0]))[~is_wrapped].any()
        if is_missed or region.is_surface or region.volume < smaller.volume:
            return overlap(region, room, box)
        room = smaller
    return overlap(room, region, box)


def size_of(region: Shape, box: Box) -> float:
    """Its volume within the box, or the area of a surface."""
    if isinstance(region, Outside):
        return max(box.volume - size_of(region.of, box), 0.0)
    if isinstance(region, Overlap):
        return region.share * _measure(region.of, box)
    part = within_box(region, box)
    return size_of(part, box) if isinstance(part, Overlap) else _measure(part, box)


def _measure(shape: Shape, box: Box) -> float:
    if isinstance(shape, Cuboid):  # that of a membrane is flat
        return shape.volume or float(np.sort(np.subtract(shape.high, shape.low))[1:].prod())
    return shape.area(box) if shape.is_surface else shape.volume


@lru_cache(maxsize=64)
def overlap(shape: Shape, region: Shape, box: Box) -> Overlap:
    """The share is that of some random points, which are always the same."""
    points = _repeated(shape, box).samples(Generator(0), 0, 0, np.arange(_N_PROBES))
    other, inside = _side(region, box)
    return Overlap(shape, region, float(np.mean(other.squared_distances(points, inside) == 0)))


def _side(region: Shape, box: Box) -> tuple[_shapes.Shape, bool]:
    is_outside = isinstance(region, Outside)
    return _repeated(region.of if isinstance(region, Outside) else region, box), not is_outside


def _repeats(shape: Shape, box: Box) -> NDArray[np.bool_]:
    """(3,) the axes along which it has a copy in each image of the box."""
    low, high = shape.bounds()
    axes: NDArray[np.bool_] = (high - low <= np.multiply(box.size, 1 + _ROUNDING)) & box.periodic
    return axes


def _repeated(shape: Shape, box: Box) -> _shapes.Shape:
    axes = _repeats(shape, box)
    centre = np.where(axes, shape.bounds(), 0.0).mean(axis=0)
    return _shapes.Repeated(shape.compiled(box), centre.tolist(), (box.period * axes).tolist())


def _limits(shape: Shape, box: Box) -> Points:
    """(3,) a shape is cut off at plus and minus these."""
    return np.where(_repeats(shape, box), math.inf, np.array(box.size) / 2)


def _fits(shape: Shape, box: Box) -> bool:
    low, high = shape.bounds()
    return bool((np.maximum(-low, high) <= _limits(shape, box) * (1 + _ROUNDING)).all())


def _clipped(shape: Shape, box: Box) -> Shape:
    """Cut off at the faces, if that leaves a shape of the same kind, whose size is exact."""
    limits = _limits(shape, box)
    if isinstance(shape, Cuboid):
        clipped = _cuboid(np.clip(shape.bounds(), -limits, limits))
        return clipped if clipped.volume else shape
    if isinstance(shape, Cylinder) and np.count_nonzero(shape.axis) == 1 and shape.length:
        axis, centre = int(np.flatnonzero(shape.axis)[0]), list(shape.center)
        low, high = np.clip(shape.bounds(), -limits, limits)[:, axis].tolist()
        if 0 < high - low < shape.length * (1 - _ROUNDING):
            centre[axis] = (low + high) / 2
            return replace(shape, center=(centre[0], centre[1], centre[2]), length=high - low)
    return shape


def _cuboid(ends: Points) -> Cuboid:
    return Cuboid(tuple(ends[0].tolist()), tuple(ends[1].tolist()))
