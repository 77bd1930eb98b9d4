from numpy.typing import ArrayLike

from ._triangles import TriangleTree

class TriangleGrid:
    def __init__(
        self, tree: TriangleTree, low: ArrayLike, high: ArrayLike, area: float
    ) -> None: ...
