"""Lays out the bonded potentials as _bonded.pyx reads them."""

import math
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...kernels._workspace import Workspace
from ...kernels.tables import cubics_through
from ...model.potential_table import Potential
from ...model.system import Model
from ...model.topologies import (
    CosineDihedral,
    HarmonicAngle,
    HarmonicBond,
    TabulatedAngle,
    TabulatedBond,
    TabulatedDihedral,
)
from ..step.pair_tables import CubicTables, Form, PairClasses, Term, build_terms
from ._bonded import PATH_BITS, PATH_TERM, Bonded
from ._network import Network


def build_bonded(
    workspace: Workspace, network: Network, model: Model
) -> tuple[Bonded, PairClasses]:
    table, names = model.bonded_table, model.species_names
    is_bond, bond_forms = table.rows[:, 3] < 0, [*map(_bond_term, table.forms)]
    bonds = [
        replace(form, pair=(names[first], names[second]))
        for number, first, second in table.rows[is_bond, :3].tolist()
        if (form := bond_forms[number])
    ]
    classes = PairClasses(model, [(bond.pair, bond.cutoff) for bond in bonds])
    terms = build_terms(workspace, classes, bonds, has_virial=False)

    cubics = CubicTables()
    forms = np.array([(0, *_path_columns(form, cubics)) for form in table.forms], PATH_TERM)
    rows = table.rows[~is_bond]
    forward, backward = _paths_of(rows[:, 1:]), _paths_of(rows[:, :0:-1])
    differs = forward != backward
    paths = np.concatenate((forward, backward[differs]))
    order = paths.argsort()
    path_terms = forms.take(np.concatenate((rows[:, 0], rows[differs, 0]))[order])
    path_terms["path"] = paths[order]
    return Bonded(network, terms, path_terms, cubics.joined()), classes


def _bond_term(bond: Potential) -> Term | None:
    """A bond is a pair term without a cutoff."""
    match bond:
        case HarmonicBond(_, stiffness, length):  # which has no factor of a half
            return Term(("", ""), math.inf, Form.PARABOLA, (2 * stiffness, length))
        case TabulatedBond(_, shortest, longest, energies):
            n_intervals = len(energies) - 1
            spacing = shortest, n_intervals / (longest - shortest), n_intervals
            return Term(("", ""), math.inf, Form.TABLE, spacing, table=_with_tangent(energies))
    return None


def _path_columns(term: Potential, cubics: CubicTables) -> tuple[float, ...]:
    """Those of a PATH_TERM that follow the path."""
    match term:
        case HarmonicAngle(_, stiffness, angle):
            return False, stiffness, angle, 0, 0
        case CosineDihedral(_, stiffness, multiplicity, phi0):
            return False, stiffness, multiplicity, *_cos_and_sin(phi0)
        case TabulatedAngle(_, energies):
            density = (len(energies) - 1) / math.pi
            return True, density, cubics.first_row(_with_tangent(energies)), 0, 0
        case TabulatedDihedral(_, energies):
            around = _with_tangent(energies)
            if energies[0] == energies[-1]:  # then the slopes meet too
                around = cubics_through((energies[-2], *energies, *energies[1:3]))[1:-1]
            return True, (len(energies) - 1) / math.tau, cubics.first_row(around), 0, 0
    return False, 0, 0, 0, 0


def _with_tangent(energies: tuple[float, ...]) -> NDArray[np.float64]:
    """The cubics of a table, and one more in which it goes on straight."""
    cubics = cubics_through(energies)
    _, linear, square, cube = cubics[-1]
    return np.vstack((cubics, (energies[-1], linear + 2 * square + 3 * cube, 0, 0)))


def _paths_of(species: NDArray[np.int32]) -> NDArray[np.int64]:
    """Of (n, 4) species, less those that are -1."""
    paths = np.zeros(len(species), np.int64)
    for column in species.T:
        paths = np.where(column < 0, paths, paths << PATH_BITS | column + 1)
    return paths


@lru_cache(maxsize=1024)
def _cos_and_sin(angle: float) -> tuple[float, float]:
    """From the series, as libm's differ between machines."""
    with localcontext(Context(prec=40)):
        x, term, sums = Decimal(math.remainder(angle, math.tau)), Decimal(1), [Decimal(0)] * 4
        for order in range(60):
            sums[order % 4] += term
            term *= x / (order + 1)
        return float(sums[0] - sums[2]), float(sums[1] - sums[3])
