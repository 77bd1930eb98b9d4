from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...halo._exchange import Halo
from ...kernels._random import Generator
from ...kernels._shapes import Shape

class Placer:
    def __init__(
        self,
        halo: Halo,
        generator: Generator,
        room: Shape,
        kind: int,
        arms: ArrayLike,
        species: Sequence[int],
        partners: ArrayLike,
        radii: Sequence[float],
        filling: float,
        refuse: Callable[[int, int | None], object],
    ) -> None: ...
    def scatter(self, first_id: int, count: int) -> int: ...
    def put(self, first_id: int, origins: NDArray[np.float64]) -> int | None: ...
