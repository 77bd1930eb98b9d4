"""What a tabulated bond, angle or dihedral is like in equilibrium."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .confinement import boltzmann
from .system import Model
from .topologies import (
    BondedPotential,
    HarmonicAngle,
    HarmonicBond,
    TabulatedAngle,
    TabulatedBond,
    TabulatedDihedral,
)

_TABLES = TabulatedBond, TabulatedAngle, TabulatedDihedral
# In kT. A bond whose table ends less far above its lowest energy often stretches beyond it.
_SAFE_RISE = 4


def parabolic_terms(model: Model) -> list[BondedPotential]:
    """The bonded potentials, with a parabola of the same place and stiffness for each table.

    That is for estimates of lengths and time steps. A dihedral becomes an angle of four species.
    """
    return [
        _parabola_for(term, model.kbt) if isinstance(term, _TABLES) else term
        for term in model.bonded_potentials
    ]


def _parabola_for(
    term: TabulatedBond | TabulatedAngle | TabulatedDihedral, kbt: float
) -> HarmonicBond | HarmonicAngle:
    lowest, curvature = _bottom_of(term.energies, kbt)
    if isinstance(term, TabulatedBond):
        spacing = (term.longest - term.shortest) / (len(term.energies) - 1)
        stiffness = curvature / (2 * spacing * spacing)
        return HarmonicBond(term.species, stiffness, term.shortest + lowest * spacing)
    start, spacing = 0.0, math.pi / (len(term.energies) - 1)
    if isinstance(term, TabulatedDihedral):
        start, spacing = -math.pi, 2 * spacing
    stiffness = curvature / (2 * spacing * spacing)
    return HarmonicAngle(term.species, stiffness, start + lowest * spacing)


@lru_cache(maxsize=64)
def _bottom_of(table: tuple[float, ...], kbt: float) -> tuple[int, float]:
    """The place of the lowest energy, and the mean squared force over kT, with intervals of 1.

    In equilibrium the latter is the mean curvature.
    """
    energies = np.array(table)
    weights = boltzmann((energies - energies.min()) / kbt)
    # The difference of the weights is the force times their mean between two points.
    squares = -np.diff(energies) * np.diff(weights)
    total = math.fsum(weights.tolist()) - (weights[0] + weights[-1]) / 2
    return int(energies.argmin()), float(math.fsum(squares.tolist()) / total)


def length_weights(bond: TabulatedBond, kbt: float) -> tuple[NDArray[np.float64], ...]:
    """The table's lengths above 0, and how often a lone bond has each, up to a factor."""
    energies = np.array(bond.energies)
    lengths = np.linspace(bond.shortest, bond.longest, len(energies))
    weights = lengths * lengths * boltzmann((energies - energies.min()) / kbt)
    return lengths[lengths > 0], weights[lengths > 0]


def table_warnings(model: Model) -> Iterator[str]:
    """Of each bond that does nothing but follow a table which is too short to hold it."""
    bonds = [p for p in model.bonded_potentials if len(p.species) == 2]
    n_terms = Counter(frozenset(bond.species) for bond in bonds)
    for bond in bonds:
        if not isinstance(bond, TabulatedBond) or n_terms[frozenset(bond.species)] > 1:
            continue
        table = f"the table of the bond of {' and '.join(bond.species)} ends at {bond.longest:.3g}"
        if bond.energies[-1] <= bond.energies[-2]:
            yield (
                f"{table} without rising, so nothing pulls a longer bond back; unless such bonds "
                "are broken, let the table rise at its end."
            )
        elif (rise := (bond.energies[-1] - min(bond.energies)) / model.kbt) < _SAFE_RISE:
            yield (
                f"{table}, only {rise:.2g} kT above its lowest energy, so bonds often stretch "
                "beyond it, where their force is constant; extend the table."
            )
