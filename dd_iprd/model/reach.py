"""The share of a reaction's range that a partner can get to, beside walls and in a thin box."""

import math

import numpy as np

from ..kernels._random import Generator
from .confinement import N_PROBES, Room, Values, boltzmann, probes
from .geometry import Points
from .system import Model


def directions(count: int) -> Points:
    """(count, 3) isotropic unit vectors, and always the same."""
    points = Generator(0).points_in_ball(1, 0, np.arange(count))
    x, y, z = points.T
    units: Points = points / np.sqrt(x * x + y * y + z * z)[:, None]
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


def share_around(model: Model, targets: Points, partner: Room, ways: Points) -> float:
    """The partner's mean density at (n, 3) separations from some targets, over that in its bulk."""
    points = np.resize(targets, ways.shape) + ways
    return mean_of(in_box(model, ways) * boltzmann(partner.energies(points)))


def reachable_share(model: Model, pair: tuple[str, str], ways: Points) -> float | None:
    """The pairs in range, over those that the concentrations would give in open space.

    `ways` are (N_PROBES, 3) separations in open space. None if the two share no room, and
    neither is on a membrane.
    """
    rooms = [Room(model, name) for name in pair]
    if all(room.is_open for room in rooms):
        return mean_of(in_box(model, ways))
    parts = [room.allowed() for room in rooms]
    if parts[0] is None or parts[1] is None:
        return None
    # The one with less room is the target.
    first = int(parts[1].volume < parts[0].volume)
    part, room, partner = (parts[0], parts[1])[first], rooms[first], rooms[1 - first]
    if not part.volume:
        return share_around(model, probes(part.compiled(model.box)), partner, ways) or None
    targets = probes(room.cuboid_around(with_strays=True).compiled(model.box))
    partners = boltzmann(partner.energies(targets))
    around = in_box(model, ways) * boltzmann(partner.energies(targets + ways))
    own = boltzmann(room.energies(targets))
    together = mean_of(np.minimum(own, partners))
    if together <= 0.25 * mean_of(own):
        return None
    return mean_of(own * around) / together or None
