"""Numbers over the replicas of a run: its clusters, and how a count is spread at one time."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...analysis.frames import model_of, readable_time, series_of_kind, spread_over, times_of
from ...analysis.tables import Table, cluster_histograms, named_values
from ...api.types import Floats
from ...model.errors import InputError
from ...storage.reader import Source
from ...view.charts import Chart

_MOST_TIMES, _MOST_BINS = 51, 200


def _spread(samples: Floats) -> list[Floats]:
    """`samples` is (replicas, curves, points). One replica has none."""
    return list(samples.std(axis=0, ddof=1)) if len(samples) > 1 else []


class Samples:
    """One series of all replicas, at some of its times."""

    def __init__(self, runs: list[Source], name: str) -> None:
        self.runs, self.name, steps = runs, name, runs[0].steps(name)
        if not len(steps):
            raise InputError("nothing has been stored yet.")
        factor, unit = readable_time(runs[0])
        self.indices = spread_over(len(steps), _MOST_TIMES)
        self.times = factor * times_of(runs[0], steps[self.indices])
        self.unit = unit if runs[0].provenance.get("timestep") else "steps"

    def time_text(self, moment: int) -> str:
        return f"{self.times[moment]:.4g} {self.unit}".strip()


class Clusters(Samples):
    def __init__(self, runs: list[Source]) -> None:
        if not (names := series_of_kind(runs[0], "cluster_sizes")):
            raise InputError("no clusters were recorded; add the observable cluster sizes.")
        super().__init__(runs, names[0])
        self._histograms = [list(cluster_histograms(run, self.name, self.indices)) for run in runs]

    def over_time(self) -> Chart:
        """The occupancy is the size of the cluster in which a member is, on average."""

        def figures(counts: NDArray[np.intp]) -> list[float]:
            sizes = np.arange(len(counts))
            members, squares = int(counts @ sizes), int(counts @ sizes**2)
            largest = int(np.flatnonzero(counts).max(initial=0))
            return [members / max(int(counts.sum()), 1), squares / max(members, 1), largest]

        samples = np.array([list(map(figures, run)) for run in self._histograms])
        samples = samples.transpose(0, 2, 1)
        curves = list(zip(("mean", "occupancy", "largest"), samples.mean(axis=0), strict=True))
        time = "time" + f" / {self.unit}" * bool(self.unit)
        return Chart("Cluster size", time, "size", self.times, curves, spreads=_spread(samples))

    def sizes(self, moment: int) -> Chart:
        counts = [run[moment] for run in self._histograms]
        width = max(map(len, counts))
        samples = np.array([[np.pad(c, (0, width - len(c)))[1:]] for c in counts], float)
        curves = [("clusters", samples.mean(axis=0)[0])]
        title = f"Sizes at {self.time_text(moment)}"
        return Chart(title, "size", "clusters", np.arange(1, width), curves, True, _spread(samples))

    def compositions(self, moment: int) -> Table:
        """Each kind of cluster with its mean number in a replica, the commonest first."""
        model, index, found = (
            model_of(self.runs[0]),
            self.indices[moment],
            Counter[tuple[int, ...]](),
        )
        names = list(model.species_names)
        if self.runs[0].series[self.name].get("of_molecules"):
            names = list(model.topology_types[model.first_molecule_type :])
        for run in self.runs:
            for kind, count in enumerate(run.values(self.name, "singles")[index].tolist()):
                found[tuple(int(k == kind) for k in range(len(names)))] += count
            for piece in next(run.pieces(self.name, "clusters", [index])):
                found.update(map(tuple, piece["composition"].tolist()))
        rows = (+found).most_common()
        texts = [
            " + ".join(f"{n} {name}" for n, name in zip(row, names, strict=True) if n)
            for row, _ in rows
        ]
        sizes, counts = np.array([sum(row) for row, _ in rows]), np.array([n for _, n in rows])
        return [
            ("composition", np.array(texts, object)),
            ("size", sizes),
            ("clusters per replica", counts / len(self.runs)),
            ("share of members", sizes * counts / max(sizes @ counts, 1)),
        ]


@dataclass(frozen=True)
class Column:
    series: str
    label: str


def counted_columns(run: Source) -> list[Column]:
    """Those that change come first."""
    kinds = "number_of_particles", "molecule_counts", "reaction_counts"
    names = [name for name in series_of_kind(run, *kinds) if len(run.steps(name))]
    found = [(name, *column) for name in names for column in named_values(run, name)]
    return [Column(name, label) for name, label, _ in sorted(found, key=lambda c: not np.ptp(c[2]))]


class Distribution(Samples):
    def __init__(self, runs: list[Source], column: Column) -> None:
        super().__init__(runs, column.series)
        self._label = column.label
        columns = [dict(named_values(run, column.series))[column.label] for run in runs]
        self._values = np.array(columns, np.int64)[:, self.indices]

    def histogram(self, moment: int, bin_size: int) -> Chart:
        values = self._values[:, moment]
        bin_size = max(bin_size, -(-int(np.ptp(values) + 1) // _MOST_BINS))
        first = values.min() // bin_size
        counts = np.bincount(values // bin_size - first)
        centres = (first + np.arange(len(counts))) * bin_size + (bin_size - 1) / 2
        spread = f" ± {values.std(ddof=1):.3g}" if len(values) > 1 else ""
        title = f"At {self.time_text(moment)}: {values.mean():.5g}{spread}"
        return Chart(title, self._label, "replicas", centres, [("replicas", counts)], True)


def chart_table(chart: Chart) -> Table:
    columns: Table = [(chart.x_label, chart.x)]
    for index, (label, values) in enumerate(chart.curves):
        columns.append((label, values))
        if chart.spreads:
            columns.append((f"{label} (spread)", chart.spreads[index]))
    return columns
