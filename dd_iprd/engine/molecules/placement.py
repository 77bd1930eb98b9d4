"""Adds molecules to a state. Every function that takes one is collective."""

import math
from typing import NoReturn

import numpy as np

from ...halo.world import agreed
from ...kernels import _shapes
from ...model.amounts import space_of_molecule, species_of_sites
from ...model.confinement import Part
from ...model.errors import InputError
from ...model.geometry import Points, Shape
from ...model.molecules import Molecule
from ...model.system import Model
from ...model.walls import arms_of
from ..state import State
from ..surfaces.placement import room_for_group
from ._placer import Placer

# Spheres that are dropped one by one jam at this share of the volume.
_DENSEST_AT_RANDOM = 0.385


def add_molecules(
    state: State, index: int, first_id: int, count: int, where: Points | Shape
) -> None:
    """With their reference sites at random in a shape, or at (n, 3) points that all ranks give."""
    placer = build_placer(state, index, where if isinstance(where, Shape) else None)
    state.note_addition()
    if isinstance(where, Shape):
        placer.scatter(first_id, count)
    elif (clash := placer.put(first_id, where)) is not None:
        assert state.model.sites is not None
        name = state.model.sites.molecules[index].name
        # No coordinates are quoted, as those of a SpringSaLaD file are shifted against ours.
        raise agreed(
            InputError(
                f"copy {clash + 1} of {name!r} overlaps another molecule"
                f"{' or a surface' * bool(state.model.surfaces)}; move position {clash + 1}."
            )
        )


def check_room(model: Model, molecule: Molecule, count: int, region: Shape | None) -> None:
    """Refuses so many that they cannot fit even where nothing else is. Not collective."""
    radii = np.array([molecule.site_types[site.type].radius for site in molecule.sites])
    filling, room = count * _volume_of(arms_of(molecule), radii) / model.box.volume, "box"
    if region is not None:
        radius, (low, high) = radii[molecule.reference_site], region.bounds()
        share = count * 4 / 3 * math.pi * radius**3 / math.prod(high - low + 2 * radius)
        filling, room = max((filling, room), (share * (count > 1), "region"))
    if filling > _DENSEST_AT_RANDOM:
        raise InputError(
            f"the {room} is too crowded to place {count:,} of {molecule.name!r} without overlap: "
            f"they would fill {filling:.0%} of it; use fewer molecules or a larger {room}."
        )


def build_placer(state: State, index: int, room: Shape | None = None) -> Placer:
    """By default, the room is all that the molecule's walls leave."""
    model, sites = state.model, state.model.sites
    assert sites is not None
    molecule = sites.molecules[index]
    whole = space_of_molecule(model, molecule, None).shape
    place = "box" if room is None or isinstance(room, Part) or room == whole else "region"
    names = species_of_sites(molecule)
    arms, radii = arms_of(molecule), np.array([sites.radii[name] for name in names])
    filling = _volume_of(arms, radii) / model.box.volume
    state.particles.widen(most_links(molecule))
    partners = np.full((len(names), most_links(molecule) + 1), -1)
    for site, others in enumerate(_partners_of(molecule)):
        partners[site, : len(others)] = sorted(others)

    def refuse(count: int, n_placed: int | None) -> NoReturn:
        finding = f"they would fill {count * filling:.0%} of the box"
        if n_placed is not None:
            finding = f"room was found for only {n_placed:,}"
        raise agreed(
            InputError(
                f"the {place} is too crowded to place {count:,} of {molecule.name!r} without "
                f"overlap: {finding}; use fewer molecules or a larger {place}."
            )
        )

    if model.surfaces:
        what = f"the molecule {molecule.name!r}"
        origins: _shapes.Shape = room_for_group(
            model, what, names, arms, molecule.links, room or whole, False
        )
    else:
        origins = (room or whole).compiled(model.box)
    return Placer(
        state.halo,
        state.placement_generator,
        origins,
        model.first_molecule_type + index,
        arms,
        [model.species_ids[name] for name in names],
        partners,
        [sites.radii.get(name, 0.0) for name in model.species_names],
        filling,
        refuse,
    )


def most_links(molecule: Molecule) -> int:
    """Of any one site."""
    return max(map(len, _partners_of(molecule)))


def _partners_of(molecule: Molecule) -> list[list[int]]:
    partners: list[list[int]] = [[] for _ in molecule.sites]
    for first, second in molecule.links:
        partners[first].append(second)
        partners[second].append(first)
    return partners


def _volume_of(arms: Points, radii: Points) -> float:
    """Counts those of a molecule's spheres that lie side by side, as others overlap."""
    is_counted = np.ones(len(radii), bool)
    for site in range(len(radii)):
        gaps = ((arms[:site] - arms[site]) ** 2).sum(axis=1) - (radii[:site] + radii[site]) ** 2
        is_counted[site] = (gaps[is_counted[:site]] >= 0).all()
    return float(4 / 3 * math.pi * (radii[is_counted] ** 3).sum())
