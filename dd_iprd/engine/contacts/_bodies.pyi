from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...kernels._motion import Mover
from ...kernels._schedule import Operation
from ..step._operations import Force

BODY: np.dtype[np.void]

class Bodies:
    def __init__(
        self,
        mover: Mover,
        bodies: NDArray[Any],
        first_of_kind: ArrayLike,
        of_species: ArrayLike,
        yields: ArrayLike,
    ) -> None: ...

class ReflectAtWalls(Operation):
    def __init__(self, bodies: Bodies) -> None: ...

class RemoveOverlaps(Operation):
    def __init__(self, bodies: Bodies, length_unit: float) -> None: ...

class AddContactVirial(Force):
    def __init__(self, removal: RemoveOverlaps) -> None: ...
