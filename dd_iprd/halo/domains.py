"""Cuts the box into one domain for each rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Box

# A domain is at least this many halos wide, so that rounding cannot reach past a neighbour.
HEADROOM = 1.01
GHOST_SHARE = 0.5
"""The work on a ghost, over that on an owned particle."""
_WORTHWHILE = 0.95
_LEAST_USED = 7 / 8

Grid = tuple[int, int, int]


@dataclass(frozen=True)
class Domains:
    """Rank (z * ny + y) * nx + x has domain (x, y, z). Any higher ranks idle."""

    box: Box
    shape: Grid
    inner_walls: tuple[tuple[float, ...], ...] | None = None
    """Per axis, n - 1 coordinates; by default they are evenly spaced."""

    @cached_property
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

    @cached_property
    def are_all_neighbours(self) -> bool:
        pairs = zip(self.shape, self.box.periodic, strict=True)
        return all(n <= 2 + periodic for n, periodic in pairs)

    def held_share(self, halo: float) -> float:
        """Of an evenly filled box, what the busiest rank holds with its ghosts."""
        return float(_held_shares(self.box, np.array([self.shape]), halo)[0])

    def place_of(self, rank: int) -> Grid:
        nx, ny, _ = self.shape
        return rank % nx, rank // nx % ny, rank // (nx * ny)

    def bounds_of(self, rank: int) -> list[tuple[float, float]]:
        place = self.place_of(rank % self.count)
        return [(walls[i], walls[i + 1]) for walls, i in zip(self.walls, place, strict=True)]

    def steps_from(self, rank: int) -> list[tuple[int, ...]]:
        """For each axis, the steps to the neighbours. On a grid two wide, both lead to the same."""
        return [(0, 1, -1)[: n if rank < self.count else 1] for n in self.shape]

    def neighbour_of(self, rank: int, steps: Sequence[int]) -> int | None:
        """None beyond an open face. A grid that is two wide has no such faces."""
        if not any(steps):
            return rank
        place = [i + step for i, step in zip(self.place_of(rank), steps, strict=True)]
        for i, n, periodic in zip(place, self.shape, self.box.periodic, strict=True):
            if not (periodic or n == 2 or 0 <= i < n):
                return None
        (x, y, z), (nx, ny, nz) = place, self.shape
        return (z % nz * ny + y % ny) * nx + x % nx

    def describe(self, n_ranks: int) -> str:
        sizes = (f"{size / n:.4g}" for size, n in zip(self.box.size, self.shape, strict=True))
        text = (
            f"{' x '.join(map(str, self.shape))}, {'on average' if self.inner_walls else 'each'} "
            f"{' x '.join(sizes)}"
        )
        if self.count < n_ranks:
            text += (
                f"; {n_ranks - self.count} of {n_ranks} ranks idle, "
                "as more domains would be slower, or narrower than the cutoff"
            )
        return text


def choose_domains(box: Box, n_ranks: int, halo: float) -> Domains:
    """The first of the `possible_grids`, unless one of fewer ranks leaves each of them less work.

    So 62 ranks in a cube get 3 x 4 x 5 domains, and not the thin slabs of 1 x 2 x 31.
    """
    grids = _largest_grids(box, n_ranks, halo)
    fullest = _by_surface(box, grids)[0]
    # In a small box every rank holds most particles anyway, and the estimate says little.
    rivals = grids[grids.prod(axis=1) > _LEAST_USED * math.prod(fullest)]
    work = _work_of(box, rivals, halo)
    best = _by_surface(box, rivals[work <= work.min() * (1 + 1e-9)])[0]
    pays = work.min() < _WORTHWHILE * _work_of(box, np.array([fullest]), halo)[0]
    return Domains(box, best if pays and math.prod(best) < math.prod(fullest) else fullest)


def possible_grids(box: Box, n_ranks: int, halo: float) -> list[Grid]:
    """Those that use the most ranks, from the least surface up."""
    return _by_surface(box, _largest_grids(box, n_ranks, halo))


def _largest_grids(box: Box, n_ranks: int, halo: float) -> NDArray[np.int32]:
    """(n, 3): for each division of x and y, the finest of z."""
    most = [
        int(min(n_ranks, size / (halo * HEADROOM))) or 1 if halo else n_ranks for size in box.size
    ]
    along_x = np.arange(1, most[0] + 1, dtype=np.int32)
    counts = np.minimum(most[1], n_ranks // along_x)
    nx = along_x.repeat(counts)
    ny = np.arange(1, len(nx) + 1, dtype=np.int32) - (counts.cumsum() - counts).repeat(counts)
    return np.stack((nx, ny, np.minimum(most[2], n_ranks // (nx * ny))), axis=1, dtype=np.int32)


def _work_of(box: Box, grids: NDArray[np.int32], halo: float) -> NDArray[np.float64]:
    """Of the busiest rank on each grid, as a share of the work of the whole box."""
    owned = 1 / grids.prod(axis=1)
    work: NDArray[np.float64] = owned + GHOST_SHARE * (_held_shares(box, grids, halo) - owned)
    return work


def _held_shares(box: Box, grids: NDArray[np.int32], halo: float) -> NDArray[np.float64]:
    held = np.ones(len(grids))
    for n, size, periodic in zip(grids.T, box.size, box.periodic, strict=True):
        n_sides = np.minimum(2, (n - 1) * (1 + periodic))
        held *= np.minimum(1, 1 / n + n_sides * halo / size)
    return held


def _by_surface(box: Box, grids: NDArray[np.int32]) -> list[Grid]:
    """Those of the grids that use the most ranks."""

    def cost(grid: Grid) -> tuple[float, Grid]:
        # Each wall has an area of volume / size. A tie cuts z, whose ghosts sort into blocks.
        n_walls = [
            n - (n == 1 or not periodic) for n, periodic in zip(grid, box.periodic, strict=True)
        ]
        surface = sum(n * max(box.size) / size for n, size in zip(n_walls, box.size, strict=True))
        longest = max(size / n for n, size in zip(grid, box.size, strict=True)) / max(box.size)
        return round(surface + 1e-3 * longest, 9), grid

    counts = grids.prod(axis=1)
    return sorted(map(tuple, grids[counts == counts.max()].tolist()), key=cost)
