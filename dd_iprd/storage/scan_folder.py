"""The folder of a scan: what was asked for, and a stored run for each point and replica."""

import itertools
import json
import math
import os
import secrets
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..model import checks
from ..model.errors import InputError
from .file_system import commit, sync
from .reader import StoredRun
from .run_queue import MOST_RUNS

_FORMAT, _FORMAT_VERSION = "dd_iprd scan", 1
_DEFINITION, _DRAFT = "scan.json", ".draft-"


@dataclass(frozen=True)
class Axis:
    key: str
    values: list[Any]
    """As they are put into the model."""
    cells: list[Any]
    """As tables show them: numbers in `unit`, or else text."""
    unit: str


@dataclass(frozen=True)
class ScanDefinition:
    model: dict[str, Any]
    """The "path" and the "values" of a model file, or the name of a "function"."""
    axes: list[Axis]
    n_replicas: int
    seed: int
    fingerprints: list[str]
    """Of the simulation at each point, which notice a change to a function or to a mesh's file."""
    options: dict[str, Any]

    def places(self) -> list[tuple[int, ...]]:
        """For each point, the index of its value on each axis. The last axis changes fastest."""
        return list(itertools.product(*(range(len(axis.values)) for axis in self.axes)))


class ScanFolder:
    def __init__(self, path: str) -> None:
        self.path, self.runs = path, Path(path, "runs")
        self.table, self.report = Path(path, "scan.csv"), Path(path, "report.html")
        self._definition = Path(path, _DEFINITION)

    @property
    def exists(self) -> bool:
        return os.path.isfile(self._definition)

    def run_path(self, point: int, replica: int) -> str:
        return str(self.runs / f"point{point}_replica{replica}.h5")

    def draft(self) -> Path:
        """A name of its own, as several jobs may work on a scan."""
        return Path(self.path, f"{_DRAFT}{secrets.token_hex(8)}")

    def read(self) -> ScanDefinition:
        if not self.exists:
            raise InputError(f"{self.path!r} is no folder of a scan, as it has no {_DEFINITION}.")
        try:
            plain = dict(json.loads(self._definition.read_text("utf-8-sig")))
            checks.one_of("format", plain.pop("format"), [_FORMAT], "format")
            checks.whole("its format version", plain.pop("format_version"), 1, _FORMAT_VERSION)
            plain["axes"] = [Axis(**axis) for axis in plain["axes"]]
            _check(found := ScanDefinition(**plain))
        except (OSError, ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(
                f"{str(self._definition)!r} is damaged or from a newer dd_iprd ({error}); restore "
                "it, or choose another output."
            ) from None
        return found

    def check_is_free(self) -> None:
        """Raises InputError unless a scan is there, or can begin there."""
        if os.path.lexists(self.path) and not os.path.isdir(self.path):
            raise InputError(f"{self.path!r} is a file; give a folder as the scan's output.")
        with suppress(OSError):
            names = [name for name in os.listdir(self.path) if not name.startswith(".")]
            if names and not self.exists:
                raise InputError(
                    f"the folder {self.path!r} holds {min(names)!r}, but no scan; choose an empty "
                    "or a new one."
                )

    def create(self, definition: ScanDefinition) -> None:
        """Of the jobs of an array, the first to come counts. Raises OSError."""
        os.makedirs(self.path, exist_ok=True)
        plain = {"format": _FORMAT, "format_version": _FORMAT_VERSION, **asdict(definition)}
        try:
            (draft := self.draft()).write_text(json.dumps(plain, default=str), "utf-8")
            sync(str(draft))
            try:
                os.link(draft, self._definition)
            except OSError:  # another job was first, or the file system has no hard links
                if not self.exists:
                    commit(str(draft), str(self._definition))
        finally:
            draft.unlink(missing_ok=True)

    def finished_run(self, point: int, replica: int) -> StoredRun | None:
        with suppress(InputError):
            if os.path.exists(path := self.run_path(point, replica)):
                run = StoredRun(path)
                return run if (run.outcome or {}).get("status") == "finished" else None
        return None

    def failure(self, point: int, replica: int) -> str | None:
        """Why the last attempt at that run failed, if it did."""
        with suppress(OSError):
            return self._note(point, replica).read_text("utf-8", "replace")
        return None

    def note_failure(self, point: int, replica: int, message: str | None) -> None:
        if message is None:
            self._note(point, replica).unlink(missing_ok=True)
        else:
            self._note(point, replica).write_text(message, "utf-8", "replace")

    def _note(self, point: int, replica: int) -> Path:
        return Path(self.run_path(point, replica)).with_suffix(".failed")


def _check(definition: ScanDefinition) -> None:
    checks.whole("seed", definition.seed, 0, 2**64 - 1)
    n_points = math.prod(len(axis.values) for axis in definition.axes)
    checks.whole("the number of points", len(definition.fingerprints), n_points, n_points)
    checks.whole("n_replicas", definition.n_replicas, 1, MOST_RUNS // max(n_points, 1))
    model = definition.model
    wanted: list[tuple[object, type]] = [(model, dict), (definition.options, dict)]
    wanted += [(model["path"], str), (model["values"], dict)] if "function" not in model else []
    for axis in definition.axes:
        wanted += [(axis.key, str), (axis.unit, str), (axis.values, list), (axis.cells, list)]
        checks.whole(
            "the number of cells", len(axis.cells), len(axis.values) or 1, len(axis.values)
        )
    for value, kind in wanted:
        if not isinstance(value, kind):
            raise TypeError(f"{checks.shown(value)} is no {kind.__name__}")
