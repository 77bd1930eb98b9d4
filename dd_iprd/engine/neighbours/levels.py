"""Sorts the species into size classes, the levels of kernels/_cells.pyx. It affects speed alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...kernels._cells import MOST_LEVELS

# Rough costs in nanoseconds.
_SCAN, _CANDIDATE, _VISIT, _VISITED_ROW = 10.0, 4.0, 40.0, 6.0
_WORTHWHILE = 0.8
_MOST_SPLITS = 8
_SHRINKINGS = 6  # each halves what a radius has to spare

Table = NDArray[np.float64]


@dataclass(frozen=True)
class Reaches:
    """The distances within which some (n, 2) pairs of species interact, each pair in one order."""

    pairs: NDArray[np.intp]
    distances: Table

    def between(self, labels: NDArray[np.integer], n_labels: int) -> Table:
        """(n_labels, n_labels) the longest between species with those labels."""
        table = np.zeros((n_labels, n_labels))
        np.maximum.at(table, tuple(labels[self.pairs].T), self.distances)
        return np.maximum(table, table.T)

    def of_each(self, n_species: int) -> Table:
        """(2, n_species): with its own species, and the longest with any."""
        table, is_own = np.zeros((2, n_species)), self.pairs[:, 0] == self.pairs[:, 1]
        table[0, self.pairs[is_own, 0]] = self.distances[is_own]
        np.maximum.at(table[1], self.pairs.ravel(), self.distances.repeat(2))
        return table

    def radii(self, n_species: int) -> Table:
        """(n_species,) small ones, of which each two add up to their distance or more."""
        radii, ends = self.of_each(n_species)[1] / 2, self.pairs.ravel()
        for _ in range(_SHRINKINGS if n_species > 1 else 0):
            spare = 2 * radii
            np.minimum.at(spare, ends, (radii[self.pairs].sum(axis=1) - self.distances).repeat(2))
            radii = radii - spare / 2
        return np.asarray(radii)


@dataclass(frozen=True)
class Levels:
    """The fullest level comes first, as it is never the visitor."""

    of_species: NDArray[np.int32]
    reaches: Table
    """(n_levels, n_levels) without the skin; 0 where no pair interacts."""
    counts: Table

    @classmethod
    def of(cls, labels: NDArray[np.int32], reaches: Reaches, counts: Table) -> "Levels":
        """Species of equal label share a level."""
        totals = np.bincount(labels, counts, minlength=1)
        order = np.argsort(-totals, kind="stable")
        levels = order.argsort().astype(np.int32)[labels]
        return cls(levels, reaches.between(levels, len(order)), totals[order].astype(float))

    def padded(self, skin: float) -> Table:
        return np.where(self.reaches > 0, self.reaches + skin, 0.0)

    def pairs(self, skin: float, volume: float) -> float:
        """The pairs within reach in a uniform mixture."""
        return float(2 * math.pi / 3 * self.counts @ self.padded(skin) ** 3 @ self.counts / volume)

    def cost(self, skin: float, volume: float) -> float:
        reaches, total = self.padded(skin), _CANDIDATE * self.pairs(skin, volume)
        for level, count in enumerate(self.counts):
            total += _SCAN * count * (reaches[level, level] > 0)
            for host in np.flatnonzero(reaches[level, :level]):
                density = max(self.counts[host], 1) / volume
                cell = max(reaches[host, host], density ** (-1 / 3) / 2)
                side = 2 * reaches[level, host] + cell
                rows = (side / cell) ** 2
                total += count * (_VISIT + _VISITED_ROW * rows + _CANDIDATE * density * side**3 / 2)
        return float(total)


def choose_levels(reaches: Reaches, counts: Table, skin: float, volume: float) -> Levels:
    """Splits levels while that pays. `counts` is by species."""
    best = Levels.of(np.zeros(len(counts), np.int32), reaches, counts)
    while len(best.counts) < MOST_LEVELS:
        splits = (Levels.of(labels, reaches, counts) for labels in _splits(best, reaches, counts))
        split = min(splits, key=lambda levels: levels.cost(skin, volume), default=best)
        if not split.cost(skin, volume) < _WORTHWHILE * best.cost(skin, volume):
            break
        best = split
    return best


def _splits(levels: Levels, reaches: Reaches, counts: Table) -> Iterator[NDArray[np.int32]]:
    """Each parts one level by size, by longest reach or by abundance."""
    for level in range(n_levels := len(levels.counts)):
        members = levels.of_species == level
        for keys in (*reaches.of_each(len(counts)), counts):
            bounds = sorted({*keys[members].tolist()})[:-1]  # np.unique would import np.ma
            for bound in bounds[:: len(bounds) // _MOST_SPLITS + 1]:
                yield np.where(members & (keys > bound), n_levels, levels.of_species)
