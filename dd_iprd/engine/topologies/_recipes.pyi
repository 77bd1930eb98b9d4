from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...halo._routes import Route
from ...halo.world import Rows
from ..step.shared_kernels import SharedKernels
from ._network import Network
from ._snapshot import Snapshot
from ._walks import Walks
from .throttling import Throttling

class RecipeRunner:
    timestep: float
    def __init__(
        self, kernels: SharedKernels, network: Network, walks: Walks, throttling: Throttling
    ) -> None: ...
    def gather(self, slots: NDArray[np.int32]) -> tuple[list[Snapshot], Route, Rows]: ...
    def rate(self, slots: NDArray[np.int32]) -> None: ...
    def follow(self, events: Rows) -> Callable[[], int]: ...
