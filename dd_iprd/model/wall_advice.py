"""Whether a model's walls do what they seem to: keep partners apart, go on, and absorb."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .confinement import FAR_UP, Room, axes_at_faces, extent_of, probes
from .geometry import Cuboid, Plane, Points
from .potentials import Confinement, SphericalBarrier, thermal_length
from .reach import directions
from .reactions import INSTANT
from .system import Model
from .walls import membrane_between

_N_PAIRS = 4096


def wall_warnings(model: Model, timestep: float) -> list[str]:
    return [
        *_across_walls(model),
        *_thrown_across(model),
        *_at_faces(model),
        *_sources_and_sinks(model, timestep),
    ]


def _rules_of_two(model: Model) -> Iterator[tuple[str, tuple[str, ...], float]]:
    for r in model.reactions:
        if len(r.educts) == 2 and r.rate:
            yield r.name, r.educts, r.distance
    for t in model.topology_reactions:
        if t.is_spatial and t.rate != 0:
            yield t.name, tuple(name or "" for name in t.species), t.radius
    for rule in model.bond_rules:
        if model.sites and rule.on_rate:
            yield model.sites.bindings[rule.binding].name, rule.pair, rule.radius


def _across_walls(model: Model) -> Iterator[str]:
    walls = _Walls(model)
    for name, pair, radius in _rules_of_two(model):
        if model.sites and membrane_between(model.sites, pair) < math.inf:
            first, second = (model.sites.locations[species] for species in pair)
            if len(first) == len(second) == 1 and first != second:
                yield (
                    f"the rule {name!r} never fires, as the membrane lies between its partners; "
                    "put them on one side, or give one the location 'membrane'."
                )
        if walls.are_crossed(pair, radius, or_from_two_rooms=True):
            yield (
                f"the rule {name!r} reaches through a wall: {' and '.join(pair)} react within "
                f"{radius:g} though a potential keeps them apart. Unless that is meant, make "
                "the wall thicker than that distance."
            )


def _thrown_across(model: Model) -> Iterator[str]:
    walls = _Walls(model)
    for r in model.reactions:
        if r.kind != "fission" or not r.rate:
            continue
        for name, weight in dict(zip(r.products, r.weights, strict=False)).items():
            reach = weight * r.distance
            if walls.are_crossed((r.educts[0], name), reach, or_from_two_rooms=False):
                yield (
                    f"the fission {r.name!r} puts {name} up to {reach:g} away, which may be on the "
                    "other side of a wall. Unless that is meant, make the wall thicker than that."
                )


class _Walls:
    """Puts each question so that it recurs: for species with the same walls, and in later runs."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._terms: dict[str, list[Confinement | SphericalBarrier]] = defaultdict(list)
        for p in model.external_potentials:
            if isinstance(p, Confinement | SphericalBarrier):
                self._terms[p.species].append(p)

    def are_crossed(self, pair: tuple[str, ...], radius: float, or_from_two_rooms: bool) -> bool:
        if not all(name in self._terms for name in pair):
            return False
        model = self._model
        has_radius = bool(model.sites and model.sites.radii.keys() & pair)
        names = pair if has_radius else ("first", "second")
        terms = tuple(
            replace(p, species=alias)
            for alias, name in dict(zip(names, pair, strict=True)).items()
            for p in self._terms[name]
        )
        sites = model.sites if has_radius else None
        part = Model(model.box, model.kbt, external_potentials=terms, sites=sites)
        return _reaches_through(part, names, radius, or_from_two_rooms)


@lru_cache(maxsize=1024)
def _reaches_through(
    model: Model, pair: tuple[str, ...], radius: float, or_from_two_rooms: bool
) -> bool:
    """Whether two can be in range with no place between them where both can be."""
    thin = [
        p
        for p in model.external_potentials
        if isinstance(p, SphericalBarrier) and _is_thin(p, radius, model.kbt)
    ]
    first, second = ({(p.origin, p.radius) for p in thin if p.species == name} for name in pair)
    if first & second:
        return True
    rooms = [Room(model, name) for name in pair]
    if any(room.is_flat or not room.walls for room in rooms) or not (part := rooms[0].allowed()):
        return False
    # A species in a slab that is thinner than the radius is on a membrane, and meant to be reached.
    if any(_is_sheet(wall, radius) for room in rooms for wall in room.walls):
        return False
    starts = probes(part.compiled(model.box), _N_PAIRS)
    ways = radius * directions(_N_PAIRS)
    meet = rooms[1].energies(starts + ways) == 0
    if not meet.any():
        return False
    if (
        not (rooms[1].energies(starts) == 0).any()
        and not (rooms[0].energies(starts[meet] + ways[meet]) == 0).any()
    ):
        return or_from_two_rooms
    # A wall within the room that they share, which a straight line crosses at a high point.
    path: Points = starts[meet] + np.linspace(0, 1, 17)[:, None, None] * ways[meet]
    heights = [room.energies(path.reshape(-1, 3)).reshape(17, -1).max(axis=0) for room in rooms]
    return bool(np.mean(np.minimum(*heights) > FAR_UP / 2) > 0.002)


def _is_thin(barrier: SphericalBarrier, radius: float, kbt: float) -> bool:
    """Whether it is high enough to be a wall, and narrower than the radius."""
    if barrier.height < FAR_UP / 2 * kbt:
        return False
    return 2 * (barrier.width - 2 * thermal_length(barrier.force_constant, kbt)) < radius


def _is_sheet(wall: Confinement, radius: float) -> bool:
    low, high = extent_of(wall.shape)
    return wall.inclusion and bool((high - low).min() < radius)


def _at_faces(model: Model) -> Iterator[str]:
    box = model.box
    for p in model.external_potentials:
        if not isinstance(p, Confinement) or not p.force_constant:
            continue
        if isinstance(p.shape, Plane) and np.count_nonzero(p.shape.normal) > 1:
            corners = np.array(list(np.ndindex(2, 2, 2))) * box.size - np.divide(box.size, 2)
            for axis in np.flatnonzero(box.period * p.shape.normal):
                heights = (corners - p.shape.point) @ np.array(p.shape.normal)
                faces = [heights[corners[:, axis] * side > 0] for side in (-1, 1)]
                if any(face.min() < 0 < face.max() for face in faces):
                    yield (
                        f"the tilted membrane of {p.species} does not go on across the periodic "
                        f"faces of {'xyz'[axis]}, so what crosses them is thrown back onto it; "
                        "lay it along the axes, or confine the species."
                    )
                    break
        elif not p.inclusion and not isinstance(p.shape, Cuboid):
            low, high = extent_of(p.shape)
            if (axes_at_faces(model, p) & (np.maximum(-low, high) > box.limits)).any():
                yield (
                    f"a shape that keeps {p.species} out is cut off at a periodic face, so "
                    "particles enter it from the other side; move it, or add its image there."
                )


def _sources_and_sinks(model: Model, timestep: float) -> Iterator[str]:
    for r in model.reactions:
        if r.region is None or not r.rate:
            continue
        name = (r.educts or r.products)[0]
        diffusion = model.species[model.species_ids[name]].diffusion_constant
        if r.educts and r.rate != INSTANT and r.rate * timestep > 1 and diffusion:
            yield (
                f"{r.name!r} has rate * timestep = {r.rate * timestep:.3g} and looks only after "
                f"each step, so its wall acts as if up to "
                f"{0.58 * math.sqrt(2 * diffusion * timestep):.2g} deeper; leave out the rate."
            )
        room = Room(model, name)
        if not r.educts and not room.is_open:
            share = room.share_beyond(probes(r.region.compiled(model.box), 1000))
            if share > 0.01:
                yield (
                    f"{r.name!r} creates about {share:.0%} of its {name} beyond a wall, from "
                    "where they are thrown onto it; keep its region within the walls."
                )
