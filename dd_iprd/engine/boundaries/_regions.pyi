from collections.abc import Sequence

from numpy.typing import ArrayLike

from ...kernels._schedule import Operation
from ...kernels._shapes import Shape
from ..step.parts import StepParts

class Compartments(Operation):
    def __init__(
        self, parts: StepParts, regions: Sequence[tuple[Shape, bool]], conversions: ArrayLike
    ) -> None: ...
