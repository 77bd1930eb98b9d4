"""Lays out the bonded potentials as _bonded.pyx reads them."""

import math
from decimal import Context, Decimal, localcontext
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...kernels._workspace import Workspace
from ...model.system import Model
from ...model.topologies import CosineDihedral, HarmonicAngle, HarmonicBond
from ..step.pair_tables import Form, PairClasses, Term, build_terms
from ._bonded import PATH_BITS, PATH_TERM, Bonded
from ._network import Network


def build_bonded(
    workspace: Workspace, network: Network, model: Model
) -> tuple[Bonded, PairClasses]:
    table, names = model.bonded_table, model.species_names
    is_bond, bonds = table.rows[:, 3] < 0, []
    for number, first, second in table.rows[is_bond, :3].tolist():
        bond = table.forms[number]
        assert isinstance(bond, HarmonicBond)
        # A bond is a pair term without a cutoff, and without the half.
        columns = 2 * bond.force_constant, bond.length
        bonds.append(Term((names[first], names[second]), math.inf, Form.PARABOLA, columns))
    classes = PairClasses(model, [(bond.pair, bond.cutoff) for bond in bonds])
    terms = build_terms(workspace, classes, bonds, has_virial=False)

    forms = np.zeros(len(table.forms), PATH_TERM)
    for number, form in enumerate(table.forms):
        match form:
            case HarmonicAngle(_, stiffness, angle):
                forms[number] = 0, stiffness, angle, 0, 0, 0
            case CosineDihedral(_, stiffness, multiplicity, phi0):
                forms[number] = 0, stiffness, 0, multiplicity, *_cos_and_sin(phi0)
    rows = table.rows[~is_bond]
    forward, backward = _paths_of(rows[:, 1:]), _paths_of(rows[:, :0:-1])
    differs = forward != backward
    paths = np.concatenate((forward, backward[differs]))
    order = paths.argsort()
    path_terms = forms.take(np.concatenate((rows[:, 0], rows[differs, 0]))[order])
    path_terms["path"] = paths[order]
    return Bonded(network, terms, path_terms), classes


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
