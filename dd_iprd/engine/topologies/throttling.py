"""Counts the events that are held back because a topology reacts only once in a step."""

import math

import numpy as np

from ...halo.world import World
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

    def count_recipe(self, rule: int, rate: float, time_left: float, timestep: float) -> None:
        """One has changed a topology, and left it with `rate` for the same recipe. On rank 0."""
        self.due[rule] += 1
        self.done[rule] += 1
        if rate * timestep < _POLLING_RATE_STEP:
            self._missed[rule] += rate * time_left

    def warnings(self, world: World) -> list[str]:
        """Right on rank 0. Collective."""
        model, warnings = self._model, []
        due, done = world.total([self.due, self.done])
        due = due + self._missed * (self.n_empty < done)
        for rule, reaction in enumerate(model.topology_reactions, len(model.reactions)):
            if (lost := due[rule] - done[rule]) < max(_FEWEST_LOST, _LOST_SHARE * due[rule]):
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
            warnings.append(
                f"reaction {reaction.name!r} was held back: about "
                f"{math.floor(100 * lost / due[rule])}% of its events did not take place, as "
                f"{cause}. Use a shorter timestep, or {remedy}."
            )
        return warnings
