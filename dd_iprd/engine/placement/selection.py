"""Picks particles, molecules and topologies by their name and their place."""

import numpy as np
from numpy.typing import NDArray

from ...halo.ring import RingRoute
from ...halo.world import Rows, World
from ...model.amounts import molecule_named
from ...model.geometry import Shape
from ...model.surface_regions import region_holds
from ..state import State

Slots = NDArray[np.int32]


def in_region(state: State, region: Shape | None, slots: Slots) -> Slots:
    """Those of the slots that are in it. None is everywhere."""
    if region is None:
        return slots
    species, points = state.particles.sites["species"][slots], state.particles.positions_at(slots)
    return slots[region_holds(state.model, region, species, points)]


def slots_named(state: State, name: str) -> Slots:
    """The owned particles of a species, or else of a molecule or a type of topology."""
    model, particles = state.model, state.particles
    slots = particles.owned_slots()
    if name in model.species_ids:
        return slots.compress(particles.sites["species"][slots] == model.species_ids[name])
    return slots.compress(particles.extras["kind"][slots] == model.topology_type_ids[name])


def representatives(state: State, name: str, slots: Slots) -> Slots:
    """Of those `slots_named`, the one that says where each whole molecule or topology is."""
    extras = state.particles.extras
    if name in state.model.species_ids:
        return slots
    if molecule := molecule_named(state.model, name):
        return slots.compress(extras["place"][slots] == molecule.reference_site)
    return slots.compress(extras["topology"][slots] == state.particles.ids[slots])


def with_other_members(state: State, name: str, slots: Slots, chosen: Slots) -> Slots:
    """Those of the `slots` whose representative any rank has chosen. Collective."""
    if name in state.model.species_ids:
        return chosen
    labels = state.particles.extras["topology"][slots]
    return slots[group_sums(state.world, labels, np.isin(slots, chosen)) > 0]


def group_sums(world: World, labels: Rows, values: Rows) -> Rows:
    """For each row, the sum of the integers of all ranks' rows with its label. Collective."""
    route = RingRoute(world, labels % world.size)
    labels, values = route.forward(np.column_stack((labels, values))).T
    distinct, groups = np.unique(labels, return_inverse=True)
    sums = np.zeros(len(distinct), np.int64)
    np.add.at(sums, groups, values)
    return route.backward(sums[groups])
