"""A file as it would be after some writes, which are kept in memory."""

import io
import os
from typing import Any

Blocks = list[tuple[int, bytes]]
"""Bytes, and where in a file they start. Later ones cover earlier ones."""


def cover(view: memoryview, start: int, blocks: Blocks) -> None:
    """Lays the blocks over bytes that were read from `start` on."""
    for place, data in blocks:
        if (low := max(place, start)) < (high := min(place + len(data), start + len(view))):
            view[low - start : high - start] = data[low - place : high - place]


class Overlay(io.RawIOBase):
    """For HDF5 to open. The file itself is only read."""

    def __init__(self, path: str, blocks: Blocks | None = None, size: int | None = None) -> None:
        self._file = io.FileIO(path)
        self.blocks = list(blocks or ())
        self.size = os.path.getsize(path) if size is None else size
        self.reads: Blocks | None = None
        """Once this is a list, whatever is read is added to it."""
        self._place = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._place
        self._place = start + len(view)
        n_read = os.preadv(self._file.fileno(), [view], start)
        view[n_read:] = bytes(len(view) - n_read)
        cover(view, start, self.blocks)
        if self.reads is not None:
            self.reads.append((start, bytes(view)))
        return len(view)

    def write(self, data: Any) -> int:
        self.blocks.append((self._place, block := bytes(data)))
        self._place += len(block)
        self.size = max(self.size, self._place)
        return len(block)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._place if size is None else size
        return self.size

    def close(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()
        super().close()
