import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ..step.shared_kernels import SharedKernels

class MonteCarloSweep(Operation):
    n_tried: int
    n_made: int
    def __init__(self, kernels: SharedKernels, only_downhill: bool) -> None: ...
    def set_sizes(self, sizes: NDArray[np.float64], margin: float) -> None: ...
