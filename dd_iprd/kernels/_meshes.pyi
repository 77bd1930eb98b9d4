from numpy.typing import ArrayLike

from ._shapes import Shape
from ._solids import Cuboid

class Mesh(Shape):
    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        twins: ArrayLike,
        patches: ArrayLike,
        areas: ArrayLike,
        bounds: Cuboid,
        is_closed: bool,
    ) -> None: ...
    def count_tests(self, starts: ArrayLike, ends: ArrayLike) -> int: ...
