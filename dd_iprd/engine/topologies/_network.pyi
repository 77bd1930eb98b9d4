from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ..step.parts import StepParts
from ._graph import Graph

class Dependent: ...

class Network(Operation):
    graph: Graph
    n_hops: int
    dependents: list[Dependent]
    def __init__(self, parts: StepParts, n_hops: int) -> None: ...
    def replace(self, slots: NDArray[np.int32], records: NDArray[Any]) -> None: ...
