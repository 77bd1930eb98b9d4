import numpy as np
from numpy.typing import NDArray

from ._particles import Particles

HAS_OPENMP: bool
EVENT: np.dtype[np.void]

class Workspace:
    particles: Particles
    n_threads: int
    n_parts: int
    tallying: bool
    pause: bool
    force_scale: float
    energy_scale: float
    tick: int
    def __init__(
        self,
        particles: Particles,
        period: NDArray[np.float64],
        seed: int,
        force_scale: float,
        energy_scale: float,
        n_threads: int,
        smallest_part: int = ...,
    ) -> None: ...
    def fault(self) -> tuple[int, bool, tuple[int, int], tuple[int, int]] | None: ...
    def take_overflow(self) -> tuple[int, bool, tuple[int, int], tuple[int, int]] | None: ...
    def clear_tallies(self) -> None: ...
    def tallies(self) -> list[int]: ...
