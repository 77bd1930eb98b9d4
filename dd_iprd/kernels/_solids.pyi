from collections.abc import Sequence

from ._shapes import Shape

_Vector = Sequence[float]

def skin_for(*lengths: float) -> float: ...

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

class HalfSpace(Shape):
    def __init__(self, normal: _Vector, distance: float, box: Cuboid) -> None: ...
