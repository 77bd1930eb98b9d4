"""What the user sees of a run, on rank 0: a summary on stdout and progress on stderr."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

from ...engine.observables.meters import Sample
from ...engine.run.restart import Memory
from ...engine.topologies.functions import Scripts
from ...model.recording import Plan
from ...model.system import Model
from ..summary import describe_timing, duration, labelled, outcome_rows, provenance_rows, tally
from ..warning import warn

# Plain lines go into logs, so they thin out as the run goes on.
_FIRST_LINE_SECONDS, _LONGEST_SILENCE_SECONDS = 1.0, 600.0
STEADY_PROGRESS = "DD_IPRD_STEADY_PROGRESS"
"""With this variable at 1 they do not, for a program that follows the log."""

_watcher: ContextVar[Callable[[float], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching_steps(watcher: Callable[[float], None]) -> Iterator[None]:
    """In here, runs tell `watcher` the share of their steps that is done, ten times a second."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def next_line_at(elapsed: float) -> float:
    longest = 2.0 if os.environ.get(STEADY_PROGRESS) == "1" else _LONGEST_SILENCE_SECONDS
    return elapsed + min(max(elapsed / 2, 1), longest)


class Display:
    """The engine's audience."""

    def __init__(
        self,
        model: Model,
        plan: Plan,
        show_progress: bool,
        show_summary: bool,
        receive: Callable[[int, Sample], None],
        scripts: Scripts,
        memory: Memory,
        placement: dict[str, Any] | None = None,
    ) -> None:
        self._model, self._plan = model, plan
        self._show_progress, self._show_summary = show_progress and plan.n_steps > 0, show_summary
        self._bar: Any = None
        self.timestep_note = ""
        """The time step and its cause, if it was chosen."""
        self.receive, self.warn, self.scripts = receive, warn, scripts
        self.memory, self.placement, self._first_step = memory, placement, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.stop()

    def begin(self, provenance: dict[str, Any]) -> None:
        self._provenance, output = provenance, self._plan.output
        if self._show_summary:
            rows = [("Particles", tally(self._model.species_names, provenance["counts"]))]
            rows += [("Time step", self.timestep_note)] * bool(self.timestep_note)
            rows += provenance_rows(provenance, self._model.units)
            if output:
                rows.append(("Output", f"{output.path} ({provenance['writing']})"))
            print(labelled(rows), flush=True)
        self._started, self._first_step = time.monotonic(), provenance["first_step"]
        self._next_line = _FIRST_LINE_SECONDS
        if self._show_progress and sys.stderr.isatty():
            self._bar = start_bar(self._plan.n_steps, "steps")

    def progress(self, step: int) -> None:
        elapsed, n_steps = time.monotonic() - self._started, self._plan.n_steps
        if watcher := _watcher.get():
            watcher(step / n_steps)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=step, refresh=True)
        elif self._show_progress and elapsed >= self._next_line:
            self._next_line = next_line_at(elapsed)
            remaining = duration(elapsed * (n_steps - step) / max(step - self._first_step, 1))
            line = f"step {step:,} of {n_steps:,} ({step / n_steps:.0%}), {remaining} remaining"
            print(line, file=sys.stderr, flush=True)

    def add_readdy_layout(self, path: str, name: str) -> None:
        from ...formats.readdy_writer import add_readdy_layout

        for warning in add_readdy_layout(path, name, self._model):
            warn(warning)

    def end(self, outcome: dict[str, Any]) -> None:
        self._next_line = 0
        if self._show_progress:
            self.progress(self._plan.n_steps)
        self.__exit__()
        if self._show_summary:
            model = self._model
            rows = outcome_rows(outcome, model.species_names, model.reaction_names)
            print(f"\n{describe_timing(self._provenance, outcome)}\n\n{labelled(rows)}", flush=True)


def start_bar(total: int, things: str) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn(f"{things},"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("remaining"),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=sys.stdout.isatty(),
    )
    bar.add_task("run", total=total)
    bar.start()
    return bar
