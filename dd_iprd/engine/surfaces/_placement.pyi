import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels._barriers import Barriers
from ...kernels._random import Generator
from ...kernels._shapes import Boundary, Shape

class Fitter(Shape):
    def __init__(
        self,
        barriers: Barriers,
        region: Shape,
        species: ArrayLike,
        arms: ArrayLike,
        order: ArrayLike,
        parents: ArrayLike,
        anchor: int,
        rotates: bool,
    ) -> None: ...
    def groups(
        self, generator: Generator, stream: int, tick: int, keys: NDArray[np.int64]
    ) -> NDArray[np.float64]: ...
    def share(self, n_tries: int, enough: int) -> float: ...

class Emitter(Shape):
    def __init__(
        self,
        barriers: Barriers,
        surface: int,
        patch: Boundary,
        side: int,
        species: int,
        unit: float,
    ) -> None: ...
