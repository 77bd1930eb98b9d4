"""A batch of independent runs, and the worker that takes one after another from its queue."""

import gc
import signal
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...halo.portable_errors import PortableError
from ...halo.signals import Signals
from ...model.errors import InputError, RunStopped, SimulationError, StorageError
from ...storage.file_system import write_failure
from ...storage.resuming import has_checkpoint, mend
from ...storage.run_queue import RunQueue
from ..running.display import watching_steps
from ..warning import diverted, warn
from .models import Models

# Many workers use the queue less often each, to spare the file system.
_CONTACTS_PER_SECOND, _LEAST_SILENCE, _LONGEST_SILENCE = 50, 0.25, 10.0
_MOST_DEAD_PARTICLES, _LEAST_WEIGHT = 200_000, 2000


class Task(NamedTuple):
    point: int
    replica: int
    seed: int
    path: str


@dataclass(frozen=True)
class Options:
    """Checked settings, which change no result."""

    n_threads: int | None = None
    """The cores that each rank uses in all."""
    checkpoint_every: int | float | None = None
    max_wall_time: float | None = None
    compress: bool = False
    show_progress: bool = True


@dataclass(frozen=True)
class Batch:
    models: Models
    tasks: list[Task]
    """Those that are not finished. Each goes on from its checkpoint, if it has one."""
    options: Options
    ends_at_failure: bool
    """Whether the other runs are of no use once one has failed."""


@dataclass
class Findings:
    """What a worker has to tell at its end."""

    n_ended: int = 0
    failures: dict[Task, InputError | SimulationError] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)
    fatal: PortableError | None = None
    """An error that is no fault of one run's model, such as a full disk."""
    is_interrupted: bool = False


class Worker:
    """A process, or the first rank of a team."""

    def __init__(
        self, batch: Batch, queue: RunQueue, number: int, n_threads: int | None, seconds: float
    ) -> None:
        """`seconds` is the wall time that is left."""
        self._batch, self._queue, self._number, self._n_threads = batch, queue, number, n_threads
        self._deadline, self._next_contact = time.monotonic() + seconds, 0.0
        self._silence = min(
            max(queue.n_workers / _CONTACTS_PER_SECOND, _LEAST_SILENCE), _LONGEST_SILENCE
        )
        self.findings, self._n_dead = Findings(), 0
        self.on_contact: Callable[[], None] = lambda: None
        self.on_warning: Callable[[str], object] = self.findings.warnings.setdefault

    def work(self) -> Findings:
        index: int | None = self._number
        with diverted(self.on_warning), watching_steps(self._contact):
            while index is not None:
                task = self._batch.tasks[index]
                try:
                    self._perform(task)
                    index = self._next(index, task.path)
                except (KeyboardInterrupt, RunStopped) as error:
                    self.findings.is_interrupted = isinstance(error, KeyboardInterrupt)
                    self._queue.stop()
                    break
                except BaseException as error:
                    if not isinstance(error, StorageError):
                        error.add_note("".join(traceback.format_tb(error.__traceback__)).rstrip())
                    self.findings.fatal = PortableError(error)
                    self._queue.close()
                    break
        self._queue.report(self._number, self.findings.n_ended)
        return self.findings

    def pass_on_signal(self) -> None:
        """For a worker that only waits for the others."""
        if Signals.received:
            self.findings.is_interrupted |= Signals.received == signal.SIGINT
            self._queue.stop()

    def _next(self, index: int, path: str) -> int | None:
        self._contact(0.0)
        try:
            return self._queue.take(index)
        except OSError as error:
            raise write_failure(path, error) from None

    def _perform(self, task: Task) -> None:
        try:
            self._run(task)
        except (RunStopped, StorageError):
            raise
        except (InputError, SimulationError) as error:
            self.findings.failures[task] = type(error)(str(error))  # without what its frames hold
            if self._batch.ends_at_failure:
                self._queue.close()
        self.findings.n_ended += 1

    def _run(self, task: Task) -> None:
        options = self._batch.options
        if Signals.received == signal.SIGINT:
            raise KeyboardInterrupt
        if Signals.received or time.monotonic() >= self._deadline:
            raise RunStopped
        simulation = self._batch.models.simulation(task.point, task.seed)
        for warning in mend(task.path):
            warn(warning)
        vars(simulation).update(
            output_file=task.path,
            resume=has_checkpoint(task.path),
            overwrite=True,
            compress=options.compress,
            checkpoint_every=options.checkpoint_every,
            max_wall_time=options.max_wall_time and max(self._deadline - time.monotonic(), 1e-9),
            show_progress=False,
            readdy_layout=False,
        )
        if self._n_threads:
            simulation.kernel_configuration.n_threads = self._n_threads
        simulation.run(show_summary=False)
        # A simulation is freed only by the garbage collector, which cannot see how large it is.
        self._n_dead += max(sum(simulation._outcome["counts"]), _LEAST_WEIGHT)
        if self._n_dead > _MOST_DEAD_PARTICLES:
            del simulation
            gc.collect()
            self._n_dead = 0

    def _contact(self, share: float) -> None:
        if (now := time.monotonic()) >= self._next_contact:
            self._next_contact = now + self._silence
            self._queue.report(self._number, self.findings.n_ended + share)
            if self._queue.is_stopped:
                Signals.received = Signals.received or signal.SIGUSR1
            self.on_contact()
