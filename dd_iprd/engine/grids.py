"""Chooses the torus of cells that a rank searches on; see kernels/c/cells.h.

The choice affects speed alone, so each rank makes its own.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..halo.exchange import Halo
from ..kernels._cells import Cells
from ..kernels._particles import Particles
from ..model.geometry import Box, Points
from .levels import Levels

_CELLS_PER_PARTICLE = 4
_MOST_CELLS = 2**28
_SAMPLE = 4096
# Cells are widened, up to twofold, until one holds this many particles on average.
_OCCUPANCY = 0.5

Reach = TypeVar("Reach", float, NDArray[np.float64])


class Axis(NamedTuple):
    n_cells: int
    centre: float
    fold: float
    """The length of the torus."""


def shape_cells(
    cells: Cells, halo: Halo, particles: Particles, levels: Levels, cutoff: float, skin: float
) -> None:
    """Fits the cells to the particles that a rank holds. Not collective."""
    box, bounds = halo.domains.box, halo.domains.bounds_of(halo.world.rank)
    reaches = np.where(levels.reaches > 0, padded_reach(box, levels.reaches) + skin, 0.0)
    halo_width = padded_reach(box, max(levels.reaches.max(), cutoff)) + skin
    sample = particles.sites["position"][:: particles.count // _SAMPLE + 1]
    shares = levels.counts / max(levels.counts.sum(), 1) if len(reaches) > 1 else [1.0]
    tori = []
    for level, (row, share) in enumerate(zip(reaches, shares, strict=True)):
        reach = row[level] or min(row[row > 0], default=halo_width)
        tori.append(plan_grid(box, bounds, reach, halo_width, sample, int(share * particles.count)))
    cells.reshape(tori, levels.of_species, reaches, padded_reach(box, skin))


def padded_reach(box: Box, reach: Reach) -> Reach:
    """Rounding must not hide a pair that is just within reach."""
    return reach * (1 + 1e-6) + 1e-14 * max(box.size)


def plan_grid(
    box: Box,
    bounds: list[tuple[float, float]],
    reach: float,
    halo_width: float,
    sample: Points,
    n_particles: int,
) -> list[Axis]:
    """`bounds` are the domain's, `reach` the search radius, `sample` some (n, 3) positions."""
    width = reach * 1.0001 + 1e-14 * max(box.size)
    bulk = (
        np.diff(np.quantile(sample, [0.1, 0.9], axis=0), axis=0)[0] if len(sample) else np.zeros(3)
    )
    room = math.prod((1.25 * bulk / width + 1).tolist()) / max(n_particles, 1)
    width *= min(max((_OCCUPANCY * room) ** (1 / 3), 1), 2)
    margin = max(width, halo_width * 1.0001)
    # A periodic axis must close on itself, unless the rank sees only a window of it.
    closed = [
        periodic and high - low + 4 * margin >= size
        for (low, high), size, periodic in zip(bounds, box.size, box.periodic, strict=True)
    ]
    spans = [
        size
        if closes
        else max(high - low, np.ptp(x) if len(x) and not periodic else 0) + 3 * margin
        for (low, high), size, periodic, closes, x in zip(
            bounds, box.size, box.periodic, closed, sample.T, strict=True
        )
    ]
    most = [max(1, int(span / width)) for span in spans]
    budget = min(_CELLS_PER_PARTICLE * n_particles + 27, _MOST_CELLS)
    wanted = _within_budget(most, bulk / width + 1, budget)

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


def _within_budget(most: list[int], extents: Points, budget: int) -> list[int]:
    """Cells per axis, in proportion to where the bulk of the particles lies."""
    if math.prod(most) <= budget:
        return most
    floor = np.minimum(most, 3)
    scale = max(most / extents)
    while np.prod(shape := np.clip(np.floor(scale * extents), floor, most)) > budget:
        scale *= 0.9
    return [int(n) for n in shape]
