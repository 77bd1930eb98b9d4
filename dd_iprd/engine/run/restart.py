"""Saves the whole state of a run, and loads it on any number of ranks."""

import hashlib
import json
import secrets
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ...halo.world import Rows, World, agreed
from ...model.errors import InputError
from ...model.recording import Output
from ...storage.documents import read_json
from ...storage.folder import RunFolder
from ...storage.journal import StoredSamples
from ...storage.layout import IDENTITY
from ...storage.outputs import describe_writing
from ...storage.reader import StoredRun, identity_at, open_hdf5, reading
from ...storage.resuming import is_start, location_of
from ...storage.rollback import read_point
from ...storage.shares import SharedReader, verified_checksums
from ...storage.writer import RunWriter
from ..state import State, hash_rows

_ROWS = 2**18

DEFAULT_CHECKPOINT_SECONDS = 540.0
"""With a minute to write the next, a kill loses at most ten minutes."""


class Memory(Protocol):
    """The user's side of the state, as JSON."""

    def save(self) -> dict[str, Any]: ...
    def recall(self, saved: dict[str, Any]) -> None: ...


def save_state(state: State, writer: RunWriter, progress: dict[str, Any]) -> dict[str, Any]:
    """Writes the particles, and returns `progress` with the rest and a checksum. Collective."""
    slots, total = state.particles.owned_slots(), np.zeros(2, np.uint64)
    for start in range(0, max(1, int(state.world.largest(len(slots))[0])), _ROWS):
        records = state.stored_records(slots[start : start + _ROWS])
        total += _hash_of({name: records[name] for name in records.dtype.names or ()})
        writer.write_rows("state", records)
    progress = {**progress, **state.counters()}
    return {**progress, "checksum": _checksum(state.world.total(total), progress)}


@dataclass(frozen=True)
class Restart:
    progress: dict[str, Any]
    provenance: dict[str, Any]
    samples: StoredSamples
    warnings: list[str]

    @property
    def is_start(self) -> bool:
        """Whether this is the state before the first sample, from which the run begins anew."""
        return "meters" not in self.progress


def lineage(world: World, output: Output | None, restart: Restart | None) -> dict[str, Any]:
    """The part of a provenance that tells which run this is, and where it lies. Collective."""
    if output is None:
        return {"writing": "HDF5"}
    known = world.done_by_root(
        lambda: {"run_id": secrets.token_hex(16), "location": location_of(output.path)}
    )
    inherited = {key: restart.provenance.get(key) for key in IDENTITY} if restart else {}
    is_appended = bool(restart and not restart.is_start and not restart.samples.parts)
    return known | inherited | {"writing": describe_writing(world, output, is_appended)}


def restore(state: State, path: str) -> Restart:
    """Loads the newest checkpoint that is whole, as all samples before it must be. Collective."""
    world = state.world
    run = world.done_by_root(lambda: StoredRun(path))
    warnings: list[str] = []
    for step, checkpoint in world.done_by_root(lambda: _candidates(run)):
        if (progress := _verified(world, checkpoint)) is None:
            warnings.append(f"the checkpoint {checkpoint!r} is damaged, so an earlier one is used.")
        elif (samples := _samples_until(world, run, step, checkpoint)) is None:
            damage = f"the samples up to step {step:,} are damaged, so they are made again."
            warnings = warnings or [damage]
        else:
            state.reset(progress)
            for columns in SharedReader(world, checkpoint, "state").table():
                state.add_stored(columns)
            return Restart(progress, run.provenance, samples, warnings)
    cause = "its samples or checkpoints are damaged" if warnings else "it has no checkpoint"
    raise agreed(InputError(f"{path!r} cannot be resumed, as {cause}; repeat the run."))


def _candidates(run: StoredRun) -> list[tuple[int, str]]:
    """The steps and paths of the run's checkpoints, from the newest back."""
    candidates = [(run.file_step, run.path)] if run.has_state else []
    for step, path in RunFolder(run.path).checkpoints():
        if identity_at(path) in (None, run.identity):
            candidates.append((step, path))
    return sorted(candidates, key=lambda candidate: candidate[0])[::-1]


def _samples_until(
    world: World, run: StoredRun, step: int, checkpoint: str
) -> StoredSamples | None:
    """None if they are damaged. Nothing is changed."""
    if step == 0 and world.done_by_root(partial(is_start, checkpoint)):
        return StoredSamples(0, {})
    if run.has_state and (checkpoint == run.path or step > run.file_step):
        own, *parts = (path for path, end in run.segments.items() if end <= step)
        checksums = verified_checksums(world, own)
        if checksums is None or step not in run.segments.values():
            return None
        if any(verified_checksums(world, part) is None for part in parts):
            return None
        is_finished = not parts and (run.outcome or {}).get("status") == "finished"
        return StoredSamples(step, checksums, parts=tuple(parts), is_finished=is_finished)
    part = RunFolder(run.path).place_for("part", step)
    point = world.done_by_root(partial(read_point, part, run.path))
    if point is None or verified_checksums(world, run.path, point) is None:
        return None
    return StoredSamples(step, point.checksums, rolls_back=True)


def _verified(world: World, path: str) -> dict[str, Any] | None:
    """Read once without being used, as damaged numbers could send a kernel astray."""

    def read_progress() -> dict[str, Any]:
        with open_hdf5(path) as file:
            return dict(read_json(file, "progress"))

    def hash_of(columns: dict[str, Rows]) -> Rows:
        with reading(path):
            return _hash_of(columns)

    total = np.zeros(2, np.uint64)
    try:
        progress = world.done_by_root(read_progress)
        for columns in SharedReader(world, path, "state").table():
            total += world.done_by_all(partial(hash_of, columns))
    except InputError:
        return None
    is_whole = progress.pop("checksum", "") == _checksum(world.total(total), progress)
    return progress if is_whole else None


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
