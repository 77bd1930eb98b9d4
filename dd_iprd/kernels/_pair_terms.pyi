import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._workspace import Workspace

class MixingRule: ...

class PairTerms:
    mixing_rule: MixingRule | None
    def __init__(
        self,
        workspace: Workspace,
        groups: ArrayLike,
        pairs: ArrayLike,
        reach2: ArrayLike,
        layers: list[tuple[int, int, int, NDArray[np.float64], NDArray[np.float64]]],
        has_virial: bool,
        defaults: tuple[NDArray[np.intp], NDArray[np.intp]] | None = None,
    ) -> None: ...
    def weigh_virial(self, weights: ArrayLike) -> None: ...
    def energies(self, kind: int, distances: NDArray[np.float64]) -> NDArray[np.float64]: ...
