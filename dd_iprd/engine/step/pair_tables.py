"""Lays out terms between pairs of particles as the kernels read them; see kernels/c/pairs.h."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ...kernels._pair_terms import PairTerms
from ...kernels._workspace import Workspace
from ...model.system import Model
from .rule_tables import Pair, RuleSpec

_N_COLUMNS = 6
_FEW_SPECIES = 64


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

    alike: dict[str, Hashable] = field(default_factory=dict)
    """Species with the same entry, or none, share their terms unless a term or rule names them."""
    for_groups: list[Callable[[list[str]], None]] = field(default_factory=list)
    """Each is called with one species of each such group, and may add terms between those."""
    kinds: dict[str, Hashable] = field(default_factory=dict)
    """For terms that all pairs of these species have, and that depend only on their entries."""
    for_kinds: list[Callable[[list[Pair]], None]] = field(default_factory=list)
    """Each adds such terms to the pairs that it is called with. Those stand for all others."""

    def pair_classes(self, model: Model) -> "PairClasses":
        """Once, after all features have contributed."""
        named = {name for pair, _ in self._reaches() for name in pair}
        if len(model.species) <= _FEW_SPECIES:  # a lookup is faster without groups
            named = set(model.species_names)
        leaders: dict[Hashable, str] = {}
        chosen = [
            leaders.setdefault(
                name if name in named else (self.alike.get(name), self.kinds.get(name)), name
            )
            for name in model.species_names
        ]
        for contribute in self.for_groups:
            contribute([*leaders.values()])
        by_kind = defaultdict[Hashable, list[str]](list)
        for name in filter(self.kinds.__contains__, leaders.values()):
            by_kind[self.kinds[name]].append(name)
        stand_ins = self._add_terms_of_kinds([*by_kind.values()])
        numbers = {name: number for number, name in enumerate(leaders.values())}
        classes = PairClasses(model, self._reaches(), [numbers[name] for name in chosen])
        classes.spread([*by_kind.values()], stand_ins)
        return classes

    def _add_terms_of_kinds(self, kinds: list[list[str]]) -> list[Pair]:
        """Returns for each two kinds a pair that has no other term, if there is one."""
        special = {
            frozenset(pair): pair for pair, _ in self._reaches() if self.kinds.keys() >= set(pair)
        }
        stand_ins: list[Pair] = []
        for some, others in itertools.combinations_with_replacement(kinds, 2):
            plain = (p for p in itertools.product(some, others) if frozenset(p) not in special)
            stand_ins += itertools.islice(plain, 1)
        for contribute in self.for_kinds:
            contribute([*special.values(), *stand_ins])
        return stand_ins

    def _reaches(self) -> list[tuple[Pair, float]]:
        reaches = [(term.pair, term.cutoff) for term in self.forces + self.overlaps]
        return reaches + [(rule.pair, rule.radius) for rule in self.rules]


class PairClasses:
    """Numbers the unordered pairs of groups of species that interact, from 1. The others are 0."""

    def __init__(
        self, model: Model, reaches: Iterable[tuple[Pair, float]], groups: list[int] | None = None
    ) -> None:
        """`groups` has each species' number. By default each is a group of its own."""
        self.groups = np.array(range(len(model.species)) if groups is None else groups, np.int32)
        self._group_of = dict(zip(model.species_names, self.groups.tolist(), strict=True))
        self._numbers: dict[tuple[int, ...], int] = {}
        self.reach2 = [0.0]
        for pair, reach in reaches:
            number = self._numbers.setdefault(self._key(pair), len(self.reach2))
            if number == len(self.reach2):
                self.reach2.append(reach * reach)
            elif reach * reach > self.reach2[number]:
                self.reach2[number] = reach * reach
        self.pairs = np.array([*self._numbers], np.intp).reshape(-1, 2)
        """The groups of each class from 1 on."""
        self.spread([], [])

    def spread(self, kinds: list[list[str]], stand_ins: list[Pair]) -> None:
        """A pair without a class gets that of the stand-in whose species are of the same kinds."""
        self.kinds = np.full(self.groups.max(initial=0) + 1, -1)
        """Of each group, or -1."""
        for number, names in enumerate(kinds):
            self.kinds[[self._group_of[name] for name in names]] = number
        self.of_kinds = np.zeros((len(kinds) + 1, len(kinds) + 1), np.intp)
        """The classes of those pairs. The last row and column are 0."""
        for pair in stand_ins:
            first, second = self.kinds[[*self._key(pair)]]
            self.of_kinds[first, second] = self.of_kinds[second, first] = self.of(pair)

    def for_search(self) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
        """`groups` and `pairs`, with each kind as one group. Then no pair in reach is left out."""
        has_none = self.kinds < 0
        merged = np.where(has_none, len(self.of_kinds) - 2 + has_none.cumsum(), self.kinds)
        return merged[self.groups].astype(np.int32), merged[self.pairs]

    def __len__(self) -> int:
        return len(self.reach2)

    def of(self, pair: Pair) -> int:
        return self._numbers.get(self._key(pair), 0)

    def _key(self, pair: Pair) -> tuple[int, ...]:
        first, second = self._group_of[pair[0]], self._group_of[pair[1]]
        return (first, second) if first < second else (second, first)


class CubicTables:
    """Tables end to end, behind a row of zeros. One that several terms share is there once."""

    def __init__(self) -> None:
        self._tables, self._n_rows = [np.zeros((1, 4))], 1
        self._first_rows: dict[int, int] = {}

    def first_row(self, table: np.ndarray) -> int:
        if id(table) not in self._first_rows:
            self._first_rows[id(table)] = self._n_rows
            self._tables.append(table)
            self._n_rows += len(table)
        return self._first_rows[id(table)]

    def joined(self) -> np.ndarray:
        """(n, 4), row by row in memory."""
        return np.ascontiguousarray(np.concatenate(self._tables))


def build_terms(
    workspace: Workspace, classes: PairClasses, terms: list[Term], has_virial: bool
) -> PairTerms:
    """A pair's second term of one form goes into a second layer, and so on."""
    layers: defaultdict[tuple[int, int, int, int], np.ndarray] = defaultdict(
        lambda: np.zeros((len(classes), _N_COLUMNS))
    )
    cubics: defaultdict[tuple[int, ...], CubicTables] = defaultdict(CubicTables)
    seen: dict[tuple[int, ...], int] = {}
    for term in terms:
        form, row = (int(term.form), *term.exponents), classes.of(term.pair)
        layer = (*form, seen.get((*form, row), 0))
        rows = layers[layer]
        rows[row, : 1 + len(term.columns)] = term.cutoff * term.cutoff, *term.columns
        if term.table is not None:
            rows[row, 1 + len(term.columns)] = cubics[layer].first_row(term.table)
        seen[(*form, row)] = layer[3] + 1
    described = [(*layer[:3], rows, cubics[layer].joined()) for layer, rows in layers.items()]
    defaults = classes.kinds, classes.of_kinds
    return PairTerms(
        workspace, classes.groups, classes.pairs, classes.reach2, described, has_virial, defaults
    )
