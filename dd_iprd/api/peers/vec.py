"""The three-vector that callbacks and topologies hand out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Vec:
    """`v * w` is the dot product. numpy reads it as an array of three."""

    __slots__ = ("x", "y", "z")
    __array_priority__ = 1.0  # so that `numpy scalar * v` is still a Vec

    def __init__(self, x: float, y: float, z: float) -> None:
        self.x, self.y, self.z = float(x), float(y), float(z)

    def toarray(self) -> list[float]:
        """(3,) the components, as a list."""
        return [self.x, self.y, self.z]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.toarray(), dtype)

    def __len__(self) -> int:
        return 3

    def __iter__(self) -> Iterator[float]:
        return iter(self.toarray())

    def __getitem__(self, axis: int) -> float:
        return [self.x, self.y, self.z][axis]

    def __eq__(self, other: object) -> bool:
        return self.toarray() == other.toarray() if isinstance(other, Vec) else NotImplemented

    def __add__(self, other: Any) -> Vec:
        x, y, z = other
        return Vec(self.x + x, self.y + y, self.z + z)

    __radd__ = __add__

    def __neg__(self) -> Vec:
        return Vec(-self.x, -self.y, -self.z)

    def __sub__(self, other: Any) -> Vec:
        x, y, z = other
        return Vec(self.x - x, self.y - y, self.z - z)

    def __rsub__(self, other: Any) -> Vec:
        return Vec(*other) - self

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Vec):
            return self.x * other.x + self.y * other.y + self.z * other.z
        return Vec(self.x * other, self.y * other, self.z * other)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Vec:
        return Vec(self.x / divisor, self.y / divisor, self.z / divisor)

    def __abs__(self) -> float:
        return math.sqrt(self * self)

    def __repr__(self) -> str:
        return f"Vec({self.x!r}, {self.y!r}, {self.z!r})"


def vecs(points: NDArray[np.float64]) -> list[Vec]:
    return [Vec(*point) for point in points.tolist()]
