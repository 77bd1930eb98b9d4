"""The sizes of Monte Carlo moves: for each species, half the side of a box along each axis."""

import math

import numpy as np
from numpy.typing import NDArray

from ...model.bonded_tables import parabolic_terms
from ...model.potentials import core_of, stiffness_of, thermal_length
from ...model.system import Model
from ...model.topologies import HarmonicBond
from ..neighbours._cell_layout import padded_reach

Sizes = NDArray[np.float64]

# Relaxing tries moves of these shares of a particle's size in turn.
RELAXING_SHARES = (0.25, 0.08, 0.025)


def flat_species(model: Model) -> NDArray[np.bool_]:
    """Which never move along z."""
    is_flat = np.zeros(len(model.species), bool)
    for molecule in model.sites.molecules if model.sites else ():
        for index in filter(molecule.is_flat, range(len(molecule.site_types))):
            is_flat[[model.species_ids[name] for name in molecule.species_of(index)]] = True
    return is_flat


def diffusion_by_axis(model: Model) -> NDArray[np.float64]:
    """(n_species, 3), with 0 along z for the flat ones."""
    constants = np.array([species.diffusion_by_axis for species in model.species]).reshape(-1, 3)
    constants[flat_species(model), 2] = 0
    return constants


def sampling_sizes(model: Model, timestep: float) -> Sizes:
    """With the variance of a Brownian step."""
    return np.sqrt(6 * diffusion_by_axis(model) * timestep)


def relaxing_sizes(model: Model) -> Sizes:
    """A species' smallest core or bond, or else its wall's depth; 0 along a fixed axis."""
    cores: list[tuple[tuple[str, ...], float]] = [
        (p.pair, core_of(p)) for p in model.pair_potentials
    ]
    bonds = [p for p in parabolic_terms(model) if isinstance(p, HarmonicBond) and p.force_constant]
    cores += [(p.species, p.length + thermal_length(p.force_constant, model.kbt)) for p in bonds]
    cores += [((s.species,), 2 * s.radius) for s in model.sites.hard_spheres] if model.sites else []
    walls = [(p.species, stiffness_of(p)) for p in model.external_potentials]
    sizes = {name: 16 * thermal_length(k, model.kbt) for name, k in walls if k}
    if cores:  # a soft wall must not widen the search
        sizes = {name: min(size, max(core for _, core in cores)) for name, size in sizes.items()}
    for names, core in sorted(cores, key=lambda entry: -entry[1]):
        sizes |= dict.fromkeys(names if core else (), core)
    by_species = np.array([sizes.get(name, 0.0) for name in model.species_names])
    return np.where(diffusion_by_axis(model) > 0, by_species[:, None], 0.0)


def margin_for(model: Model, sizes: Sizes) -> float:
    """How much closer two trial moves can bring a pair."""
    largest = float(sizes.max(initial=0))
    return padded_reach(model.box, 2.001 * math.sqrt(3) * largest) if largest else 0.0
