"""One run: the loop over steps, with its output and its report."""

import datetime
import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

from .._version import VERSION
from ..halo.crew import Crew
from ..halo.world import is_agreed
from ..model.advice import run_warnings
from ..model.recording import Checkpoints, Plan
from ..model.system import as_plain
from ..storage.writer import describe_writing
from .checkpoints import Checkpointer
from .observables import Sample
from .recorder import Recorder
from .resources import choose_threads, instruction_path
from .state import State
from .stepper import Stepper
from .topologies.callbacks import Scripts

S = TypeVar("S", bound=Stepper)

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
        self.open(Stepper)
        try:
            self._loop()
        except BaseException as error:
            # Otherwise the other ranks are somewhere else, and closing would hang.
            if self.crew.world.size == 1 or is_agreed(error):
                self.abandon(isinstance(error, KeyboardInterrupt), str(error))
            raise
        return self.finish()

    def open(self, kind: type[S]) -> S:
        state, plan, audience = self.state, self.plan, self.audience
        n_threads, warnings = choose_threads(state.world, plan.n_threads)
        for warning in warnings + run_warnings(state.model, plan.timestep):
            self.crew.on_root(partial(audience.warn, warning) if audience else None)
        state.track_origins(any(o.kind == "mean_squared_displacement" for o in plan.observables))
        stepper = kind(self.crew, state, plan, n_threads, audience.scripts if audience else None)
        self._stepper: Stepper = stepper
        provenance = self._provenance(n_threads)
        self.crew.on_root(partial(audience.begin, provenance) if audience else None)
        documents = {"model": as_plain(state.model), "provenance": provenance}
        self._checkpointer = Checkpointer(stepper, documents)
        self._recorder = Recorder(
            self.crew, stepper, documents, audience.receive if audience else None
        )
        return stepper

    def observe(self, step: int) -> None:
        self._recorder.record(step)

    def checkpoint(self, step: int, checkpoints: Checkpoints) -> None:
        self._stepper.check()
        self._checkpointer.write(step, checkpoints)
        self._stepper.clock.lap("observe")

    def abandon(self, interrupted: bool, error: str) -> None:
        status = "interrupted" if interrupted else "failed"
        self._recorder.close({"status": status, "n_steps": self._n_steps, "error": error})

    def finish(self) -> dict[str, Any]:
        self._recorder.flush()
        outcome = self._outcome()
        self._recorder.close(outcome)
        return outcome

    @property
    def _n_steps(self) -> int:
        return self.state.tick - self._stepper.first_tick

    def _loop(self) -> None:
        stepper, recorder, clock = self._stepper, self._recorder, self._stepper.clock
        stepper.compute_forces(recorder.needs_tallies(0))
        next_stop = self._stop_at(0)
        clock.restart()
        next_progress = clock.now + _PROGRESS_SECONDS
        for step in range(1, self.plan.n_steps + 1):
            if step < next_stop:
                stepper.step(tallying=False)
            else:
                stepper.step(recorder.needs_tallies(step))
                next_stop = self._stop_at(step)
            if clock.now > next_progress and self.audience:
                self.audience.progress(step)
                next_progress = clock.now + _PROGRESS_SECONDS
        stepper.check()

    def _stop_at(self, step: int) -> float:
        """Writes what is due, and returns the next step at which something is."""
        strides, checkpoints = self._recorder.strides, self.plan.checkpoints
        if checkpoints:
            strides = [*strides, checkpoints.stride]
            if step % checkpoints.stride == 0:
                self.checkpoint(step, checkpoints)
        self.observe(step)
        return min((step + stride - step % stride for stride in strides), default=math.inf)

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
            "reactions": state.model.reaction_names,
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
            "events": world.total(self._stepper.events.totals).tolist(),
            "digest": self.state.digest(),
        }
