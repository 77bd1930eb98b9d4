"""One run: the loop over steps, with its output, its checkpoints and its end."""

import math
import signal
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NoReturn, Protocol

import numpy as np

from ...halo.dispatcher import Dispatcher
from ...halo.signals import Signals, noting
from ...halo.world import agreed, is_agreed
from ...kernels._schedule import Phase
from ...model.advice import divergence_warnings, run_warnings
from ...model.errors import RunStopped
from ...model.recording import MONTE_CARLO, Checkpoints, Plan
from ...model.system import stored_form
from ...storage.documents import as_json
from ...storage.file_system import RunLock
from ...storage.journal import Journal
from ...storage.writer import RunWriter
from ..events.timeline import Timeline
from ..observables.meters import Sample
from ..resources import choose_threads
from ..state import State
from ..topologies.functions import Scripts
from ..topologies.throttling import Throttling
from .checkpoints import Checkpointer
from .recorder import Recorder
from .reports import measurements_of, provenance_of, traffic_of
from .restart import DEFAULT_CHECKPOINT_SECONDS, Memory, Restart, lineage, restore, save_state
from .stepper import Stepper

_GLANCE_SECONDS = 0.1
# What a rank can ask of all. A signal asks for _TIME_UP plus its number.
_PRUNE_IDS, _PUBLISH, _CHECKPOINT, _TIME_UP = 1, 2, 3, 4
# Samples become readable this often, unless that would take more than a small share of the time.
_PUBLISH_SECONDS, _PUBLISH_SHARE = 2.0, 0.01


class Audience(Protocol):
    """The user's side of a run. It exists on rank 0 alone."""

    scripts: Scripts
    memory: Memory
    placement: dict[str, Any] | None

    def warn(self, message: str) -> None: ...
    def begin(self, provenance: dict[str, Any]) -> None: ...
    def progress(self, step: int) -> None: ...
    def receive(self, index: int, sample: Sample) -> None: ...
    def add_readdy_layout(self, path: str, name: str) -> None: ...


class Run:
    """Every method is collective."""

    def __init__(
        self, dispatcher: Dispatcher, state: State, plan: Plan, audience: Audience | None
    ) -> None:
        self._dispatcher, self._state, self._plan, self._audience = (
            dispatcher,
            state,
            plan,
            audience,
        )
        self._world, self._opened = state.world, perf_counter()
        self._lock: RunLock | None = None
        self._journal: Journal | None = None
        self._restart: Restart | None = None

    def perform(self) -> dict[str, Any]:
        """Returns the outcome, as docs/file-format.md describes it."""
        with noting(signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            self.open()
            try:
                self._loop()
            except BaseException as error:
                # Otherwise the other ranks are somewhere else, and closing would hang.
                if self._world.size == 1 or is_agreed(error):
                    self.abandon(isinstance(error, KeyboardInterrupt), str(error))
                raise
            return self.finish()

    def open(self) -> Stepper:
        if output := self._plan.output:
            self._world.done_by_root(lambda: setattr(self, "_lock", RunLock(output.path)))
        try:
            return self._set_up()
        except BaseException:
            self._unlock()
            raise

    def _set_up(self) -> Stepper:
        state, plan, audience = self._state, self._plan, self._audience
        n_threads, warnings = choose_threads(state.world, plan.n_threads)
        restored = None
        if plan.output and plan.restarts.resumes:
            restored = restore(state, plan.output.path)
            self._restart = None if restored.is_start else restored
            warnings += restored.warnings
        if not self._restart:
            state.track_origins(
                any(o.kind == "mean_squared_displacement" for o in plan.observables),
                any(o.options.get("unwrapped") for o in plan.observables),
            )
        first_model, first_tick = state.model, state.tick
        if self._restart:
            first_tick = self._restart.provenance["first_tick"]
        state.time.count_steps(plan.timestep, state.tick - first_tick)
        if plan.n_steps and plan.integrator != MONTE_CARLO:
            warnings += divergence_warnings(state.model, plan.timestep)
        self._warn(warnings + run_warnings(state.model, plan.timestep))
        self.timeline = Timeline(state, plan)
        scripts, is_resumed = audience.scripts if audience else None, self._restart is not None
        stepper = Stepper(self._dispatcher, state, plan, n_threads, scripts, is_resumed)
        self._stepper = stepper
        provenance = provenance_of(state, plan, n_threads)
        provenance |= lineage(self._world, plan.output, restored)
        if restart := self._restart:
            stepper.first_tick = provenance["first_tick"]
            provenance["first_step"] = self._step
        if audience:  # only rank 0 writes the documents
            began_with = restored.provenance.get("placement") if restored else audience.placement
            provenance["placement"] = began_with
        self._checkpointer = Checkpointer(stepper, provenance, self._complete)
        self._traffic = traffic_of(self._world)
        self._tell(lambda listener: listener.begin(provenance))
        if plan.output:
            series = {o.name: o.about() for o in plan.observables if o.name is not None}
            model = as_json(stored_form(first_model)) if self._world.is_root else None
            documents = {"model": model, "provenance": provenance}
            self._journal = Journal(
                self._world, plan.output, documents, series, restart.samples if restart else None
            )
            self._warn(self._journal.warnings)
        self._recorder = Recorder(
            self._dispatcher, stepper, self._journal, audience.receive if audience else None
        )
        if restart:
            stepper.events.totals[:] = (
                np.array(restart.progress["events"], np.int64) * self._world.is_root
            )
            self._recorder.recall(restart.progress["meters"])
        if restored:
            self._tell(lambda listener: listener.memory.recall(restored.progress["script"]))
        if self._journal:
            save = self._save_state if restart else self._save_start
            self._journal.begin(save if plan.timestep else None)
        return stepper

    def _complete(self, path: str, name: str) -> None:
        if self._plan.with_readdy_layout:
            self._tell(lambda listener: listener.add_readdy_layout(path, name))

    def _warn(self, warnings: list[str]) -> None:
        for warning in warnings:
            self._tell(partial(lambda listener, text: listener.warn(text), text=warning))

    def _tell(self, function: Callable[[Audience], Any]) -> Any:
        return self._dispatcher.on_root(
            partial(function, self._audience) if self._audience else None
        )

    @property
    def _step(self) -> int:
        return self._state.tick - self._stepper.first_tick

    def _loop(self) -> None:
        stepper, recorder, n_steps = self._stepper, self._recorder, self._plan.n_steps
        stepper.tally(recorder.needs_tallies(0))
        stepper.run_phases(Phase.FORCES, Phase.FORCES)
        if not self._restart:
            self._do_what_is_due(0)
        stepper.clock.restart()
        self._last_checkpoint, self._traffic = perf_counter(), traffic_of(self._world)
        self._next_publishing = perf_counter() + _PUBLISH_SECONDS if self._journal else math.inf
        next_glance = perf_counter() + _GLANCE_SECONDS
        while self._step < n_steps:
            if Signals.received:
                stepper.news.request = _TIME_UP + Signals.received
            elif self._state.ids.wants_pruning:
                stepper.news.request = max(stepper.news.request, _PRUNE_IDS)
            stop = self._next_stop()
            try:
                stepper.advance(stop - self._step, recorder.needs_tallies(stop), _GLANCE_SECONDS)
            finally:
                self._state.time.n_steps = self._step
            request = stepper.news.agreed_request  # an event may rebuild the step, and its news
            if self._step == stop:
                self._do_what_is_due(stop)
            if (request := max(request, stepper.news.agreed_request)) and self._step < n_steps:
                self._meet_request(request)
            if self._audience and perf_counter() > next_glance:
                self._audience.progress(self._step)
                self._glance_at_clock()
                next_glance = perf_counter() + _GLANCE_SECONDS / 2
        stepper.prepare_sample()

    def _next_stop(self) -> int:
        plan, step = self._plan, self._step
        strides = plan.checkpoints and plan.checkpoints.stride, plan.restarts.every_steps
        return min(
            plan.n_steps,
            self.timeline.next_step,
            self._recorder.next_stop(step + 1),
            *(step + stride - step % stride for stride in strides if stride),
        )

    def _do_what_is_due(self, step: int) -> None:
        checkpoints, restarts = self._plan.checkpoints, self._plan.restarts
        if step == self.timeline.next_step:
            self._carry_out_events(step)
        if checkpoints and step % checkpoints.stride == 0:
            self.checkpoint(step, checkpoints)
        self.observe(step)
        if restarts.every_steps and step % restarts.every_steps == 0 and step < self._plan.n_steps:
            self._save("checkpoint")

    def _carry_out_events(self, step: int) -> None:
        stepper = self._stepper
        stepper.news.check()  # a run that has blown up must say so
        self.timeline.carry_out()
        stepper.tally(self._recorder.needs_tallies(step))
        stepper.prepare_sample()
        stepper.clock.lap_as("events")

    def _glance_at_clock(self) -> None:
        """On rank 0 alone, which passes its wishes on with the next step's reductions."""
        restarts, news, now = self._plan.restarts, self._stepper.news, perf_counter()
        if restarts.most_seconds is not None and now - self._opened > restarts.most_seconds:
            news.request = max(news.request, _TIME_UP)
        elif now - self._last_checkpoint > self._checkpoint_seconds:
            news.request = max(news.request, _CHECKPOINT)
        elif now > self._next_publishing:
            news.request = max(news.request, _PUBLISH)

    @property
    def _checkpoint_seconds(self) -> float:
        if self._journal and not self._plan.restarts.are_periodic:
            return DEFAULT_CHECKPOINT_SECONDS
        return self._plan.restarts.every_seconds or math.inf

    def _meet_request(self, request: int) -> None:
        self._stepper.news.request = 0
        self._state.prune_ids(self._stepper.events.entries())
        if request == _PRUNE_IDS:
            return
        if request == _PUBLISH:
            self._publish()
            return
        self._save("checkpoint" if request == _CHECKPOINT else "stopped")
        if request != _CHECKPOINT:
            self._stop(request - _TIME_UP)

    def _publish(self) -> None:
        assert self._journal is not None
        clock, started = self._stepper.clock, perf_counter()
        self._journal.publish()
        clock.lap_as("observe")
        now = perf_counter()
        self._next_publishing = now + max(_PUBLISH_SECONDS, (now - started) / _PUBLISH_SHARE)

    def _stop(self, signal_number: int) -> NoReturn:
        cause = signal.Signals(signal_number).name if signal_number else "the wall-time limit"
        message, Signals.received = f"{cause} stopped the run at step {self._step:,}", 0
        if output := self._plan.output:
            message += f"; `resume {output.path}` goes on from there"
        kind = KeyboardInterrupt if signal_number == signal.SIGINT else RunStopped
        raise agreed(kind(f"{message}."))

    def _save(self, status: str) -> None:
        self._stepper.prepare_sample()
        if self._journal and status == "checkpoint":
            self._journal.checkpoint(self._step, self._save_state)
        elif self._journal:
            outcome = {"status": status, "n_steps": self._step, "error": ""}
            self._journal.finish(outcome, self._save_state)
        self._stepper.clock.lap_as("checkpoint")
        self._last_checkpoint = perf_counter()

    def _save_start(self, writer: RunWriter) -> dict[str, Any]:
        script = self._tell(lambda listener: listener.memory.save())
        return save_state(self._state, writer, {"script": script})

    def _save_state(self, writer: RunWriter) -> dict[str, Any]:
        progress = {
            "events": self._world.total(self._stepper.events.totals).tolist(),
            "meters": self._recorder.memories(),
            "script": self._tell(lambda listener: listener.memory.save()),
        }
        return save_state(self._state, writer, progress)

    def keep_time(self) -> None:
        """For a custom loop, before each action. It has no checkpoint to stop with."""
        self._stepper.clock.skip()
        if (limit := self._plan.restarts.most_seconds) is not None and self._world.anywhere(
            perf_counter() - self._opened > limit
        ):
            raise agreed(RunStopped(f"the wall-time limit of {limit:g} s stopped the custom loop."))

    def observe(self, step: int) -> None:
        self._recorder.record(step)

    def checkpoint(self, step: int, checkpoints: Checkpoints) -> None:
        self._stepper.prepare_sample()
        self._checkpointer.write(step, checkpoints)
        self._stepper.clock.lap_as("checkpoint")

    def abandon(self, interrupted: bool, error: str) -> None:
        status = "interrupted" if interrupted else "failed"
        try:
            if self._journal:
                self._journal.abandon({"status": status, "n_steps": self._step, "error": error})
        finally:
            self._unlock()

    def finish(self) -> dict[str, Any]:
        try:
            self._state.prune_ids(self._stepper.events.entries())
            if self._journal:
                self._journal.flush()
                self._stepper.clock.lap_as("observe")
            outcome = {
                "status": "finished",
                "n_steps": self._step,
                **measurements_of(self._stepper, self._traffic),
            }
            if self._journal and (output := self._plan.output):
                save = self._save_state if self._plan.timestep else None
                self._journal.finish(
                    outcome, save, lambda: self._complete(output.path, output.path)
                )
            if (kernels := self._stepper.kernels).has(Throttling):
                self._warn(self._world.from_root(kernels.find(Throttling).warnings(self._world)))
            return outcome
        finally:
            self._unlock()

    def _unlock(self) -> None:
        if self._state.run:
            self._stepper.close()
        if self._lock:
            self._lock.release()
            self._lock = None
