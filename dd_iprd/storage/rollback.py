"""Takes a file that a run has gone on writing to back to what it was at a checkpoint.

When HDF5 appends, it leaves full chunks of rows alone. It changes only each dataset's last chunk,
and the part of its index that leads there. A kill can leave those in any state, so a checkpoint
keeps a copy of them. The copy is whatever HDF5 reads to find each last chunk, which needs no
knowledge of its format. It runs on one rank.
"""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np

from .documents import read_json, write_json
from .file_system import sync
from .folder import RunFolder
from .guarded import new_hdf5
from .layout import ENDING, datasets_in
from .overlay import Blocks, Overlay

_FIRST_PROVENANCE = "first_provenance"


@dataclass(frozen=True)
class RollbackPoint:
    path: str
    """Of the run's file."""
    blocks: Blocks
    size: int
    checksums: dict[str, str]

    @contextmanager
    def view(self) -> Iterator[h5py.File]:
        """The file as it was, without changing it."""
        with Overlay(self.path, self.blocks, self.size) as raw, h5py.File(raw, "r") as file:
            yield file

    def roll_back(self) -> None:
        """A kill in here does no harm, as it can be done again."""
        with open(self.path, "r+b") as raw:
            for start, data in self.blocks:
                raw.seek(start)
                raw.write(data)
            raw.truncate(self.size)
        sync(self.path)


def read_point(part: str, path: str) -> RollbackPoint | None:
    """None unless the part has a whole point, and that belongs to the file at `path`."""
    try:
        with h5py.File(part, "r", locking=False) as file:
            about, index = read_json(file, "rollback"), memoryview(file["index"][()])
            blocks: Blocks = []
            for start, length in about["index"]:
                blocks.append((start, bytes(index[:length])))
                index = index[length:]
            for name, start in about["chunks"].items():
                blocks.append((start, _first_chunk(file[name])))
        if about.pop("crc") != _crc(about, blocks):
            return None
        start, length, crc = about["witness"]
        with open(path, "rb") as raw:
            raw.seek(start)
            if zlib.crc32(raw.read(length)) != crc or os.path.getsize(path) < about["least_size"]:
                return None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, MemoryError):
        return None
    return RollbackPoint(path, blocks, about["size"], about["checksums"])


def points_of(path: str) -> Iterator[RollbackPoint]:
    """Those beside a run's file that belong to it, from the newest back."""
    parts = reversed(RunFolder(path).after("part", -1))
    return filter(None, (read_point(part, path) for part in parts))


def write_point(
    path: str, part: str, checksums: dict[str, str], provenance: dict[str, Any] | None = None
) -> None:
    """Stores the point of a file that has just been flushed, or closed, in a new file `part`.

    With a `provenance`, the point is that of the file without its ending and with this provenance.
    Rolling back to it thus opens the file for more samples, in a way that survives a kill.
    """
    with Overlay(path) as raw, new_hdf5(part) as target:
        if provenance is not None:
            _reopen(raw, provenance)
        raw.reads, chunks = [], {}
        with h5py.File(raw, "r") as file:
            for dataset in datasets_in(file["series"]):
                if dataset.size:
                    _copy_last_chunk(dataset, target)
                    chunks[dataset.name] = raw.reads.pop()[0]
            target["provenance"] = np.bytes_(file["provenance"][()])
            first = file.get(_FIRST_PROVENANCE, file["provenance"])
            witness = first.id.get_offset(), len(text := first[()]), zlib.crc32(text)
        index = [*raw.blocks, *raw.reads]
        about = {
            "size": raw.size,
            "least_size": min(raw.size, os.path.getsize(path)),
            "witness": witness,
            "index": [(start, len(data)) for start, data in index],
            "chunks": chunks,
            "checksums": checksums,
        }
        blocks = index + [(start, _first_chunk(target[name])) for name, start in chunks.items()]
        target["index"] = np.frombuffer(b"".join(data for _, data in index), np.uint8)
        write_json(target, "rollback", about | {"crc": _crc(about, blocks)})


def _reopen(raw: Overlay, provenance: dict[str, Any]) -> None:
    with h5py.File(raw, "r+") as file:
        for name in filter(file.__contains__, ENDING):
            del file[name]
        # The first stays where it is, and shows whose file this is even if HDF5 cannot open it.
        if _FIRST_PROVENANCE in file:
            del file["provenance"]
        else:
            file.move("provenance", _FIRST_PROVENANCE)
        write_json(file, "provenance", provenance)


def _copy_last_chunk(dataset: h5py.Dataset, target: h5py.File) -> None:
    """The chunk is the last thing that is read."""
    first = (len(dataset) - 1) // dataset.chunks[0] * dataset.chunks[0]
    shape, corner = (len(dataset) - first, *dataset.shape[1:]), (0,) * dataset.ndim
    copy = target.create_dataset(
        dataset.name,
        shape,
        dataset.dtype,
        maxshape=dataset.maxshape,
        chunks=dataset.chunks if dataset.compression else shape,
        compression=dataset.compression,
        shuffle=dataset.shuffle,
    )
    mask, data = dataset.id.read_direct_chunk((first, *corner[1:]))
    copy.id.write_direct_chunk(corner, data if dataset.compression else data[: copy.nbytes], mask)


def _first_chunk(dataset: h5py.Dataset) -> bytes:
    return bytes(dataset.id.read_direct_chunk((0,) * dataset.ndim)[1])


def _crc(about: dict[str, Any], blocks: Blocks) -> int:
    crc = zlib.crc32(json.dumps(about).encode())
    for _, data in blocks:
        crc = zlib.crc32(data, crc)
    return crc
