"""Shows a scan as a page: its dose-response curves, its time courses and its numbers."""

import importlib.util
import math
import os

import numpy as np

from ..._version import VERSION
from ...analysis.frames import readable_time, spread_over
from ...view.charts import Chart
from ...view.page import Page
from ...view.scan_charts import (
    MOST_CURVES,
    DoseResponse,
    Floats,
    axis_label,
    cell_text,
    dose_response,
    mean_and_error,
    short_label,
    time_courses,
)
from ..summary import plural
from ..warning import warn
from .scan_results import ScanResults, point_text

_MOST_CHARTS, _MOST_COURSES, _MOST_COLUMNS, _MOST_FAILURES = 24, 6, 8, 10
_MOST_REPLICAS_IN_COURSES = 100


def scan_page(results: ScanResults) -> Page:
    definition = results.definition
    name = definition.model.get("function") or os.path.basename(definition.model["path"])
    page = Page(f"{'Scan' if definition.axes else 'Replicas'} of {name}")
    page.notes(_gaps(results))
    page.table([*results.summary_rows(), ("Report by", f"dd_iprd {VERSION}")])
    if not (labels := list(samples := _late_means(results))):
        return page
    if importlib.util.find_spec("plotly") is None:
        warn(remedy := "the charts need plotly; `pip install plotly` adds it.")
        page.notes([remedy.capitalize()])
    else:
        _add_charts(page, results, scan_charts(results))
    page.heading("Numbers")
    if len(labels) > _MOST_COLUMNS or len(labels) < len(results.units):
        shown = min(len(labels), _MOST_COLUMNS)
        page.notes(
            [f"These are {shown} of the {len(results.units):,} responses that scan.csv has."]
        )
    _add_numbers(page, results, {label: samples[label] for label in labels[:_MOST_COLUMNS]})
    return page


def _gaps(results: ScanResults) -> list[str]:
    notes = []
    if any(row.status == "unfinished" for row in results.rows):
        notes.append("The scan is unfinished. This shows the runs that are finished so far.")
    for row in [row for row in results.rows if row.status == "failed"][:_MOST_FAILURES]:
        place = point_text(results.definition, results.places[row.point])
        cause = results.folder.failure(row.point, row.replica)
        notes.append(f"Replica {row.replica}{f' at {place}' * bool(place)} failed: {cause}")
    return notes


def _late_means(results: ScanResults) -> dict[str, Floats]:
    """(points, replicas) for each response, unless it is constant or repeats another."""
    rows, missing = results.rows, (np.nan, np.nan)
    samples = {
        label: np.reshape(
            [row.figures.get(label, missing)[1] for row in rows], (len(results.places), -1)
        )
        for label in results.units
    }
    firsts: dict[bytes, str] = {}
    for label, values in samples.items():
        if len(np.unique(values[np.isfinite(values)])) > 1:
            firsts.setdefault(values.tobytes(), label)
    return {label: samples[label] for label in firsts.values()} or samples


def _with_unit(results: ScanResults, label: str) -> str:
    return axis_label(label, results.units[label])


def scan_charts(results: ScanResults) -> list[Chart]:
    """The dose-response curves, and then the time courses."""
    axes, samples = results.definition.axes, _late_means(results)
    curves = [
        dose_response(label, _with_unit(results, label), axes, samples[label])
        for label in list(samples)[: _MOST_CHARTS if axes else 0]
    ]
    return [*curves, *_courses(results, list(samples)[:_MOST_COURSES])]


def _add_charts(page: Page, results: ScanResults, charts: list[Chart]) -> None:
    n_replicas = results.definition.n_replicas
    curves: list[Chart] = [chart for chart in charts if isinstance(chart, DoseResponse)]
    if curves:
        page.heading("Dose and response")
        note = "Each dot is the mean over the second half of the runs at one point. "
        if n_replicas > 1:
            note += f"Its bar is the standard error over {plural(n_replicas, 'replica')}."
        else:
            note += "An error bar needs at least two replicas."
        page.notes([note])
        page.charts(curves)
    if courses := charts[len(curves) :]:
        page.heading("Over time")
        page.notes(
            [
                "Curves are means over the replicas, with their standard error. One that still "
                "drifts in its second half has not reached a steady state."
            ]
        )
        page.charts(courses)


def _courses(results: ScanResults, labels: list[str]) -> list[Chart]:
    definition, factor, unit = results.definition, 0.0, ""
    found: dict[str, dict[str, list[tuple[Floats, Floats]]]] = {label: {} for label in labels}
    for point in spread_over(len(results.places), MOST_CURVES):
        name = short_label(definition.axes, results.places[point])
        for replica in range(min(definition.n_replicas, _MOST_REPLICAS_IN_COURSES)):
            if run := results.run(point, replica):
                factor, unit = (factor, unit) if factor else readable_time(run)
                for r in results.responses(run):
                    if r.label in found and len(r.times) > 1:
                        found[r.label].setdefault(name, []).append((factor * r.times, r.values))
    time = axis_label("time", unit)
    return [
        time_courses(f"{label} over time", (time, _with_unit(results, label)), points)
        for label, points in found.items()
        if points
    ]


def _add_numbers(page: Page, results: ScanResults, samples: dict[str, Floats]) -> None:
    axes, figures = results.definition.axes, list(map(mean_and_error, samples.values()))
    page.grid(
        [axis.key for axis in axes] + [_with_unit(results, label) for label in samples],
        [
            [*map(cell_text, axes, place), *(_estimate(m[point], e[point]) for m, e in figures)]
            for point, place in enumerate(results.places)
        ],
    )


def _estimate(mean: float, error: float) -> str:
    if not np.isfinite(mean):
        return ""
    if not error > 0:
        return f"{mean:.6g}"
    decimals = 1 - math.floor(math.log10(error))
    if -6 < decimals < 9:
        return f"{mean:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
    return f"{mean:.5g} ± {error:.2g}"
