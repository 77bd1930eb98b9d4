"""One HTML page that needs no network. Users' text is escaped, or travels as JSON."""

import json
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.errors import InputError
from . import viewer
from .appearance import colour
from .charts import Chart
from .scan_charts import DoseResponse
from .scene import Scene

Rows = Iterable[tuple[str, str | list[str]]]

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_MOST_ROWS, _MOST_SHAPES = 300, 24
_SHAPE_BUDGET = 10**5


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._body = title, [f"<h1>{escape(title)}</h1>"]
        self._data: dict[str, list[Any]] = {"scenes": [], "charts": []}
        self._colours: dict[str, str] = {}
        self._viewer_script = ""

    def heading(self, text: str) -> None:
        self._body.append(f"<h2>{escape(text)}</h2>")

    def notes(self, notes: Iterable[str]) -> None:
        self._body += [f'<p class="note">{escape(note)}</p>' for note in notes]

    def preformatted(self, text: str) -> None:
        self._body.append(f"<pre>{escape(text)}</pre>")

    def table(self, rows: Rows) -> None:
        """A list takes a line for each entry, and an empty one is left out."""
        self._body.append("<table>")
        for label, value in rows:
            if entries := [value] if isinstance(value, str) else value:
                more = [f"and {len(entries) - _MOST_ROWS:,} more"] * (len(entries) > _MOST_ROWS)
                lines = "<br>".join(map(escape, entries[:_MOST_ROWS] + more))
                self._body.append(f"<tr><th>{escape(label)}</th><td>{lines}</td></tr>")
        self._body.append("</table>")

    def grid(self, header: list[str], rows: list[list[str]]) -> None:
        lines = ["".join(f"<th>{escape(label)}</th>" for label in header)]
        lines += ["".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows[:_MOST_ROWS]]
        self._body += ['<table class="grid">', *(f"<tr>{line}</tr>" for line in lines), "</table>"]
        if len(rows) > _MOST_ROWS:
            self.notes([f"Thinned: the first {_MOST_ROWS} of the {len(rows):,} rows are shown."])

    def view(self, scene: Scene, budget: int) -> list[str]:
        """With frames of about `budget` bytes. Returns its notes on what is shown."""
        colouring = scene.appearance.colourings[0]
        self._colours = dict(zip(colouring.labels, colouring.colours, strict=True))
        try:
            self._viewer_script = viewer.script()
        except InputError as error:
            notes = [str(error)[0].upper() + str(error)[1:]]
        else:
            header, notes = viewer.embedded(scene, budget)
            self._data["scenes"].append(header)
            self._body.append('<div class="view"></div>')
            notes += scene.notes
        self.notes(notes)
        return notes

    @property
    def has_view(self) -> bool:
        return bool(self._viewer_script)

    def gallery(self, scenes: Mapping[str, Scene]) -> None:
        """Needs a view before it, whose colours they share."""
        self._body.append('<div class="gallery">')
        for name, scene in list(scenes.items())[:_MOST_SHAPES]:
            header = viewer.embedded(scene, _SHAPE_BUDGET)[0]
            self._data["scenes"].append({k: v for k, v in header.items() if k != "colourings"})
            self._body.append(f'<div><h3>{escape(name)}</h3><div class="view small"></div></div>')
        self._body.append("</div>")
        if len(scenes) > _MOST_SHAPES:
            self.notes([f"Thinned: {_MOST_SHAPES} of the {len(scenes):,} shapes are shown."])

    def charts(self, charts: list[Chart]) -> None:
        """A curve that is named after a species has its colour in the view."""
        self._data["charts"] += [_figure(chart, self._colours) for chart in charts]
        self._body += ['<div class="charts">', '<div class="chart"></div>' * len(charts), "</div>"]

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.html(), "utf-8", "replace")

    def html(self) -> str:
        """Needs plotly, if there are charts."""
        scripts = [self._viewer_script, _asset("page.js")]
        if self._data["charts"]:
            from plotly.offline import get_plotlyjs

            scripts.insert(0, get_plotlyjs())
        data = json.dumps(self._data, separators=(",", ":"), allow_nan=False)
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{escape(self._title)}</title>\n<style>{_asset('page.css')}</style>",
                *self._body,
                '<script id="data" type="application/json">',
                data.replace("<", "\\u003c") + "</script>",
                *(f"<script>{script}</script>" for script in scripts if script),
                "</html>\n",
            ]
        )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _numbers(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "U":
        return [escape(text, quote=False) for text in values.tolist()]
    return [float(f"{x:.7g}") if np.isfinite(x) else None for x in values.tolist()]


def _figure(chart: Chart, colours: Mapping[str, str]) -> dict[str, Any]:
    """For plotly.js, which reads tags in a text, and so needs it escaped."""
    traces: list[dict[str, Any]] = []
    for index, (label, y) in enumerate(chart.curves):
        trace: dict[str, Any] = {"name": escape(label, quote=False), "y": _numbers(y)}
        trace |= {
            "type": "bar" if chart.has_bars else "scatter",
            "marker": {"color": colours.get(label) or colour(index)},
        }
        if chart.spreads:
            trace["spread"] = _numbers(chart.spreads[index])
        traces.append(trace)
    texts = (escape(text, quote=False) for text in (chart.title, chart.x_label, chart.y_label))
    return dict(zip(("title", "xLabel", "yLabel"), texts, strict=True)) | {
        "x": _numbers(chart.x),
        "traces": traces,
        "marks": [(x, escape(label, quote=False)) for x, label in chart.marks],
        "hasDots": isinstance(chart, DoseResponse),
        "isLogarithmic": isinstance(chart, DoseResponse) and chart.is_logarithmic,
    }
