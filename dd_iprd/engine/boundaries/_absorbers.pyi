from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..step.shared_kernels import SharedKernels

class DrawAbsorption(Operation):
    def __init__(
        self, kernels: SharedKernels, rule: int, species: int, rate: float, inside: bool
    ) -> None: ...
    def set_step(self, timestep: float, shape: Shape) -> None: ...
