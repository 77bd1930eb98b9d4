from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._workspace import Workspace

MOST_LEVELS: int

class Cells:
    n_sorted: int
    has_strays: bool
    def __init__(self, workspace: Workspace) -> None: ...
    def reshape(
        self,
        tori: Sequence[Sequence[tuple[int, float, float]]],
        level_of: NDArray[np.int32],
        reaches: NDArray[np.float64],
        drift: float,
    ) -> None: ...
    def note_all_species(self) -> None: ...
    def sort(self) -> None: ...
    def new_slots(self, old_slots: NDArray[np.int32]) -> NDArray[np.int32]: ...
    def find(self, records: NDArray[Any]) -> NDArray[np.int32]: ...
    def crowding(self, slots: NDArray[np.int32]) -> NDArray[np.float64]: ...
