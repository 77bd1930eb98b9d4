"""Lets a product react for the rest of the step of its birth, by faster rates in its next one.

A particle reacts at most once in a step. Without this, every intermediate would outlive its rates
by half a step, and Kd would be off by about (kon c + koff) dt / 2.
"""

import math
from collections import defaultdict
from dataclasses import replace

from ...model.reactions import Reaction
from .meetings import SURE, Conditions, rounded


def with_newborn_factors(reactions: list[Reaction], conditions: Conditions) -> list[Reaction]:
    def group_of(r: Reaction) -> tuple[object, ...] | None:
        is_timed = r.educts and r.rate and not (r.region or r.process)
        if not is_timed or (len(r.educts) == 2 and r.constant is None):
            return None
        return *sorted(r.educts), r.distance * (len(r.educts) == 2)

    events_per_step: dict[object, float] = defaultdict(float)
    for r in reactions:
        events_per_step[group_of(r)] += r.rate * conditions.timestep

    def changed(r: Reaction) -> Reaction:
        if (group := group_of(r)) is None:
            return r
        events = events_per_step[group]
        if conditions.is_balanced:  # its equilibrium needs a chance that does not depend on age
            if len(r.educts) == 2 or r.constant is None:
                return r
            return replace(r, rate=rounded(r.rate * -math.log1p(-min(events, SURE)) / events))
        chance = -math.expm1(-events)
        # A pair gets half a step more. A lone particle gets just its mean lifetime.
        first = 1.5 * chance if len(r.educts) == 2 else 1 - chance * (1 / events - 1)
        factor = 1.5 if events < 1e-4 else -math.log1p(-min(first, SURE)) / events
        return replace(r, newborn_factor=rounded(max(factor, 1.0), 5))

    return list(map(changed, reactions))
