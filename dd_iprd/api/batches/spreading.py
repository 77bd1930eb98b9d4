"""Checks a batch, and spreads its runs over teams of ranks or, without MPI, over processes.

A run's bits follow from its model and its seed alone, so it does not matter who takes it. All of
this is called on rank 0, while the other ranks serve.
"""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import Connection

from ...engine.resources import check_memory, copies_that_fit, threads_of_environment
from ...halo.dispatcher import Dispatcher, as_team, the_dispatcher
from ...halo.portable_errors import PortableError
from ...halo.signals import Signals, noting
from ...halo.workers import worker_name
from ...halo.world import World
from ...model.errors import InputError, RunStopped, SimulationError
from ...model.recording import Plan
from ...storage.file_system import is_seen_by_all, write_failure
from ...storage.run_queue import RunQueue
from ..running.simulation import Simulation
from ..summary import plural
from ..warning import diverted
from .models import Models
from .progress import Progress, Warnings
from .worker import Batch, Findings, Options, Task, Worker

_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGUSR1
_MOST_SITES_PLACED = 100_000
_GLANCE_SECONDS = 0.05


class UnsharedFolder(InputError):
    """Nothing has run."""


class Spreader:
    def __init__(self, options: Options) -> None:
        self._options, self._started = options, time.monotonic()
        self._dispatcher, self._warnings = the_dispatcher(), Warnings()
        self._most_particles = 0

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def check(
        self, models: Models, point: int, seed: int, place: str = ""
    ) -> tuple[Simulation, Plan]:
        """Raises what a run would before its first step. Messages begin with `place`."""
        n_ranks = self._dispatcher.world.size
        try:
            with as_team(World(None)), diverted(partial(self._warnings.add, place=place)):
                simulation = models.simulation(point, seed)
                plan = simulation._plan(
                    simulation._default_steps or 0, simulation._default_timestep or 0.0, False
                )
                n_particles = sum(simulation._additions.counts.values())
                check_memory(World(None), n_particles // n_ranks)
                if simulation._model.sites and n_particles <= _MOST_SITES_PLACED:
                    simulation._ask("count_particles")  # the molecules may find no room
        except (InputError, SimulationError) as error:
            raise InputError(f"{place}{error}") from None
        self._most_particles = max(self._most_particles, n_particles)
        return simulation, plan

    def layout(self, models: Models, n_runs: int) -> tuple[int, int | None]:
        """How many runs go on at a time, and the threads of each, if the runs are not to choose."""
        world, n_cores = self._dispatcher.world, self._options.n_threads
        if world.size > 1:
            return min(n_runs, world.size if models.is_on_all_ranks else 1), n_cores
        if worker_name():  # it has others beside it, which want cores too
            return 1, n_cores
        each = None if n_cores else threads_of_environment()
        n_cores = n_cores or world.n_cores
        n_workers = min(n_runs, n_cores // (each or 1), copies_that_fit(self._most_particles)) or 1
        return n_workers, each or n_cores // n_workers

    def describe(self, models: Models, n_runs: int) -> str:
        n_workers, n_threads = self.layout(models, n_runs)
        if (n_ranks := self._dispatcher.world.size) > 1:
            return f"{n_workers} at a time on {plural(n_ranks, 'rank')}"
        return f"{n_workers} at a time on {plural(n_workers * (n_threads or 1), 'core')}"

    def run(
        self, batch: Batch, n_finished: int, stem: str, name: str, stop_message: str
    ) -> dict[Task, InputError | SimulationError]:
        """Returns the errors of the runs that failed.

        The caller holds a lock for `stem`, beside which the queue lies. `name` is the output's.
        """
        if not batch.tasks:
            return {}
        n_workers, n_threads = self.layout(batch.models, len(batch.tasks))
        seconds = (self._options.max_wall_time or math.inf) - self.seconds
        try:
            queue = RunQueue(stem, len(batch.tasks), n_workers)
        except OSError as error:
            raise write_failure(name, error) from None
        is_shown = self._options.show_progress
        progress = Progress(n_finished + len(batch.tasks), n_finished, queue.reports, is_shown)

        def lead(worker: Worker) -> None:
            worker.on_contact, worker.on_warning = progress.update, self._warnings.add

        try:
            if (dispatcher := self._dispatcher).world.size == 1:
                found = _in_processes(batch, queue, n_threads, seconds, lead)
            else:
                teams = dispatcher.create(progress, _Teams)
                found = dispatcher.call(teams, "work", batch, queue, n_threads, seconds, lead=lead)
        finally:
            progress.end()
            queue.remove()
        if found is None:
            raise UnsharedFolder(
                f"not all ranks see the folder of {name!r}, and each must write its runs there; "
                "choose a folder that the nodes share."
            )
        return self._verdict(batch, found, stop_message)

    def _verdict(
        self, batch: Batch, found: list[Findings], stop_message: str
    ) -> dict[Task, InputError | SimulationError]:
        failures: dict[Task, InputError | SimulationError] = {}
        for findings in found:
            failures |= findings.failures
            for message in findings.warnings:
                self._warnings.add(message)
        for findings in found:
            if findings.fatal:
                raise findings.fatal.unpacked()
        is_unfinished = sum(findings.n_ended for findings in found) < len(batch.tasks)
        if is_unfinished and not (failures and batch.ends_at_failure):
            is_interrupted = any(findings.is_interrupted for findings in found)
            raise (KeyboardInterrupt if is_interrupted else RunStopped)(stop_message)
        return dict(sorted(failures.items(), key=lambda failure: failure[0]))


class _Teams:
    """Lives on all ranks."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._world = dispatcher.world

    def work(
        self,
        batch: Batch,
        queue: RunQueue,
        n_threads: int | None,
        seconds: float,
        lead: Callable[[Worker], None] = lambda worker: None,
    ) -> list[Findings] | None:
        """None if the ranks do not share the queue's folder."""
        world = self._world
        if queue.n_workers > 1 and not is_seen_by_all(world, queue.witness):
            return None
        team = world.rank * queue.n_workers // world.size
        lead(worker := Worker(batch, queue, team, n_threads, seconds))
        # A rank that waits for the others must not die of their signal.
        with as_team(world.split(team)) as dispatcher, noting(*_SIGNALS):
            findings = dispatcher.on_root(worker.work)
            world.total_calmly([0], partial(_wait, worker))
        Signals.received = 0
        return list(filter(None, world.from_all(findings if dispatcher.world.is_root else None)))


def _wait(worker: Worker) -> None:
    worker.pass_on_signal()
    worker.on_contact()


def _in_processes(
    batch: Batch,
    queue: RunQueue,
    n_threads: int | None,
    seconds: float,
    lead: Callable[[Worker], None],
) -> list[Findings]:
    """This process is the first worker. The others are forks, so they have a user's function."""
    first, *others = (Worker(batch, queue, n, n_threads, seconds) for n in range(queue.n_workers))
    context, children = multiprocessing.get_context("fork"), []
    try:
        with as_team(World(None)), noting(*_SIGNALS):
            for worker in others:
                receiver, sender = context.Pipe(duplex=False)
                (process := context.Process(target=_serve, args=(worker, sender))).start()
                sender.close()
                children.append((process, receiver))
            lead(first)
            found = [first.work()]
            for _, receiver in children:
                while not receiver.poll(_GLANCE_SECONDS):
                    _wait(first)
                found.append(_findings_from(receiver))
        return found
    finally:
        Signals.received = 0
        for process, receiver in children:
            process.kill()
            process.join()
            receiver.close()


def _serve(worker: Worker, sender: Connection) -> None:
    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    with as_team(World(None)), noting(*_SIGNALS):
        findings = worker.work()
        sys.stdout.flush()  # what a user's function has printed
        sender.send(findings)


def _findings_from(receiver: Connection) -> Findings:
    try:
        findings: Findings = receiver.recv()
    except (EOFError, OSError):
        error = SimulationError(
            "one of the processes was killed, perhaps for lack of memory. The finished runs are "
            "kept; resume, with fewer --threads if need be."
        )
        return Findings(fatal=PortableError(error))
    return findings
