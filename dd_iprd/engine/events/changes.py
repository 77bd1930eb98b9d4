"""What a timed event does to the particles. Every function and method is collective."""

import numpy as np

from ...halo.world import Rows
from ...model.amounts import Space, molecule_named, space_of
from ...model.events import Addition, TimedEvent
from ...model.molecules import Molecule
from ...model.recording import Plan
from .._streams import Stream
from ..molecules.placement import add_molecules
from ..molecules.rules import BondClasses
from ..placement.particles import add_random
from ..placement.selection import (
    Slots,
    group_sums,
    in_region,
    representatives,
    slots_named,
    with_other_members,
)
from ..resources import check_memory
from ..state import State
from ..topologies.placement import add_copies

# As in engine/molecules/_turnover.pyx, with which the count of such keys is shared.
_FIRST_CREATED_KEY = 1 << 62


class ParticleChanges:
    """Those of one event."""

    def __init__(self, state: State, plan: Plan, index: int) -> None:
        self._state, self._plan, self._index = state, plan, index
        self._event: TimedEvent = state.model.events[index]
        self._additions = [self._planned(addition) for addition in self._event.additions]

    def _planned(self, addition: Addition) -> tuple[str, int, Space]:
        space = space_of(self._state.model, addition.name, self._event.region)
        check_memory(self._state.world, count := space.count_of(addition))
        return addition.name, count, space

    def carry_out(self, turn: int) -> None:
        event = self._event
        for name in event.removals:
            self._remove(self._chosen(name, turn), name)
        if event.conversions:
            self._convert([(self._chosen(old, turn), old, new) for old, new in event.conversions])
        for addition in self._additions:
            self._add(*addition)

    def _chosen(self, name: str, turn: int) -> Slots:
        state, event = self._state, self._event
        slots = slots_named(state, name)
        chosen = in_region(state, event.region, representatives(state, name, slots))
        if event.fraction < 1:
            keys = state.particles.ids[chosen]
            # Removals and conversions of one name meet different particles, as the first are gone.
            number = (turn << 16 | self._index) << 1 | (name in event.removals)
            draws = state.generator.bits(
                Stream.EVENT_CHOICE, state.tick, keys, np.full_like(keys, number)
            )[0]
            chosen = chosen[(draws >> np.uint64(11)) < event.fraction * 2**53]
        return with_other_members(state, name, slots, chosen)

    def _remove(self, slots: Slots, name: str) -> None:
        state = self._state
        if name in state.model.member_species:  # a free species, which some members have
            slots = slots[state.particles.extras["degree"][slots] == 0]
        elif molecule_named(state.model, name):
            bound = _bound_slots(state)
            _release(state, bound[_sums_over_bonds(state, bound, np.isin(bound, slots)) > 0])
        state.particles.discard(slots)
        state.note_addition()

    def _convert(self, conversions: list[tuple[Slots, str, str]]) -> None:
        """All at once, so that two species can swap."""
        state, model = self._state, self._state.model
        species, extras = state.particles.sites["species"], state.particles.extras
        before, converted_molecules = species.copy(), []
        for slots, old, new in conversions:
            if old in model.species_ids:
                species[slots] = model.species_ids[new]
                continue
            extras["kind"][slots] = model.topology_type_ids[new]
            if (first := molecule_named(model, old)) and (second := molecule_named(model, new)):
                species[slots] = self._species_in(first, second)[before[slots]]
                converted_molecules.append(slots)
        slots = np.unique(np.concatenate([slots for slots, _, _ in conversions]))
        for column in state.columns:
            if column.follows_species:
                extras[column.name][slots] = column.default
        for names, bit in self._plan.displacement_bits().items():
            is_new = ~np.isin(before[slots], [model.species_ids[name] for name in names])
            extras["left_out"][slots[is_new]] |= bit
        if converted_molecules:
            _release_unfit_bonds(state, np.concatenate(converted_molecules))
        # As newcomers they have the search rebuilt, which lists pairs by their species.
        records = state.particles.pack(slots)
        state.particles.discard(slots)
        state.particles.append(records)
        state.note_addition()

    def _species_in(self, old: Molecule, new: Molecule) -> Rows:
        """By the species of a site. It keeps its state if the new molecule has one of that name."""
        ids = self._state.model.species_ids
        table = np.arange(len(ids))
        for before, after in zip(old.sites, new.sites, strict=True):
            states, names = new.site_types[after.type].states, new.species_of(after.type)
            own = zip(old.site_types[before.type].states, old.species_of(before.type), strict=True)
            for state, name in own:
                table[ids[name]] = ids[
                    names[states.index(state) if state in states else after.state]
                ]
        return table

    def _add(self, name: str, count: int, space: Space) -> None:
        state, model = self._state, self._state.model
        first, n_members = _FIRST_CREATED_KEY + state.n_created_sites, 1
        if name in model.species_ids:
            add_random(state, model.species_ids[name], first, count, space.shape)
        elif molecule := molecule_named(model, name):
            index = model.topology_type_ids[name] - model.first_molecule_type
            add_molecules(state, index, first, count, space.shape)
            n_members = len(molecule.sites)
        else:
            template = next(template for template in model.templates if template.name == name)
            add_copies(state, template, first, count, space.shape, True)
            n_members = len(template.species)
        state.n_created_sites += count * n_members
        state.ids.append_range(range(first, first + count * n_members))


def _bound_slots(state: State) -> Slots:
    slots = state.particles.owned_slots()
    bound: Slots = slots[state.particles.extras["mate"][slots] >= 0]
    return bound


def _sums_over_bonds(state: State, bound: Slots, values: Rows) -> Rows:
    lower = np.minimum(state.particles.ids[bound], state.particles.extras["mate"][bound])
    return group_sums(state.world, lower, values)


def _release(state: State, slots: Slots) -> None:
    state.particles.extras["mate"][slots], state.particles.extras["bond"][slots] = -1, 0


def _release_unfit_bonds(state: State, converted: Slots) -> None:
    """Those of converted molecules that no binding matches any more."""
    bound = _bound_slots(state)
    species = state.particles.sites["species"][bound]
    mates = _sums_over_bonds(state, bound, species) - species
    is_touched = _sums_over_bonds(state, bound, np.isin(bound, converted)) > 0
    _release(state, bound[is_touched & (BondClasses(state.model).table[species, mates] == 0)])
