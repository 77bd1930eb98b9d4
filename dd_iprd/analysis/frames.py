"""The frames of a stored run of any program, with their bonds."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Box, Points
from ..model.system import Model, Species, from_plain
from ..storage.reader import Columns, Source

Integers = NDArray[np.int64]
Filter = Callable[[Columns], NDArray[np.bool_]]

_TIME_UNITS = ("fs", "ps", "ns", "µs", "ms", "s")


@dataclass(frozen=True)
class Frame:
    step: int
    ids: Integers
    """(n,) ascending."""
    species: Integers
    positions: Points
    bonds: Integers
    """(m, 2) rows; none at a step without a sample of the topologies."""


def model_of(run: Source) -> Model:
    """Of ReaDDy's files, only the box and the species."""
    plain = run.model
    if "class" in plain:
        model: Model = from_plain(plain)
        return model
    box = Box(tuple(plain["box"]["size"]), tuple(plain["box"]["periodic"]))
    return Model(box, plain["kbt"], tuple(Species(**species) for species in plain["species"]))


def series_of_kind(run: Source, *kinds: str) -> list[str]:
    """Those that have samples, in the order of the kinds."""
    names = (name for kind in kinds for name, about in run.series.items() if about["kind"] == kind)
    return [name for name in names if len(run.steps(name))]


def times_of(run: Source, steps: NDArray[Any]) -> NDArray[np.float64]:
    """The steps themselves, if the run does not tell its time step."""
    return np.asarray(steps * float(run.provenance.get("timestep") or 1.0), float)


def readable_time(run: Source) -> tuple[float, str]:
    """A unit that suits the run's length, and the factor from the run's own unit to it."""
    unit = (run.model["units"] or {}).get("time", "").replace("μ", "µ")
    if unit not in _TIME_UNITS:
        return 1.0, unit
    own, length = _TIME_UNITS.index(unit), run.provenance["timestep"] * run.provenance["n_steps"]
    shift = math.floor(math.log10(length or 1) / 3)
    chosen = min(max(own + shift, 0), len(_TIME_UNITS) - 1)
    return 1000.0 ** (own - chosen), _TIME_UNITS[chosen]


def spread_over(count: int, most: int) -> list[int]:
    """At most so many of `count` indices, evenly, with the last."""
    return sorted({round(x) for x in np.linspace(count - 1, 0, min(count, most)).tolist()})


def bonded_steps(run: Source) -> tuple[str, NDArray[np.uint64]]:
    """The series that has the bonds, and its steps."""
    for name in series_of_kind(run, "topologies"):
        return name, run.steps(name)
    return "", np.empty(0, np.uint64)


def read_frames(
    run: Source, series: str, indices: Iterable[int] | None = None, keep: Filter | None = None
) -> Iterator[Frame]:
    """One at a time. With `keep`, memory follows the particles that it chooses."""
    steps, (topologies, its_steps) = run.steps(series).tolist(), bonded_steps(run)
    indices = range(len(steps)) if indices is None else list(indices)
    samples = {step: index for index, step in enumerate(its_steps.tolist())}
    wanted = [samples[steps[index]] for index in indices if steps[index] in samples]
    links = [run.pieces(topologies, table, wanted) for table in ("edges", "bonds") if wanted]
    for index, pieces in zip(indices, run.pieces(series, "particles", indices), strict=True):
        kept = _joined(pieces, keep)
        bonds = [np.empty((0, 2), np.int64)]
        if steps[index] in samples:
            names = kept["row" if run.links_by_row else "id"]
            order = names.argsort()
            bonds += [_rows_of(names, order, piece) for table in links for piece in next(table)]
        pairs = np.sort(np.concatenate(bonds), axis=1)
        yield Frame(
            steps[index],
            kept["id"],
            kept["species"].astype(np.int64),
            kept["position"],
            pairs[np.lexsort(pairs.T[::-1])],
        )


def _joined(pieces: Iterator[Columns], keep: Filter | None) -> Columns:
    """In id order, with each particle's `row` in the stored frame."""
    kept, n_rows = [], 0
    for piece in pieces:
        piece = piece | {"row": n_rows + np.arange(len(piece["id"]))}
        n_rows += len(piece["id"])
        chosen = keep(piece) if keep else slice(None)
        kept.append({key: column[chosen] for key, column in piece.items()})
    columns = {key: np.concatenate([piece[key] for piece in kept]) for key in kept[0]}
    order = columns["id"].argsort()
    return {key: column[order] for key, column in columns.items()}


def _rows_of(names: Integers, order: NDArray[np.intp], links: Columns) -> Integers:
    """Of the links whose two ends are among `names`."""
    pairs = links["ids"] if "ids" in links else np.column_stack((links["id"], links["mate"]))
    if not len(names):
        return pairs[:0]
    rows: Integers = order[names.searchsorted(pairs, sorter=order) % len(names)]
    return rows.compress((names[rows] == pairs).all(axis=1), axis=0)


class StableRows:
    """Gives each particle one row for as long as it lives. Newcomers fill the vacant ones."""

    def __init__(self) -> None:
        self.count = 0
        self._ids = self._rows = np.empty(0, np.int64)

    def of(self, ids: Integers) -> Integers:
        """For the next frame."""
        rows = np.full(len(ids), -1)
        _, now, before = np.intersect1d(ids, self._ids, True, True)
        rows[now] = self._rows[before]
        self.count = max(self.count, len(ids))
        vacant = np.setdiff1d(np.arange(self.count), rows[now], True)
        rows[rows < 0] = vacant[: len(ids) - len(now)]
        self._ids, self._rows = ids, rows
        return rows
