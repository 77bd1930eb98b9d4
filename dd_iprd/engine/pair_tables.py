"""Lays out the model's pair potentials as the kernels read them; see kernels/c/pairs.h."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from enum import IntEnum

import numpy as np

from ..kernels._pair_terms import PairTerms
from ..kernels._particles import Particles
from ..kernels._workspace import Workspace
from ..model.potentials import (
    HarmonicRepulsion,
    HarmonicWell,
    LennardJones,
    PairPotential,
    ScreenedElectrostatics,
    TabulatedPair,
)
from ..model.system import Model

Pair = tuple[str, str]

_N_COLUMNS = 6


class Shape(IntEnum):
    PARABOLA = 0
    WELL = 1
    LENNARD_JONES = 2
    SCREENED = 3
    TABLE = 4


@dataclass(frozen=True)
class Term:
    pair: Pair
    cutoff: float
    shape: Shape
    columns: tuple[float, ...]
    exponents: tuple[int, int] = (0, 0)
    table: np.ndarray | None = None
    """(n, 4) cubics for the layer. The column after `columns` tells where they start."""


def term_of(potential: PairPotential) -> Term:
    p, pair, cutoff = potential, potential.pair, potential.cutoff
    match p:
        case HarmonicRepulsion():
            return Term(pair, cutoff, Shape.PARABOLA, (p.force_constant, cutoff))
        case HarmonicWell():
            half = (cutoff - p.desired_distance) / 2
            curvature = p.depth / (half * half) if half else 0.0
            columns = p.force_constant, p.desired_distance, cutoff, p.depth, curvature
            return Term(pair, cutoff, Shape.WELL, columns)
        case LennardJones():
            return Term(pair, cutoff, Shape.LENNARD_JONES, _lennard_jones_columns(p), (p.m, p.n))
        case ScreenedElectrostatics():
            charge = p.electrostatic_strength, p.inverse_screening_depth
            core = p.repulsion_strength, p.repulsion_distance
            return Term(pair, cutoff, Shape.SCREENED, (*charge, *core), (0, p.exponent))
        case TabulatedPair():
            n_intervals = len(p.energies) - 1
            spacing = p.shortest, n_intervals / (cutoff - p.shortest), n_intervals - 1
            return Term(pair, cutoff, Shape.TABLE, spacing, table=_cubics(np.array(p.energies)))


def _cubics(values: np.ndarray) -> np.ndarray:
    """For each interval, the coefficients that match the values and slopes at its ends."""
    slopes, rises = np.gradient(values, edge_order=2), np.diff(values)
    start, end = slopes[:-1], slopes[1:]
    return np.transpose([values[:-1], start, 3 * rises - 2 * start - end, start + end - 2 * rises])


def _lennard_jones_columns(potential: LennardJones) -> tuple[float, float, float]:
    # Decimal powers are the same on every machine; libm's are not.
    with localcontext(Context(prec=40)):
        m, n = Decimal(potential.m), Decimal(potential.n)
        strength = Decimal(potential.epsilon) * m / (m - n) * (m / n) ** (n / (m - n))
        ratio = Decimal(potential.sigma) / Decimal(potential.cutoff)
        shift = strength * (ratio**m - ratio**n) if potential.shift else 0
    return float(strength), potential.sigma * potential.sigma, float(shift)


class PairClasses:
    """Numbers the unordered species pairs that interact, from 1. Class 0 is all the others."""

    def __init__(self, model: Model, reaches: Iterable[tuple[Pair, float]]) -> None:
        self._ids = model.species_ids
        self.table = np.zeros((len(self._ids), len(self._ids)), np.int32)
        self.reach2 = [0.0]
        for pair, reach in reaches:
            if not self.of(pair):
                first, second = (self._ids[name] for name in pair)
                self.table[first, second] = self.table[second, first] = len(self)
                self.reach2.append(0.0)
            self.reach2[self.of(pair)] = max(self.reach2[self.of(pair)], reach * reach)

    def __len__(self) -> int:
        return len(self.reach2)

    def of(self, pair: Pair) -> int:
        return int(self.table[self._ids[pair[0]], self._ids[pair[1]]])


def build_terms(
    workspace: Workspace, classes: PairClasses, terms: list[Term], has_virial: bool
) -> PairTerms:
    """A pair's second term of one shape goes into a second layer, and so on."""
    layers: dict[tuple[int, int, int, int], np.ndarray] = {}
    cubics: defaultdict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((1, 4)))
    seen: Counter[tuple[int, ...]] = Counter()
    for term in terms:
        form, row = (int(term.shape), *term.exponents), classes.of(term.pair)
        layer = (*form, seen[(*form, row)])
        rows = layers.setdefault(layer, np.zeros((len(classes), _N_COLUMNS)))
        rows[row, : 1 + len(term.columns)] = term.cutoff * term.cutoff, *term.columns
        if term.table is not None:
            rows[row, 1 + len(term.columns)] = len(cubics[layer])
            cubics[layer] = np.concatenate((cubics[layer], term.table))
        seen[(*form, row)] += 1
    described = [(*layer[:3], rows, cubics[layer]) for layer, rows in layers.items()]
    return PairTerms(workspace, classes.table, classes.reach2, described, has_virial)


def pair_energies(
    model: Model, potentials: list[PairPotential], distances: np.ndarray
) -> np.ndarray:
    """Of one pair's terms, as the kernels compute them."""
    workspace = Workspace(Particles(0), model.box.period, 0, 1.0, 1.0, 1)
    classes = PairClasses(model, [(p.pair, p.cutoff) for p in potentials])
    terms = build_terms(workspace, classes, list(map(term_of, potentials)), False)
    return terms.energies(1, distances)
