"""Narrows a region down to the places that the surfaces leave. No function is collective."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...halo.world import agreed
from ...kernels import _shapes
from ...kernels._barriers import Barriers
from ...model.amounts import space_of_species
from ...model.barriers import body_radius, compiled_barriers, home_of, surface_named
from ...model.errors import InputError
from ...model.geometry import Boundary, Points, Shape
from ...model.reactions import Reaction
from ...model.surface_regions import check_off_walls
from ...model.surfaces import SIDES
from ...model.system import Model
from ._placement import Emitter, Fitter

# A group has no room if fewer than so many of that many tries succeed.
_FEWEST_FITS, _TRIES = 3, 20_000


def room_for_particle(model: Model, name: str, region: Shape) -> _shapes.Shape:
    """`region` must be on its surface, if it lives on one. All ranks raise alike."""
    _check_region(model, [name], region)
    return _room_within(model, name, region.compiled(model.box))


def _room_within(model: Model, name: str, region: _shapes.Shape) -> _shapes.Shape:
    if not (body_radius(model, name) or home_of(model, name)):
        return region
    return _fitter(model, repr(name), [name], np.zeros((1, 3)), (), region, False)


def _check_region(model: Model, names: Sequence[str], region: Shape | None) -> None:
    try:
        check_off_walls(model, names, region)
    except InputError as error:
        raise agreed(error) from None


def room_for_group(
    model: Model,
    what: str,
    names: Sequence[str],
    arms: Points,
    edges: Iterable[tuple[int, int]],
    region: Shape,
    rotates: bool,
) -> Fitter:
    """For a topology or a molecule. Its (n, 3) `arms` lead to its members from a random point.

    If a member lives on a surface, the first such one is put at that point. All ranks raise alike.
    """
    _check_region(model, names, region)
    return _fitter(model, what, names, arms, edges, region.compiled(model.box), rotates)


def _fitter(
    model: Model,
    what: str,
    names: Sequence[str],
    arms: Points,
    edges: Iterable[tuple[int, int]],
    region: _shapes.Shape,
    rotates: bool,
) -> Fitter:
    homes = [home_of(model, name) for name in names]
    anchor = next((index for index, home in enumerate(homes) if home), -1)
    if anchor >= 0:
        arms = arms - arms[anchor]
        for name, home, arm in zip(names, homes, arms, strict=True):
            if not home and not arm[2]:
                raise agreed(
                    InputError(
                        f"in {what}, {name!r} is level with the anchor {names[anchor]!r}, and so "
                        "on neither side of its surface; raise its z for the inside, or lower it."
                    )
                )
    species = [model.species_ids[name] for name in names]
    order, parents = _spanning_tree(len(names), edges)
    fitter = Fitter(
        compiled_barriers(model), region, species, arms, order, parents, anchor, rotates
    )
    if fitter.share(_TRIES, _FEWEST_FITS) < _FEWEST_FITS / _TRIES:
        raise agreed(
            InputError(
                f"the surfaces leave next to no room for {what} in its region; make it smaller or "
                "more compact, or give it another region.",
                "region",
            )
        )
    return fitter


def _spanning_tree(count: int, edges: Iterable[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """An order in which each member follows its parent, and those. A root has the parent -1."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for first, second in edges:
        neighbours[first].append(second)
        neighbours[second].append(first)
    parents: dict[int, int] = {}
    for root in (count // 2, *range(count)):  # the middle of a chain is near the origin
        waiting = [(root, -1)]
        while waiting:
            member, parent = waiting.pop()
            if member not in parents:
                parents[member] = parent
                waiting += [(other, member) for other in neighbours[member]]
    return list(parents), [parents[member] for member in range(count)]


def birthplaces(
    model: Model, barriers: Barriers, source: Reaction, usual: _shapes.Shape, timestep: float
) -> _shapes.Shape:
    """Of a reaction without educts. `usual` is where they would be without surfaces."""
    name, box = source.products[0], model.box
    if source.process:
        surface, species = surface_named(model, source.surface), model.species_ids[name]
        return Emitter(
            barriers,
            model.surfaces.index(surface),
            Boundary(surface.shape, source.patch).compiled(box),
            SIDES.index(source.side or "both"),
            species,
            math.sqrt(4 * model.species[species].diffusion_constant * timestep),
        )
    if home_of(model, name):
        usual = space_of_species(model, (name,), source.region).shape.compiled(box)
    _check_region(model, [name], source.region)
    return _room_within(model, name, usual)
