"""Particles that were asked for but are not in the engine yet.

They wait here so that a loop of `add_particle` costs no communication, and so that a model can be
checked without placing them. Ids are given at once, in the order of the calls.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..engine.state import PIECE
from ..model.checks import refuse
from ..model.geometry import Points, Shape
from ..model.system import Model


class Additions:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.counts: Counter[str] = Counter()
        """Of all that were ever added."""
        self._placed: list[tuple[int, int, Points]] = []
        self._random: list[tuple[int, int, int, Shape]] = []

    def add_placed(self, species: str, positions: Points) -> None:
        self.check_range(positions)
        first_id = self._reserve(species, len(positions))
        self._placed.append((self._model.species_ids[species], first_id, positions))

    def add_random(self, species: str, count: int, region: Shape) -> None:
        first_id = self._reserve(species, count)
        self._random.append((self._model.species_ids[species], first_id, count, region))

    def check_range(self, positions: Points) -> None:
        too_far = (np.abs(positions) >= self._model.box.farthest_stray).any(axis=1)
        if too_far.any():
            raise refuse(
                "a position",
                positions[too_far.argmax()],
                "it is far outside the box, so check its unit",
            )

    def _reserve(self, species: str, count: int) -> int:
        first_id = self.counts.total()
        self.counts[species] += count
        return first_id

    def clear(self) -> None:
        self._placed, self._random = [], []

    def hand_to(self, call: Callable[..., Any]) -> None:
        """`call(verb, ...)` reaches the engine."""
        placed, random = self._placed, self._random
        self.clear()
        if placed:
            positions = np.concatenate([points for _, _, points in placed])
            species = np.repeat([kind for kind, _, _ in placed], [len(p) for _, _, p in placed])
            ids = np.concatenate([first + np.arange(len(points)) for _, first, points in placed])
            for start in range(0, len(ids), PIECE):
                piece = slice(start, start + PIECE)
                call("add_particles", batch=(positions[piece], species[piece], ids[piece]))
        for request in random:
            call("add_random_particles", *request)
