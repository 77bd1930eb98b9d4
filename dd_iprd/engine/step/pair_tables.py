"""Lays out terms between pairs of particles as the kernels read them; see kernels/c/pairs.h."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ...kernels._pair_terms import PairTerms
from ...kernels._workspace import Workspace
from ...model.system import Model
from .rule_tables import Pair, RuleSpec

_N_COLUMNS = 6


class Form(IntEnum):
    PARABOLA = 0
    WELL = 1
    LENNARD_JONES = 2
    SCREENED = 3
    TABLE = 4


@dataclass(frozen=True)
class Term:
    pair: Pair
    cutoff: float
    form: Form
    columns: tuple[float, ...]
    exponents: tuple[int, int] = (0, 0)
    table: np.ndarray | None = None
    """(n, 4) cubics for the layer. The column after `columns` tells where they start."""


@dataclass
class Contributions:
    """What the features bring to the one pass over close pairs."""

    forces: list[Term] = field(default_factory=list)
    overlaps: list[Term] = field(default_factory=list)
    """Terms whose sums an operation of the phase CONSTRAIN uses up."""
    rules: list[RuleSpec] = field(default_factory=list)
    margin: float = 0.0
    """The search also finds the pairs that are this far beyond their reach."""
    thread_starts: int = 1
    """How many times as often as usual a step starts its threads."""

    def reaches(self) -> list[tuple[Pair, float]]:
        reaches = [(term.pair, term.cutoff) for term in self.forces + self.overlaps]
        return reaches + [(rule.pair, rule.radius) for rule in self.rules]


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
    """A pair's second term of one form goes into a second layer, and so on."""
    layers: dict[tuple[int, int, int, int], np.ndarray] = {}
    cubics: defaultdict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros((1, 4)))
    seen: Counter[tuple[int, ...]] = Counter()
    for term in terms:
        form, row = (int(term.form), *term.exponents), classes.of(term.pair)
        layer = (*form, seen[(*form, row)])
        rows = layers.setdefault(layer, np.zeros((len(classes), _N_COLUMNS)))
        rows[row, : 1 + len(term.columns)] = term.cutoff * term.cutoff, *term.columns
        if term.table is not None:
            rows[row, 1 + len(term.columns)] = len(cubics[layer])
            cubics[layer] = np.concatenate((cubics[layer], term.table))
        seen[(*form, row)] += 1
    described = [(*layer[:3], rows, cubics[layer]) for layer, rows in layers.items()]
    return PairTerms(workspace, classes.table, classes.reach2, described, has_virial)
