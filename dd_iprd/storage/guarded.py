"""HDF5 files that one process writes, and that can be closed even if the disk fills.

HDF5 crashes when it closes a file after a failed write. So it never learns of the failure: what it
writes from then on is dropped, and the error is raised once the file is closed. These files need no
locks either.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from .file_system import sync
from .overlay import Blocks, cover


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


class _GrowingFile(_GuardedFile):
    """Holds back what is written over the bytes that it had at first."""

    def __init__(self, path: str) -> None:
        super().__init__(path, "r+")
        self.former_size = os.path.getsize(path)
        self.held: Blocks = []

    def write(self, data: Any) -> int:
        whole, start = memoryview(data).cast("B"), self.tell()
        if old := whole[: max(0, self.former_size - start)]:
            self.held.append((start, bytes(old)))
            self.seek(len(old), os.SEEK_CUR)
        return len(old) + super().write(whole[len(old) :])

    def readinto(self, buffer: Any) -> int | None:
        start, length = self.tell(), super().readinto(buffer)
        cover(memoryview(buffer).cast("B"), start, self.held)
        return length

    def truncate(self, size: int | None = None) -> int:
        return super().truncate(max(size or 0, self.former_size))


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


@contextmanager
def extended_hdf5(path: str) -> Iterator[h5py.File]:
    """For long additions. The file reads as before until they are complete, or if they fail."""
    raw = _GrowingFile(path)
    try:
        with _guarded(raw, "r+") as file:
            yield file
        sync(path)
    except BaseException:
        os.truncate(path, raw.former_size)
        raise
    with open(path, "r+b") as plain:
        for start, data in raw.held:
            plain.seek(start)
            plain.write(data)
    sync(path)
