"""Takes a file that a run has gone on writing to back to what it was at a checkpoint.

When HDF5 appends, it leaves full chunks of rows alone, and changes only its index and each
dataset's last chunk. A kill can leave those in any state, so a checkpoint keeps a copy of them. The
copy is whatever HDF5 reads to find all chunks and each last row, which needs no knowledge of its
format. It runs on one rank.
"""

import base64
import io
import os
import zlib
from typing import Any

import h5py
import numpy as np

from ..model.errors import InputError
from .file_system import sync, write_failure
from .guarded import amended_hdf5
from .layout import read_json, write_json
from .reader import open_hdf5


class _WatchedFile(io.FileIO):
    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.blocks: dict[tuple[int, int], bytes] = {}

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        length = super().readinto(buffer) or 0
        self.blocks[start, length] = bytes(memoryview(buffer)[:length])
        return length


def rollback_point(path: str, checksums: dict[str, str]) -> dict[str, Any]:
    """For a file that has just been flushed, as JSON."""

    def touch(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.chunks and item.size:
            item.id.get_num_chunks()
            item[-1]

    with _WatchedFile(path) as raw, h5py.File(raw, "r") as file:
        file.visititems(touch)
        provenance_at = file["provenance"].id.get_offset()
    header = np.array([(os.path.getsize(path), len(raw.blocks)), *raw.blocks], "<i8")
    packed = zlib.compress(header.tobytes() + b"".join(raw.blocks.values()), 1)
    return {
        "provenance_at": provenance_at,
        "blocks": base64.b64encode(packed).decode(),
        "checksums": checksums,
    }


def roll_back(path: str, checkpoint: str) -> bool:
    """Returns False, and changes nothing, unless the checkpoint has a whole point for that file.

    A kill in here does no harm, as it can be done again.
    """
    try:
        with open_hdf5(checkpoint) as file:
            point, provenance = read_json(file, "rollback"), bytes(file["provenance"][()])
            provenance_at = int(point["provenance_at"])
            data = io.BytesIO(zlib.decompress(base64.b64decode(point["blocks"])))
    except (InputError, zlib.error):
        return False
    size, n_blocks = np.frombuffer(data.read(16), "<i8").tolist()
    blocks = np.frombuffer(data.read(16 * n_blocks), "<i8").reshape(-1, 2).tolist()
    with open(path, "r+b") as raw:
        raw.seek(provenance_at)
        if raw.read(len(provenance)) != provenance or os.path.getsize(path) < size:
            return False
        for start, length in blocks:
            raw.seek(start)
            raw.write(data.read(length))
        raw.truncate(size)
    sync(path)
    return True


def end_at(path: str, checkpoint: str) -> bool:
    """Rolls the file back, and completes it as if its run had stopped at the checkpoint."""
    try:
        if not roll_back(path, checkpoint):
            return False
        with amended_hdf5(path) as file, open_hdf5(checkpoint) as source:
            write_json(file, "checksums", read_json(source, "rollback")["checksums"])
            for member in ("state", "progress", "outcome"):
                source.copy(member, file)
        sync(path)
    except OSError as error:
        raise write_failure(path, error) from None
    return True
