from collections.abc import Sequence
from enum import IntEnum
from typing import Protocol

from ._clock import Clock
from ._workspace import Workspace

class Phase(IntEnum):
    CONVERT = 0
    MOVE = 1
    SYNCHRONISE = 2
    PAIRS = 3
    DRAW = 4
    RESOLVE = 5
    CONSTRAIN = 6
    TURNOVER = 7
    FORCES = 8

class Order(IntEnum):
    EARLY = -1
    NORMAL = 0
    LATE = 1

class Derived(IntEnum):
    DISPLACEMENT = 1
    SEARCH = 2
    GHOSTS = 4
    LINKS = 8
    RATES = 16
    OVERLAPS = 32
    PAIR_FORCES = 64
    ALL_FORCES = 128

class Stale(IntEnum):
    NOTHING = 0
    AFTER_EDITS = 130
    AFTER_SORTING = 232
    AFTER_MOVING = 231
    AFTER_ADDING = 254
    REPEAT = 256

class _Signals(Protocol):
    received: int

class Operation:
    name: str
    phase: int
    needs: int
    provides: int
    order: int
    is_idle: bool
    def __init__(
        self, name: str, phase: int, needs: int = ..., provides: int = ..., order: int = ...
    ) -> None: ...
    def run(self) -> int: ...

class Schedule:
    def __init__(
        self, workspace: Workspace, clock: Clock, operations: Sequence[Operation]
    ) -> None: ...
    def invalidate(self, stale: int) -> None: ...
    def refresh(self, wanted: int) -> int: ...
    def run_phases(self, first: int, last: int) -> int: ...
    def perform(self, operations: list[Operation]) -> None: ...
    def advance(self, n_steps: int, tallying: bool, seconds: float, signals: _Signals) -> int: ...
