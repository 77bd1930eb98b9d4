from ...kernels._pair_pass import PairPass
from ...kernels._pair_terms import PairTerms
from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ...kernels._workspace import Workspace

class Force(Operation): ...

class SumPairs(Operation):
    def __init__(
        self,
        pair_pass: PairPass,
        terms: PairTerms | None,
        provides: int,
        draws: bool = False,
        rules: Rules | None = None,
    ) -> None: ...

class ClearForces(Operation):
    def __init__(self, workspace: Workspace, phase: int = ..., are_unused: bool = ...) -> None: ...

class DrawParticles(Operation):
    def __init__(self, rules: Rules) -> None: ...

class DrawTopologies(Operation):
    def __init__(self, rules: Rules, needs: int = 0) -> None: ...
