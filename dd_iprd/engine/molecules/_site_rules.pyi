from collections.abc import Sequence
from enum import IntEnum

from ...kernels._rules import Rules
from ...kernels._schedule import Operation
from ..step._resolver import RuleOwner
from ..step.shared_kernels import SharedKernels
from ._sites import Sites

class Mate(IntEnum):
    WHATEVER = -2
    NONE = -1

class Effect(IntEnum):
    BINDS = -2
    RELEASES = -1

class DrawSites(Operation):
    def __init__(self, sites: Sites, releases: Rules | None, transitions: Rules | None) -> None: ...

class SiteRules(RuleOwner):
    def __init__(
        self,
        kernels: SharedKernels,
        sites: Sites,
        first_rule: int,
        effects: Sequence[int],
        changes: list[list[int]],
    ) -> None: ...
