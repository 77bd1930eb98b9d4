from collections.abc import Sequence

from ...kernels._particles import Particles
from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..step.shared_kernels import SharedKernels

class NoteDepartures(Operation):
    def __init__(self, particles: Particles) -> None: ...

class DrawAbsorption(Operation):
    def __init__(
        self, kernels: SharedKernels, rule: int, species: int, rate: float, inside: bool
    ) -> None: ...
    def set_step(self, timestep: float, shape: Shape) -> None: ...

class MarkTouches(Operation):
    def __init__(
        self,
        absorber: DrawAbsorption,
        departures: NoteDepartures,
        centre: Sequence[float],
        detail: float,
        walls: Sequence[Sequence[float]],
    ) -> None: ...
    def set_spread(self, spread: float) -> None: ...
