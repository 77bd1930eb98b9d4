from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._graph import Graph
from ._pair_terms import PairTerms
from ._rules import Rules
from ._workspace import Workspace

PATH_TERM: np.dtype[np.void]

def path_of(species: Iterable[int]) -> int: ...

class Bonded:
    def __init__(
        self, workspace: Workspace, graph: Graph, bonds: PairTerms, terms: NDArray[Any]
    ) -> None: ...
    def add(self) -> None: ...
    def energies(self, scale: float) -> NDArray[np.int64]: ...
    def fire(self, rules: Rules) -> None: ...
