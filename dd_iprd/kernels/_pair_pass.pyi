from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._cells import Cells
from ._pair_terms import PairTerms
from ._rules import Rules
from ._workspace import Workspace

class PairPass:
    def __init__(
        self, workspace: Workspace, cells: Cells, terms: PairTerms | None, rules: Rules | None
    ) -> None: ...
    def after_sort(self, listing: bool) -> None: ...
    def run(self, reacting: bool) -> None: ...
    def count_searched(self) -> int: ...
    def replace(
        self, slots: NDArray[np.int32], records: NDArray[Any], correcting: bool
    ) -> None: ...
    def introduce(self, first: int) -> None: ...
