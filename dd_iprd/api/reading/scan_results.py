"""The results in a scan's folder, as tables. A scan that is unfinished has them too."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...analysis.responses import Response, responses_of
from ...analysis.stacking import stacked_pieces
from ...analysis.tables import Table
from ...model import checks
from ...model.errors import InputError
from ...storage.reader import StoredRun
from ...storage.scan_folder import ScanDefinition, ScanFolder
from ...view.scan_charts import cell_text
from ..seeds import seed_of
from ..summary import plural

_OWN_COLUMNS = ("point", "replica", "seed", "status", "digest")
_MOST_VALUES_SHOWN = 12


@dataclass(frozen=True)
class Row:
    point: int
    replica: int
    status: str
    """One of "finished", "failed" and "unfinished"."""
    digest: str | None
    figures: dict[str, tuple[int | float, float]]
    """For each response, its last value and its late mean."""


def point_text(definition: ScanDefinition, place: tuple[int, ...]) -> str:
    pairs = zip(definition.axes, place, strict=True)
    return ", ".join(f"{axis.key}={cell_text(axis, index)[:60]}" for axis, index in pairs)


def definition_rows(definition: ScanDefinition) -> list[tuple[str, str | list[str]]]:
    varied = []
    for axis in definition.axes:
        texts = [cell if isinstance(cell, str) else f"{cell:.10g}" for cell in axis.cells]
        if len(texts) > _MOST_VALUES_SHOWN:
            texts[_MOST_VALUES_SHOWN - 2 : -1] = ["..."]
        varied.append(f"{axis.key} = {', '.join(texts)} {axis.unit}".strip())
    size = plural(len(definition.fingerprints), "point"), plural(definition.n_replicas, "replica")
    return [
        ("Model", str(definition.model.get("function") or definition.model["path"])),
        ("Varied", varied),
        ("Size", " x ".join(size)),
        ("Seed", str(definition.seed)),
    ]


class ScanResults:
    def __init__(self, folder: ScanFolder) -> None:
        self.folder, self.definition = folder, folder.read()
        self.places = self.definition.places()
        self.units: dict[str, str] = {}
        """Of the responses in `rows`, in the order of the columns."""

    def _pairs(self) -> Iterator[tuple[int, int]]:
        return itertools.product(range(len(self.places)), range(self.definition.n_replicas))

    def run(self, point: int, replica: int) -> StoredRun | None:
        """None unless it is finished."""
        run = self.folder.finished_run(point, replica)
        if run and run.provenance["seed"] != seed_of(self.definition.seed, replica, point):
            raise InputError(f"{run.path!r} belongs to another scan or point; move it away.")
        return run

    def responses(self, run: StoredRun) -> list[Response]:
        return responses_of(run, [*_OWN_COLUMNS, *(axis.key for axis in self.definition.axes)])

    @cached_property
    def rows(self) -> list[Row]:
        rows = []
        for point, replica in self._pairs():
            if run := self.run(point, replica):
                responses = self.responses(run)
                self.units |= {response.label: response.unit for response in responses}
                figures = {r.label: (r.last, r.late_mean) for r in responses}
                rows.append(Row(point, replica, "finished", (run.outcome or {})["digest"], figures))
            else:
                status = "unfinished" if self.folder.failure(point, replica) is None else "failed"
                rows.append(Row(point, replica, status, None, {}))
        return rows

    def summary_rows(self) -> list[tuple[str, str | list[str]]]:
        counts = Counter(row.status for row in self.rows)
        tally = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
        return [*definition_rows(self.definition), ("Runs", tally)]

    def _identity(self, point: int, replica: int) -> dict[str, Any]:
        cells: dict[str, Any] = {"point": point}
        for axis, index in zip(self.definition.axes, self.places[point], strict=True):
            cells[axis.key] = axis.cells[index]
            if axis.unit:
                cells[f"{axis.key} (unit)"] = axis.unit
        return (cells if self.definition.axes else {}) | {"replica": replica}

    def table(self) -> Table:
        """A row for each point and replica. A cell without a value holds None."""
        records = []
        for row in self.rows:
            record = self._identity(row.point, row.replica)
            record["seed"] = seed_of(self.definition.seed, row.replica, row.point)
            for label in self.units:
                record[label], record[f"{label} (mean)"] = row.figures.get(label, (None, None))
            records.append(record | {"status": row.status, "digest": row.digest})
        return [(key, np.array([record[key] for record in records], object)) for key in records[0]]

    def _finished(self) -> Iterator[tuple[dict[str, Any], StoredRun]]:
        for point, replica in self._pairs():
            if run := self.run(point, replica):
                yield self._identity(point, replica), run

    def series_names(self) -> list[str]:
        for _, run in self._finished():
            return list(run.series)
        raise InputError(f"no run of the scan in {self.folder.path!r} is finished; resume it.")

    def series_pieces(self, name: str) -> Iterator[Table]:
        """The samples of all finished runs, each row led by its point and its replica."""
        return stacked_pieces(
            self._finished(), checks.one_of("series", name, self.series_names(), "series")
        )
