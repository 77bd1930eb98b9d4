import numpy as np
from numpy.typing import NDArray

_Numbers = NDArray[np.int32]

class Regions:
    def __init__(self, walls: list[NDArray[np.float64]], period: NDArray[np.float64]) -> None: ...
    def owners(self, positions: NDArray[np.float64]) -> _Numbers: ...
    def holders(
        self, positions: NDArray[np.float64], margin: float
    ) -> tuple[_Numbers, _Numbers]: ...
