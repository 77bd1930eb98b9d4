"""HDF5 files that one process writes, and that can be closed even if the disk fills.

HDF5 crashes when it closes a file after a failed write. So it never learns of the failure: what it
writes from then on is dropped, and the error is raised once the file is closed. These files need no
locks either.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


class _GuardedFile(io.FileIO):
    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            if not self.failure:
                super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0


@contextmanager
def _guarded(raw: _GuardedFile, mode: str) -> Iterator[h5py.File]:
    try:
        with raw, h5py.File(raw, mode) as file:
            yield file
    except Exception:
        if not raw.failure:  # or else it is only a consequence
            raise
    if raw.failure:
        raise raw.failure


@contextmanager
def new_hdf5(path: str) -> Iterator[h5py.File]:
    """Raises OSError if the file exists or cannot be written, and leaves no half of one."""
    raw = _GuardedFile(path, "x+")
    try:
        with _guarded(raw, "w") as file:
            yield file
    except BaseException:
        Path(path).unlink(missing_ok=True)
        raise


@contextmanager
def amended_hdf5(path: str) -> Iterator[h5py.File]:
    """Raises OSError if the file cannot be written."""
    with _guarded(_GuardedFile(path, "r+"), "r+") as file:
        yield file
