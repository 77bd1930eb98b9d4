from collections.abc import Iterable

from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ..step._resolver import RuleOwner
from ..step.parts import StepParts
from ..topologies._network import Network
from ._placer import Placer

class DecayMolecules(RuleOwner):
    def __init__(
        self, parts: StepParts, rules: Iterable[int], decays: Rules, network: Network
    ) -> None: ...

class CreateMolecules(Operation):
    def __init__(self, parts: StepParts) -> None: ...
    def set_sources(self, sources: Iterable[tuple[int, float, Placer]]) -> None: ...
