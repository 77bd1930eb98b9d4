"""What the user sees of a batch while it runs: its progress on stderr, and each warning once."""

import sys
import time
from collections.abc import Callable

from ..running.display import next_line_at, start_bar
from ..summary import duration, plural
from ..warning import diverted, warn

_MOST_WARNINGS = 20
_REFRESH_SECONDS = 0.25


class Warnings:
    """Every run of a batch raises much the same doubts."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def add(self, message: str, place: str = "") -> None:
        if message not in self._seen and len(self._seen) <= _MOST_WARNINGS:
            self._seen.add(message)
            is_too_many = len(self._seen) > _MOST_WARNINGS
            with diverted(None):
                warn("further warnings are left out." if is_too_many else place + message)


class Progress:
    def __init__(
        self, n_runs: int, n_finished: int, reports: Callable[[], list[float]], is_shown: bool
    ) -> None:
        """`n_finished` were so before. `reports` gives the runs that each worker has done since."""
        self._n_runs, self._n_finished, self._reports = n_runs, n_finished, reports
        self._is_shown, self._started, self._next = is_shown, time.monotonic(), 1.0
        self._bar = start_bar(n_runs, "runs") if is_shown and sys.stderr.isatty() else None

    def update(self) -> None:
        if self._is_shown and (elapsed := time.monotonic() - self._started) >= self._next:
            self._next = elapsed + _REFRESH_SECONDS if self._bar else next_line_at(elapsed)
            self._show(elapsed)

    def end(self) -> None:
        if self._is_shown:
            self._show(time.monotonic() - self._started)
        if self._bar:
            self._bar.stop()

    def _show(self, elapsed: float) -> None:
        reports = self._reports()
        done = self._n_finished + (gained := sum(reports))
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, refresh=True)
            return
        line = f"{self._n_finished + sum(map(int, reports)):,} of {plural(self._n_runs, 'run')}"
        line += f" ({done / self._n_runs:.0%})"
        if gained:
            line += f", {duration(elapsed * (self._n_runs - done) / gained)} remaining"
        print(line, file=sys.stderr, flush=True)
