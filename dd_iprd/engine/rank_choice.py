"""Finds out, by the clock, whether a small system steps faster on fewer ranks.

The bits do not depend on the layout, so a run may try another one for a few steps and keep the
faster. Trials become ever rarer, and take at most a few percent of the time.
"""

import math
import os
from collections.abc import Callable, Generator
from dataclasses import dataclass

from ..halo.world import World

VARIABLE = "DD_IPRD_USE_ALL_RANKS"
"""Set it to 1 to keep every rank in use, as a scaling study must."""

# With more particles than this, a rank is worth its messages. A user's function is run on rank 0.
_ENOUGH, _ENOUGH_WITH_FUNCTIONS = 2_500, 25_000
_FEWEST = 250  # particles a rank, in the first trial
_SHORTEST_STEP = 1e-5  # seconds; a shorter one cannot be shared
_WORTHWHILE = 0.95
_SETTLING_STEPS = 24  # in which the search tunes itself
_N_WINDOWS, _WINDOW_SECONDS = 3, 0.004
_FIRST_REST, _LONGEST_REST, _REST_WINDOW = 3.0, 300.0, 0.25  # seconds
_REST_PER_TRIAL = 40
_MARKED_CHANGE = 3  # of the time for a step, which ends a rest


@dataclass(frozen=True)
class Window:
    """What some steps showed. All ranks see the same."""

    step_seconds: float
    n_particles: int
    n_domains: int
    has_functions: bool


Search = Generator[int, Window, Window]
"""Yields the length of each window in steps."""


class RankChoice:
    def __init__(self, world: World) -> None:
        """Collective. With more ranks than cores the clock says nothing, and all are used."""
        self._world, self.n_ranks = world, world.size
        """The most that may have domains."""
        self.is_open = world.size > 1 and not world.anywhere(
            os.environ.get(VARIABLE, "0") != "0" or world.is_oversubscribed
        )
        self.restart()

    def restart(self) -> None:
        """With all ranks."""
        self.n_ranks, self._seconds, self._spent = self._world.size, 0.0, 0.0
        self._is_resting = False
        self._search = self._search_for_ever()
        self.steps_left = self._n_steps = next(self._search)

    def outgrows(self, n_particles: int) -> bool:
        return n_particles > _ENOUGH_WITH_FUNCTIONS * self.n_ranks

    def count(self, n_steps: int, seconds: float) -> None:
        self.steps_left -= n_steps
        self._seconds += seconds

    def cut_short(self) -> None:
        """Where all ranks have paused anyway. Steps may have become slower than planned."""
        if self._is_resting and self.steps_left < self._n_steps:
            self._n_steps, self.steps_left = self._n_steps - self.steps_left, 0

    def review(self, describe: Callable[[float], Window]) -> bool:
        """Once no `steps_left`. Returns whether `n_ranks` has changed. Collective."""
        seconds, before = self._world.from_root(self._seconds), self.n_ranks
        self._seconds, self._spent = 0.0, self._spent + seconds
        window = describe(max(seconds / self._n_steps, 1e-9))
        self.steps_left = self._n_steps = self._search.send(window)
        return self.n_ranks != before

    def _search_for_ever(self) -> Search:
        rest = _FIRST_REST
        while True:
            self._spent = 0.0
            first = best = yield from self._measure()
            best = yield from self._go_on_while_better(best, self._fewer)
            if best is first:
                best = yield from self._go_on_while_better(best, self._more)
            yield from self._rest(best, max(rest, _REST_PER_TRIAL * self._spent))
            rest = min(3 * rest, _LONGEST_REST)

    def _go_on_while_better(self, best: Window, rival_of: Callable[[Window], int | None]) -> Search:
        while rival := rival_of(best):
            present, self.n_ranks = self.n_ranks, rival
            trial = yield from self._measure()
            if trial.step_seconds > _WORTHWHILE * best.step_seconds:
                self.n_ranks = present
                break
            best = trial
        return best

    def _fewer(self, window: Window) -> int | None:
        enough = _ENOUGH_WITH_FUNCTIONS if window.has_functions else _ENOUGH
        if window.n_domains == 1 or window.n_particles >= enough * window.n_domains:
            return None
        return max(1, min(window.n_domains // 2, window.n_particles // _FEWEST))

    def _more(self, window: Window) -> int | None:
        if self.n_ranks == self._world.size or window.step_seconds < _SHORTEST_STEP:
            return None
        return min(max(2 * self.n_ranks, window.n_particles // _ENOUGH), self._world.size)

    def _measure(self) -> Search:
        """The fastest of a few windows, as other work on the machine can only slow one down."""
        best = yield _SETTLING_STEPS
        for _ in range(_N_WINDOWS):
            window = yield _steps_in(_WINDOW_SECONDS, best)
            best = min(best, window, key=lambda one: one.step_seconds)
        return best

    def _rest(self, best: Window, seconds: float) -> Search:
        self._spent, window, n_marked = 0.0, best, 0
        self._is_resting = True
        while self._spent < seconds and n_marked < _N_WINDOWS:
            window = yield _steps_in(_REST_WINDOW, window)
            change = abs(math.log(window.step_seconds / best.step_seconds))
            n_marked = n_marked + 1 if change > math.log(_MARKED_CHANGE) else 0
        self._is_resting = False
        return window


def _steps_in(seconds: float, window: Window) -> int:
    return max(_SETTLING_STEPS, math.ceil(seconds / window.step_seconds))
