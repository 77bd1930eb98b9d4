from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._graph import Graph
from ._motion import Mover
from ._rules import Rules

_Numbers = NDArray[np.int32]

class Mate(IntEnum):
    WHATEVER = -2
    NONE = -1

class Sites:
    def __init__(
        self,
        graph: Graph,
        mover: Mover,
        bodies: NDArray[Any],
        shapes: NDArray[np.float64],
        watched: _Numbers,
        first_bodies: _Numbers,
        species_bodies: _Numbers,
        most_links: int,
        side: float,
    ) -> None: ...
    def set_rules(
        self,
        bond_rules: _Numbers,
        bond_lengths: NDArray[np.float64],
        releases: Rules | None,
        transitions: Rules | None,
    ) -> None: ...
    def relist(self, after_sort: bool) -> NDArray[np.int64]: ...
    def edges(self) -> _Numbers: ...
    def relax(self, timestep: float, n_substeps: int) -> None: ...
    def shove(self, length_unit: float) -> None: ...
    def travel(self) -> float: ...
    def fire(self) -> None: ...
