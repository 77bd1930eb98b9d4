from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._shapes import Shape

class Combination(Shape):
    def __init__(
        self,
        members: Sequence[tuple[Shape, bool, int, int]],
        needs_all: bool,
        bounds: Shape,
        width: float,
        longest_slide: float,
        depth: int,
    ) -> None: ...
    def share_exposed(self, patch: int, count: int) -> float: ...
    def are_exposed(self, member: int, points: ArrayLike) -> NDArray[np.bool_]: ...

def volume_by_lines(shape: Shape, low: ArrayLike, high: ArrayLike, n_lines: int) -> float: ...
