from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._pair_terms import PairTerms
from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ..step._operations import Force
from ._network import Network

PATH_BITS: int
PATH_TERM: np.dtype[np.void]

class Bonded(Force):
    def __init__(
        self, network: Network, bonds: PairTerms, terms: NDArray[Any], cubics: NDArray[np.float64]
    ) -> None: ...

class DrawBonds(Operation):
    def __init__(self, bonded: Bonded, rules: Rules) -> None: ...
