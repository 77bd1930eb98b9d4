"""The screen that shows what runs have stored."""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import ui

from ...analysis.tables import Table
from ...model.errors import InputError
from ...storage.reader import Source
from ...view import viewer
from ...view.scene import scene_of
from ..editing.values import value_of
from ..runs.figures import figure_of
from ..runs.results import Result, result_names
from ..runs.statistics import Clusters, Distribution, Samples, chart_table, counted_columns
from .chart_grid import ChartGrid, figures_of
from .downloads import download_table, frames_address
from .parts import box, button, choice, heading, icon_button, note, sentence, table_view, text_input
from .session import Session
from .views import View

_MOST_LISTED = 200


class LookScreen:
    def __init__(self, session: Session) -> None:
        self._workbench, self._folder = session.workbench, session.workbench.folder
        self._labels: dict[str, str] = {}
        self._chosen: list[str] = []
        self._options: dict[str, Any] = {}
        """What the menus of the present panel have chosen."""
        self._turn = 0
        self._panels: dict[str, Callable[[], Awaitable[Callable[[], None]]]] = {
            "Curves": self._curves,
            "Clusters": self._clusters,
            "Histograms": self._histograms,
            "3D": self._scene,
            "Tables": self._tables,
        }
        with box("screen look"):
            self._list = box("side")
            with box("main"):
                with box("line"):
                    self._panel = ui.toggle(
                        list(self._panels), value="Curves", on_change=self._restart
                    )
                    self._panel.props("dense no-caps unelevated").classes("switch panels")
                    self._menus = box("line grow menus")
                    icon_button("refresh", "Read again", lambda: self.open())
                self._content = box("stack grow")

    async def open(self, name: str | None = None) -> None:
        workbench = self._workbench
        self._labels = await workbench.read(lambda: result_names(self._folder, workbench.jobs))
        kept = [known for known in ([name] if name else self._chosen) if known in self._labels]
        if (chosen := kept or list(self._labels)[:1]) != self._chosen:
            self._chosen, self._options = chosen, {}
        with self._list.clear():
            heading("Results")
            note("Tick several to compare their curves.")
            for known, label in list(self._labels.items())[:_MOST_LISTED]:
                tick = ui.checkbox(label, value=known in self._chosen).props("dense size=sm")
                tick.on_value_change(lambda event, known=known: self._tick(known, event.value))
        await self._draw()

    async def _tick(self, name: str, is_chosen: bool) -> None:
        self._chosen = [known for known in self._chosen if known != name] + [name] * is_chosen
        await self._restart()

    async def _restart(self) -> None:
        self._options = {}
        await self._draw()

    async def _draw(self) -> None:
        """A panel first reads, off the server's loop, and then returns what draws it."""
        self._turn = turn = self._turn + 1
        try:
            if not self._chosen:
                raise InputError("tick a result, or start a run first.")
            draw = await self._panels[self._panel.value]()
        except InputError as error:
            draw = partial(_say, str(error))
        if turn == self._turn:
            self._menus.clear()
            with self._content.clear():
                draw()

    def _menu(self, key: str, options: dict[Any, str]) -> None:
        async def choose(value: Any) -> None:
            self._options[key] = value
            await self._draw()

        if len(options) > 1:
            with self._menus:
                chosen = self._options.get(key, next(iter(options)))
                choice(key, options, chosen, on_change=lambda event: choose(event.value))

    @property
    def _label(self) -> str:
        return self._labels[self._chosen[-1]]

    def _result(self) -> Result:
        """All panels but the curves show the result that was ticked last."""
        return Result(self._folder, self._chosen[-1])

    def _name_result(self) -> None:
        if len(self._chosen) > 1:
            with self._menus:
                note(f"This shows {self._label}.")

    def _replicas(self) -> tuple[list[Source], dict[int, str]]:
        """Those at the chosen point of a scan, and the names of all points."""
        result = self._result()
        return result.replicas(self._options.get("point", 0)), dict(enumerate(result.points()))

    async def _curves(self) -> Callable[[], None]:
        labels = {name: self._labels[name] for name in self._chosen}
        overlays = self._options.get("layout", 0) == 0
        found = await self._workbench.read(lambda: figures_of(self._folder, labels, overlays))

        def draw() -> None:
            if len(labels) > 1:
                self._menu("layout", {0: "in one chart", 1: "side by side"})
            ChartGrid().show(*found)

        return draw

    def _time_slider(self, samples: Samples, show: Callable[[int], Any]) -> None:
        last = len(samples.times) - 1
        with box("line moment"):
            ui.label("time")
            slider = ui.slider(min=0, max=last, value=last).props("dense aria-label=time")
        slider.on("change", lambda event: show(int(event.args)))

    async def _clusters(self) -> Callable[[], None]:
        def read() -> tuple[Clusters, Table, int, dict[int, str]]:
            (runs, points), replica = self._replicas(), self._options.get("replicas", -1)
            clusters = Clusters(runs if not 0 <= replica < len(runs) else [runs[replica]])
            return clusters, clusters.compositions(-1), len(runs), points

        clusters, last, n_replicas, points = await self._workbench.read(read)

        def draw() -> None:
            def show(moment: int, table: Table) -> None:
                charts = clusters.over_time(), clusters.sizes(moment)
                grid.show([figure_of({"": chart}) for chart in charts], [])
                with compositions.clear():
                    with box("line"):
                        heading(f"Compositions at {clusters.time_text(moment)}")
                        for label, numbers in (
                            ("Compositions", table),
                            ("Sizes", chart_table(charts[1])),
                            ("Over time", chart_table(charts[0])),
                        ):
                            self._download_button(label, partial(list, [numbers]))
                    table_view(table)

            async def move(moment: int) -> None:
                show(moment, await self._workbench.read(lambda: clusters.compositions(moment)))

            self._menu("point", points)
            if n_replicas > 1:
                self._menu("replicas", {-1: "all"} | {k: f"replica {k}" for k in range(n_replicas)})
            self._name_result()
            grid = ChartGrid()
            self._time_slider(clusters, move)
            compositions = box("stack")
            show(-1, last)

        return draw

    async def _histograms(self) -> Callable[[], None]:
        def read() -> tuple[Distribution, dict[int, str], dict[int, str]]:
            runs, points = self._replicas()
            if len(runs) < 2 or not (columns := counted_columns(runs[0])):
                raise InputError("a histogram needs several replicas of a run that records counts.")
            column = columns[self._options.get("count", 0) % len(columns)]
            return Distribution(runs, column), {k: c.label for k, c in enumerate(columns)}, points

        distribution, columns, points = await self._workbench.read(read)

        def draw() -> None:
            def show(moment: int | None = None) -> None:
                moment = self._options["moment"] = (
                    self._options["moment"] if moment is None else moment
                )
                size = value_of(bin_size.value, None)
                chart = distribution.histogram(
                    moment, size if type(size) is int and 0 < size < 2**40 else 1
                )
                grid.show(
                    [figure_of({"": chart})], ["How one count varies from replica to replica."]
                )

            self._menu("point", points)
            self._menu("count", columns)
            with self._menus:
                bin_size = text_input("bin size", "1", on_change=lambda: show())
            self._name_result()
            grid = ChartGrid()
            self._time_slider(distribution, show)
            show(-1)

        return draw

    async def _scene(self) -> Callable[[], None]:
        def read() -> tuple[list[str], dict[str, Any]]:
            result = self._result()
            scene = scene_of(result.run(self._options.get("run", 0)), {})
            return result.labels(), {
                "header": viewer.header(scene),
                "address": frames_address(scene),
            }

        labels, props = await self._workbench.read(read)

        def draw() -> None:
            self._menu("run", dict(enumerate(labels)))
            self._name_result()
            View().classes("scene").props.update(props)

        return draw

    def _download_button(self, label: str, pieces: Callable[[], Any]) -> None:
        button(label, partial(download_table, f"{self._label} {label}", pieces), "download")

    async def _tables(self) -> Callable[[], None]:
        def read() -> tuple[Result, list[str], list[tuple[str, Table]]]:
            result = self._result()
            return (
                result,
                result.table_names(),
                [(c.title, chart_table(c)) for c in result.charts()[0]],
            )

        result, names, charts = await self._workbench.read(read)

        def draw() -> None:
            self._name_result()
            heading("All that was recorded, with the rows of every replica")
            with box("line wrap"):
                for name in names:
                    self._download_button(name, partial(result.table, name))
            if charts:
                self._menu("chart", {k: title for k, (title, _) in enumerate(charts)})
                title, table = charts[self._options.get("chart", 0) % len(charts)]
                with box("line"):
                    heading("The numbers of a chart")
                    self._download_button(title, partial(list, [table]))
                table_view(table)

        return draw


def _say(message: str) -> None:
    note(sentence(message))
