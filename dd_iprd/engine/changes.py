"""Carries changes of particles to every rank that holds them, and corrects the pair forces."""

import numpy as np

from ..halo.world import Rows
from ..kernels._cells import Cells
from ..kernels._pair_pass import PairPass
from ..kernels._particles import NO_OWNER
from .search import Search
from .state import State

# Newborns are not in the cells yet, so each is compared with all others. Beyond this many such
# comparisons for each particle, a fresh search is faster.
_COMPARISONS_PER_PARTICLE = 20

NEWBORN = -2
"""The `owner` of a record that is a new particle. NO_OWNER removes the particle with that id, and
any other record overwrites it. A particle cannot change its position this way."""


class Changes:
    def __init__(self, state: State, search: Search, cells: Cells, pair_pass: PairPass) -> None:
        self._state, self._search, self._cells, self._pair_pass = state, search, cells, pair_pass

    def apply(self, records: Rows) -> bool:
        """Returns whether the pair forces are still right. Collective; any rank brings records."""
        state, halo = self._state, self._state.halo
        records = halo.publish(records["position"], records, self._search.holding_range)
        is_newborn = records["owner"] == NEWBORN
        newborns, others = records[is_newborn], records[~is_newborn]
        budget = _COMPARISONS_PER_PARTICLE * state.particles.count + 10_000
        too_many, reshaped = state.world.largest(
            len(newborns) ** 2 + 200 * len(others) > 2 * budget,
            len(newborns) > 0 or bool((others["owner"] == NO_OWNER).any()),
        )
        self._pair_pass.replace(self._cells.find(others), others, not too_many)
        newborns["owner"] = halo.regions.owners(newborns["position"])
        first = state.particles.append(newborns)
        if not too_many:
            self._pair_pass.introduce(first)
        self._search.is_stale |= bool(reshaped)
        return not too_many


def joined(parts: list[Rows]) -> Rows:
    """Concatenates records of one dtype, several times faster than numpy does."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
