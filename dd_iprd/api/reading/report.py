"""Shows a stored run, or a model before its run, as a page, a picture or a movie."""

import importlib.util
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..._version import VERSION
from ...analysis.frames import model_of, series_of_kind
from ...model import checks
from ...model.errors import InputError
from ...storage.reader import Source, replicas_of
from ...view import picture
from ...view.charts import charts_of, timing_chart
from ...view.page import Page
from ...view.scene import Scene, scene_of, shape_scenes
from .. import summary
from ..model_summary import model_rows
from ..notebook import html_table
from ..warning import warn
from .notebook_view import NotebookView
from .outputs import require, write_whole
from .run_summary import run_rows

Radii = Mapping[str, object]

# The bytes of a page's frames. With the charts, plotly and three.js, a report stays below 30 MB.
_PAGE_BUDGET, _NOTEBOOK_BUDGET = 16_000_000, 3_000_000
_PICTURES = {".png": picture.write_picture, ".gif": picture.write_gif, ".mp4": picture.write_mp4}


def save_report(
    run: Source, target: Path, radii: Radii, overwrite: bool, model_path: str | None = None
) -> list[str]:
    """Returns notes on what is shown. With `model_path`, the run is that model's first frame."""
    if (ending := target.suffix.lower()) not in (".html", *_PICTURES):
        raise checks.refuse("the output", str(target), "end it in .html, .png, .gif or .mp4")
    notes: list[str] = []

    def write(path: str) -> None:
        scene = scene_of(run, radii)
        if ending == ".html":
            name = Path(model_path or run.path).name
            page = Page(f"{name}, before a run" if model_path else name)
            if run.provenance and (run.outcome or {}).get("status") != "finished":
                page.notes(["The run is unfinished. This shows what it has stored so far."])
            notes.extend(page.view(scene, _PAGE_BUDGET))
            if not page.has_view:
                warn(notes.pop())
            (_add_preview if model_path else _add_results)(page, run)
            _add_model(page, run, scene)
            page.save(path)
        elif not scene.captions:
            raise InputError(f"{run.path!r} holds no frames; record a trajectory in the run.")
        else:
            require("PIL", "a picture or a movie", "pillow")
            require("mitsuba", "a picture or a movie")
            notes.extend(_PICTURES[ending](scene, path) + scene.notes)

    write_whole(target, write, model_path or run.path, overwrite)
    return notes


def notebook_summary(run: Source) -> str:
    """A table, and a view of any frames."""
    table = html_table("Trajectory", run_rows(run))
    if not series_of_kind(run, "trajectory", "particles"):
        return table
    return table + notebook_view(run, {}, None)._repr_html_()


def notebook_view(run: Source, radii: Radii, frames: object) -> NotebookView:
    page = Page(Path(run.path).name)
    page.view(scene_of(run, radii, _chosen_frames(run, frames)), _NOTEBOOK_BUDGET)
    return NotebookView(page.html(), 640 if page.has_view else 160)


def _chosen_frames(run: Source, frames: object) -> slice:
    if not (names := series_of_kind(run, "trajectory", "particles")):
        raise InputError(f"{run.path!r} holds no frames; record a trajectory in the run.")
    count = len(run.steps(names[0]))
    if frames is None:
        return slice(None)
    if not isinstance(frames, slice):
        index = checks.whole("frames", frames, -count, count - 1) % count
        return slice(index, index + 1)
    with suppress(TypeError, ValueError):
        if range(count)[frames]:
            return frames
    raise checks.refuse("frames", frames, f"give a slice that picks some of the {count:,} frames")


def _add_results(page: Page, run: Source) -> None:
    outcome = run.outcome or {}
    if not (has_plotly := importlib.util.find_spec("plotly") is not None):
        warn(remedy := "the charts need plotly; `pip install plotly` adds it.")
        page.notes([remedy.capitalize()])
    elif (found := charts_of(replicas_of(run)))[0]:
        page.heading("Observables")
        page.notes(found[1])
        page.charts(found[0])
    page.heading("Run")
    page.table([*run_rows(run), ("Report by", f"dd_iprd {VERSION}")])
    if "phases" in outcome:
        page.heading("Time")
        page.preformatted(summary.describe_timing(run.provenance, outcome))
        if has_plotly and (chart := timing_chart(outcome)).curves:
            page.charts([chart])


def _add_preview(page: Page, run: Source) -> None:
    particles = summary.tally(model_of(run).species_names, run.provenance["counts"])
    page.table([("Particles", particles), ("Seed", str(run.provenance["seed"]))])


def _add_model(page: Page, run: Source, scene: Scene) -> None:
    model = model_of(run)
    if page.has_view and (shapes := shape_scenes(model, scene.appearance)):
        page.heading("Molecules")
        page.gallery(shapes)
    page.heading("Model")
    page.table(model_rows(model))
    if not run.provenance:
        reactions = [
            f"{r['name']}: {' + '.join(r['educts'])} -> {' + '.join(r['products'])}, "
            f"rate {r['rate']:g}"
            for r in run.model["reactions"]
        ]
        page.table(
            [("Reactions", reactions + [r["name"] for r in run.model["topology_reactions"]])]
        )
