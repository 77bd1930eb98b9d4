"""Lines that show a solid of revolution, for the outlines of shapes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .checks import Vector

Lines = Iterator[NDArray[np.float64]]
"""Each is (n, 3) points."""

_TURN = np.linspace(0, 2 * np.pi, 49)


def tube_profile(radius: float, length: float, n_rings: int) -> NDArray[np.float64]:
    """(n, 2) radii and heights."""
    return np.column_stack(([radius] * n_rings, np.linspace(-length / 2, length / 2, n_rings)))


def capsule_profile(radius: float, length: float, n_rings: int = 7) -> NDArray[np.float64]:
    """With `n_rings` on each cap."""
    angles = np.linspace(0, np.pi / 2, n_rings)
    cap = np.column_stack((np.cos(angles), np.sin(angles))) * radius + [0, length / 2]
    return np.concatenate((cap[::-1] * [1, -1], cap))


def revolved(
    center: Vector, frame: tuple[Vector, ...], profile: NDArray[np.float64], is_fine: bool
) -> Lines:
    """Rings and meridians around the last vector of `frame`."""
    circle = np.column_stack((np.cos(_TURN), np.sin(_TURN))) @ np.array(frame[:2])
    grid = center + profile[:, :1, None] * circle + profile[:, 1:, None] * np.array(frame[2])
    yield from grid[:: 1 if is_fine or len(grid) <= 2 else 3]
    yield from grid[:, : -1 : (len(_TURN) - 1) // (16 if is_fine else 8)].swapaxes(0, 1)
