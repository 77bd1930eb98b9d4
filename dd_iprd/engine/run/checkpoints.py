"""Writes ReaDDy's kind of checkpoint: a stored run of one frame, put in place whole."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...halo.world import Rows
from ...model.recording import (
    CHECKPOINT_TOPOLOGIES,
    CHECKPOINT_TRAJECTORY,
    Checkpoints,
    Observable,
    Output,
    trajectory_series,
)
from ...model.system import stored_form
from ...storage.documents import as_json
from ...storage.file_system import commit, write_failure
from ...storage.writer import RunWriter
from ..observables.meters import Meter
from .stepper import Stepper

_SERIES = {
    trajectory_series(CHECKPOINT_TRAJECTORY): "trajectory",
    CHECKPOINT_TOPOLOGIES: "topologies",
}


class Checkpointer:
    def __init__(
        self,
        stepper: Stepper,
        provenance: dict[str, Any],
        complete: Callable[[str, str], None],
    ) -> None:
        """`complete` may add to a checkpoint's draft, and gets its name too. It is collective."""
        self._stepper, self._provenance, self._complete = stepper, provenance, complete
        self._written: dict[str, list[Path]] = {}

    @cached_property
    def _documents(self) -> dict[str, Any]:
        # No reader needs the bonded terms, and a model may have tens of thousands.
        model = stored_form(replace(self._stepper.state.model, bonded_potentials=()))
        return {"model": as_json(model), "provenance": self._provenance}

    def write(self, step: int, checkpoints: Checkpoints) -> None:
        """Also removes the oldest that this run wrote there. Collective."""
        world = self._stepper.world
        path = Path(checkpoints.directory, f"checkpoint_{step}.h5")
        draft = Output(f"{path}.part", overwrite=True)
        series = {name: {"kind": kind, "stride": 1} for name, kind in _SERIES.items()}
        writer = RunWriter.create(world, draft, self._documents, series, name=str(path))
        for name, kind in _SERIES.items():
            sample = Meter.kinds[kind](self._stepper, Observable(kind, 1, name)).measure()
            tables = sample.tables
            if "bonds" in tables and self._stepper.state.model.sites:
                tables = tables | {"bonds": self._with_bindings(tables["bonds"])}
            writer.append(name, step, sample.values, tables)
        state, outcome = self._stepper.state, {"status": "checkpoint", "n_steps": step, "error": ""}
        outcome["ticks_used"] = state.ticks_used | {str(state.seed): state.tick}
        outcome["time"] = state.time.counters()
        writer.close(None, outcome=outcome)
        self._complete(draft.path, str(path))
        world.done_by_root(lambda: self._put_in_place(draft.path, path, checkpoints))

    def _with_bindings(self, bonds: Rows) -> Rows:
        """The states of a bond's ends do not always tell which binding it has."""
        state = self._stepper.state
        records = state.owned_records()
        rules = records["bond"][records["mate"] > records["id"]]
        table = np.empty(len(bonds), [*bonds.dtype.descr, ("binding", "i4")])
        table["id"], table["mate"] = bonds["id"], bonds["mate"]
        table["binding"] = np.array([rule.binding for rule in state.model.bond_rules])[rules]
        return table

    def _put_in_place(self, draft: str, path: Path, checkpoints: Checkpoints) -> None:
        try:
            commit(draft, str(path))
        except OSError as error:
            raise write_failure(str(path), error) from None
        written = self._written.setdefault(checkpoints.directory, [])
        written[:] = [*(old for old in written if old != path), path]
        while 0 < checkpoints.n_kept < len(written):
            written.pop(0).unlink(missing_ok=True)
