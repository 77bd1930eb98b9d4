from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .world import World

class Peers:
    def __init__(self, world: World, ranks: Iterable[int] | None = None) -> None: ...

class Route:
    def __init__(self, peers: Peers, destinations: NDArray[np.integer]) -> None: ...
    def forward(self, rows: NDArray[Any]) -> NDArray[Any]: ...
    def backward(self, answers: NDArray[Any]) -> NDArray[Any]: ...
