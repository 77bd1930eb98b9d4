"""The files beside a run that has checkpoints, and the lock that keeps other jobs off it.

An open HDF5 file may not survive a kill, so nothing that has been stored is ever opened for writing
again. FILE.parts/ holds the samples up to each checkpoint in a part of their own, and the last two
checkpoints. Each is written as a draft, and then renamed.
"""

import errno
import fcntl
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from ..model.errors import InputError

_NAME = re.compile(r"(part|checkpoint)_(\d+)\.h5|(draft)_[0-9a-f]+\.part")


class RunFolder:
    """For one process to use; the others get paths from it."""

    def __init__(self, run_path: str) -> None:
        self.path = Path(f"{run_path}.parts")

    def _files(self) -> list[tuple[str, int, Path]]:
        names = os.listdir(self.path) if self.path.is_dir() else []
        matches = filter(None, map(_NAME.fullmatch, names))
        return sorted((m[1] or m[3], int(m[2] or 0), self.path / m[0]) for m in matches)

    def after(self, kind: str, step: int) -> list[str]:
        """The parts or checkpoints that end after a step, in order."""
        return [str(path) for its, end, path in self._files() if its == kind and end > step]

    def place_for(self, kind: str, step: int) -> str:
        return str(self.path / f"{kind}_{step}.h5")

    def new_draft(self) -> str:
        """A name of its own, as the ranks of a killed job may linger."""
        self.path.mkdir(exist_ok=True)
        return str(self.path / f"draft_{secrets.token_hex(8)}.part")

    def keep_until(self, step: int) -> None:
        """Removes the drafts, and then, from the last backwards, whatever lies beyond a step."""
        for kind, end, path in sorted(self._files(), key=lambda file: (-file[1], file[0])):
            if kind == "draft" or end > step:
                path.unlink()
        with suppress(OSError):
            self.path.rmdir()

    def prune_checkpoints(self) -> None:
        for path in self.after("checkpoint", -1)[:-2]:
            os.remove(path)


def commit(draft: str, path: str) -> None:
    """Puts a closed file in place, so that it also survives a power cut."""
    _sync(draft)
    os.replace(draft, path)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(os.path.dirname(path) or ".")


def _sync(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class RunLock:
    """The system lets go of it when its process dies."""

    def __init__(self, run_path: str) -> None:
        self._path = f"{run_path}.lock"
        try:
            while not self._acquire():
                os.close(self._descriptor)
        except BlockingIOError:
            os.close(self._descriptor)
            raise InputError(
                f"another job is writing {run_path!r}; wait for it, or stop it."
            ) from None
        except OSError as error:
            raise InputError(
                f"{run_path!r} cannot be written ({error.strerror}); choose another place."
            ) from None

    def _acquire(self) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):  # no locks here
                raise
        try:  # its last holder may have removed the file meanwhile
            return os.path.samestat(os.fstat(self._descriptor), os.stat(self._path))
        except FileNotFoundError:
            return False

    def release(self) -> None:
        with suppress(OSError):
            os.remove(self._path)
        os.close(self._descriptor)
