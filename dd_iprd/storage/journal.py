"""A run's output over time: one file, or parts and checkpoints that are joined at the end."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..halo.world import Rows, World
from ..model.errors import StorageError
from ..model.recording import Output
from .folder import RunFolder, commit
from .writer import RunWriter, check_output

SaveState = Callable[[RunWriter], dict[str, Any]]
"""Writes the particles, and returns the rest of what a restart needs."""


class Journal:
    """Every method is collective. The caller holds the run's lock."""

    def __init__(
        self,
        world: World,
        output: Output,
        documents: dict[str, Any],
        series: dict[str, Any],
        in_parts: bool,
        resumed_at: tuple[int, int] | None,
    ) -> None:
        """`resumed_at` is the step of the restart, and the last step of the run's own file."""
        self._world, self._output, self._documents, self._series = world, output, documents, series
        self._folder, self._in_parts = RunFolder(output.path), in_parts or resumed_at is not None
        self._saved_step, self._file_step = resumed_at or (-1, -1)
        self._is_unfinished = False
        world.done_by_root(self._clear)
        self._writer = None if self._in_parts else RunWriter(world, output, documents, series)

    def _clear(self) -> None:
        if self._file_step < 0:
            check_output(self._output)
            with suppress(FileNotFoundError):
                os.remove(self._output.path)
        self._folder.keep_until(self._saved_step)

    def _new_draft(self, series: dict[str, Any]) -> RunWriter:
        draft = replace(self._output, path=self._world.done_by_root(self._folder.new_draft))
        return RunWriter(self._world, draft, self._documents, series)

    def _current(self) -> RunWriter:
        self._writer = self._writer or self._new_draft(self._series)
        return self._writer

    def _seal(
        self, writer: RunWriter, place: str, outcome: dict[str, Any], save: SaveState | None
    ) -> None:
        writer.close(**({"progress": save(writer)} if save else {}), outcome=outcome)
        if writer.path != place:
            self._world.done_by_root(lambda: commit(writer.path, place))

    def append(
        self, name: str, step: int, values: dict[str, Rows], tables: dict[str, Rows]
    ) -> None:
        self._current().append(name, step, values, tables)

    def flush(self) -> None:
        if self._writer:
            self._writer.flush()

    def publish(self) -> None:
        if self._writer and not self._in_parts:
            self._writer.publish()

    def checkpoint(self, outcome: dict[str, Any], save: SaveState | None) -> None:
        """Without parts, this ends the output."""
        step, folder = outcome["n_steps"], self._folder
        if step == self._saved_step:
            return
        if self._file_step < 0:
            self._seal(self._current(), self._output.path, outcome, save)
            self._file_step, self._is_unfinished = step, outcome["status"] != "finished"
        else:
            self._seal(
                self._current(),
                folder.place_for("part", step),
                outcome | {"since": self._saved_step},
                None,
            )
            self._writer = None
            if save:
                self._seal(self._new_draft({}), folder.place_for("checkpoint", step), outcome, save)
                self._world.done_by_root(folder.prune_checkpoints)
        self._writer, self._saved_step = None, step

    def finish(self, outcome: dict[str, Any], save: SaveState | None) -> None:
        self.checkpoint(outcome, save)
        if outcome["n_steps"] > self._file_step or self._is_unfinished:
            parts = self._world.done_by_root(lambda: self._folder.after("part", self._file_step))
            whole = self._new_draft(self._series)
            for path in (self._output.path, *parts):
                whole.copy_series(path)
            self._seal(whole, self._output.path, outcome, save)
        self._world.done_by_root(lambda: self._folder.keep_until(-1))

    def abandon(self, outcome: dict[str, Any]) -> None:
        """Keeps the samples since the last checkpoint, if they can be written."""
        if self._writer and not self._writer.is_spoilt:
            with suppress(StorageError):
                self.checkpoint(outcome, None)
