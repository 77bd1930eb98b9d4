from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ._operations import SumPairs

LOG_ENTRY: np.dtype[np.void]

class EventLog:
    totals: NDArray[np.int64]
    recent: NDArray[np.int64]
    keeps_entries: bool
    def __init__(self, n_rules: int, n_particle_rules: int) -> None: ...
    def set_timesteps(self, for_particles: float, for_topologies: float) -> None: ...
    def entries(self) -> NDArray[Any]: ...

class RuleOwner(Operation):
    rules: Iterable[int]

class Resolver(Operation):
    def __init__(
        self, kernels: object, owners: Sequence[RuleOwner], pairs: SumPairs | None
    ) -> None: ...
