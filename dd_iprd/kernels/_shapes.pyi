from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._random import Generator

_Points = NDArray[np.float64]
_Vector = Sequence[float]

class Shape:
    def contains_each(self, points: _Points) -> NDArray[np.bool_]: ...
    def nearest_points(self, points: _Points) -> _Points: ...
    def squared_distances(self, points: _Points, inside: bool) -> NDArray[np.float64]: ...
    def first_crossings(self, starts: _Points, ends: _Points) -> NDArray[np.float64]: ...
    def samples(
        self, generator: Generator, stream: int, tick: int, keys: NDArray[np.int64]
    ) -> _Points: ...

class Cuboid(Shape):
    def __init__(self, low: _Vector, high: _Vector) -> None: ...

class _Revolved(Shape):
    def __init__(
        self,
        center: _Vector,
        frame: Sequence[_Vector],
        radius: float,
        length: float,
        is_hollow: bool,
    ) -> None: ...

class Capsule(_Revolved): ...
class Cylinder(_Revolved): ...

class Plane(Cylinder):
    def __init__(
        self, point: _Vector, frame: Sequence[_Vector], box: Cuboid, steepest: int
    ) -> None: ...

class Repeated(Shape):
    def __init__(self, shape: Shape, centre: _Vector, period: _Vector) -> None: ...

class Trimmed(Shape):
    def __init__(self, shape: Shape, walls: Sequence[tuple[Shape, bool]]) -> None: ...

class HalfSpace(Shape):
    def __init__(self, normal: _Vector, distance: float) -> None: ...
