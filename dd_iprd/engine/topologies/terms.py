"""Lays out the bonded potentials as _bonded.pyx reads them."""

import math
from decimal import Context, Decimal, localcontext

import numpy as np

from ...kernels._workspace import Workspace
from ...model.system import Model
from ...model.topologies import CosineDihedral, HarmonicAngle, HarmonicBond
from ..step.pair_tables import Form, PairClasses, Term, build_terms
from ._bonded import PATH_TERM, Bonded, path_of
from ._network import Network


def build_bonded(
    workspace: Workspace, network: Network, model: Model
) -> tuple[Bonded, PairClasses]:
    bonds, rows = [], []
    for potential in model.bonded_potentials:
        match potential:
            case HarmonicBond((first, second), stiffness, length):
                # A bond is a pair term without a cutoff, and without the half.
                bonds.append(
                    Term((first, second), math.inf, Form.PARABOLA, (2 * stiffness, length))
                )
                continue
            case HarmonicAngle(_, stiffness, angle):
                columns = stiffness, angle, 0, 0.0, 0.0
            case CosineDihedral(_, stiffness, multiplicity, phi0):
                columns = stiffness, 0.0, multiplicity, *_cos_and_sin(phi0)
        species = [model.species_ids[name] for name in potential.species]
        rows += [(path, *columns) for path in {path_of(species), path_of(species[::-1])}]
    classes = PairClasses(model, [(bond.pair, bond.cutoff) for bond in bonds])
    terms = build_terms(workspace, classes, bonds, has_virial=False)
    return Bonded(network.graph, network.n_hops, terms, np.array(rows, PATH_TERM)), classes


def _cos_and_sin(angle: float) -> tuple[float, float]:
    """From the series, as libm's differ between machines."""
    with localcontext(Context(prec=40)):
        x, term, sums = Decimal(math.remainder(angle, math.tau)), Decimal(1), [Decimal(0)] * 4
        for order in range(60):
            sums[order % 4] += term
            term *= x / (order + 1)
        return float(sums[0] - sums[2]), float(sums[1] - sums[3])
