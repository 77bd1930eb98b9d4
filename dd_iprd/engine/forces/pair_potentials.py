"""Turns the model's pair potentials into the terms that kernels/c/pairs.h evaluates."""

from decimal import Context, Decimal, localcontext

import numpy as np

from ...kernels._particles import Particles
from ...kernels._workspace import Workspace
from ...kernels.tables import cubics_through
from ...model.potentials import (
    HarmonicRepulsion,
    HarmonicWell,
    LennardJones,
    PairPotential,
    ScreenedElectrostatics,
    TabulatedPair,
)
from ...model.system import Model
from ..step.pair_tables import Form, PairClasses, Term, build_terms


def term_of(potential: PairPotential) -> Term:
    p, pair, cutoff = potential, potential.pair, potential.cutoff
    match p:
        case HarmonicRepulsion():
            return Term(pair, cutoff, Form.PARABOLA, (p.force_constant, cutoff))
        case HarmonicWell():
            half = (cutoff - p.desired_distance) / 2
            curvature = p.depth / (half * half) if half else 0.0
            columns = p.force_constant, p.desired_distance, cutoff, p.depth, curvature
            return Term(pair, cutoff, Form.WELL, columns)
        case LennardJones():
            return Term(pair, cutoff, Form.LENNARD_JONES, _lennard_jones_columns(p), (p.m, p.n))
        case ScreenedElectrostatics():
            charge = p.electrostatic_strength, p.inverse_screening_depth
            core = p.repulsion_strength, p.repulsion_distance
            return Term(pair, cutoff, Form.SCREENED, (*charge, *core), (0, p.exponent))
        case TabulatedPair():
            n_intervals = len(p.energies) - 1
            spacing = p.shortest, n_intervals / (cutoff - p.shortest), n_intervals - 1
            return Term(pair, cutoff, Form.TABLE, spacing, table=cubics_through(p.energies))


def _lennard_jones_columns(potential: LennardJones) -> tuple[float, float, float]:
    # Decimal powers are the same on every machine; libm's are not.
    with localcontext(Context(prec=40)):
        m, n = Decimal(potential.m), Decimal(potential.n)
        strength = Decimal(potential.epsilon) * m / (m - n) * (m / n) ** (n / (m - n))
        ratio = Decimal(potential.sigma) / Decimal(potential.cutoff)
        shift = strength * (ratio**m - ratio**n) if potential.shift else 0
    return float(strength), potential.sigma * potential.sigma, float(shift)


def pair_energies(
    model: Model, potentials: list[PairPotential], distances: np.ndarray
) -> np.ndarray:
    """Of one pair's terms, as the kernels compute them."""
    workspace = Workspace(Particles(0), model.box.period, 0, 1.0, 1.0, 1)
    classes = PairClasses(model, [(p.pair, p.cutoff) for p in potentials])
    terms = build_terms(workspace, classes, list(map(term_of, potentials)), False)
    return terms.energies(1, distances)
