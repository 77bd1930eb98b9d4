"""The frames of a stored run of any program, with their bonds."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.geometry import Box, Points
from ..model.readable_units import time_unit
from ..model.system import Model, Species, from_plain
from ..storage.reader import Columns, Source

Integers = NDArray[np.int64]
Filter = Callable[[Columns], NDArray[np.bool_]]


@dataclass(frozen=True)
class Frame:
    step: int
    ids: Integers
    """(n,) ascending."""
    species: Integers
    positions: Points
    bonds: Integers
    """(m, 2) rows; none at a step without a sample of the topologies."""
    images: Integers | None = None
    """(n, 3) how many boxes from its position each particle is, in an unwrapped trajectory."""

    def unwrapped(self, box: Box) -> Points:
        return self.positions if self.images is None else self.positions + self.images * box.period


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


def is_experiment(run: Source) -> bool:
    return bool(run.provenance.get("plan", {}).get("is_experiment"))


def times_of(run: Source, steps: NDArray[Any]) -> NDArray[np.float64]:
    """The steps themselves, if the run does not tell its time step.

    They count from the run's start or, in an experiment, from the simulation's, as its events do.
    """
    start = run.provenance["start_time"] if is_experiment(run) else 0.0
    return np.asarray(start + steps * float(run.provenance.get("timestep") or 1.0), float)


def readable_time(run: Source) -> tuple[float, str]:
    """A unit that suits the run's length, and the factor from the run's own unit to it."""
    if not run.provenance.get("timestep"):
        return time_unit(run.model["units"], 0.0)
    return time_unit(run.model["units"], float(times_of(run, np.array(run.provenance["n_steps"]))))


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
    box = Box(tuple(run.model["box"]["size"]), tuple(run.model["box"]["periodic"]))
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
        positions, images = kept["position"], None
        if run.series[series].get("unwrapped"):
            positions = box.wrapped(positions)
            images = np.rint((kept["position"] - positions) / box.size).astype(np.int64)
        yield Frame(
            steps[index],
            kept["id"],
            kept["species"].astype(np.int64),
            positions,
            pairs[np.lexsort(pairs.T[::-1])],
            images,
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
