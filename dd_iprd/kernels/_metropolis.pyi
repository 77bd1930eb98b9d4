from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ._cells import Cells
from ._pair_terms import PairTerms
from ._workspace import Workspace

class Verdict(IntEnum):
    OPEN = 0
    REFUSED = 1
    MADE = 2

class Metropolis:
    def __init__(
        self, workspace: Workspace, cells: Cells, terms: PairTerms | None, scale: float
    ) -> None: ...
    def begin(
        self,
        trials: NDArray[np.float64],
        turns: NDArray[np.int64],
        gains: NDArray[np.int64],
        margin: float,
    ) -> None: ...
    def judge(self, limits: NDArray[np.int64], verdicts: NDArray[np.int8]) -> int: ...
