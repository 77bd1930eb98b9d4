from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._particles import Particles

_Numbers = NDArray[np.int32]

class Regions:
    def __init__(self, walls: list[NDArray[np.float64]], period: NDArray[np.float64]) -> None: ...
    def owners(self, positions: NDArray[np.float64]) -> _Numbers: ...
    def holders(
        self, positions: NDArray[np.float64], margin: float
    ) -> tuple[_Numbers, _Numbers]: ...
    def interior(self, domain: int, margin: float) -> tuple[list[float], list[float]]: ...
    def emigrants(
        self, particles: Particles, marks: NDArray[np.uint8]
    ) -> tuple[NDArray[Any], _Numbers]: ...
    def border(
        self, particles: Particles, first_arrival: int, margin: float
    ) -> tuple[_Numbers, _Numbers]: ...

def group_by_peer(
    destinations: _Numbers, peers: _Numbers
) -> tuple[_Numbers, NDArray[np.int64]]: ...
