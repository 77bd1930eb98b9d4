from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._network import Network

EFFECT: np.dtype[np.void]

def joining_place(tick: int) -> int: ...

class Editor:
    def __init__(
        self,
        network: Network,
        first_rule: int,
        effects: NDArray[Any],
        in_topologies: NDArray[np.bool_],
        may_bond: NDArray[np.bool_],
        most_bonds: int,
        n_kinds: int,
        refuse: Callable[[list[tuple[int, ...]]], object],
    ) -> None: ...
