"""Chooses the torus of cells that a rank searches on; see kernels/c/cells.h.

The choice affects speed alone, so each rank makes its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..halo.exchange import Halo
from ..kernels._cells import Cells
from ..kernels._particles import Particles
from ..model.geometry import Box, Points

_CELLS_PER_PARTICLE = 4
_MOST_CELLS = 2**30
_SAMPLE = 4096


@dataclass(frozen=True)
class Axis:
    n_cells: int
    centre: float
    fold: float
    """The length of the torus."""


def shape_cells(cells: Cells, halo: Halo, particles: Particles, reach: float) -> None:
    """Fits the cells to the particles that a rank holds. Not collective."""
    sample = particles.sites["position"][:: particles.count // _SAMPLE + 1]
    bounds = halo.domains.bounds_of(halo.world.rank)
    axes = plan_grid(halo.domains.box, bounds, reach, sample, particles.count)
    cells.reshape(
        [a.n_cells for a in axes], [a.centre for a in axes], [a.fold for a in axes], reach
    )


def padded_reach(box: Box, reach: float) -> float:
    """Rounding must not hide a pair that is just within reach."""
    return reach * (1 + 1e-6) + 1e-14 * max(box.size)


def plan_grid(
    box: Box, bounds: list[tuple[float, float]], reach: float, sample: Points, n_particles: int
) -> list[Axis]:
    """`bounds` are the domain's, `reach` the search radius, `sample` some (n, 3) positions."""
    width = reach * 1.0001 + 1e-14 * max(box.size)
    # A periodic axis must close on itself, unless the rank sees only a window of it.
    closed = [
        periodic and high - low + 4 * width >= size
        for (low, high), size, periodic in zip(bounds, box.size, box.periodic, strict=True)
    ]
    spans = [
        size if closes else max(high - low, np.ptp(x) if len(x) and not periodic else 0) + 3 * width
        for (low, high), size, periodic, closes, x in zip(
            bounds, box.size, box.periodic, closed, sample.T, strict=True
        )
    ]
    most = [max(1, int(span / width)) for span in spans]
    budget = min(_CELLS_PER_PARTICLE * n_particles + 27, _MOST_CELLS)
    wanted = _within_budget(most, sample / width, budget)

    axes = []
    for (low, high), size, closes, limit, n in zip(
        bounds, box.size, closed, most, wanted, strict=True
    ):
        if not closes:
            axes.append(Axis(n, (low + high) / 2, n * width))
        elif limit < 3:
            axes.append(Axis(1, 0.0, size))
        else:
            n_folds = min(math.ceil(limit / n), limit // 3)
            axes.append(Axis(limit // n_folds, 0.0, size / n_folds))
    return axes


def _within_budget(most: list[int], sample: Points, budget: int) -> list[int]:
    """Cells per axis, in proportion to where the bulk of the particles lies."""
    if math.prod(most) <= budget:
        return most
    extents = np.ones(3)
    if len(sample):
        extents += np.diff(np.quantile(sample, [0.1, 0.9], axis=0), axis=0)[0]
    floor = np.minimum(most, 3)
    scale = max(most / extents)
    while np.prod(shape := np.clip(np.floor(scale * extents), floor, most)) > budget:
        scale *= 0.9
    return [int(n) for n in shape]
