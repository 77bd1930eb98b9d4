from numpy.typing import ArrayLike

from ._workspace import Workspace

class Mover:
    has_forces: bool
    displacement: float
    def __init__(
        self, workspace: Workspace, limits: ArrayLike, stream: int, averages_noise: bool
    ) -> None: ...
    def set_step(self, mobility: ArrayLike, spread: ArrayLike, is_flat: ArrayLike) -> None: ...
