from typing import Any

import numpy as np
from numpy.typing import NDArray

CLAIM: np.dtype[np.void]
WON: int
UNDECIDED: int

def judge(
    claims: NDArray[Any], order: NDArray[np.intp], states: NDArray[np.int8]
) -> NDArray[np.int8]: ...
def update_events(
    states: NDArray[np.int8], events: NDArray[np.intp], verdicts: NDArray[np.int8]
) -> int: ...
