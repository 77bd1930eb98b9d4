"""Saves the whole state of a run, and loads it on any number of ranks."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..halo.world import Rows, agreed
from ..model.errors import InputError
from ..storage.folder import RunFolder
from ..storage.layout import read_json
from ..storage.reader import StoredRun, open_hdf5
from ..storage.writer import RunWriter
from .state import State, hash_rows

_ROWS = 2**18


class Memory(Protocol):
    """The user's side of the state, as JSON."""

    def save(self) -> dict[str, Any]: ...
    def recall(self, saved: dict[str, Any]) -> None: ...


def save_state(state: State, writer: RunWriter, progress: dict[str, Any]) -> dict[str, Any]:
    """Writes the particles, and returns `progress` with the rest and a checksum. Collective."""
    slots, total = state.particles.owned_slots(), np.zeros(2, np.uint64)
    for start in range(0, max(1, int(state.world.largest(len(slots))[0])), _ROWS):
        records = state.particles.pack(slots[start : start + _ROWS])
        records = records[[name for name in records.dtype.names or () if name != "owner"]]
        total += _hash_of({name: records[name] for name in records.dtype.names or ()})
        writer.write_rows("state", records)
    progress = {**progress, **state.counters()}
    return {**progress, "checksum": _checksum(state.world.total(total), progress)}


@dataclass(frozen=True)
class Restart:
    progress: dict[str, Any]
    provenance: dict[str, Any]
    file_step: int
    warnings: list[str]


def restore(state: State, path: str) -> Restart:
    """Loads the newest checkpoint of a run that is whole. Collective."""

    def look() -> tuple[dict[str, Any], int, list[str], list[str]]:
        run, folder = StoredRun(path), RunFolder(path)
        last_whole = run.outcome["n_steps"] if run.outcome else -1
        beyond = folder.after("checkpoint", last_whole)
        usable = [file for file in folder.after("checkpoint", run.file_step) if file not in beyond]
        warnings = [f"the samples after step {last_whole:,} are damaged, so they are made again."]
        return run.provenance, run.file_step, usable, warnings * bool(beyond)

    provenance, file_step, checkpoints, warnings = state.world.done_by_root(look)
    for candidate in (*reversed(checkpoints), path):
        if (progress := _verified(state, candidate)) is not None:
            state.reset(progress)
            for columns in _pieces(state, candidate):
                records = np.zeros(len(columns["id"]), state.particles.record_dtype)
                for name, column in columns.items():
                    records[name] = column
                state.add(records)
            return Restart(progress, provenance, file_step, warnings)
        warnings.append(f"the checkpoint {candidate!r} is damaged, so the one before it is used.")
    raise agreed(
        InputError(
            f"{path!r} has no whole checkpoint to go on from; run it again, with "
            "--checkpoint-every."
        )
    )


def _verified(state: State, path: str) -> dict[str, Any] | None:
    """Read once without being used, as damaged numbers could send a kernel astray."""
    total, progress = np.zeros(2, np.uint64), None
    try:
        for columns in _pieces(state, path):
            total += _hash_of(columns)
        with open_hdf5(path) as file:
            progress = dict(read_json(file, "progress"))
    except (InputError, KeyError, MemoryError, TypeError, ValueError):
        progress = None
    total = state.world.total(total)
    is_whole = progress is not None and progress.pop("checksum", "") == _checksum(total, progress)
    return None if state.world.anywhere(not is_whole) else progress


def _pieces(state: State, path: str) -> Iterator[dict[str, Rows]]:
    """This rank's share of the columns. All ranks get as many pieces."""
    rank, size = state.world.rank, state.world.size
    with open_hdf5(path) as file:
        table, count = file["state"], len(file["state/id"])
        for start in range(0, count, _ROWS * size):
            low, high = (
                start + min(_ROWS * size, count - start) * k // size for k in (rank, rank + 1)
            )
            yield {name: column[low:high] for name, column in table.items()}


def _hash_of(columns: dict[str, Rows]) -> Rows:
    words = []
    for _, column in sorted(columns.items()):
        wide = column.view(np.int64) if column.dtype.kind == "f" else column.astype(np.int64)
        words += list(wide.T) if wide.ndim > 1 else [wide]
    return hash_rows(words)


def _checksum(total: Rows, progress: dict[str, Any]) -> str:
    return hashlib.sha256(
        json.dumps([total.tolist(), progress], sort_keys=True).encode()
    ).hexdigest()
