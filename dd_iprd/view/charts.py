"""The charts of a run: its curves, with their spread over replicas, and its timing."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.events import event_marks, kbt_at
from ..analysis.frames import model_of, readable_time, series_of_kind, spread_over, times_of
from ..analysis.records import rdf_centres
from ..analysis.tables import BINNED, Table, cluster_histograms, named_values
from ..model.readable_units import concentration_unit
from ..model.recording import pressure_of
from ..model.site_counts import count_names
from ..storage.reader import Source

_MOST_CHARTS, _MOST_CURVES, _MOST_POINTS, _MOST_RANKS = 24, 16, 500, 128
_MOST_TABLES = 40  # of a series whose samples have a row for each particle
_LARGEST_CLUSTER, _MOST_MARKS = 64, 50
_TITLES = {
    "number_of_particles": ("Counts", "particles"),
    "reaction_counts": ("Reactions", "events"),
    "energy": ("Potential energy", "energy"),
    "mean_squared_displacement": ("Mean squared displacement", "length²"),
    "rdf": ("Radial distribution, averaged over time", "g(r)"),
    "density_profile": ("Density profile, averaged over time", "particles / length³"),
}
_USUAL_NAMES = (
    *_TITLES,
    "n_particles",
    "concentration",
    "molecule_counts",
    "cluster_sizes",
    "topologies",
)


@dataclass
class Chart:
    title: str
    x_label: str
    y_label: str
    x: NDArray[Any]
    curves: Table
    has_bars: bool = False
    spreads: list[NDArray[np.float64]] = field(default_factory=list)
    """The standard deviation of each curve, in a set."""
    marks: list[tuple[float, str]] = field(default_factory=list)
    """The places along x at which events took place, and what those did."""


def charts_of(replicas: Iterable[Source]) -> tuple[list[Chart], list[str]]:
    """The means over the replicas, and notes on what is left out."""
    runs = iter(replicas)
    charts, notes = _charts_with_curves(next(runs)), []
    if len(charts) > _MOST_CHARTS:
        notes.append(f"Thinned: {_MOST_CHARTS} of the {len(charts):,} charts are shown.")
    means = [np.array([y for _, y in chart.curves], float) for chart in charts]
    squares, count = [np.zeros_like(mean) for mean in means], 1
    for count, run in enumerate(runs, 2):  # Welford's running mean and sum of squares
        for chart, mean, square in zip(_charts_with_curves(run), means, squares, strict=True):
            change = np.array([y for _, y in chart.curves]) - mean
            mean += change / count
            square += change * change * (1 - 1 / count)
    for chart, mean, square in zip(charts, means, squares, strict=True):
        shown = np.sort(np.argsort(-np.ptp(mean, axis=1), kind="stable")[:_MOST_CURVES])
        if len(shown) < len(mean):
            chart.title += f" (the {len(shown)} of {len(mean):,} that change most)"
        chart.curves = [(chart.curves[index][0], mean[index]) for index in shown]
        chart.spreads = list(np.sqrt(square[shown] / (count - 1))) if count > 1 else []
    if count > 1:
        notes.append(f"Curves are means over {count:,} replicas, with one standard deviation.")
    return charts[:_MOST_CHARTS], notes


def _charts_with_curves(run: Source) -> list[Chart]:
    """A model may have no species or no reactions to count."""
    charter = _Charter(run)
    return [charter.marked(chart) for chart in charter.charts() if chart.curves]


def timing_chart(outcome: dict[str, Any]) -> Chart:
    phases = {
        name: np.array(seconds) for name, seconds in outcome["phases"].items() if any(seconds)
    }
    n_ranks = max(map(len, outcome["phases"].values()))
    ranks = np.array(spread_over(n_ranks, _MOST_RANKS))
    title = "Time by phase and rank" + f" ({len(ranks)} of {n_ranks:,})" * (len(ranks) < n_ranks)
    bars = [(name, seconds[ranks]) for name, seconds in phases.items()]
    return Chart(title, "rank", "seconds", ranks.astype(str), bars, has_bars=True)


class _Charter:
    """Makes alike charts of each replica."""

    def __init__(self, run: Source) -> None:
        self._run, self._units = run, run.model["units"] or {}
        self._time_factor, unit = readable_time(run)
        self._time = (
            "time" + f" / {unit}" * bool(unit) if run.provenance.get("timestep") else "step"
        )

    def _with_unit(self, label: str) -> str:
        for name, unit in self._units.items():
            label = label.replace(name, unit)
        return label

    def charts(self) -> Iterator[Chart]:
        makers = {
            "number_of_particles": self._values,
            "concentration": self._concentrations,
            "molecule_counts": self._molecules,
            "topologies": self._bonds,
            "reaction_counts": self._values,
            "energy": self._values,
            "virial": self._pressure,
            "mean_squared_displacement": self._values,
            "rdf": self._profile,
            "density_profile": self._profile,
            "cluster_sizes": self._clusters,
        }
        run, kinds = self._run, ("number_of_particles", "concentration", "molecule_counts")
        if not any(
            run.series[n].get("types") or run.series[n].get("names")
            for n in series_of_kind(run, *kinds)
        ):
            yield from map(self._counted, series_of_kind(run, "trajectory", "particles")[:1])
        for name in series_of_kind(run, *makers):
            for chart in makers[run.series[name]["kind"]](name):
                chart.title += " in a region" * ("region" in run.series[name])
                chart.title += f": {name}" * (name not in _USUAL_NAMES)
                if chart.curves and len(chart.x):
                    yield chart

    def marked(self, chart: Chart) -> Chart:
        if chart.x_label == self._time and len(chart.x):
            begin, end = (chart.x[[0, -1]] / self._time_factor).tolist()
            marks = event_marks(self._run, begin, end, _MOST_MARKS)
            chart.marks = [(self._time_factor * time, label) for time, label in marks]
        return chart

    def _over_time(self, name: str) -> tuple[NDArray[np.float64], int]:
        """The times that are shown, and the samples from one to the next."""
        steps = self._run.steps(name)
        every = -(-(len(steps) - 1) // _MOST_POINTS) or 1
        return self._time_factor * times_of(self._run, steps[::every]), every

    def _some_samples(self, name: str) -> tuple[NDArray[np.float64], list[int]]:
        steps = self._run.steps(name)
        indices = spread_over(len(steps), _MOST_TABLES)
        return self._time_factor * times_of(self._run, steps[indices]), indices

    def _values(self, name: str) -> Iterator[Chart]:
        (times, every), about = self._over_time(name), self._run.series[name]
        title, label = _TITLES[about["kind"]]
        if about["kind"] == "reaction_counts":
            label += " since the last sample" if about.get("whole_stride") else " in one step"
        title += f" (one sample in {every:,})" * (every > 1)
        curves = named_values(self._run, name, every)
        yield Chart(title, self._time, self._with_unit(label), times, curves)

    def _concentrations(self, name: str) -> Iterator[Chart]:
        (times, every), about = self._over_time(name), self._run.series[name]
        columns = [column for _, column in named_values(self._run, name, every)]
        rows = list(zip(about["types"], about["per_area"], columns, strict=True))
        for is_flat, title in enumerate(("Concentrations", "Densities on membranes")):
            unit = concentration_unit(self._units, bool(is_flat))[1].replace("u", "µ")
            label = ("concentration", "density")[is_flat] + f" / {unit}" * bool(unit)
            curves = [(species, column) for species, flat, column in rows if flat == is_flat]
            yield Chart(title, self._time, label.replace("1/µm^2", "µm⁻²"), times, curves)

    def _molecules(self, name: str) -> Iterator[Chart]:
        (times, every), sites = self._over_time(name), model_of(self._run).sites
        assert sites is not None
        columns, groups = dict(named_values(self._run, name, every)), count_names(sites)
        stateful = {
            f"TOTAL {molecule.name} : {kind.name} : {state}"
            for molecule in sites.molecules
            for kind in molecule.site_types
            for state in kind.states[: len(kind.states) * (len(kind.states) > 1)]
        }
        for title, label, names in (
            ("Molecules", "molecules", [n for n in groups["molecules"] if n[:5] != "TOTAL"]),
            ("Bonds", "bonds", groups["bonds"]),
            ("States", "sites", [n for n in groups["states"] if n in stateful]),
        ):
            curves = [(n.removeprefix("BONDS ").removeprefix("TOTAL "), columns[n]) for n in names]
            yield Chart(title, self._time, label, times, curves)

    def _counted(self, name: str) -> Chart:
        (times, indices), names = self._some_samples(name), model_of(self._run).species_names
        counts = [
            np.sum([np.bincount(piece["species"], minlength=len(names)) for piece in pieces], 0)
            for pieces in self._run.pieces(name, "particles", indices)
        ]
        curves = list(zip(names, np.transpose(counts), strict=True))
        return Chart("Counts in the frames", self._time, "particles", times, curves)

    def _bonds(self, name: str) -> Iterator[Chart]:
        run, (times, indices) = self._run, self._some_samples(name)
        if run.model.get("sites") and series_of_kind(run, "molecule_counts"):
            return  # that series has them by rule
        table = "bonds" if run.model.get("sites") else "edges"
        counts = [
            sum(len(next(iter(piece.values()))) for piece in pieces)
            for pieces in run.pieces(name, table, indices)
        ]
        yield Chart("Bonds", self._time, "bonds", times, [("bonds", np.array(counts))])

    def _pressure(self, name: str) -> Iterator[Chart]:
        run, (times, every) = self._run, self._over_time(name)
        counts, model = name.replace("virial", "n_particles", 1), model_of(run)
        if name != "virial" and counts in run.series and counts != name:
            totals, virials = run.values(counts, every=every), run.values(name, every=every)
            if len(totals) == len(virials):
                kbt = kbt_at(run, run.steps(name)[::every])
                values = pressure_of(totals.sum(axis=1), virials, kbt, model.box.volume)
                yield Chart("Pressure", self._time, "pressure", times, [("pressure", values)])

    def _profile(self, name: str) -> Iterator[Chart]:
        run, every = self._run, self._over_time(name)[1]
        about, centres = run.series[name], rdf_centres(run, name)
        (title, label), bins = _TITLES[about["kind"]], spread_over(len(centres), _MOST_POINTS)
        axis = about.get("axis", "r") + (f" / {self._units['length']}" if self._units else "")
        curves = [(BINNED[about["kind"]][1], run.values(name, every=every).mean(axis=0)[bins])]
        yield Chart(title, axis, self._with_unit(label), centres[bins], curves)

    def _clusters(self, name: str) -> Iterator[Chart]:
        (times, indices), largest, means = self._some_samples(name), [], []
        for counts in cluster_histograms(self._run, name, indices):
            members = counts * np.arange(len(counts))
            largest.append(np.flatnonzero(counts).max(initial=0))
            means.append(members.sum() / max(counts.sum(), 1))
        curves: Table = [("largest", np.array(largest)), ("mean", np.array(means))]
        yield Chart("Cluster sizes", self._time, "size", times, curves)
        sizes = np.arange(1, _LARGEST_CLUSTER + 1)
        bars = np.bincount(np.minimum(np.arange(len(counts)), sizes[-1]), counts, len(sizes) + 1)
        label = f"size ({sizes[-1]} has all larger ones)" if len(counts) > sizes[-1] else "size"
        yield Chart("Clusters at the end", label, "clusters", sizes, [("clusters", bars[1:])], True)
