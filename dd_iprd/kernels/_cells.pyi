import numpy as np
from numpy.typing import NDArray

from ._workspace import Workspace

MOST_LEVELS: int
MOST_LATECOMERS: int

class Cells:
    n_kept: int
    def __init__(self, workspace: Workspace) -> None: ...
    def sort(self, has_ghosts: bool) -> None: ...
    def crowding(self, slots: NDArray[np.int32]) -> NDArray[np.float64]: ...
