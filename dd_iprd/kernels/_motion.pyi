import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._workspace import Workspace

class Mover:
    marks: NDArray[np.uint8]
    def __init__(
        self,
        workspace: Workspace,
        limits: ArrayLike,
        mobility: ArrayLike,
        spread: ArrayLike,
        stream: int,
    ) -> None: ...
    def watch(self, inner_low: ArrayLike, inner_high: ArrayLike) -> None: ...
    def start_journey(self, summed: bool) -> None: ...
    def move(self) -> float: ...
