"""Cuts the box into one domain for each rank."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Box

# A domain is at least this many halos wide, so that rounding cannot reach past a neighbour.
HEADROOM = 1.01

Grid = tuple[int, int, int]


@dataclass(frozen=True)
class Domains:
    """Rank (z * ny + y) * nx + x has domain (x, y, z). Any higher ranks idle."""

    box: Box
    shape: Grid
    inner_walls: tuple[tuple[float, ...], ...] | None = None
    """Per axis, n - 1 coordinates; by default they are evenly spaced."""

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def walls(self) -> list[NDArray[np.float64]]:
        """Per axis, n + 1 coordinates."""
        if self.inner_walls:
            pairs = zip(self.box.size, self.inner_walls, strict=True)
            return [np.array([-size / 2, *inner, size / 2]) for size, inner in pairs]
        return [
            np.linspace(-size / 2, size / 2, n + 1)
            for size, n in zip(self.box.size, self.shape, strict=True)
        ]

    @cached_property
    def neighbourly_reach(self) -> float:
        """Whatever is within this distance of a domain lies in it or in one of its neighbours."""
        widths = [np.diff(walls).min() for walls in self.walls if len(walls) > 2]
        return float(min(widths, default=math.inf)) / HEADROOM

    def place_of(self, rank: int) -> Grid:
        nx, ny, _ = self.shape
        return rank % nx, rank // nx % ny, rank // (nx * ny)

    def bounds_of(self, rank: int) -> list[tuple[float, float]]:
        place = self.place_of(rank % self.count)
        return [(walls[i], walls[i + 1]) for walls, i in zip(self.walls, place, strict=True)]

    def neighbours_of(self, rank: int) -> list[int]:
        """Up to 27 ranks, `rank` among them."""
        if rank >= self.count:
            return [rank]
        choices = [
            {j % n for j in (i - 1, i, i + 1) if periodic or 0 <= j < n}
            for i, n, periodic in zip(
                self.place_of(rank), self.shape, self.box.periodic, strict=True
            )
        ]
        nx, ny, _ = self.shape
        return sorted((z * ny + y) * nx + x for x, y, z in itertools.product(*choices))

    def describe(self, n_ranks: int) -> str:
        sizes = (f"{size / n:.4g}" for size, n in zip(self.box.size, self.shape, strict=True))
        text = (
            f"{' x '.join(map(str, self.shape))}, {'on average' if self.inner_walls else 'each'} "
            f"{' x '.join(sizes)}"
        )
        if self.count < n_ranks:
            text += (
                f"; {n_ranks - self.count} of {n_ranks} ranks idle, "
                "as a domain cannot be narrower than the cutoff"
            )
        return text


def choose_domains(box: Box, n_ranks: int, halo: float) -> Domains:
    return Domains(box, possible_grids(box, n_ranks, halo)[0])


def possible_grids(box: Box, n_ranks: int, halo: float) -> list[Grid]:
    """Those that use the most ranks, from the least surface up."""
    most = [
        int(min(n_ranks, size / (halo * HEADROOM))) or 1 if halo else n_ranks for size in box.size
    ]
    grids = [
        (nx, ny, min(most[2], n_ranks // (nx * ny)))
        for nx in range(1, most[0] + 1)
        for ny in range(1, min(most[1], n_ranks // nx) + 1)
    ]

    def cost(grid: Grid) -> tuple[int, float, Grid]:
        # Each wall has an area of volume / size. A tie cuts z, whose ghosts sort into blocks.
        n_walls = [
            n - (n == 1 or not periodic) for n, periodic in zip(grid, box.periodic, strict=True)
        ]
        surface = sum(n * max(box.size) / size for n, size in zip(n_walls, box.size, strict=True))
        longest = max(size / n for n, size in zip(grid, box.size, strict=True)) / max(box.size)
        return -math.prod(grid), round(surface + 1e-3 * longest, 9), grid

    n_used = max(map(math.prod, grids))
    return sorted((grid for grid in grids if math.prod(grid) == n_used), key=cost)
