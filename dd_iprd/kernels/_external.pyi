from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._workspace import Workspace

class Form(IntEnum):
    IN_BOX = 0
    OUT_OF_BOX = 1
    IN_TUBE = 2
    OUT_OF_TUBE = 3
    BARRIER = 4

FIELD: np.dtype[np.void]

class External:
    def __init__(
        self, workspace: Workspace, fields: NDArray[Any], species: ArrayLike, n_species: int
    ) -> None: ...
    def add(self) -> None: ...
