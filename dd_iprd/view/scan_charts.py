"""The charts of a scan: each response against what was varied, and over time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import spread_over
from ..storage.scan_folder import Axis
from .charts import Chart

MOST_CURVES = 12
_MOST_TIMES = 200
_LEAST_LOGARITHMIC_SPAN = 20

Floats = NDArray[np.float64]


@dataclass
class DoseResponse(Chart):
    """Its spreads are standard errors, which are drawn as bars."""

    is_logarithmic: bool = False


def mean_and_error(samples: Floats) -> tuple[Floats, Floats]:
    """Along the last axis, on which NaN is a missing sample. One sample has an error of NaN."""
    counts = np.isfinite(samples).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.nansum(samples, axis=-1) / counts
        squares = np.nansum((samples - means[..., np.newaxis]) ** 2, axis=-1)
        return means, np.sqrt(squares / (counts * (counts - 1)))


def axis_label(name: str, unit: str) -> str:
    if "/" in unit:
        unit = f"({'1 ' * unit.startswith('/')}{unit})"
    return f"{name} / {unit}" if unit else name


def cell_text(axis: Axis, index: int) -> str:
    cell = axis.cells[index]
    return cell if isinstance(cell, str) else f"{cell:.10g} {axis.unit}".strip()


def short_label(axes: Sequence[Axis], place: Sequence[int]) -> str:
    return ", ".join(map(cell_text, axes, place))


def dose_response(title: str, y_label: str, axes: list[Axis], samples: Floats) -> DoseResponse:
    """`samples` is (points, replicas). The axis with the most values runs along x."""
    sizes = [len(axis.cells) for axis in axes]
    dose = axes[along := sizes.index(max(sizes))]
    others = axes[:along] + axes[along + 1 :]
    means, errors = (
        np.moveaxis(figures.reshape(sizes), along, -1).reshape(-1, sizes[along])
        for figures in mean_and_error(samples)
    )
    places = list(itertools.product(*(range(len(axis.cells)) for axis in others)))
    shown, (x, order, is_logarithmic) = spread_over(len(places), MOST_CURVES), _abscissa(dose)
    if others:
        title += f", for each {' and '.join(axis.key for axis in others)}"
    if len(shown) < len(places):
        title += f" ({len(shown)} of {len(places):,} curves)"
    return DoseResponse(
        title,
        axis_label(dose.key, dose.unit),
        y_label,
        x,
        [(short_label(others, places[k]) or title, means[k][order]) for k in shown],
        spreads=[errors[k][order] for k in shown] * (samples.shape[1] > 1),
        is_logarithmic=is_logarithmic,
    )


def _abscissa(axis: Axis) -> tuple[NDArray[Any], NDArray[np.intp], bool]:
    """The places along x, the order of the values there, and whether the scale is logarithmic."""
    if any(isinstance(cell, str) for cell in axis.cells):
        return np.array(axis.cells, str), np.arange(len(axis.cells)), False
    order = np.argsort(axis.cells, kind="stable")
    x = np.array(axis.cells, float)[order]
    positive = np.unique(x[x > 0])
    if len(positive) < 3 or x[0] < 0 or positive[-1] < _LEAST_LOGARITHMIC_SPAN * positive[0]:
        return x, order, False
    gaps = [np.diff(places) for places in (positive, np.log(positive))]
    if gaps[0].std() / gaps[0].mean() <= gaps[1].std() / gaps[1].mean():
        return x, order, False
    if x[0] == 0:  # a logarithmic scale has no place for the blank of a titration
        return np.array([f"{value:.4g}" for value in x]), order, False
    return x, order, True


def time_courses(
    title: str, labels: tuple[str, str], points: dict[str, list[tuple[Floats, NDArray[Any]]]]
) -> Chart:
    """`points` has the times and the values of each replica, and `labels` those of x and y."""
    all_times = np.unique(np.concatenate([replicas[0][0] for replicas in points.values()]))
    x = all_times[spread_over(len(all_times), _MOST_TIMES)]
    chart = Chart(title, *labels, x, [])
    for label, replicas in points.items():
        samples = [np.interp(x, times, values, np.nan, np.nan) for times, values in replicas]
        mean, error = mean_and_error(np.transpose(samples))
        chart.curves.append((label, mean))
        chart.spreads.append(np.nan_to_num(error))
    return chart
