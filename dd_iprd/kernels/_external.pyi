from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._particles import Particles
from ._workspace import Workspace

class Form(IntEnum):
    IN_BOX = 0
    OUT_OF_BOX = 1
    IN_TUBE = 2
    OUT_OF_TUBE = 3
    BARRIER = 4
    HALF_SPACE = 5
    GRID = 6
    ON_TUBE = 7
    IN_CAN = 8
    OUT_OF_CAN = 9

FIELD: np.dtype[np.void]

def slots_in(particles: Particles, fields: NDArray[Any], species: int) -> NDArray[np.int32]: ...

class External:
    def __init__(
        self,
        workspace: Workspace,
        fields: NDArray[Any],
        species: ArrayLike,
        n_species: int,
        values: NDArray[np.float64],
    ) -> None: ...
    def add(self) -> None: ...
    def energies(
        self, positions: NDArray[np.float64], species: NDArray[np.int32]
    ) -> NDArray[np.float64]: ...

class Compartments:
    def __init__(
        self, workspace: Workspace, fields: NDArray[Any], conversions: ArrayLike
    ) -> None: ...
    def convert(self) -> None: ...
