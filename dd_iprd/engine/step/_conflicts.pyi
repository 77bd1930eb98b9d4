from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ...halo._exchange import Halo

class Conflicts:
    def __init__(self, halo: Halo) -> None: ...
    def winners(
        self, times: Iterable[float], claims: Iterable[tuple[int, int, bool]]
    ) -> NDArray[np.bool_]: ...
