from ...halo._exchange import Halo
from ...kernels._schedule import Operation
from ._cell_layout import CellLayout

class NeighbourList(Operation):
    cutoff: float
    skin: float
    most_slots: int
    n_steps: int
    n_forced: int
    pace_total: float
    def __init__(self, kernels: object, cutoff: float) -> None: ...
    def adopt(self, layout: CellLayout, skin: float, n_steps: int, work: float) -> None: ...
    @property
    def wants_tuning(self) -> bool: ...

class MeasureDisplacement(Operation):
    def __init__(self, neighbours: NeighbourList, is_needed: bool) -> None: ...

class RefreshGhosts(Operation):
    def __init__(self, halo: Halo) -> None: ...
