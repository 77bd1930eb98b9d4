"""The rules of molecules, numbered as `SiteModel.event_names` lists them."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...kernels._rules import Relation
from ...kernels.tables import pair_table
from ...model.binding_rates import stepped_on_rate
from ...model.molecules import Pattern, SiteModel
from ...model.system import Model
from ..step.rule_tables import Pair, RuleSpec
from ._site_rules import Effect, Mate


class BondClasses:
    """The place of each pair of species among the model's bond rules, or -1."""

    def __init__(self, model: Model) -> None:
        pairs = [[model.species_ids[name] for name in rule.pair] for rule in model.bond_rules]
        self._model = model
        self.table = pair_table(len(model.species), pairs, 1 + np.arange(len(pairs)), np.int32)
        """Those places plus 1."""

    def of(self, pair: Pair) -> int:
        return (
            int(self.table[self._model.species_ids[pair[0]], self._model.species_ids[pair[1]]]) - 1
        )

    def __len__(self) -> int:
        return len(self._model.bond_rules)


def site_rules(model: Model, sites: SiteModel, timestep: float) -> Iterator[RuleSpec]:
    first, ids = model.first_site_rule, model.species_ids
    for bond in model.bond_rules:
        number, on_rate = first + bond.binding, stepped_on_rate(bond, timestep)
        yield RuleSpec(number, bond.pair, on_rate, bond.radius, relation=Relation.UNMATED)
        yield RuleSpec(number + len(sites.bindings), bond.pair, bond.off_rate, scope="release")
    first += 2 * len(sites.bindings)
    for number, rule in enumerate(sites.transitions, first):
        mates: list[int] = [Mate.NONE if rule.only_free else Mate.WHATEVER]
        if rule.partner:
            mates = [ids[name] for name in sites.species_of(rule.partner)]
        place = other = other_species = -1
        if rule.allostery:
            (place, other, state), molecule = rule.allostery, rule.before.molecule
            pattern = Pattern(molecule, sites.molecules[molecule].sites[other].type, state)
            other_species = ids[sites.species_of(pattern)[0]]
        for mate, species in itertools.product(mates, sites.species_of(rule.before)):
            conditions = mate, place, other, other_species
            yield RuleSpec(number, (species,), rule.rate, scope="transition", conditions=conditions)
    for number, decay in enumerate(
        sites.decays, first + len(sites.transitions) + len(sites.creations)
    ):
        kind = model.first_molecule_type + decay.molecule
        yield RuleSpec(number, (), decay.rate, scope="topology", kinds=(kind,))


def effects_of(model: Model, sites: SiteModel) -> list[int]:
    """For each binding, release and transition: its Effect, or its site's new species."""
    effects: list[int] = [Effect.BINDS] * len(sites.bindings)
    effects += [Effect.RELEASES] * len(sites.bindings)
    for rule in sites.transitions:
        states = sites.molecules[rule.before.molecule].species_of(rule.before.site_type)
        effects.append(model.species_ids[states[rule.new_state]])
    return effects
