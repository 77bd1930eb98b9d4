from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._shapes import Shape

TRAITS: np.dtype[Any]
ENCOUNTER: np.dtype[Any]

class Meeting(IntEnum):
    PASSES = ...
    AS_POINT = ...
    AS_BODY = ...

class Barriers:
    @property
    def shapes(self) -> list[Shape]: ...
    @property
    def largest_radius(self) -> float: ...
    def __init__(
        self,
        shapes: Sequence[Shape],
        have_insides: Sequence[bool],
        period: Sequence[float],
        traits: NDArray[Any],
        meetings: ArrayLike,
        encounters: NDArray[Any],
    ) -> None: ...
    def snapped(self, species: ArrayLike, points: NDArray[np.float64]) -> NDArray[np.float64]: ...
