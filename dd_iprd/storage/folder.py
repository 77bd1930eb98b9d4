"""The files beside a run that is under way.

FILE.parts/ holds the run's start and its last checkpoints. Each of those has the state, and a part
with what FILE's end then was. An open HDF5 file may not survive a kill, so each is written as a
draft, renamed, and never changed again.
"""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .file_system import unused_name

# Open MPI tries a lock on a file of its own beside each that it opens, and a kill may leave that.
_LOCK_TEST = r"\.locktest\.\d+"
_NAME = re.compile(rf"(part|checkpoint)_(\d+)\.h5|(draft)_[0-9a-f]+\.part(?:{_LOCK_TEST})?")
_CHECKPOINTS_KEPT = 3


class RunFolder:
    """For one process to use; the others get paths from it."""

    def __init__(self, run_path: str) -> None:
        self.path = Path(f"{run_path}.parts")
        self.start = self.place_for("checkpoint", 0)
        """The state before the first sample."""
        self.flush_mark = self.path / "draft_0.part"
        """It is there while the newest rows of the run's file may be wrong, until HDF5's flush."""

    def _files(self) -> list[tuple[str, int, Path]]:
        names = os.listdir(self.path) if self.path.is_dir() else []
        matches = filter(None, map(_NAME.fullmatch, names))
        return sorted((m[1] or m[3], int(m[2] or 0), self.path / m[0]) for m in matches)

    def after(self, kind: str, step: int) -> list[str]:
        """The parts or checkpoints that end after a step, in order."""
        return [str(path) for its, end, path in self._files() if its == kind and end > step]

    def checkpoints(self) -> list[tuple[int, str]]:
        """Their steps and paths, in order."""
        return [(end, str(path)) for kind, end, path in self._files() if kind == "checkpoint"]

    def place_for(self, kind: str, step: int) -> str:
        return str(self.path / f"{kind}_{step}.h5")

    def draft_name(self) -> str:
        """A name of its own, as the ranks of a killed job may linger."""
        return str(self.path / f"draft_{secrets.token_hex(8)}.part")

    def new_draft(self) -> str:
        self.path.mkdir(exist_ok=True)
        return self.draft_name()

    def keep_until(self, step: int) -> None:
        """Removes the drafts, and then, from the last backwards, whatever lies beyond a step."""
        for kind, end, path in sorted(self._files(), key=lambda file: (-file[1], file[0])):
            if kind == "draft" or end > step:
                path.unlink()
        with suppress(OSError):
            self.path.rmdir()

    def remove_lock_tests(self) -> None:
        """Those beside the run's own file."""
        pattern = re.compile(re.escape(self.path.stem) + _LOCK_TEST)
        with suppress(OSError):
            for name in filter(pattern.fullmatch, os.listdir(self.path.parent)):
                os.remove(self.path.with_name(name))

    def set_aside(self, is_foreign: Callable[[str], bool]) -> list[str]:
        """Moves another run's parts and checkpoints to a new folder. Returns any warning."""
        files = [path for kind, _, path in self._files() if kind != "draft"]
        if not (foreign := [path for path in files if is_foreign(str(path))]):
            return []
        os.mkdir(target := unused_name(str(self.path)))
        for path in foreign:
            path.rename(Path(target, path.name))
        return [
            f"{str(self.path)!r} held the parts of another run, which were moved to {target!r}. To "
            "read or resume that run, give this folder the name of its file, with `.parts` added."
        ]

    def prune(self) -> None:
        """Keeps the start and the last checkpoints."""
        steps = [step for step, _ in self.checkpoints()][-_CHECKPOINTS_KEPT:]
        for kind, end, path in self._files():
            if kind != "draft" and 0 < end < steps[0]:
                path.unlink()
