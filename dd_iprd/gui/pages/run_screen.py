"""The screen that starts runs and watches them."""

import os
import shlex
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import ui

from ...model.errors import InputError
from ..editing.names import settings_of
from ..editing.values import text_of, value_of
from ..runs.jobs import Job, Request, Status
from .chart_grid import ChartGrid, figures_of
from .parts import box, button, choice, dialog, heading, icon_button, note, sentence, text_input
from .session import Session

_MOST_JOBS_SHOWN, _LIVE_CHARTS = 50, 6
_READING_SHARE = 0.1  # of the time, so that the live curves leave the cores to the run


class _JobRow:
    def __init__(self, screen: "RunScreen", job: Job) -> None:
        request = job.request
        with box("job").on("click", partial(screen.watch, job.name)) as self.box:
            with box("job-name"):
                ui.label(job.name).classes("strong")
                parts = [f"{request.replicas:,} replicas"] * (request.replicas > 1)
                parts += [f"{request.ranks:,} ranks"] * (request.ranks > 1)
                note(", ".join([*request.variations, *request.settings, *parts]) or "one run")
            self._state = ui.label()
            with box("job-progress"):
                self._bar = ui.linear_progress(show_value=False, size="6px")
                self._bar.props("rounded animation-speed=300")
                self._message = note("")
            self._stop = button("Stop", partial(screen.stop, job.name), "stop")
            self._resume = button("Resume", partial(screen.resume, job.name), "play_arrow")
            button("Look", partial(screen.look_at, request.output), "insights")
            icon_button("terminal", "Command, script and log", partial(screen.show_details, job))

    def show(self, status: Status, is_watched: bool) -> None:
        self.box.classes(**{"add" if is_watched else "remove": "chosen"})
        self._state.text = status.state
        self._state.classes(replace=f"state {status.state}")
        self._bar.value, self._message.text = status.share, status.message
        self._stop.visible = status.state == "running"
        self._resume.visible = status.state not in ("running", "finished")
        self._resume.text = "Start" if status.state == "prepared" else "Resume"


class RunScreen:
    def __init__(self, session: Session, look_at: Callable[[str], Any]) -> None:
        self._session, self._workbench, self.look_at = session, session.workbench, look_at
        self._rows: dict[str, _JobRow] = {}
        self._watched: str | None = None
        self._drawn: object = None
        self._next_reading = 0.0
        self._changes: list[tuple[bool, ui.select, ui.input, ui.element]] = []
        self._suggested_name = ""
        with box("screen run"):
            with box("side"):
                self._draw_form()
            with box("main"):
                heading("Runs")
                self._empty = note("None yet. A run goes on when you close the page or the server.")
                self._list = box("jobs")
                self._charts = ChartGrid()

    def _draw_form(self) -> None:
        heading("New run")
        self._problem = ui.label().classes("banner")
        with box("two"):
            self._name = text_input("run name")
            self._numbers = {
                "replicas": text_input("replicas", "1"),
                "ranks": text_input("MPI ranks", "1"),
                "threads": text_input("threads", placeholder=f"up to {os.cpu_count()}"),
                "seed": text_input("seed", placeholder="the model's"),
            }
        for element in (self._name, *self._numbers.values()):
            element.on_value_change(self._show_command)
        self._changes_box = box("stack")
        with box("line"):
            button("Change a value", partial(self._add_change, False), "tune")
            button("Scan a value", partial(self._add_change, True), "stacked_line_chart")
        with box("line"):
            button("Start", partial(self._start, True), "play_arrow", is_main=True).classes("grow")
            button("Prepare for SLURM", partial(self._start, False))
        heading("The same in a terminal")
        self._command = ui.label().classes("code")
        with ui.expansion("SLURM script").props("dense").classes("script"):
            self._script = ui.label().classes("code")

    def _add_change(self, is_scan: bool) -> None:
        def show_present() -> None:
            present = text_of(settings_of(self._session.values).get(key.value))
            hint = "as in 1, 2, 5 or 1..100:5:log. " * is_scan
            value.props["hint"] = f"{hint}The model has {present}" if present else hint
            self._show_command()

        def remove() -> None:
            self._changes.remove(change)
            row.delete()
            self._show_command()

        with self._changes_box, box("group stack") as row:
            with box("line"):
                names = list(settings_of(self._session.values))
                label = "value to scan" if is_scan else "value to change"
                key = choice(label, names, None, with_input=True, new_value_mode="add-unique")
                key.classes("grow").on_value_change(show_present)
                icon_button("close", "Remove", remove)
            value = text_input("values" if is_scan else "new value", on_change=self._show_command)
        self._changes.append(change := (is_scan, key, value, row))

    def _request(self) -> Request:
        numbers = {key: value_of(element.value, None) for key, element in self._numbers.items()}
        request = Request(
            self._name.value.strip(), **{k: v for k, v in numbers.items() if v is not None}
        )
        for is_scan, key, value, _ in self._changes:
            if key.value or value.value.strip():
                changes = request.variations if is_scan else request.settings
                changes.append(f"{key.value or ''}={value.value.strip()}")
        request.check()
        return request

    def _show_command(self) -> None:
        try:
            request = self._request()
        except InputError as error:
            self._command.text = self._script.text = sentence(str(error))
        else:
            self._command.text = request.command(" \\\n  ")
            self._script.text = request.slurm_script(self._workbench.folder)

    async def _start(self, launches: bool) -> None:
        workbench = self._workbench

        def start() -> None:
            job = workbench.jobs.prepare(self._request(), workbench.document)
            self._watched = job.name
            if launches:
                workbench.jobs.launch(job.name)

        if await self._session.attempt(workbench.edit(start)):
            self._name.value = self._suggested_name
            if not launches:
                self._session.tell(f"submit it with: sbatch runs/{self._watched}/slurm.sh")
        await self.renew()

    async def watch(self, name: str) -> None:
        self._watched = name
        await self.renew()

    async def stop(self, name: str) -> None:
        await self._session.attempt(
            self._workbench.edit(lambda: Job(self._workbench.folder, name).stop())
        )

    async def resume(self, name: str) -> None:
        await self._session.attempt(self._workbench.edit(lambda: self._workbench.jobs.launch(name)))

    def show_details(self, job: Job) -> None:
        folder = self._workbench.folder
        with dialog(job.name):
            for title, text in (
                ("Command", f"cd {shlex.quote(str(folder.root))}\n{job.request.command()}"),
                ("SLURM script", job.request.slurm_script(folder)),
                ("Log", job.log()),
            ):
                heading(title)
                ui.label(text).classes("code")

    async def renew(self) -> None:
        workbench = self._workbench
        if self._name.value == self._suggested_name:
            self._suggested_name = workbench.jobs.unused_name(workbench.document.name)
            self._name.value = self._suggested_name
        problems = workbench.verdict.problems
        self._problem.text = f"Mend the model first: {problems[0].message}" if problems else ""
        found = await workbench.read(lambda: workbench.jobs.statuses(_MOST_JOBS_SHOWN))
        jobs = {job.name: (job, status) for job, status in found}
        if list(jobs) != list(self._rows):
            with self._list.clear():
                self._rows = {name: _JobRow(self, job) for name, (job, _) in jobs.items()}
        self._empty.visible = not jobs
        if self._watched not in jobs:
            self._watched = next(iter(jobs), None)
        for name, (_, status) in jobs.items():
            self._rows[name].show(status, name == self._watched)
        if self._watched:
            job, status = jobs[self._watched]
            is_due = (
                status.state in ("running", "prepared") and time.monotonic() > self._next_reading
            )
            if is_due or self._drawn != (job.name, status.state):
                self._drawn, labels = (job.name, status.state), {job.request.output: job.name}
                started = time.monotonic()
                figures, notes = await workbench.read(lambda: figures_of(workbench.folder, labels))
                self._next_reading = started + (time.monotonic() - started) / _READING_SHARE
                self._charts.show(figures[:_LIVE_CHARTS], notes)
