from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..step.shared_kernels import SharedKernels
from ._reactions import ParticleReactions

PAIRING: np.dtype[np.void]

class DetailedBalance(ParticleReactions):
    weighs_proposals: bool
    def __init__(
        self,
        kernels: SharedKernels,
        outcomes: NDArray[Any],
        pairings: NDArray[Any],
        separations: NDArray[np.float64],
    ) -> None: ...
