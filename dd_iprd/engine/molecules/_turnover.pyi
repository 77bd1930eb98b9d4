from collections.abc import Iterable

from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ..step._resolver import RuleOwner
from ..step.shared_kernels import SharedKernels
from ..topologies._network import Network
from ._placer import Placer

class DecayMolecules(RuleOwner):
    def __init__(
        self, kernels: SharedKernels, rules: Iterable[int], decays: Rules, network: Network
    ) -> None: ...

class CreateMolecules(Operation):
    def __init__(self, kernels: SharedKernels) -> None: ...
    def set_sources(self, sources: Iterable[tuple[int, float, Placer]]) -> None: ...
