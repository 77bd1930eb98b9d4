from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._cells import Cells
from ._workspace import Workspace

class Role(IntEnum):
    CENTRE = 1
    NEIGHBOUR = 2

class Census:
    def __init__(self, workspace: Workspace, cells: Cells, reach: float) -> None: ...
    def histogram(self, borders: NDArray[np.float64]) -> NDArray[np.int64]: ...
    def pairs(self) -> NDArray[np.int32]: ...

def components(n_nodes: int, edges: NDArray[np.int32]) -> NDArray[np.int32]: ...
