from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..step._resolver import RuleOwner
from ..step.shared_kernels import SharedKernels

OUTCOME: np.dtype[np.void]

class ParticleReactions(RuleOwner):
    def __init__(self, kernels: SharedKernels, outcomes: NDArray[Any]) -> None: ...
    def leave_out(self, rules: list[int]) -> None: ...

class EmitParticles(Operation):
    def __init__(self, owner: RuleOwner, reactions: ParticleReactions) -> None: ...

class CreateParticles(Operation):
    def __init__(self, reactions: ParticleReactions) -> None: ...
    def set_sources(self, sources: Iterable[tuple[int, float, Shape]]) -> None: ...
