from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

CHANNEL: np.dtype[Any]

class Outcome(IntEnum):
    ABSORBS = ...
    ADSORBS = ...
    DESORBS = ...
    LETS_THROUGH = ...

class Channels:
    def __init__(
        self,
        channels: NDArray[Any],
        places: NDArray[np.int64],
        units: Sequence[float],
        halvings: Sequence[int],
        bounds: NDArray[np.float64],
        period: ArrayLike,
    ) -> None: ...
