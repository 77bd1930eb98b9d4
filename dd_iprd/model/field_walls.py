"""Spherical barriers and tabulated fields, where they are steep enough to be walls to a partner.

A gentle field only changes the local concentration, and mass action follows that by itself.
"""

import itertools

import numpy as np

from .confinement import FAR_UP, N_PROBES, Room, Values, boltzmann, probes
from .fixed_places import N_PLACES, resampled
from .geometry import Points
from .potentials import SphericalBarrier, TabulatedField
from .reach import lengths_of, mean_of
from .system import Model

_HIGH = FAR_UP / 2  # in kT


def _fields(model: Model, species: str) -> list[SphericalBarrier | TabulatedField]:
    return [
        p
        for p in model.external_potentials
        if p.species == species
        and isinstance(p, SphericalBarrier | TabulatedField)
        and (p.height if isinstance(p, SphericalBarrier) else np.ptp(p.energies))
        > _HIGH * model.kbt
    ]


def has_fields(model: Model, species: str) -> bool:
    return bool(_fields(model, species))


def share_beside_fields(
    model: Model, target: str, partner: str, places: Points | None, ways: Points
) -> float:
    """Of what the partner's other walls leave of (N_PROBES, 3) separations from the targets.

    `places` are (N_PLACES, 3) where the targets would be without fields of their own, if known.
    """
    points = _points_around(model, target, places, ways)
    around = boltzmann(Room(model, partner).energies(points))
    return mean_of(around * _densities(model, partner, points)) / (mean_of(around) or 1)


def far_side_share(
    model: Model, target: str, partner: str, places: Points | None, ways: Points
) -> float:
    """For the typical target, the share of its partners on the emptier side of a barrier."""
    points, shares = _points_around(model, target, places, ways), [0.0]
    weights = boltzmann(Room(model, partner).energies(points)) * _densities(model, partner, points)
    for p in _fields(model, partner):
        if isinstance(p, SphericalBarrier):
            is_inside = lengths_of(model.box.wrapped(points) - p.origin) < p.radius
            sides = [
                (weights * side).reshape(-1, N_PLACES).sum(0) for side in (is_inside, ~is_inside)
            ]
            shares.append(float(np.minimum(*sides).sum() / (weights.sum() or 1)))
    return max(shares)


def _points_around(model: Model, target: str, places: Points | None, ways: Points) -> Points:
    """(N_PROBES, 3), of which every N_PLACES-th belongs to one target."""
    if places is None:
        places = probes(model.box.as_cuboid().compiled(model.box))
    if len(places) > N_PLACES or model.species[model.species_ids[target]].diffusion_constant:
        energies = sum(
            (_energies(model, p, places) for p in _fields(model, target)), 0 * places[:, 0]
        )
        places = resampled(places, boltzmann(energies - energies.min()))
    points: Points = np.resize(places, (N_PROBES, 3)) + ways
    return points


def _densities(model: Model, species: str, points: Points) -> Values:
    """Over that at the foot of the wall, or 1 around the targets that have none in range."""
    densities = np.ones(len(points))
    for p in _fields(model, species):
        energies = _energies(model, p, points).reshape(-1, N_PLACES)
        if isinstance(p, TabulatedField):
            energies = energies - energies.min(axis=0)
        densities *= boltzmann(energies * (energies.max(axis=0) > _HIGH)).ravel()
    return densities


def _energies(model: Model, p: SphericalBarrier | TabulatedField, points: Points) -> Values:
    """(n,) in kT. A table is taken as linear between its points, and as flat beyond them."""
    points = model.box.wrapped(points)
    if isinstance(p, SphericalBarrier):
        gaps = np.minimum(np.abs(lengths_of(points - p.origin) - p.radius) / p.width, 1)
        shape = np.where(gaps < 0.5, 1 - 2 * gaps * gaps, 2 * (1 - gaps) * (1 - gaps))
        return np.asarray(p.height / model.kbt * shape, float)
    grid, last = np.reshape(p.energies, p.n_points), np.subtract(p.n_points, 1)
    size = np.subtract(p.region.high, p.region.low)
    places = np.clip((points - p.region.low) / size, 0, 1) * last
    below, energies = np.floor(places).astype(int), np.zeros(len(points))
    for corner in itertools.product((0, 1), repeat=3):
        x, y, z = (1 - np.abs(places - below - corner)).T
        energies += x * y * z * grid[tuple(np.minimum(below + corner, last).T)]
    return energies / model.kbt
