"""Topology reactions: their rules, what their events claim, and the order in which they apply.

Topology reaction k is the rule that follows the particle reactions by k.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...halo.world import Rows
from ...kernels._rules import Relation
from ...model.system import Model
from ...model.topologies import HarmonicBond, TopologyReaction
from ..conflicts import Claims, particle_claims
from ..rules import RuleSpec
from .callbacks import Callbacks, Outcome
from .edits import Editor
from .network import Network
from .walks import are_within


def rules_of(model: Model, reaction: TopologyReaction, number: int) -> Iterator[RuleSpec]:
    kinds = tuple(model.topology_type_ids[name] if name else -1 for name in reaction.types)
    species = tuple(name for name in reaction.species if name)
    rule = RuleSpec(number, species, reaction.rate, reaction.radius, kinds=kinds)
    if reaction.form == "recipe":
        index = number - len(model.reactions)
        yield replace(rule, scope="leader", rate_index=model.recipes_by_type[kinds[0]].index(index))
    elif reaction.form == "breaking":
        bonds = [p.species for p in model.bonded_potentials if isinstance(p, HarmonicBond)]
        for pair in sorted({tuple(sorted(pair)) for pair in bonds}):
            if not species or pair == tuple(sorted(species)):
                threshold = reaction.threshold_energy
                yield replace(rule, scope="bond", species=species or pair, least_energy=threshold)
    elif reaction.fewest_hops is None:
        yield replace(rule, relation=Relation.APART)
    else:
        yield replace(rule, relation=Relation.UNBONDED if reaction.fewest_hops else Relation.ANY)


class TopologyReactions:
    """Every method is collective. Events are those of all rules, unless it says otherwise."""

    def __init__(self, network: Network, callbacks: Callbacks) -> None:
        self._network, self._callbacks, self._state = network, callbacks, network.state
        model = self._state.model
        self._first, reactions = len(model.reactions), model.topology_reactions
        self._editor = Editor(network, reactions)
        self.has_started = False

        def by_rule(values: list[int] | list[bool]) -> Rows:
            return np.pad(values, (self._first, len(model.reaction_names) - model.first_site_rule))

        self._is_recipe = by_rule([r.form == "recipe" for r in reactions])
        self._is_local = by_rule([r.form != "recipe" for r in reactions])
        self._asks_rate = by_rule([r.is_spatial and r.rate is None for r in reactions])
        self._too_few_hops = by_rule([(r.fewest_hops or 0) - 1 for r in reactions])

    def rate_newcomers(self) -> None:
        """At first that is all topologies, as the functions may answer differently in a new run."""
        self._callbacks.rate_all(only_unrated=self.has_started)
        self.has_started = True

    def confirmed(self, events: Rows, timestep: float) -> Rows:
        """Drops the candidates that the kernels had to let through for lack of knowledge."""
        particles, world = self._state.particles, self._state.world
        if self._too_few_hops.max() > 1:
            slots, hops = events["slots"], self._too_few_hops[events["rule"]]
            labels = particles.extras["topology"][slots]
            rows = np.flatnonzero((hops > 1) & (labels[:, 0] == labels[:, 1]))
            goals = particles.ids[slots[rows, 1]]
            is_near = are_within(self._network, slots[rows, 0], goals, hops[rows])
            events = np.delete(events, rows[is_near])
        if self._asks_rate.any():
            rows = np.flatnonzero(self._asks_rate[events["rule"]])
            if world.anywhere(len(rows)):
                rates = self._callbacks.spatial_rates(self._own(events[rows]))
                fires = events["time"][rows] < rates * timestep
                events["time"][rows[fires]] /= rates[fires]
                events = np.delete(events, rows[~fires])
        return events

    def claims(self, events: Rows) -> Claims:
        """A topology is a thing of its own, beside its particles, and a hash names its arbiter."""
        state = self._state
        claims = particle_claims(state.particles, events)
        one_at_a_time = state.model.topology_conflicts == "topology"
        if not one_at_a_time and not self._is_recipe.any():
            return claims
        slots = events["slots"]
        labels = np.where(slots >= 0, state.particles.extras["topology"][slots], -1)
        labels[~(self._is_local | self._is_recipe)[events["rule"]]] = -1
        labels[labels[:, 0] == labels[:, 1], 1] = -1
        rows, sides = (labels >= 0).nonzero()
        labels = labels[rows, sides]
        arbiters = (labels.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> 32) % state.world.size
        # A recipe may touch any member, so it never shares its topology.
        shared = ~self._is_recipe[events["rule"][rows]] & (not one_at_a_time)
        return claims + Claims(rows, ~labels, arbiters.astype(np.int32), shared)

    def edit(self, events: Rows) -> Outcome | None:
        """Applies the local events. The recipes run first, so one that fails leaves no trace."""
        is_recipe = self._is_recipe[events["rule"]]
        is_local = self._is_local[events["rule"]]
        any_recipe, any_local = self._state.world.largest(is_recipe.any(), is_local.any())
        outcome = (
            self._callbacks.follow_recipes(self._own(events[is_recipe])) if any_recipe else None
        )
        if any_local:
            self._callbacks.rate(self._editor.apply(self._own(events[is_local])))
        return outcome

    def finish(self, outcome: Outcome) -> None:
        """Applies the recipes. If they relocate particles, the search must be rebuilt."""
        state, records = self._state, self._state.adapted(outcome.records)
        if outcome.relocates:
            state.particles.discard(outcome.slots)
            state.halo.deliver(np.concatenate((records, state.adapted(outcome.newborns))))
        else:
            self._network.overwrite(outcome.slots, records)

    def _own(self, events: Rows) -> Rows:
        events["rule"] -= self._first
        return events
