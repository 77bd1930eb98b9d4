"""A scan: replicas of a model at every combination of some values, in one folder."""

import filecmp
import hashlib
import itertools
import json
import math
import os
import secrets
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...formats.csv_folder import write_table
from ...formats.toml_file import Table
from ...model import checks
from ...model.arrays import Arrays
from ...model.errors import InputError
from ...model.recording import Plan
from ...model.system import stored_form
from ...storage.file_system import RunLock, commit, set_aside, write_failure
from ...storage.resuming import changed, first_change
from ...storage.run_queue import MOST_RUNS
from ...storage.scan_folder import ScanDefinition, ScanFolder
from ..reading.scan_report import scan_page
from ..reading.scan_results import ScanResults, definition_rows, point_text
from ..running.display import next_line_at
from ..running.settings import Defaults
from ..running.simulation import Simulation
from ..seeds import seed_of
from ..summary import labelled, plural
from ..warning import warn
from .axes import axis_of
from .models import FileModels, FunctionModels, Models, Point, keeping_random_state
from .spreading import Spreader
from .worker import Batch, Options, Task

_SILENT_SECONDS = 3.0


@dataclass(frozen=True)
class Part:
    """Every `count`th run, for one job of an array."""

    number: int = 1
    count: int = 1


def points_of(vary: Mapping[str, list[Any]], n_replicas: int) -> list[Point]:
    n_points = math.prod(map(len, vary.values()))
    if n_points * n_replicas > MOST_RUNS:
        raise InputError(
            f"{plural(n_points, 'point')} with {plural(n_replicas, 'replica')} each are too many, "
            f"as a scan has at most {MOST_RUNS:,} runs; make several scans."
        )
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


class Scan:
    """It lives on rank 0, while the other ranks serve."""

    def __init__(
        self,
        source: Table | FunctionModels,
        vary: Mapping[str, list[Any]],
        n_replicas: int,
        seed: int | None,
        folder: str,
        options: Options,
    ) -> None:
        """Checks every point, and that the folder is this scan's. Nothing is written yet."""
        self._folder, self._spreader = ScanFolder(folder), Spreader(options)
        self._options, self._given_seed = options, seed
        points_of(vary, n_replicas)
        self._folder.check_is_free()
        self._models: Models
        if isinstance(source, Table):
            model = {"path": os.path.abspath(source.path), "values": source.values}
            axes = [axis_of(key, values, source.values) for key, values in vary.items()]
            self._models = FileModels(source, points_of({a.key: a.values for a in axes}, 1))
            self._check_every_key_counts(self._models)
            if seed is None and isinstance(run := source.values.get("run"), dict):
                self._given_seed = run.get("seed")
        else:
            name = getattr(source.function, "__name__", type(source.function).__name__)
            model, self._models = {"function": name}, source
            axes = [axis_of(key, values, None) for key, values in vary.items()]
        if self._given_seed is None:  # `run SCRIPT --seed` gives one
            self._given_seed = next(iter(Defaults.next_seeds()), None)
        else:
            self._given_seed = checks.whole("seed", self._given_seed, 0, 2**64 - 1)
        seed = secrets.randbits(63) if self._given_seed is None else self._given_seed
        lasting = {"compress": options.compress, "checkpoint_every": options.checkpoint_every}
        self._definition = ScanDefinition(model, axes, n_replicas, seed, [], lasting)
        if self._folder.exists:
            self._adopt(self._folder.read())
        else:
            self._check_points()

    @staticmethod
    def _check_every_key_counts(models: FileModels) -> None:
        """Two keys may be names of one number, and then the last would silently win."""
        keys = list(models.points[0])
        marked = FileModels(models.top, [{key: f"<value of {key}>" for key in keys}])
        text = json.dumps(marked.table(0).values, default=str)
        for key in keys:
            if json.dumps(f"<value of {key}>") not in text:
                raise InputError(f"--vary {key}: a later key sets the same thing; leave out one.")

    def _place(self, place: tuple[int, ...]) -> str:
        return f"at {point_text(self._definition, place)}: " if place else ""

    def _check_points(self) -> None:
        fingerprints, seed, places = [], self._definition.seed, self._definition.places()
        next_line = self._spreader.seconds + _SILENT_SECONDS
        with keeping_random_state():
            for point, place in enumerate(places):
                if self._options.show_progress and self._spreader.seconds > next_line:
                    next_line = next_line_at(self._spreader.seconds)
                    print(
                        f"checked {point:,} of {len(places):,} points", file=sys.stderr, flush=True
                    )
                simulation, plan = self._spreader.check(
                    self._models, point, seed_of(seed, 0, point), self._place(place)
                )
                fingerprints.append(_fingerprint(simulation, plan))
        self._definition = replace(self._definition, fingerprints=fingerprints)
        self.series_names = [o.name for o in plan.observables if o.name]

    def _adopt(self, stored: ScanDefinition) -> None:
        """Raises InputError unless that is the same scan, whose seed then counts."""
        own, name = self._definition, f"the scan in {self._folder.path!r}"
        former, present = (
            {
                "model": definition.model.get("values", "a function"),
                "keys": ", ".join(axis.key for axis in definition.axes) or "none",
                "values": {axis.key: [axis.unit, *axis.cells] for axis in definition.axes},
                "replicas": definition.n_replicas,
                "seed": stored.seed if self._given_seed is None else definition.seed,
            }
            for definition in (stored, own)
        )
        for what in former:
            if what == "values" and former[what] != present[what]:
                raise changed(name, f"values (it has {'; '.join(definition_rows(stored)[1][1])})")
            if change := first_change({what: former[what]}, {what: present[what]}):
                raise changed(name, f"{what} ({change})")
        if own.seed != stored.seed or not own.fingerprints:
            self._definition = replace(own, seed=stored.seed)
            self._check_points()
        pairs = zip(stored.fingerprints, self._definition.fingerprints, strict=True)
        for place, (theirs, ours) in zip(own.places(), pairs, strict=True):
            if theirs != ours:
                raise changed(name, f"simulation {self._place(place)}".rstrip(": "))
        self._options = replace(
            self._options,
            compress=self._options.compress or bool(stored.options.get("compress")),
            checkpoint_every=self._options.checkpoint_every
            or stored.options.get("checkpoint_every"),
        )

    def run(self, part: Part, is_kept: bool = True) -> tuple[ScanResults | None, str]:
        """The results, unless other parts are unfinished, and a message if any run has failed.

        A folder that is not kept gets neither scan.csv nor a report.
        """
        folder = self._folder
        if not folder.exists:
            try:
                folder.create(self._definition)
            except OSError as error:
                raise InputError(
                    f"{folder.path!r} cannot be written ({error.strerror}); choose another output."
                ) from None
        self._adopt(folder.read())  # another job of an array may have come first
        results = ScanResults(folder)
        stem = os.path.join(
            folder.path, "scan" + f"-{part.number}-of-{part.count}" * (part.count > 1)
        )
        lock = RunLock(stem)
        try:
            folder.runs.mkdir(exist_ok=True)
            has_run, failures = self._run_part(results, part, stem, is_kept)
            is_over = part.count == 1 or all(
                folder.failure(task.point, task.replica) or results.run(task.point, task.replica)
                for task in self._tasks()[::-1]
            )
            if is_over and is_kept:
                _write(folder, folder.table, lambda p: write_table(p, [results.table()]), has_run)
                _write(folder, folder.report, lambda path: scan_page(results).save(path), has_run)
        except OSError as error:
            raise write_failure(folder.path, error) from None
        finally:
            lock.release()
        message = ""
        for task, cause in itertools.islice(failures.items(), 1):
            place = self._place(results.places[task.point])
            message = f"{plural(len(failures), 'run')} failed, first replica {task.replica}"
            message += f" {place}{cause}" if place else f": {cause}"
        return results if is_over else None, message

    def _tasks(self) -> list[Task]:
        definition = self._definition
        return [
            Task(
                p, replica, seed_of(definition.seed, replica, p), self._folder.run_path(p, replica)
            )
            for p in range(len(definition.fingerprints))
            for replica in range(definition.n_replicas)
        ]

    def _run_part(
        self, results: ScanResults, part: Part, stem: str, is_kept: bool
    ) -> tuple[bool, Mapping[Task, Exception]]:
        """Returns whether any run was left to do, and the errors of those that failed."""
        folder, mine = self._folder, self._tasks()[part.number - 1 :: part.count]
        tasks = [task for task in mine if not results.run(task.point, task.replica)]
        tasks.sort(key=lambda task: task.replica)  # an unfinished scan then has its whole curve
        n_finished = len(mine) - len(tasks)
        if self._options.show_progress:
            runs = f"{len(mine):,}" + f" in part {part.number} of {part.count}" * (part.count > 1)
            runs += f", of which {n_finished:,} finished before" * bool(n_finished)
            runs += f"; {self._spreader.describe(self._models, len(tasks))}" if tasks else ""
            print(labelled([*definition_rows(self._definition), ("Runs", runs)]), flush=True)
        for task in tasks:
            folder.note_failure(task.point, task.replica, None)
        with keeping_random_state():
            failures = self._spreader.run(
                Batch(self._models, tasks, self._options, ends_at_failure=False),
                n_finished,
                stem,
                folder.path,
                f"the scan has stopped; start it again, and it goes on in {folder.path!r}."
                if is_kept
                else "the scan has stopped; with an output it could be resumed.",
            )
        for task, error in failures.items():
            folder.note_failure(task.point, task.replica, str(error))
        return bool(tasks), failures


def _fingerprint(simulation: Simulation, plan: Plan) -> str:
    parts = (
        stored_form(simulation._model),
        plan.n_steps,
        plan.substance(),
        sorted(simulation._additions.counts.items()),
        simulation._additions.placement.summary(simulation._relaxes_first),
    )
    text = json.dumps(parts, default=lambda x: x.digest if isinstance(x, Arrays) else str(x))
    # The last digits of a fitted rate may differ between the nodes of a cluster.
    rounded = json.loads(text, parse_float=lambda x: f"{float(x):.6g}")
    return hashlib.sha256(json.dumps(rounded).encode()).hexdigest()[:16]


def _write(folder: ScanFolder, target: Path, write: Callable[[Path], None], is_news: bool) -> None:
    """The user may have edited what is there."""
    if os.path.lexists(target) and not is_news:
        return
    try:
        write(draft := folder.draft())
        if os.path.lexists(target) and not filecmp.cmp(draft, target, shallow=False):
            warn(set_aside(str(target), "differs from the new results"))
        commit(str(draft), str(target))
    finally:
        draft.unlink(missing_ok=True)


def stored_scan(path: str, options: Options) -> Scan:
    """The scan in a folder, to go on with."""
    stored = ScanFolder(path).read()
    if "function" in stored.model:
        raise InputError(f"the scan in {path!r} calls a function; run its script again.")
    top = Table(stored.model["path"], [], stored.model["values"])
    vary = {axis.key: axis.values for axis in stored.axes}
    return Scan(top, vary, stored.n_replicas, stored.seed, path, options)
