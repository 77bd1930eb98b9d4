from ...halo._exchange import Halo
from ...kernels._cells import Cells
from ...model.geometry import Box
from .levels import Levels, Table

def padded_reach(box: Box, reach: float) -> float: ...

class CellLayout:
    def __init__(
        self, cells: Cells, halo: Halo, levels: Levels, radii: Table, cutoff: float, skin: float
    ) -> None: ...
    def fit(self) -> None: ...
