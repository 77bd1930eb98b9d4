"""Writes ReaDDy's kind of checkpoint: a stored run of one frame, put in place whole."""

from pathlib import Path
from typing import Any

from ...model.recording import (
    CHECKPOINT_TOPOLOGIES,
    CHECKPOINT_TRAJECTORY,
    Checkpoints,
    Observable,
    Output,
    trajectory_series,
)
from ...storage.writer import RunWriter
from ..observables.meters import Meter
from .stepper import Stepper

_SERIES = {
    trajectory_series(CHECKPOINT_TRAJECTORY): "trajectory",
    CHECKPOINT_TOPOLOGIES: "topologies",
}


class Checkpointer:
    def __init__(self, stepper: Stepper, documents: dict[str, Any]) -> None:
        self._stepper, self._documents = stepper, documents
        self._written: dict[str, list[Path]] = {}

    def write(self, step: int, checkpoints: Checkpoints) -> None:
        """Also removes the oldest that this run wrote there. Collective."""
        world = self._stepper.world
        path = Path(checkpoints.directory, f"checkpoint_{step}.h5")
        draft = Output(f"{path}.part", overwrite=True)
        series = {name: {"kind": kind, "stride": 1} for name, kind in _SERIES.items()}
        writer = RunWriter.create(world, draft, self._documents, series, name=str(path))
        for name, kind in _SERIES.items():
            sample = Meter.kinds[kind](self._stepper, Observable(kind, 1, name)).measure()
            writer.append(name, step, sample.values, sample.tables)
        state, outcome = self._stepper.state, {"status": "checkpoint", "n_steps": step, "error": ""}
        outcome["ticks_used"] = state.ticks_used | {str(state.seed): state.tick}
        writer.close(str(path), outcome=outcome)
        world.done_by_root(lambda: self._prune(path, checkpoints))

    def _prune(self, path: Path, checkpoints: Checkpoints) -> None:
        written = self._written.setdefault(checkpoints.directory, [])
        written[:] = [*(old for old in written if old != path), path]
        while 0 < checkpoints.n_kept < len(written):
            written.pop(0).unlink(missing_ok=True)
