"""Moves the domain walls, and if need be changes the grid, so that all ranks have as much work."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Points
from ._exchange import Halo
from .domains import GHOST_SHARE, HEADROOM, Domains, possible_grids

Weights = NDArray[np.float64]

_TOLERATED = 1.08
_WORTHWHILE = 0.96
_SAMPLE = 2**16
_FEWEST_PER_RANK = 100  # with fewer, a sample says little and the work is mostly waiting


def better_domains(
    halo: Halo, work: float, weigh: Callable[[NDArray[np.int32]], Weights], width: float
) -> Domains | None:
    """Collective. `work` is this rank's, and `weigh` tells how its owned particles share that."""
    world, domains = halo.world, halo.domains
    slots = halo.particles.owned_slots()
    total, count = world.total(np.array([round(work), len(slots)])).tolist()
    if (
        count < _FEWEST_PER_RANK * domains.count
        or world.largest(work)[0] <= _TOLERATED * total / domains.count
    ):
        return None
    slots = slots[:: math.ceil(count / _SAMPLE)].copy()
    weights = weigh(slots)
    weights *= work / max(weights.sum(), 1)
    sample = world.gathered(np.column_stack((halo.particles.positions_at(slots), weights)))
    return world.from_root(
        _best(domains, sample[:, :3], sample[:, 3], width) if world.is_root else None
    )


def _best(present: Domains, points: Points, weights: Weights, width: float) -> Domains | None:
    box, orders = present.box, points.argsort(axis=0).T
    marginals = [
        (x[order], weights[order].cumsum()) for x, order in zip(points.T, orders, strict=True)
    ]
    candidates = [
        Domains(
            box,
            grid,
            tuple(
                _cuts(*marginal, n, size, width)
                for marginal, n, size in zip(marginals, grid, box.size, strict=True)
            ),
        )
        for grid in possible_grids(box, present.count, width)
    ]
    cost, best = min(
        ((_cost(d, points, weights, width), d) for d in candidates), key=lambda pair: pair[0]
    )
    return best if cost < _WORTHWHILE * _cost(present, points, weights, width) else None


def _cuts(
    places: Weights, running: Weights, n: int, size: float, width: float
) -> tuple[float, ...]:
    """At equal shares of the work, and then pushed apart to the least width."""
    least = max(width * HEADROOM, 1e-9 * size)
    steps = np.arange(1, n)
    cuts = places[running.searchsorted(running[-1] * steps / n)] - steps * least
    cuts = np.clip(np.maximum.accumulate(cuts), -size / 2, size / 2 - n * least)
    return tuple((cuts + steps * least).tolist())


def _cost(domains: Domains, points: Points, weights: Weights, width: float) -> float:
    """The busiest rank's work, and the mean work on ghosts."""
    numbers, ghosts = np.zeros(len(points), np.int64), 0.0
    for walls, x in zip(domains.walls, points.T, strict=True):
        inner = walls[1:-1]
        numbers = numbers * (len(inner) + 1) + inner.searchsorted(x, "right")
        ghosts += weights @ (inner.searchsorted(x + width) - inner.searchsorted(x - width))
    return float(np.bincount(numbers, weights).max() + GHOST_SHARE * ghosts / domains.count)
