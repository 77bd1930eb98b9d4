"""Charts as figures for plotly.js, which reads tags in a text, and so gets it escaped."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...view.appearance import colour
from ...view.charts import Chart
from ...view.scan_charts import DoseResponse

Figure = dict[str, Any]

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0}


def _text(text: str) -> str:
    return escape(text, quote=False)


def _numbers(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind in "UO":
        return [_text(str(value)) for value in values.tolist()]
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]


def _seconds_in(label: str) -> float | None:
    return _SECONDS.get(label.removeprefix("time / "))


def grouped(charts_by_run: Mapping[str, list[Chart]]) -> list[dict[str, Chart]]:
    """Those that can share their axes, each under the name of its run."""
    groups: dict[object, dict[str, Chart]] = {}
    for name, charts in charts_by_run.items():
        titles: list[str] = []
        for chart in charts:
            titles.append(title := chart.title.partition(" (")[0])
            x_label = "time" if _seconds_in(chart.x_label) else chart.x_label
            groups.setdefault((title, titles.count(title), x_label, chart.y_label), {})[name] = (
                chart
            )
    return list(groups.values())


def figure_of(charts: Mapping[str, Chart]) -> Figure:
    """With several runs, a curve keeps its colour and each run has a dash of its own."""
    first = next(iter(charts.values()))
    labels = list(dict.fromkeys(label for chart in charts.values() for label, _ in chart.curves))
    traces: list[Figure] = []
    for number, (name, chart) in enumerate(charts.items()):
        x, own, common = chart.x, _seconds_in(chart.x_label), _seconds_in(first.x_label)
        for index, (label, _) in enumerate(chart.curves):
            is_alone = len(labels) == 1
            title = label if len(charts) == 1 else name if is_alone else f"{label}, {name}"
            shade = colour(number if is_alone else labels.index(label))
            dash = _DASHES[0 if is_alone else number % len(_DASHES)]
            style = {"name": _text(title), "legendgroup": str(len(traces))}
            style |= {"x": _numbers(x * own / common if own and common else x)}  # type: ignore[dict-item]
            traces += _traces(chart, index, style, shade, dash)
    axis = {
        "exponentformat": "power",
        "gridcolor": "#eceff3",
        "zeroline": False,
        "automargin": True,
    }
    x_axis: Figure = axis | {"title": {"text": _text(first.x_label), "standoff": 6}}
    if first.x.dtype.kind in "UO":
        x_axis["type"] = "category"
    elif isinstance(first, DoseResponse) and first.is_logarithmic:
        x_axis["type"] = "log"
    elif first.has_bars:
        filled = np.flatnonzero(np.any([y for c in charts.values() for _, y in c.curves], axis=0))
        width = float(first.x[1] - first.x[0]) if len(first.x) > 1 else 1.0
        last = float(first.x[filled.max(initial=0)])
        x_axis["range"] = [float(first.x[0]) - 0.6 * width, last + 0.6 * width]
        x_axis["dtick"] = 1 if last - first.x[0] < 12 else None
    y_axis: Figure = axis | {"title": {"text": _text(first.y_label), "standoff": 6}}
    if first.has_bars and (heights := first.curves[0][1]).dtype.kind == "i" and heights.max() < 8:
        y_axis["dtick"] = 1
    layout: Figure = {
        "title": {"text": _text(first.title), "font": {"size": 14}, "x": 0.02},
        "xaxis": x_axis,
        "yaxis": y_axis,
        "showlegend": len(labels) > 1
        or len(charts) > 1
        or labels[0].lower() not in (first.y_label, first.title.lower()),
        "legend": {"tracegroupgap": 0, "traceorder": "normal", "font": {"size": 11}},
        "margin": {"t": 40, "r": 12, "b": 44, "l": 56},
        "font": {"family": "Roboto, sans-serif", "color": "#263241"},
        "hoverlabel": {"namelength": -1},
        "uirevision": "kept",  # a zoom outlasts new samples
    }
    line = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}
    caption = {"yref": "paper", "y": 1, "xanchor": "left", "showarrow": False}
    layout["shapes"] = [line | {"x0": x, "x1": x} for x, _ in first.marks]
    layout["annotations"] = [caption | {"x": x, "text": _text(t)} for x, t in first.marks if t]
    buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]]
    return {
        "data": traces,
        "layout": layout,
        "config": {"displaylogo": False, "modeBarButtons": buttons},
    }


def _traces(chart: Chart, index: int, style: Figure, shade: str, dash: str) -> Iterator[Figure]:
    y, spread = chart.curves[index][1], chart.spreads[index] if chart.spreads else None
    main = style | {"y": _numbers(y), "marker": {"color": shade}}
    has_dots = isinstance(chart, DoseResponse) or len(y) == 1
    if chart.has_bars:
        main["type"] = "bar"
    else:
        main |= {
            "mode": "lines+markers" if has_dots else "lines",
            "line": {"color": shade, "dash": dash},
        }
    if spread is not None and (chart.has_bars or has_dots):
        main["error_y"] = {"array": _numbers(spread), "thickness": 1.2, "width": 3}
    elif spread is not None:
        edge = style | {
            "mode": "lines",
            "line": {"width": 0},
            "showlegend": False,
            "hoverinfo": "skip",
        }
        yield edge | {"y": _numbers(y - spread)}
        yield edge | {"y": _numbers(y + spread), "fill": "tonexty", "fillcolor": f"{shade}30"}
    yield main
