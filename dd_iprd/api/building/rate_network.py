"""Which reactions share a pair, and which undo each other."""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cached_property

from ...model.membranes import membrane_of
from ...model.reactions import Reaction
from ...model.system import Model
from .meetings import (
    Conditions,
)
from .rate_constants import (
    Given,
    Key,
    Pair,
    diffusion_of,
    pairings,
)

# Stands for the particles of a pair until some are added.
_USUAL_COUNT = 100


class RateNetwork:
    def __init__(
        self,
        model: Model,
        constants: dict[Key, float],
        given: dict[Key, Given],
        conditions: Conditions,
    ) -> None:
        self.model, self.constants, self.given = model, constants, given
        self.conditions = conditions
        self.reactions = {r.name: r for r in model.reactions}
        """By name. The fit puts in what it chooses."""

    def is_exact(self, *keys: Key) -> bool:
        entries = [self.given.get(key, Given()) for key in keys]
        return any(entry.parameter or entry.chooses_distance for entry in entries)

    @cached_property
    def _by_sides(self) -> dict[tuple[tuple[str, ...], tuple[str, ...]], list[str]]:
        names = defaultdict(list)
        for r in self.model.reactions:
            if not (r.region or r.process):
                names[tuple(sorted(r.educts)), tuple(sorted(r.products))].append(r.name)
        return names

    def reverses(self, name: str) -> list[Reaction]:
        r = self.reactions[name]
        names = self._by_sides.get((tuple(sorted(r.products)), tuple(sorted(r.educts))), [])
        # Pairs that vanish and pairs that appear are each other's reverse only if `<->` says so.
        is_meant = r.products or self.is_exact((False, name))
        return [self.reactions[other] for other in names if other != name and is_meant]

    @cached_property
    def pairs(self) -> dict[Key, Pair]:
        """Of each reaction that has a rate constant, in sorted order."""
        model = self.model
        names = {(False, r.name): r.educts for r in model.reactions}
        names |= {(True, t.name): tuple(map(str, t.species)) for t in model.topology_reactions}
        return {key: (min(names[key]), max(names[key])) for key in self.constants}

    def wanted(self, key: Key) -> float:
        return self.constants[key] * pairings(self.pairs[key])

    @cached_property
    def keys_by_pair(self) -> dict[Pair, list[Key]]:
        keys = defaultdict(list)
        for key, pair in self.pairs.items():
            keys[pair].append(key)
        return keys

    def relaxation(self, pair: Pair) -> float:
        """The rate at which mass action relaxes at the start. It bounds depletion on a membrane."""
        model, counts = self.model, self.conditions.counts
        membranes = [membrane for name in pair if (membrane := membrane_of(model, name))]
        if len(membranes) < 2:
            return 0.0
        keys, area = self.keys_by_pair[pair], membranes[0].area(model, counts)
        backs = [r for key in keys if not key[0] for r in self.reverses(key[1])]
        n_partners = sum(counts.get(name, 0) for name in pair) or _USUAL_COUNT
        diffusion = diffusion_of(model, pair)
        # The last term stands for the end of the membrane.
        cleared = sum(map(self.wanted, keys)) * n_partners + 4 * math.pi * diffusion
        return cleared / area + sum(r.rate for r in backs if len(r.educts) == 1) or 1.0

    def radius_of(self, key: Key) -> float:
        if key[0]:
            return next(t.radius for t in self.model.topology_reactions if t.name == key[1])
        return self.reactions[key[1]].distance
