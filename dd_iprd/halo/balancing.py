"""Moves the domain walls, and if need be changes the grid, so that all ranks have as much work."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Points
from ._exchange import Halo
from .domains import GHOST_SHARE, HEADROOM, Domains, possible_grids

Weights = NDArray[np.float64]

# The busiest rank may have this much more work than the mean. A small sample calls for the larger.
_LEAST_TOLERATED, _MOST_TOLERATED = 0.02, 0.08
_SAMPLE = 2**16
_FEWEST_PER_RANK = 100  # with fewer, a sample says little and the work is mostly waiting


def better_domains(
    halo: Halo, work: float, weigh: Callable[[NDArray[np.int32]], Weights], width: float
) -> Domains | None:
    """Collective. `work` is this rank's, and `weigh` tells how its owned particles share that."""
    world, domains = halo.world, halo.domains
    slots = halo.particles.owned_slots()
    mine = round(work), len(slots), halo.particles.count
    total, count, n_held = world.total(np.array(mine)).tolist()
    if count < _FEWEST_PER_RANK * domains.count:
        return None
    noise = math.sqrt(domains.count / min(count, _SAMPLE))
    tolerated = min(max(2.5 * noise, _LEAST_TOLERATED), _MOST_TOLERATED)
    if world.largest(work)[0] <= (1 + tolerated) * total / domains.count:
        return None
    slots = slots[:: math.ceil(count / _SAMPLE)].copy()
    weights = weigh(slots)
    weights *= work / max(weights.sum(), 1)
    sample = world.gathered(np.column_stack((halo.particles.positions_at(slots), weights)))
    if not world.is_root:
        return world.from_root(None)
    points, weights = sample[:, :3], sample[:, 3]
    return world.from_root(_best(domains, points, weights, width, n_held / count - 1, tolerated))


def _best(
    present: Domains,
    points: Points,
    weights: Weights,
    width: float,
    ghost_share: float,
    tolerated: float,
) -> Domains | None:
    """`ghost_share` is the number of ghosts for each particle, with the present domains."""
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
    # A skin and bonds make the halo deeper than the cutoff.
    depth = max(
        1, ghost_share * weights.sum() / (_near_walls(present, points, weights, width) or np.inf)
    )

    def cost(domains: Domains) -> float:
        """The busiest rank's work, and the mean work on ghosts."""
        ghosts = depth * _near_walls(domains, points, weights, width) / domains.count
        # Among many grids, one is better by chance, and only until the particles have moved on.
        handicap = 1 + tolerated * (domains.shape != present.shape)
        return float(handicap * (_most_work(domains, points, weights) + GHOST_SHARE * ghosts))

    best = min(candidates, key=cost)
    return best if cost(best) < (1 - tolerated / 2) * cost(present) else None


def _cuts(
    places: Weights, running: Weights, n: int, size: float, width: float
) -> tuple[float, ...]:
    """At equal shares of the work, and then pushed apart to the least width."""
    least = max(width * HEADROOM, 1e-9 * size)
    steps = np.arange(1, n)
    cuts = places[running.searchsorted(running[-1] * steps / n)] - steps * least
    cuts = np.clip(np.maximum.accumulate(cuts), -size / 2, size / 2 - n * least)
    return tuple((cuts + steps * least).tolist())


def _most_work(domains: Domains, points: Points, weights: Weights) -> float:
    numbers = np.zeros(len(points), np.int64)
    for walls, x in zip(domains.walls, points.T, strict=True):
        numbers = numbers * (len(walls) - 1) + walls[1:-1].searchsorted(x, "right")
    return float(np.bincount(numbers, weights).max())


def _near_walls(domains: Domains, points: Points, weights: Weights, width: float) -> float:
    """The work within `width` of the inner walls, counted once for each of those."""
    return sum(
        float(weights @ (walls[1:-1].searchsorted(x + width) - walls[1:-1].searchsorted(x - width)))
        for walls, x in zip(domains.walls, points.T, strict=True)
    )
