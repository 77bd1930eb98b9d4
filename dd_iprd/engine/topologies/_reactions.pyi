from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...halo._exchange import Halo
from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ...kernels._workspace import Workspace
from ..step._resolver import RuleOwner
from ..step.shared_kernels import SharedKernels
from ._editor import Editor
from .throttling import Throttling

CONDITION: np.dtype[np.void]

class RefreshRates(Operation):
    def __init__(
        self, halo: Halo, has_recipes: Sequence[bool], rate: Callable[[NDArray[np.int32]], None]
    ) -> None: ...

class TopologyRules(RuleOwner): ...

class LocalRules(TopologyRules):
    timestep: float
    def __init__(
        self,
        kernels: SharedKernels,
        rules: Iterable[int],
        editor: Editor,
        conditions: NDArray[Any],
        conflicts: str,
        meets_recipes: bool,
        rates: RefreshRates | None,
        spatial_rates: Callable[[NDArray[Any]], NDArray[np.float64]],
        throttling: Throttling,
    ) -> None: ...

class Recipes(TopologyRules):
    def __init__(
        self,
        kernels: SharedKernels,
        rules: Iterable[int],
        follow: Callable[[NDArray[Any]], Callable[[], int]],
    ) -> None: ...

class ApplyRecipes(Operation):
    def __init__(self, recipes: Recipes) -> None: ...

class FollowRecipes(Operation):
    def __init__(
        self,
        kernels: SharedKernels,
        rules: Rules,
        follow: Callable[[NDArray[Any]], Callable[[], int]],
    ) -> None: ...

class BreakDrawnBonds(Operation):
    def __init__(self, workspace: Workspace, editor: Editor) -> None: ...
