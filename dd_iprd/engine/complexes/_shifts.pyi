from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ..step._positions import NotePositions
from ..step.shared_kernels import SharedKernels
from ..topologies._network import Network

LAW: np.dtype[np.void]

class ShiftComplexes(Operation):
    timestep: float
    def __init__(
        self,
        kernels: SharedKernels,
        network: Network,
        before: NotePositions,
        column: str,
        laws: NDArray[Any],
        needs: NDArray[np.int64],
        law_of_kind: NDArray[np.integer],
        counter_of_kind: NDArray[np.integer],
        diffusion: NDArray[np.float64],
    ) -> None: ...

class RecordPushes(Operation):
    def __init__(self, before: NotePositions, shift: ShiftComplexes, phase: int) -> None: ...
