"""Adds molecules to a state. Every function that takes one is collective."""

import math
from typing import NoReturn

import numpy as np

from ...halo.world import agreed
from ...kernels import _shapes
from ...model.confinement import Room, probes
from ...model.errors import InputError
from ...model.geometry import Points
from ...model.molecules import Molecule
from ...model.system import Model
from ...model.walls import arms_of, room_for
from ..state import State
from ._placer import Placer


def add_molecules(
    state: State, index: int, first_id: int, count: int, origins: Points | None
) -> None:
    """At random, or with their reference sites at (n, 3) `origins`, which all ranks give."""
    placer = build_placer(state, index)
    state.note_addition()
    if origins is None:
        placer.scatter(first_id, count)
    elif (clash := placer.put(first_id, origins)) is not None:
        assert state.model.sites is not None
        name = state.model.sites.molecules[index].name
        # No coordinates are quoted, as those of a SpringSaLaD file are shifted against ours.
        raise agreed(
            InputError(
                f"copy {clash + 1} of {name!r} overlaps another molecule; move position "
                f"{clash + 1}."
            )
        )


def build_placer(state: State, index: int) -> Placer:
    model, sites = state.model, state.model.sites
    assert sites is not None
    molecule = sites.molecules[index]
    names = [molecule.species_of(site.type)[site.state] for site in molecule.sites]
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
                f"the box is too crowded to place {count:,} of {molecule.name!r} without overlap: "
                f"{finding}; use fewer molecules or a larger box."
            )
        )

    return Placer(
        state.halo,
        state.placement_generator,
        _room_of(model, molecule, names),
        model.first_molecule_type + index,
        arms,
        [model.species_ids[name] for name in names],
        partners,
        [sites.radii.get(name, 0.0) for name in model.species_names],
        filling,
        refuse,
    )


def _room_of(model: Model, molecule: Molecule, names: list[str]) -> _shapes.Shape:
    """For the reference site: within the hard walls, and within any container of its own."""
    assert model.sites is not None
    cuboid = room_for(model.box, model.sites, molecule)
    whole, room = cuboid.compiled(model.box), Room(model, names[molecule.reference_site])
    if not room.walls or room.is_flat or not room.share_beyond(probes(whole)):
        return whole
    part = room.part_of(cuboid)
    return part.compiled(model.box) if part else whole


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
