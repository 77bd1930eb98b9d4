"""The simulation box, and the shapes that potentials and regions use."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .checks import Vector, refuse

Points = NDArray[np.float64]


@dataclass(frozen=True)
class Box:
    """Centred on the origin: each axis spans [-size / 2, size / 2)."""

    size: Vector
    periodic: tuple[bool, bool, bool]

    @property
    def volume(self) -> float:
        return math.prod(self.size)

    @property
    def period(self) -> Points:
        """(3,) the size on periodic axes and 0 on open ones."""
        return np.where(self.periodic, self.size, 0.0)

    @property
    def farthest_stray(self) -> float:
        """A particle that gets this far from the origin counts as lost."""
        return 1e9 * max(self.size)

    @property
    def limits(self) -> Points:
        """(3,) coordinates stay within plus and minus these."""
        return np.where(self.periodic, np.array(self.size) / 2, self.farthest_stray)

    def wrapped(self, points: Points) -> Points:
        """(n, 3) the images inside the box. Points that are inside keep their bits."""
        size = np.array(self.size)
        half = size / 2
        outside = ((points < -half) | (points >= half)) & self.periodic
        if not outside.any():
            return points
        images = points - size * np.floor((points + half) / size)
        images = np.where((images < -half) | (images >= half), -half, images)
        return np.where(outside, images, points)

    def shortest(self, differences: Points) -> Points:
        """(n, 3) the minimum images."""
        shortest: Points = differences - self.period * np.rint(differences / self.size)
        return shortest

    def as_cuboid(self) -> "Cuboid":
        x, y, z = (length / 2 for length in self.size)
        return Cuboid((-x, -y, -z), (x, y, z))


@dataclass(frozen=True)
class Cuboid:
    low: Vector
    high: Vector

    def __post_init__(self) -> None:
        if any(low > high for low, high in zip(self.low, self.high, strict=True)):
            raise refuse("v1", self.high, f"it must not lie below the lower corner {self.low}")

    @property
    def volume(self) -> float:
        return math.prod(high - low for low, high in zip(self.low, self.high, strict=True))


@dataclass(frozen=True)
class Capsule:
    """Everything within `radius` of a segment. A sphere has length 0, a cylinder `None`."""

    center: Vector
    radius: float
    axis: Vector = (0.0, 0.0, 1.0)
    length: float | None = 0.0

    @property
    def volume(self) -> float:
        length = math.inf if self.length is None else self.length
        return math.pi * self.radius * self.radius * (length + 4 / 3 * self.radius)


@dataclass(frozen=True)
class Cylinder:
    """With flat ends. A disk has length 0."""

    center: Vector
    radius: float
    axis: Vector
    length: float

    @property
    def volume(self) -> float:
        return math.pi * self.radius * self.radius * self.length


@dataclass(frozen=True)
class Plane:
    point: Vector
    normal: Vector
    volume = 0.0

    def above(self, box: Box, spots: Points) -> Points:
        """(n, 3) `spots`, moved onto the plane along the axis that it is most nearly across."""
        axis = int(np.abs(np.multiply(self.normal, box.size)).argmax())
        points = spots.copy()
        points[:, axis] = self.point[axis]
        x, y, z = ((points - self.point) * self.normal).T
        points[:, axis] -= (x + y + z) / self.normal[axis]
        return points


@dataclass(frozen=True)
class Shell:
    """The surface of a sphere, or the side of a cylinder."""

    of: Capsule | Cylinder
    volume = 0.0


Shape = Cuboid | Capsule | Cylinder | Plane | Shell


def is_surface(shape: Shape) -> bool:
    return not isinstance(shape, Cuboid) and not shape.volume


def bounds_of(shape: Cuboid | Capsule | Cylinder) -> tuple[Points, Points]:
    """The corners of the least cuboid around a shape with a length."""
    if isinstance(shape, Cuboid):
        return np.array(shape.low), np.array(shape.high)
    assert shape.length is not None
    axis = np.abs(shape.axis)
    width = np.sqrt(np.maximum(1 - axis * axis, 0)) if isinstance(shape, Cylinder) else 1.0
    half = axis * shape.length / 2 + shape.radius * width
    return shape.center - half, shape.center + half


def perpendiculars(axis: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-angled frame with `axis`."""
    x, y, z = axis
    if abs(x) > abs(z):
        length = math.sqrt(x * x + y * y)
        a, b, c = -y / length, x / length, 0.0
    else:
        length = math.sqrt(y * y + z * z)
        a, b, c = 0.0, -z / length, y / length
    return (a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a)
