import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ..step.parts import StepParts

class MonteCarloSweep(Operation):
    n_tried: int
    n_made: int
    def __init__(self, parts: StepParts, only_downhill: bool) -> None: ...
    def set_sizes(self, sizes: NDArray[np.float64], margin: float) -> None: ...
