"""Writes a stored run, or a set of replicas, as the tables that VCell reads from its solver."""

import json
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.records import cluster_histogram
from ..model.site_counts import count_names
from ..storage.reader import StoredRun
from .scales import Scales
from .springsalad_folder import MoleculeRun

Table = NDArray[Any]


def write_vcell(path: str, folder: Path, scales: Scales) -> list[str]:
    """The files are named after the run's. Returns what the run lacks, which is left out."""
    folder.mkdir()
    stem, first = folder / Path(path).stem, MoleculeRun(StoredRun(path), scales)
    counts, sizes = _Statistics(), []
    for index in range(first.stored.n_replicas):
        run, own = MoleculeRun(StoredRun(path, index), scales), f"{stem}_{index}" if index else stem
        header, table = _columns_of(run)
        _write_table(f"{own}.ida", ":".join(header), " ", run.times(run.counts), table)
        counts.add(table)
        if series := run.series["cluster_sizes"]:
            sizes.append(_write_clusters(f"{own}.json", run, series))
    for name, table in counts.tables().items():
        _write_table(f"{stem}_{name}.ida", ":".join(header), " ", first.times(first.counts), table)
    if series := first.series["cluster_sizes"]:
        _write_cluster_tables(f"{stem}_clusters", first.times(series), sizes)
    if (frames := first.series["trajectory"]) and (graphs := first.series["topologies"]):
        with tempfile.TemporaryDirectory(dir=folder) as ids:
            first.write_scenes(Path(ids), Path(f"{stem}_VIEW_Run0.txt"), frames, graphs)
            shutil.move(Path(ids, "SiteIDs.csv"), f"{stem}_SiteIDs_Run0.csv")
    lacking = [kind for kind, series in first.series.items() if series is None]
    if first.series["reaction_counts"] and _events_of(first) is None:
        lacking.append("reaction_counts with whole_stride at each step of its molecule_counts")
    return lacking


def _columns_of(run: MoleculeRun) -> tuple[list[str], Table]:
    """The header, which begins with the time, and the other columns."""
    names = count_names(run.sites)
    own = names["molecules"] + names["states"]
    counts = run.stored.values(run.counts)
    header = [binding.name for binding in run.sites.bindings] + own
    columns = [counts[:, len(own) : len(header)], counts[:, : len(own)]]
    if events := _events_of(run):
        header += events[0]
        columns.append(events[1])
    return ["t", *(name.replace(" ", "_").replace(":", "") for name in header)], np.hstack(columns)


def _events_of(run: MoleculeRun) -> tuple[list[str], Table] | None:
    """Since the last row of the counts. None if the run does not tell."""
    series, stored = run.series["reaction_counts"], run.stored
    if series is None or not (
        stored.series[series].get("whole_stride") or stored.series[series]["stride"] == 1
    ):
        return None
    steps, wanted = stored.steps(series), stored.steps(run.counts)
    if not np.isin(wanted, steps).all():
        return None
    names, events = run.events(series)
    return names, np.diff(events.cumsum(axis=0)[steps.searchsorted(wanted)], axis=0, prepend=0)


def _write_table(
    path: str, header: str, separator: str, times: Sequence[str], table: Table
) -> None:
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        file.write(f"{header}\n")
        for time, row in zip(times, table.tolist(), strict=True):
            file.write(separator.join([time, *map(repr, row)]) + "\n")


class _Statistics:
    """Of tables of counts, one after another. The sums are whole, and so exact."""

    def __init__(self) -> None:
        self._count = 0

    def add(self, table: Table) -> None:
        if not self._count:
            self._first = self._least = self._most = table = table.astype(np.int64)
            self._sum, self._squares = np.zeros((2, *table.shape))
        change = table.astype(float) - self._first
        self._count, self._sum, self._squares = (
            self._count + 1,
            self._sum + change,
            self._squares + change**2,
        )
        self._least, self._most = np.minimum(self._least, table), np.maximum(self._most, table)

    def tables(self) -> dict[str, Table]:
        n = self._count
        return {
            "Avg": (n * self._first + self._sum) / n,
            "Min": self._least.astype(float),
            "Max": self._most.astype(float),
            "Std": np.sqrt(np.maximum(n * self._squares - self._sum**2, 0)) / n,
        }


def _write_clusters(path: str, run: MoleculeRun, series: str) -> list[Table]:
    """Returns, for each time, the number of clusters of each size from 0."""
    names, histograms = [molecule.name for molecule in run.sites.molecules], []
    frames = run.stored.ordered_frames(series, "clusters")
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        for time, singles, frame in zip(
            run.times(series), run.stored.values(series, "singles"), frames, strict=True
        ):
            histograms.append(histogram := cluster_histogram(singles, frame["composition"]))
            clusters = [
                {"i": index, "s": sum(row), "c": dict(zip(names, row, strict=True))}
                for index, row in enumerate(frame["composition"].tolist())
            ]
            line = {"t": float(time), "ci": {"tot": int(histogram.sum()), "list": clusters}}
            file.write(json.dumps(line, separators=(",", ":")) + "\n")
    return histograms


def _write_cluster_tables(stem: str, times: list[str], runs: list[list[Table]]) -> None:
    largest = max(len(histogram) for run in runs for histogram in run) - 1
    pooled, means = np.zeros((len(times), largest + 1)), np.zeros((len(times), 3))
    for row, histograms in enumerate(zip(*runs, strict=True)):
        for histogram in histograms:
            pooled[row, : len(histogram)] += histogram
        size, _, occupancy = _moments(histograms).T
        means[row] = size.mean(), size.std(), occupancy.mean()
    header = ",".join(["t", *map(str, range(1, largest + 1))])
    _write_table(f"{stem}_counts.csv", header, ",", times, pooled[:, 1:] / len(runs))
    for name, table in (("mean", means), ("overall", _moments(pooled))):
        _write_table(f"{stem}_{name}.csv", "t, ACS, SD, ACO", ",", times, table)


def _moments(histograms: Iterable[Table]) -> Table:
    """For each: the mean size, its deviation, and the mean size of a molecule's cluster."""
    sums = [[h @ np.arange(len(h), dtype=float) ** power for power in range(3)] for h in histograms]
    clusters, molecules, squares = np.array(sums).T
    size, occupancy = molecules / np.maximum(clusters, 1), squares / np.maximum(molecules, 1)
    return np.column_stack((size, np.sqrt(np.maximum(size * (occupancy - size), 0)), occupancy))
