"""The share of a reaction's range that a partner can get to, beside walls and in a thin box."""

import math

import numpy as np

from ..kernels._random import Generator
from .confinement import FAR_UP, N_PROBES, Room, Values, boltzmann, probes
from .fixed_places import N_PLACES, resampled
from .geometry import Capsule, Points, Shell
from .potentials import SphericalBarrier
from .system import Model

# Targets of which this share have partners in range count as one lot, wherever each one is.
_MOST = 0.8


def directions(count: int) -> Points:
    """(count, 3) isotropic unit vectors, and always the same."""
    points = Generator(0).points_in_ball(1, 0, np.arange(count))
    units: Points = points / lengths_of(points)[:, None]
    return units


def quantiles() -> Values:
    """(N_PROBES,) evenly between 0 and 1."""
    return (np.arange(N_PROBES) + 0.5) / N_PROBES


def mean_of(values: Values) -> float:
    """The same on every machine."""
    return math.fsum(values.tolist()) / len(values)


def in_box(model: Model, ways: Points) -> Values:
    """(n,) 1 for the separations that are their own minimum image. A pair counts only once."""
    is_nearest = (2 * np.abs(ways) <= model.box.size) | np.logical_not(model.box.periodic)
    return np.asarray(is_nearest.all(axis=1), float)


def lengths_of(ways: Points) -> Values:
    x, y, z = ways.T
    lengths: Values = np.sqrt(x * x + y * y + z * z)
    return lengths


def _around(model: Model, targets: Points, partner: Room, ways: Points) -> Values:
    """The partner's density at (n, 3) separations from some targets, over that in its bulk."""
    return in_box(model, ways) * boltzmann(partner.energies(np.resize(targets, ways.shape) + ways))


def _is_met(around: Values) -> bool:
    return bool(np.mean(around.reshape(-1, N_PLACES).max(axis=0) > 0.5) > _MOST)


def share_at(model: Model, targets: Points, partner: Room, ways: Points) -> float | None:
    """For (N_PLACES, 3) targets that stay put. None if hardly any has partners in range."""
    around = _around(model, targets, partner, ways)
    if _is_met(around):
        return mean_of(around)
    within = mean_of(boltzmann(partner.energies(targets)))
    return mean_of(around) / within if within > 0.1 else None


def _in_well(model: Model, species: str) -> Points | None:
    """(N_PLACES, 3) on a spherical well that is deep enough to serve as a membrane."""
    deep = -FAR_UP / 2 * model.kbt
    for p in model.external_potentials:
        if isinstance(p, SphericalBarrier) and p.species == species and p.height < deep:
            return probes(Shell(Capsule(p.origin, p.radius)).compiled(model.box), N_PLACES)
    return None


def usual_places(model: Model, species: str) -> Points | None:
    """(N_PLACES, 3) where its potentials hold a species, however tightly. None if it has none."""
    if (places := _in_well(model, species)) is not None or (room := Room(model, species)).is_open:
        return places
    if room.is_flat and (part := room.allowed()):
        return probes(part.compiled(model.box), N_PLACES)
    points = probes(room.cuboid_around(with_strays=True).compiled(model.box))
    energies = room.energies(points)
    return resampled(points, boltzmann(energies - energies.min()))


def reachable_share(model: Model, pair: tuple[str, str], ways: Points) -> float | None:
    """The pairs in range, over those that the concentrations would give in open space.

    `ways` are (N_PROBES, 3) separations in open space. None if the two share no room, and
    neither is on a membrane.
    """
    rooms = [Room(model, name) for name in pair]
    if all(room.is_open for room in rooms):
        return mean_of(in_box(model, ways))
    parts = [room.allowed() for room in rooms]
    wells = [_in_well(model, name) is not None for name in pair]
    volumes = [
        part.volume * (not well) if part else 0.0 for part, well in zip(parts, wells, strict=True)
    ]
    # The one with less room is the target.
    first = int(volumes[1] < volumes[0])
    part, room, partner = parts[first], rooms[first], rooms[1 - first]
    if not max(volumes):
        return None
    if part and not part.volume:
        return mean_of(_around(model, probes(part.compiled(model.box)), partner, ways)) or None
    share = None
    if volumes[first]:
        targets = probes(room.cuboid_around(with_strays=True).compiled(model.box))
        own = boltzmann(room.energies(targets))
        together = mean_of(np.minimum(own, boltzmann(partner.energies(targets))))
        if together > 0.25 * mean_of(own):
            share = mean_of(own * _around(model, targets, partner, ways)) / together or None
        if together > 0.99 * mean_of(own):
            return share
    # A slab or a shell at the partner's wall is a membrane in all but name.
    if (places := usual_places(model, pair[first])) is None:
        return share
    return mean_of(around) if _is_met(around := _around(model, places, partner, ways)) else share
