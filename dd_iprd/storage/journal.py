"""A run's output over time: one file, or parts and checkpoints that are joined at the end.

A new run for which the user asked for no checkpoints writes to its own file throughout, so its end
copies nothing. Beside that file lie its start, and checkpoints that can roll the file back.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..halo.world import Rows, World, agreed, is_agreed
from ..model.errors import InputError, StorageError
from ..model.recording import Output
from .folder import RunFolder
from .layout import identity_of
from .reader import identity_at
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
        self._is_unfinished = self._has_tried_checkpoint = False
        self._writer: RunWriter | None = None
        self.warnings = world.done_by_root(self._make_way)

    def _make_way(self) -> list[str]:
        """Removes only what this run will make again, and the run that it may overwrite."""
        path, folder = self._output.path, self._folder
        owner = identity_at(path)
        if self._file_step >= 0 or owner == identity_of(self._documents["provenance"]):
            warnings = folder.set_aside(lambda file: identity_at(file) not in (owner, None))
            folder.keep_until(max(self._saved_step, 0))
            return warnings
        check_output(self._output)
        warnings = folder.set_aside(lambda file: owner is None or identity_at(file) != owner)
        folder.keep_until(-1)
        with suppress(FileNotFoundError):
            os.remove(path)
        return warnings

    def begin(self, save: SaveState | None) -> None:
        """`save` stores the state before the first sample; None if the run cannot be resumed."""
        if self._in_parts:
            return
        draft = None
        if save:
            outcome = {"status": "checkpoint", "n_steps": 0, "error": ""}
            self._seal(self._new_draft(self._series), self._folder.start, outcome, save)
            draft = self._world.done_by_root(self._folder.new_draft)
        self._writer = RunWriter(self._world, self._output, self._documents, self._series, draft)

    def _new_draft(self, series: dict[str, Any]) -> RunWriter:
        draft = replace(self._output, path=self._world.done_by_root(self._folder.new_draft))
        return RunWriter(self._world, draft, self._documents, series, name=self._output.path)

    def _current(self) -> RunWriter:
        self._writer = self._writer or self._new_draft(self._series)
        return self._writer

    def _seal(
        self,
        writer: RunWriter,
        place: str,
        outcome: dict[str, Any],
        save: SaveState | None,
        **documents: Any,
    ) -> None:
        try:
            documents |= {"progress": save(writer)} if save else {}
            writer.close(place, **documents, outcome=outcome)
        except StorageError as error:
            self._give_up(writer, error)
            raise

    def _give_up(self, writer: RunWriter, error: Exception) -> None:
        """Frees the room of a draft that cannot be completed."""
        if writer is self._writer:
            self._writer = None
        if self._world.size == 1 or is_agreed(error):
            writer.discard()
        if self._world.is_root and writer.path != self._output.path:
            with suppress(OSError):
                os.remove(writer.path)

    def append(
        self, name: str, step: int, values: dict[str, Rows], tables: dict[str, Rows]
    ) -> None:
        self._current().append(name, step, values, tables)

    def flush(self) -> None:
        if writer := self._writer:
            try:
                writer.flush()
            except StorageError as error:
                self._give_up(writer, error)
                raise

    def publish(self) -> None:
        if self._writer and not self._in_parts:
            self._writer.publish()

    def checkpoint(self, outcome: dict[str, Any], save: SaveState | None) -> None:
        step, folder = outcome["n_steps"], self._folder
        if step == self._saved_step:
            return
        if not self._in_parts and outcome["status"] == "checkpoint":
            self._has_tried_checkpoint = True
            point, place = self._current().settle(), folder.place_for("checkpoint", step)
            self._seal(self._new_draft({}), place, outcome, save, rollback=point)
            self._world.done_by_root(folder.prune_checkpoints)
            return
        if self._file_step < 0:
            self._seal(self._current(), self._output.path, outcome, save)
            self._file_step, self._is_unfinished = step, outcome["status"] != "finished"
            if save:
                self._clear_folder()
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
            self._seal(self._joined(), self._output.path, outcome, save)
        self._clear_folder()

    def _joined(self) -> RunWriter:
        parts = self._world.done_by_root(lambda: self._folder.after("part", self._file_step))
        whole = self._new_draft(self._series)
        for path in (self._output.path, *parts):
            try:
                whole.copy_series(path)
            except StorageError as error:
                self._give_up(whole, error)
                raise
            except InputError as error:
                self._give_up(whole, error)
                remedy = "resume the run to make them again" if path in parts else "repeat the run"
                raise agreed(
                    StorageError(f"the samples in {path!r} were damaged on the disk; {remedy}.")
                ) from None
        return whole

    def _clear_folder(self) -> None:
        self._world.done_by_root(lambda: self._folder.keep_until(-1))

    def abandon(self, outcome: dict[str, Any]) -> None:
        """Keeps the samples since the last checkpoint, if they can be written."""
        if not (writer := self._writer) or writer.is_spoilt:
            return
        # A run that fails by its own fault would only fail again from its start.
        is_hopeless = (
            self._file_step < 0
            and outcome["status"] == "failed"
            and writer.has_room
            and not self._has_tried_checkpoint
        )
        with suppress(StorageError):
            self.checkpoint(outcome, None)
            if is_hopeless:
                self._clear_folder()
