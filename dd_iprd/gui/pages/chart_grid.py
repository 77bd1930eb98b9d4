"""Charts that are renewed in place, so that they do not flicker while a run goes on."""

from collections.abc import Mapping

from nicegui import ui

from ...model.errors import InputError
from ...view.charts import Chart
from ..folder import Folder
from ..runs.figures import Figure, figure_of, grouped
from ..runs.results import Result
from .parts import box, note, sentence


def figures_of(
    folder: Folder, labels: Mapping[str, str], overlays: bool = True
) -> tuple[list[Figure], list[str]]:
    """For the results at those paths, with notes. Alike charts share axes, or are neighbours."""
    charts: dict[str, list[Chart]] = {}
    notes: list[str] = []
    for name, label in labels.items():
        try:
            charts[label], own = Result(folder, name).charts()
        except InputError as error:
            own = [sentence(str(error))]
        notes += [f"{label}: {text}" if len(labels) > 1 else text for text in own]
    groups = grouped(charts)
    if not overlays and len(labels) > 1:
        groups = [{label: chart} for group in groups for label, chart in group.items()]
        for group in groups:
            for label, chart in group.items():
                chart.title = f"{label}: {chart.title}"
    return list(map(figure_of, groups)), notes


class ChartGrid:
    def __init__(self) -> None:
        self._note, self._grid = note(""), box("charts")
        self._plots: list[ui.plotly] = []

    def show(self, figures: list[Figure], notes: list[str]) -> None:
        self._note.text = " ".join(notes)
        for plot, figure in zip(self._plots, figures, strict=False):
            if plot.figure != figure:
                plot.update_figure(figure)
        while len(self._plots) > len(figures):
            self._plots.pop().delete()
        with self._grid:
            self._plots += [ui.plotly(figure) for figure in figures[len(self._plots) :]]
