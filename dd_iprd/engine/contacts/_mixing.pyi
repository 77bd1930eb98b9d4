from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._pair_terms import MixingRule

SPHERE: np.dtype[np.void]

class ContactRule(MixingRule):
    last_timestep: float
    def __init__(
        self,
        spheres: NDArray[Any],
        unit_stiffness: float,
        timestep: float,
        mirrors: bool,
        kbt: float,
    ) -> None: ...
    def stiffness_of(self, first: int, second: int) -> float: ...
    def weight_of(self, first: int, second: int) -> float: ...
