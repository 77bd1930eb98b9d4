from collections.abc import Sequence

from numpy.typing import ArrayLike

from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..step.shared_kernels import SharedKernels

class Compartments(Operation):
    def __init__(
        self, kernels: SharedKernels, regions: Sequence[tuple[Shape, bool]], conversions: ArrayLike
    ) -> None: ...
