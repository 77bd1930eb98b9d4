from ...kernels._cells import Cells
from ...kernels._pair_terms import PairTerms
from ...kernels._workspace import Workspace

class Metropolis:
    def __init__(
        self, workspace: Workspace, cells: Cells, terms: PairTerms | None, scale: float
    ) -> None: ...
