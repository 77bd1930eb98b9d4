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


Shape = Cuboid | Capsule
