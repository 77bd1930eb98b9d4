"""One HTML page that needs no network. Users' text is escaped, or travels as JSON."""

import base64
import dataclasses
import json
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame
from .appearance import colour
from .charts import Chart
from .scan_charts import DoseResponse
from .scene import PITCH, YAW, Scene

Rows = Iterable[tuple[str, str | list[str]]]

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_MOST_ROWS, _MOST_SHAPES = 300, 24
_LEVELS = 2**16 - 1


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._body = title, [f"<h1>{escape(title)}</h1>"]
        self._data: dict[str, list[Any]] = {"scenes": [], "charts": [], "appearance": []}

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

    def view(self, scene: Scene) -> None:
        self._body.append(self._viewer(scene, "view"))
        self.notes(scene.notes)

    def gallery(self, scenes: Mapping[str, Scene]) -> None:
        self._body.append('<div class="gallery">')
        for name, scene in list(scenes.items())[:_MOST_SHAPES]:
            viewer = self._viewer(scene, "view small")
            self._body.append(f"<div><h3>{escape(name)}</h3>{viewer}</div>")
        self._body.append("</div>")
        if len(scenes) > _MOST_SHAPES:
            self.notes([f"Thinned: {_MOST_SHAPES} of the {len(scenes):,} shapes are shown."])

    def _viewer(self, scene: Scene, classes: str) -> str:
        if not self._data["appearance"]:  # the scenes of a page share them
            self._data["appearance"] = [dataclasses.asdict(c) for c in scene.appearance.colourings]
        self._data["scenes"].append(_plain_scene(scene))
        return f'<div class="{classes}"></div>'

    def charts(self, charts: list[Chart]) -> None:
        """A curve that is named after a species has its colour in the view."""
        colours = {
            label: shade
            for appearance in self._data["appearance"][:1]
            for label, shade in zip(appearance["labels"], appearance["colours"], strict=True)
        }
        self._data["charts"] += [_figure(chart, colours) for chart in charts]
        self._body += ['<div class="charts">', '<div class="chart"></div>' * len(charts), "</div>"]

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.html(), "utf-8", "replace")

    def html(self) -> str:
        """Needs plotly, if there are charts."""
        scripts = [_asset("viewer.js"), _asset("page.js")]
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
                *(f"<script>{script}</script>" for script in scripts),
                "</html>\n",
            ]
        )


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _packed(values: NDArray[Any], kind: str = "<u2") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _plain_scene(scene: Scene) -> dict[str, Any]:
    """Lengths are in diagonals of the first view, from its centre, so single precision will do."""
    low, high = scene.extent()
    centre, unit = (low + high) / 2, float(np.linalg.norm(high - low))

    def plain_frame(frame: Frame, caption: str) -> dict[str, Any]:
        positions = (frame.positions - centre) / unit
        origin = positions.min(axis=0, initial=0)
        grain = np.maximum(positions.max(axis=0, initial=0) - origin, 1e-9) / _LEVELS
        return {
            "caption": caption,
            "origin": origin.tolist(),
            "grain": grain.tolist(),
            "positions": _packed(np.rint((positions - origin) / grain)),
            "species": _packed(frame.species),
            "bonds": _packed(frame.bonds),
        }

    outlines = [
        dataclasses.asdict(outline)
        | {"segments": _packed((outline.segments - centre) / unit, "<f4")}
        for outline in scene.outlines
    ]
    return {
        "yaw": YAW,
        "pitch": PITCH,
        "period": (scene.box.period / unit).tolist(),
        "radii": _packed(scene.appearance.radii / unit, "<f4"),
        "frames": list(map(plain_frame, scene.frames, scene.captions)),
        "outlines": outlines,
    }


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
