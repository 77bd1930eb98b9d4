from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Points

@dataclass(frozen=True, eq=False)
class Particle:
    pos: Points
    type: str
    id: int

def particles_of(
    positions: Points, species: NDArray[np.integer], ids: NDArray[np.integer], names: list[str]
) -> list[Particle]: ...
