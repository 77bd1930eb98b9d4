"""One run: the loop over steps, with its output and its report."""

import datetime
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from .._version import VERSION
from ..halo.crew import Crew
from ..halo.world import is_agreed
from ..model.advice import rate_warnings
from ..model.recording import Plan
from ..model.system import as_plain
from ..storage.writer import describe_writing
from .observables import Sample
from .recorder import Recorder
from .resources import choose_threads, instruction_path
from .state import State
from .stepper import Stepper
from .topologies.callbacks import Scripts

_PROGRESS_SECONDS = 0.1


class Audience(Protocol):
    """The user's side of a run. It exists on rank 0 alone."""

    scripts: Scripts

    def warn(self, message: str) -> None: ...
    def begin(self, provenance: dict[str, Any]) -> None: ...
    def progress(self, step: int) -> None: ...
    def receive(self, index: int, sample: Sample) -> None: ...


@dataclass
class Run:
    """Every method is collective."""

    crew: Crew
    state: State
    plan: Plan
    audience: Audience | None

    def perform(self) -> dict[str, Any]:
        """Returns the outcome, as docs/file-format.md describes it."""
        world, audience = self.crew.world, self.audience
        n_threads, warnings = choose_threads(world, self.plan.n_threads)
        for warning in warnings + rate_warnings(self.state.model, self.plan.timestep):
            self.crew.on_root(partial(audience.warn, warning) if audience else None)
        self._stepper = Stepper(
            self.crew, self.state, self.plan, n_threads, audience.scripts if audience else None
        )
        provenance = self._provenance(n_threads)
        documents = {"model": as_plain(self.state.model), "provenance": provenance}
        self._recorder = Recorder(
            self.crew, self._stepper, documents, audience.receive if audience else None
        )
        try:
            self.crew.on_root(partial(audience.begin, provenance) if audience else None)
            self._loop()
        except BaseException as error:
            # Otherwise the other ranks are somewhere else, and closing would hang.
            if world.size == 1 or is_agreed(error):
                status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
                self._recorder.close(
                    {"status": status, "n_steps": self._n_steps, "error": str(error)}
                )
            raise
        outcome = self._outcome()
        self._recorder.close(outcome)
        return outcome

    @property
    def _n_steps(self) -> int:
        return self.state.tick - self._stepper.first_tick

    def _loop(self) -> None:
        stepper, recorder, clock = self._stepper, self._recorder, self._stepper.clock
        due = recorder.due_at(0)
        stepper.compute_forces(any(meter.needs_tallies for _, meter in due))
        recorder.record(0, due)
        clock.restart()
        next_sample, next_progress = recorder.next_due(0), clock.now + _PROGRESS_SECONDS
        for step in range(1, self.plan.n_steps + 1):
            if step < next_sample:
                stepper.step(tallying=False)
            else:
                due = recorder.due_at(step)
                for _, meter in due:
                    meter.before_step()
                stepper.step(any(meter.needs_tallies for _, meter in due))
                recorder.record(step, due)
                next_sample = recorder.next_due(step)
            if clock.now > next_progress and self.audience:
                self.audience.progress(step)
                next_progress = clock.now + _PROGRESS_SECONDS
        stepper.check()
        recorder.flush()

    def _provenance(self, n_threads: int) -> dict[str, Any]:
        world, state, plan = self.crew.world, self.state, self.plan
        domains = state.halo.domains
        return {
            "version": VERSION,
            "started": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "seed": state.seed,
            "first_tick": state.tick,
            "timestep": plan.timestep,
            "n_steps": plan.n_steps,
            "counts": state.species_counts().tolist(),
            "n_ranks": world.size,
            "n_threads": int(world.largest(n_threads)[0]),
            "instructions": instruction_path(world),
            "walls": [walls.tolist() for walls in domains.walls],
            "domains": domains.describe(world.size),
            "writing": describe_writing(world),
        }

    def _outcome(self) -> dict[str, Any]:
        world, clock = self.crew.world, self._stepper.clock
        return {
            "status": "finished",
            "n_steps": self._n_steps,
            "seconds": world.largest(clock.now - clock.started)[0],
            "phases": clock.by_rank(world),
            "counts": self.state.species_counts().tolist(),
            "events": world.total(self._stepper.event_totals).tolist(),
            "digest": self.state.digest(),
        }
