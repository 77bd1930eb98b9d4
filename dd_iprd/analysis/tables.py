"""Each series of a run as a table with named columns, for data frames and CSV files."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.readable_units import concentration_unit, in_seconds, own_unit
from ..storage.reader import Columns, Source
from .frames import is_experiment, times_of
from .records import cluster_histogram, rdf_centres

BINNED = {"rdf": ("r", "g"), "density_profile": ("position", "density")}

_TABLES = {
    "trajectory": "particles",
    "particles": "particles",
    "particle_positions": "particles",
    "forces": "particles",
    "reactions": "events",
}
_ENDINGS = {"position": ("x", "y", "z"), "force": ("fx", "fy", "fz")} | {
    side: (f"{side[:-1]} 1", f"{side[:-1]} 2") for side in ("educts", "products")
}

Table = list[tuple[str, NDArray[Any]]]
"""Not a dict, as a species may be called "step"."""


def named_values(run: Source, name: str, every: int = 1) -> Table:
    """The columns (T,) of a series of counts or numbers."""
    about, values = run.series[name], run.values(name, every=every)
    kind = about["kind"]
    if kind == "mean_squared_displacement":
        values = np.where(run.values(name, "count", every), values, np.nan)
    if kind == "concentration":
        units = [concentration_unit(run.model["units"], flat) for flat in about["per_area"]]
        return [
            (f"{label} ({unit})" if unit else label, factor * column)
            for label, (factor, unit), column in zip(about["types"], units, values.T, strict=True)
        ]
    if values.ndim == 1:
        return [(kind, values)]
    columns = values.reshape(len(values), -1).T
    names = about.get("names", about.get("types"))
    if kind == "virial":
        names = [first + second for first in "xyz" for second in "xyz"]
    if names is None:  # ReaDDy does not store which species it counted
        names = [f"count {k + 1}" for k in range(len(columns))] if len(columns) > 1 else ["total"]
    return list(zip(names, columns, strict=True))


def cluster_histograms(run: Source, name: str, indices: list[int]) -> Iterator[NDArray[np.intp]]:
    singles = run.values(name, "singles")
    for index, pieces in zip(indices, run.pieces(name, "clusters", indices), strict=True):
        sizes = [piece["composition"].sum(axis=1, keepdims=True) for piece in pieces]
        yield cluster_histogram(singles[index], np.concatenate(sizes))


def table_pieces(run: Source, name: str) -> Iterator[Table]:
    """Runs of rows. Each row begins with its step and, if the run tells it, its time.

    That is in the run's own unit. An experiment has it in seconds too.
    """
    steps, kind = run.steps(name).astype(np.int64), run.series[name]["kind"]

    def stamped(steps: NDArray[Any], columns: Table) -> Table:
        times = [("time", times_of(run, steps))] if run.provenance.get("timestep") else []
        if times and is_experiment(run) and (seconds := in_seconds(run.model["units"])):
            # Dividing by a whole number leaves 0.03 as it is written.
            times += [("time (s)", times[0][1] / round(1 / seconds, 6))]
        return [("step", steps), *times, *columns]

    if not len(steps):
        yield stamped(steps, [])
    elif kind in (*BINNED, *_TABLES, "topologies", "cluster_sizes"):
        for step, columns in zip(steps, _samples(run, name, kind), strict=True):
            yield stamped(np.full(len(columns[0][1]), step), columns)
    else:
        yield stamped(steps, named_values(run, name))


def _samples(run: Source, name: str, kind: str) -> Iterator[Table]:
    if kind in BINNED:
        for values in run.values(name):
            yield list(zip(BINNED[kind], (rdf_centres(run, name), values), strict=True))
    elif kind == "cluster_sizes":
        for counts in cluster_histograms(run, name, list(range(len(run.steps(name))))):
            yield [("size", np.flatnonzero(counts)), ("count", counts[counts > 0])]
    elif kind == "topologies":
        tables = (run.ordered_frames(name, table) for table in ("edges", "bonds"))
        for edges, bonds in zip(*tables, strict=True):
            links = edges["ids"][np.lexsort(edges["ids"].T[::-1])]
            pairs = np.concatenate((links, np.column_stack((bonds["id"], bonds["mate"]))))
            kinds = np.where(np.arange(len(pairs)) < len(links), "edge", "binding")
            yield [("first", pairs[:, 0]), ("second", pairs[:, 1]), ("kind", kinds)]
    else:
        names = {
            key: np.array([entry["name"] for entry in run.model[section]], object)
            for key, section in (("species", "species"), ("reaction", "reactions"))
        }
        if "reactions" in run.provenance:  # with those of topologies and molecules
            names["reaction"] = np.array(run.provenance["reactions"], object)
        for frame in run.ordered_frames(name, _TABLES[kind]):
            unused = {"forces": "position", "particle_positions": "force", "reactions": "id"}
            frame.pop(unused.get(kind, ""), None)
            yield _flattened(frame, names)


def _flattened(frame: Columns, names: Columns) -> Table:
    columns: Table = []
    for key in (key for key in ("id", *names, *_ENDINGS) if key in frame):
        if key in _ENDINGS:
            columns += zip(_ENDINGS[key], frame[key].T, strict=True)
        else:
            columns.append((key, names[key][frame[key]] if key in names else frame[key]))
    return columns


def column_units(run: Source, name: str) -> dict[str, str]:
    """Of those columns that have a unit, and not in their name."""
    if not run.model["units"]:
        return {}
    length, time, energy = (own_unit(run.model["units"], x) for x in ("length", "time", "energy"))
    kind, places = run.series[name]["kind"], dict.fromkeys("xyz", length)
    by_kind = {
        "forces": dict.fromkeys(_ENDINGS["force"], f"({energy})/{length}"),
        "energy": {kind: energy},
        "virial": {first + second: energy for first in "xyz" for second in "xyz"},
        "mean_squared_displacement": {kind: f"{length}^2"},
        "rdf": {"r": length},
        "density_profile": {"position": length, "density": f"1/{length}^3"},
    }
    return {"time": time} | by_kind.get(kind, places if kind in _TABLES else {})
