from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._workspace import Workspace

RULE: np.dtype[np.void]

class Relation(IntEnum):
    ANY = 0
    UNBONDED = 1
    APART = 2
    UNMATED = 3
    LONE = 4
    FREE_SECOND = 5

class Rules:
    def __init__(
        self, workspace: Workspace, rules: NDArray[Any], groups: ArrayLike, n_groups: int
    ) -> None: ...
    def set_timesteps(self, for_particles: float, for_topologies: float) -> None: ...
