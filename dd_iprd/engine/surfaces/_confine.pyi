from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ..step.shared_kernels import SharedKernels

CHANNEL: np.dtype[Any]

class Outcome(IntEnum):
    ABSORBS = ...
    ADSORBS = ...
    DESORBS = ...
    LETS_THROUGH = ...

class Tracer:
    def __init__(self, kernels: SharedKernels, bounds: NDArray[np.float64]) -> None: ...
    def set_step(
        self, units: Sequence[float], channels: NDArray[Any], places: NDArray[np.int64]
    ) -> None: ...

class NoteDepartures(Operation):
    def __init__(self, tracer: Tracer, phase: int) -> None: ...

class Confine(Operation):
    def __init__(self, tracer: Tracer, phase: int, stale: int) -> None: ...

class ReportChanges(Operation):
    def __init__(self, tracer: Tracer) -> None: ...
