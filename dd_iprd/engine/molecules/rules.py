"""The rules of molecules, numbered as `SiteModel.event_names` lists them."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...kernels._rules import Relation
from ...kernels.tables import pair_table
from ...model.binding_rates import stepped_off_rate, stepped_on_rate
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
        for place, rule in enumerate(model.bond_rules, 1):
            if max(map(len, rule.species)) > 1:
                a, b = ([model.species_ids[name] for name in group] for group in rule.species)
                self.table[np.ix_(a, b)] = self.table[np.ix_(b, a)] = place

    def of(self, pair: Pair) -> int:
        return (
            int(self.table[self._model.species_ids[pair[0]], self._model.species_ids[pair[1]]]) - 1
        )

    def __len__(self) -> int:
        return len(self._model.bond_rules)


def binding_rules(model: Model, timestep: float, species: list[str]) -> Iterator[RuleSpec]:
    """Between these species, of which each stands for those that act alike."""
    chosen = set(species)
    for bond in model.bond_rules:
        if on_rate := stepped_on_rate(bond, timestep):
            number = model.first_site_rule + bond.binding
            firsts, seconds = ([name for name in group if name in chosen] for group in bond.species)
            pairs = itertools.product(firsts, seconds)
            for a, b in (
                itertools.combinations_with_replacement(firsts, 2) if firsts == seconds else pairs
            ):
                yield RuleSpec(number, (a, b), on_rate, bond.radius, relation=Relation.UNMATED)


def site_rules(model: Model, sites: SiteModel, timestep: float) -> Iterator[RuleSpec]:
    """All but the bindings."""
    first, ids = model.first_site_rule, model.species_ids
    for bond in model.bond_rules:
        number = first + len(sites.bindings) + bond.binding
        yield RuleSpec(number, bond.pair, stepped_off_rate(bond, timestep), scope="release")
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


def state_changes(model: Model, sites: SiteModel) -> list[list[int]]:
    """For both ends of each binding, and then of each release, a StateChange."""
    rows = []
    changes = [(b.ends, b.bound_states) for b in sites.bindings]
    for ends, states in changes + [(b.bound_ends, b.released_states) for b in sites.bindings]:
        for end, state in zip(ends, states, strict=True):
            names, ids = sites.species_of(end), model.species_ids
            new = -1 if state is None else ids[sites.species_of(replace(end, state=state))[0]]
            rows.append([ids[names[0]], ids[names[-1]], new])
    return rows
