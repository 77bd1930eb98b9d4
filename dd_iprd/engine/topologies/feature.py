"""Topologies: their bonded terms and their reactions.

Topology reaction k is the rule that follows the particle reactions by k.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...kernels._rules import Relation
from ...kernels._schedule import Derived, Operation
from ...model.system import MOST_REACTIONS, Model
from ...model.topologies import Bond, TopologyReaction
from ..columns import Column
from ..step._operations import DrawParticles, DrawTopologies
from ..step.feature import Feature
from ..step.pair_tables import Contributions, PairClasses
from ..step.rule_tables import RuleSpec, build_rules
from ..step.shared_kernels import SharedKernels
from ._bonded import Bonded, DrawBonds
from ._network import Network
from ._reactions import (
    CONDITION,
    ApplyRecipes,
    BreakDrawnBonds,
    FollowRecipes,
    LocalRules,
    Recipes,
    RefreshRates,
)
from .edits import build_editor
from .functions import UserFunctions
from .members import member_columns
from .terms import build_bonded
from .throttling import Throttling

# The rules of a custom loop's `break_bonds` follow all others.
_FIRST_BREAKING = 6 * MOST_REACTIONS


class Topologies(Feature):
    @staticmethod
    def applies_to(model: Model) -> bool:
        return model.has_members

    @staticmethod
    def columns(model: Model) -> list[Column]:
        return member_columns(model)

    def contribute(self, shared: Contributions) -> None:
        shared.rules += self._rules("particles", 2)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model = self.model
        n_hops = max((len(p.species) - 1 for p in model.bonded_potentials), default=1)
        yield (network := kernels.share(Network(kernels, n_hops)))
        kernels.when_released(network.dependents.clear)
        bonded, classes = build_bonded(kernels.workspace, network, model)
        kernels.share(BondBreaking(kernels, network, bonded, classes))
        if self.plan.with_forces and model.bonded_potentials:
            yield bonded
        if conversions := kernels.rule_table(self._rules("particles", 1)):
            yield DrawParticles(conversions)
        if breakings := kernels.rule_table(self._rules("bond", 2), classes):
            yield DrawBonds(bonded, breakings)
        if self.plan.with_topology_reactions:
            yield from self._owners(kernels, network)

    def _owners(self, kernels: SharedKernels, network: Network) -> Iterator[Operation]:
        model, rates = self.model, None
        throttling = kernels.share(kernels.former(Throttling) or Throttling(model))
        functions = UserFunctions(kernels, network, throttling)
        first, reactions = len(model.reactions), model.topology_reactions
        # Molecules that come and go in the phase of FollowRecipes would leave its links stale.
        recipes_contend = model.topology_conflicts != "auto" or bool(
            model.sites and (model.sites.creations or model.sites.decays)
        )
        if recipes := [k for k, r in enumerate(reactions, first) if r.form == "recipe"]:
            if (
                not kernels.context.is_under_way
            ):  # the functions may answer differently in a new run
                kernels.state.particles.extras["rates"] = np.nan
            rates = RefreshRates(kernels.halo, [*map(bool, model.recipes_by_type)], functions.rate)
            yield kernels.share(rates)
            kernels.when_timed(
                lambda steps: setattr(functions.recipes, "timestep", steps.topologies)
            )
            rules = kernels.rule_table(self._rules("topology", 0))
            if rules and recipes_contend:
                owner = kernels.share(Recipes(kernels, recipes, functions.recipes.follow))
                yield from (DrawTopologies(rules, Derived.RATES), owner, ApplyRecipes(owner))
            elif rules:
                yield FollowRecipes(kernels, rules, functions.recipes.follow)
        if others := [k for k, r in enumerate(reactions, first) if r.form != "recipe"]:
            local = LocalRules(
                kernels,
                others,
                build_editor(network, kernels.state, first, reactions),
                np.array([*map(_condition_of, reactions)], CONDITION),
                model.topology_conflicts,
                bool(recipes) and recipes_contend,
                rates,
                functions.spatial_rates,
                throttling,
            )
            kernels.when_timed(lambda steps: setattr(local, "timestep", steps.topologies))
            yield local

    def _rules(self, scope: str, n_species: int) -> list[RuleSpec]:
        model = self.model
        return [
            spec
            for number, reaction in enumerate(model.topology_reactions, len(model.reactions))
            if self.plan.with_topology_reactions and reaction.rate != 0
            for spec in _rules_of(model, reaction, number)
            if spec.scope == scope and len(spec.species) == n_species
        ]


class BondBreaking:
    """Makes the operations of a custom loop's `break_bonds`."""

    def __init__(
        self, kernels: SharedKernels, network: Network, bonded: Bonded, classes: PairClasses
    ) -> None:
        self._state, self._workspace = kernels.state, kernels.workspace
        self._network, self._bonded, self._classes = network, bonded, classes
        self._last: tuple[object, list[Operation]] = None, []

    def operations(
        self, timestep: float, reactions: tuple[TopologyReaction, ...]
    ) -> list[Operation]:
        """Empty if no bond can break."""
        if self._last[0] != (timestep, reactions):
            model, operations = self._state.model, list[Operation]()
            numbered = enumerate(reactions, _FIRST_BREAKING)
            specs = [spec for k, reaction in numbered for spec in _rules_of(model, reaction, k)]
            if rules := build_rules(self._workspace, model, specs, self._classes):
                rules.set_timesteps(0.0, timestep)
                editor = build_editor(self._network, self._state, _FIRST_BREAKING, reactions)
                operations = [
                    DrawBonds(self._bonded, rules),
                    BreakDrawnBonds(self._workspace, editor),
                ]
            self._last = (timestep, reactions), operations
        return self._last[1]


def _condition_of(reaction: TopologyReaction) -> tuple[object, ...]:
    hops, joins = reaction.fewest_hops, reaction.form == "joining"
    retypes = [
        new is not None and new != old
        for new, old in zip(reaction.new_types, reaction.types, strict=True)
    ]
    return (
        (hops or 0) - 1,
        reaction.is_spatial and reaction.rate is None,
        joins,
        joins and reaction.types[1] is not None and (hops is None or hops > 2),
        [*retypes, False][:2],
    )


def _rules_of(model: Model, reaction: TopologyReaction, number: int) -> Iterator[RuleSpec]:
    kinds = tuple(model.topology_type_ids[name] if name else -1 for name in reaction.types)
    species = tuple(name for name in reaction.species if name)
    rule = RuleSpec(number, species, reaction.rate, reaction.radius, kinds=kinds)
    if reaction.form == "recipe":
        index = model.recipes_by_type[kinds[0]].index(number - len(model.reactions))
        yield replace(rule, scope="topology", rate_index=index)
    elif reaction.form == "breaking":
        bonds = [p.species for p in model.bonded_potentials if isinstance(p, Bond)]
        for pair in sorted({tuple(sorted(pair)) for pair in bonds}):
            if not species or pair == tuple(sorted(species)):
                threshold = reaction.threshold_energy
                yield replace(rule, scope="bond", species=species or pair, least_energy=threshold)
    elif reaction.is_spatial and reaction.types[1] is None:
        yield replace(rule, relation=Relation.FREE_SECOND)
    elif reaction.fewest_hops is None:
        yield replace(rule, relation=Relation.APART)
    else:
        yield replace(rule, relation=Relation.UNBONDED if reaction.fewest_hops else Relation.ANY)
