"""Shows a stored run, or a model before its run, as a page, a picture or a movie."""

import importlib.util
from collections.abc import Callable, Mapping
from html import escape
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
from .outputs import require, write_whole
from .run_summary import run_rows

Radii = Mapping[str, object]

# Particles over all frames. With their bonds, the charts and plotly, a page stays below 30 MB.
_PAGE_BUDGET, _NOTEBOOK_BUDGET, _MOVIE_BUDGET = 800_000, 200_000, 2_000_000
_PICTURES: dict[str, tuple[Callable[[Scene, str], None], int]] = {
    ".png": (picture.write_picture, 1),
    ".gif": (picture.write_gif, _MOVIE_BUDGET),
    ".mp4": (picture.write_mp4, _MOVIE_BUDGET),
}


def save_report(
    run: Source, target: Path, radii: Radii, overwrite: bool, model_path: str | None = None
) -> list[str]:
    """Returns notes on what is shown. With `model_path`, the run is that model's first frame."""
    if (ending := target.suffix.lower()) not in (".html", *_PICTURES):
        raise checks.refuse("the output", str(target), "end it in .html, .png, .gif or .mp4")
    notes: list[str] = []

    def write(path: str) -> None:
        draw, budget = _PICTURES.get(ending, (None, _PAGE_BUDGET))
        notes.extend((scene := scene_of(run, radii, budget)).notes)
        if draw is None:
            page = _preview(run, scene, model_path) if model_path else _report(run, scene)
            page.save(path)
        elif not scene.frames:
            raise InputError(f"{run.path!r} holds no frames; record a trajectory in the run.")
        else:
            require("PIL", "a picture or a movie", "pillow")
            draw(scene, path)

    write_whole(target, write, model_path or run.path, overwrite)
    return notes


def notebook_view(run: Source) -> str:
    """A table, and any frames in an iframe, whose scripts cannot reach the notebook."""
    table = html_table("Trajectory", run_rows(run))
    if not series_of_kind(run, "trajectory", "particles"):
        return table
    page = Page(Path(run.path).name)
    page.view(scene_of(run, {}, _NOTEBOOK_BUDGET))
    style = "width: 100%; height: 640px; border: 0"
    return table + (
        f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{escape(page.html())}"></iframe>'
    )


def _report(run: Source, scene: Scene) -> Page:
    page, outcome = Page(Path(run.path).name), run.outcome or {}
    if run.provenance and outcome.get("status") != "finished":
        page.notes(["The run is unfinished. This shows what it has stored so far."])
    page.view(scene)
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
    _add_model(page, run, scene)
    return page


def _preview(run: Source, scene: Scene, model_path: str) -> Page:
    page = Page(f"{Path(model_path).name}, before a run")
    page.view(scene)
    particles = summary.tally(model_of(run).species_names, run.provenance["counts"])
    page.table([("Particles", particles), ("Seed", str(run.provenance["seed"]))])
    _add_model(page, run, scene)
    return page


def _add_model(page: Page, run: Source, scene: Scene) -> None:
    model = model_of(run)
    if shapes := shape_scenes(model, scene.appearance):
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
