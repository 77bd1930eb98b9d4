"""Counts the events that are held back because a topology reacts only once in a step."""

import math
from collections import Counter

import numpy as np

from ...halo.world import Rows, World
from ...model.system import Model

# A reaction is reported once it has lost this share of its events, and at least so many.
_LOST_SHARE, _FEWEST_LOST = 0.05, 10
# Scripts ask for "in every step" by a rate far above 1 / timestep, or poll with a recipe that is
# mostly empty. Neither has a rate to keep.
_POLLING_RATE_STEP = 1000


class Throttling:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.due, self.done = np.zeros((2, len(model.reaction_names)), np.int64)
        """For each reaction, this rank's events in the steps that were audited."""
        self._missed, self.n_empty = np.zeros((2, len(self.due)))
        """On rank 0, the empty recipes of each reaction."""
        self.contended, self.won = np.zeros((2, len(self.due)), np.int64)
        """This rank's events in all steps, if those can stop each other by a change of type."""

    def count_recipe(self, rule: int, rate: float, time_left: float, timestep: float) -> None:
        """One has changed a topology, and left it with `rate` for the same recipe. On rank 0."""
        self.due[rule] += 1
        self.done[rule] += 1
        if rate * timestep < _POLLING_RATE_STEP:
            self._missed[rule] += rate * time_left

    def warnings(self, world: World) -> list[str]:
        """Right on rank 0. Collective."""
        model, warnings = self._model, []
        due, done, contended, won = world.total([self.due, self.done, self.contended, self.won])
        stopped = self._stopped_shares(contended, won)
        due = due + self._missed * (self.n_empty < done)
        for rule, reaction in enumerate(model.topology_reactions, len(model.reactions)):
            if (lost := due[rule] - done[rule]) < max(_FEWEST_LOST, _LOST_SHARE * due[rule]):
                if stopped[rule] * contended[rule] >= max(
                    _FEWEST_LOST, _LOST_SHARE * contended[rule]
                ):
                    cause = "a topology changes its type only once a step"
                    remedy = "keep the state in its members' species"
                    warnings.append(_held_back(reaction.name, stopped[rule], cause, remedy))
                continue
            cause, remedy = "a topology reacts once a step", 'leave conflicts at "auto"'
            if reaction.form == "recipe":
                cause = "a topology follows one recipe a step"
                remedy = "use bond breaking or member conversion, unless once a step is meant"
            elif model.topology_conflicts == "auto" and reaction.rate is None:
                cause = "a rate function needs its topologies unchanged within a step"
                remedy = 'give a constant rate, or set conflicts to "particle"'
            elif model.topology_conflicts != "topology":
                cause = "a recipe takes its whole topology for the step"
                remedy = "lower the recipes' rates"
            warnings.append(_held_back(reaction.name, lost / due[rule], cause, remedy))
        return warnings

    def _stopped_shares(self, contended: Rows, won: Rows) -> Rows:
        """For each reaction, the share of its events that it lost to changes of type.

        Events that a new type stops were no longer due. But if as many are stopped in that type
        too, the topology would have changed again within the step.
        """
        model, shares = self._model, np.zeros(len(won))
        changes = [
            (rule, old, new)
            for rule, r in enumerate(model.topology_reactions, len(model.reactions))
            for old, new in dict.fromkeys(zip(r.types, r.new_types, strict=True))
            if old and new and old != new and won[rule]
        ]
        n_contended, n_won = Counter[str](), Counter[str]()
        for rule, old, _ in changes:
            n_contended[old] += contended[rule]
            n_won[old] += won[rule]
        for rule, old, new in changes:
            kept = max(n_won[kind] / n_contended[kind] if n_won[kind] else 1 for kind in (old, new))
            shares[rule] = max(shares[rule], 1 - kept)
        return shares


def _held_back(name: str, share: float, cause: str, remedy: str) -> str:
    return (
        f"reaction {name!r} was held back: about {math.floor(100 * share)}% of its events did not "
        f"take place, as {cause}. Use a shorter timestep, or {remedy}."
    )
