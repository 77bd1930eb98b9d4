from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...kernels._shapes import Shape
from ...kernels._workspace import Workspace
from ..step._operations import Force

class Field: ...

class Confinement(Field):
    def __init__(self, shape: Shape, inside: bool, stiffness: float) -> None: ...

class Barrier(Field):
    def __init__(
        self, center: Sequence[float], radius: float, width: float, stiffness: float
    ) -> None: ...

class Table(Field):
    def __init__(
        self, low: Sequence[float], density: Sequence[float], values: NDArray[np.float64]
    ) -> None: ...

class External(Force):
    def __init__(self, workspace: Workspace, fields_by_species: list[list[Field]]) -> None: ...
