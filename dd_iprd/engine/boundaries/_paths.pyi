from collections.abc import Sequence

from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..columns import Column
from ..step._positions import NotePositions
from ..step.shared_kernels import SharedKernels

class Target:
    species: int
    def __init__(
        self,
        kernels: SharedKernels,
        species: int,
        mark: int,
        key: int,
        inside: bool,
        centre: Sequence[float],
        detail: float,
        walls: Sequence[Sequence[float]],
    ) -> None: ...
    def set_step(self, shape: Shape, spreads: Sequence[float]) -> None: ...

class MarkTouches(Operation):
    def __init__(
        self,
        kernels: SharedKernels,
        departures: NotePositions,
        column: Column,
        targets: Sequence[Target],
    ) -> None: ...
