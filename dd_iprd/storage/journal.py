"""A run's output over time.

Every sample is written once, to the run's own file, so the end copies nothing. Beside that file lie
the run's start, and checkpoints that can roll the file back.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from ..halo.world import Rows, World, agreed, is_agreed
from ..model.errors import InputError, StorageError
from ..model.recording import Output
from .file_system import commit, write_failure
from .folder import RunFolder
from .layout import identity_of
from .outputs import check_output, is_compressed
from .reader import identity_at
from .rollback import read_point, write_point
from .writer import RunWriter

SaveState = Callable[[RunWriter], dict[str, Any]]
"""Writes the particles, and returns the rest of what a restart needs."""


@dataclass(frozen=True)
class StoredSamples:
    """Where those up to a restart lie. They have been verified."""

    step: int
    checksums: dict[str, str]
    """Of those in the run's own file."""
    rolls_back: bool = False
    """Whether the file has gone on beyond the step."""
    parts: tuple[str, ...] = ()
    """Version 0.1.0 kept the samples after a run's first checkpoint in these."""
    is_finished: bool = False


class Journal:
    """Every method is collective. The caller holds the run's lock."""

    def __init__(
        self,
        world: World,
        output: Output,
        documents: dict[str, Any],
        series: dict[str, Any],
        stored: StoredSamples | None,
    ) -> None:
        self._world, self._output, self._documents, self._series = world, output, documents, series
        self._folder, self._stored = RunFolder(output.path), stored
        self._saved_step = stored.step if stored else 0
        self._has_tried_checkpoint = stored is not None
        self._writer: RunWriter | None = None
        self.warnings = world.done_by_root(self._make_way)

    def _make_way(self) -> list[str]:
        """Removes only what this run will make again, and the run that it may overwrite."""
        path, folder = self._output.path, self._folder
        owner, identity = identity_at(path), identity_of(self._documents["provenance"])
        if self._stored or identity in (owner, identity_at(folder.start)):
            warnings = folder.set_aside(lambda file: identity_at(file) not in (identity, None))
            folder.keep_until(self._saved_step)
            folder.remove_lock_tests()
            return warnings
        check_output(self._output)
        warnings = folder.set_aside(lambda file: owner is None or identity_at(file) != owner)
        folder.keep_until(-1)
        with suppress(FileNotFoundError):
            os.remove(path)
        return warnings

    def begin(self, save: SaveState | None) -> None:
        """`save` stores the state before the first step; None if the run cannot be resumed."""
        if stored := self._stored:
            if not stored.is_finished or self._documents["provenance"]["n_steps"] > stored.step:
                self._go_on(stored, save)
            return
        world, draft = self._world, None
        try:
            if save:
                self._seal(self._new_draft(self._series), self._folder.start, _at_step(0), save)
                draft = world.done_by_root(self._folder.new_draft)
            self._writer = RunWriter.create(
                world, self._output, self._documents, self._series, draft
            )
        except StorageError:
            if world.is_root and not os.path.exists(self._output.path):
                self._folder.keep_until(-1)  # a start without its file would pass for another run's
            raise

    def _go_on(self, stored: StoredSamples, save: SaveState | None) -> None:
        world, path, step = self._world, self._output.path, stored.step
        checksums, has_checkpoint = stored.checksums, stored.rolls_back
        if stored.rolls_back:
            world.done_by_root(lambda: self._roll_back(step))
        is_to_compress = self._output.compressed and not world.done_by_root(
            lambda: is_compressed(path)
        )
        if stored.parts or is_to_compress:
            whole = self._joined(path, *stored.parts)
            checksums, has_checkpoint = whole.checksums(), False
            self._seal(whole, path, _at_step(step), save)
            self._clear_folder()
        world.done_by_root(lambda: self._save_point(step, checksums, self._documents["provenance"]))
        if not has_checkpoint:
            self._save_state(_at_step(step), save)
        world.done_by_root(lambda: self._roll_back(step))
        self._writer = RunWriter(world, self._output, checksums)

    def _joined(self, *paths: str) -> RunWriter:
        whole = self._new_draft(self._series)
        for path in paths:
            try:
                whole.copy_series(path)
            except StorageError as error:
                self._give_up(whole, error)
                raise
            except InputError as error:
                self._give_up(whole, error)
                message = f"the samples in {path!r} were damaged on the disk; resume the run again."
                raise agreed(StorageError(message)) from None
        return whole

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise write_failure(self._output.path, error) from None

    def _save_point(
        self, step: int, checksums: dict[str, str], provenance: dict[str, Any] | None = None
    ) -> None:
        """On rank 0."""
        with self._errors():
            write_point(self._output.path, draft := self._folder.new_draft(), checksums, provenance)
            commit(draft, self._folder.place_for("part", step))

    def _roll_back(self, step: int) -> None:
        """On rank 0."""
        part = self._folder.place_for("part", step)
        if (point := read_point(part, self._output.path)) is None:
            raise StorageError(f"{part!r} was damaged on the disk; resume the run again.")
        with self._errors():
            point.roll_back()

    def _save_state(self, outcome: dict[str, Any], save: SaveState | None) -> None:
        place = self._folder.place_for("checkpoint", outcome["n_steps"])
        self._seal(self._new_draft({}), place, outcome, save)
        self._world.done_by_root(self._folder.prune)

    def _new_draft(self, series: dict[str, Any]) -> RunWriter:
        def new_path() -> str:
            with self._errors():
                return self._folder.new_draft()

        draft = replace(self._output, path=self._world.done_by_root(new_path))
        return RunWriter.create(self._world, draft, self._documents, series, name=self._output.path)

    def _seal(
        self, writer: RunWriter, place: str, outcome: dict[str, Any], save: SaveState | None
    ) -> None:
        try:
            progress = {"progress": save(writer)} if save else {}
            writer.close(place, **progress, outcome=outcome)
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
        assert self._writer is not None
        self._writer.append(name, step, values, tables)

    def flush(self) -> None:
        if writer := self._writer:
            try:
                writer.flush()
            except StorageError as error:
                self._give_up(writer, error)
                raise

    def publish(self) -> None:
        if self._writer:
            self._writer.publish()

    def checkpoint(self, step: int, save: SaveState) -> None:
        if step == self._saved_step or not self._writer:
            return
        self._has_tried_checkpoint = True
        checksums = self._writer.settle()
        self._world.done_by_root(lambda: self._save_point(step, checksums))
        self._save_state(_at_step(step), save)
        self._saved_step = step

    def finish(
        self,
        outcome: dict[str, Any],
        save: SaveState | None,
        complete: Callable[[], None] = lambda: None,
    ) -> None:
        """For a run that ends or stops. Afterwards its file holds all that there is of it.

        `complete` may add to the closed file, while the checkpoints still guard that.
        """
        self._close(outcome, save)
        complete()
        self._clear_folder()

    def _close(self, outcome: dict[str, Any], save: SaveState | None) -> None:
        if self._writer:
            self._seal(self._writer, self._output.path, outcome, save)
            self._writer = None

    def _clear_folder(self) -> None:
        self._world.done_by_root(lambda: self._folder.keep_until(-1))

    def abandon(self, outcome: dict[str, Any]) -> None:
        """Keeps the samples since the last checkpoint, if they can be written."""
        if not (writer := self._writer) or writer.is_spoilt:
            return
        # A run that fails by its own fault would only fail again from its start.
        is_hopeless = (
            outcome["status"] == "failed" and writer.has_room and not self._has_tried_checkpoint
        )
        with suppress(StorageError):
            self._close(outcome, None)
            if is_hopeless:
                self._clear_folder()


def _at_step(step: int) -> dict[str, Any]:
    return {"status": "checkpoint", "n_steps": step, "error": ""}
