"""Writes one run into one HDF5 file from all ranks."""

import atexit
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..halo.world import Rows, World, is_agreed, row_size
from ..model.errors import StorageError
from ..model.recording import Output
from .checksums import checksums_of, share_of_checksum
from .documents import write_json
from .file_system import (
    NO_ROOM,
    check_can_grow,
    commit,
    reserve,
    sync,
    write_failure,
)
from .folder import RunFolder
from .guarded import amended_hdf5, new_hdf5
from .layout import FORMAT, FORMAT_VERSION, datasets_in, series_path
from .outputs import check_output, is_for_one_writer, why_streamed
from .reader import open_hdf5
from .shares import PIECE_BYTES, SharedReader

# Small frames are gathered, as each write has a fixed cost.
_BUFFERED_FRAMES = 256
_BUFFERED_BYTES = 2**22
_CHUNK_BYTES = 2**19
_SPARE_BYTES = 2**23  # for chunks that are not yet full, and for closing the file
_INDEX_BYTES = 2**14  # of a new dataset or group
_TRANSFER_BYTES = 2**30  # MPI-IO fails near 2 GiB
_MPI_IO_FAILED = "MPI-IO failed, as it does when the disk or a quota is full"  # it gives no cause

Block = tuple[int, Rows]
"""Rows, and the row of the dataset at which they start."""


@dataclass
class _Column:
    """One dataset, and this rank's rows that are not yet in it."""

    template: Rows
    length: int = 0
    n_stored: int = 0
    blocks: list[Block] = field(default_factory=list)
    dataset: Any = None
    checksum: int = 0
    """This rank's share, for the rows that are in the dataset."""

    def extend(self, rows: Rows, offset: int, total: int) -> None:
        if len(rows):
            self.blocks.append((self.length + offset, rows))
        self.length += total

    def chunk_rows(self) -> int:
        if self.dataset is not None:
            return int(self.dataset.chunks[0])
        most = _CHUNK_BYTES // max(1, row_size(self.template))
        return max(1, min(max(self.length, _BUFFERED_FRAMES), most))

    def most_growth(self) -> int:
        """Of the file, when the rows are written. A compressed last chunk may move."""
        n_rows = self.chunk_rows()
        n_chunks = (self.length - self.n_stored) // n_rows + 2
        return n_chunks * (int(1.01 * n_rows * row_size(self.template)) + 256) + _INDEX_BYTES


class RunWriter:
    """Every method is collective."""

    @classmethod
    def create(
        cls,
        world: World,
        output: Output,
        documents: dict[str, Any],
        series: dict[str, Any],
        draft: str | None = None,
        name: str | None = None,
    ) -> "RunWriter":
        """`documents` are stored as JSON at the top, and so is the description of each series.

        With a `draft` they are written there first, and then replace the output, which is thus
        readable from its first moment. `name` is what messages call the file.
        """
        world.done_by_root(lambda: _create(output, documents, series, draft, name or output.path))
        return cls(world, output, {}, name)

    def __init__(
        self, world: World, output: Output, checksums: dict[str, str], name: str | None = None
    ) -> None:
        """Appends to a file without an ending, whose samples so far have those `checksums`."""
        self._world, self._output, self.path = world, output, output.path
        self._name = name or output.path
        self._n_frames = self._n_bytes = self._reserved = 0
        self.is_spoilt, self.has_room = False, True
        self._columns = world.done_by_root(self._stored_columns) if checksums else {}
        self._published = self._length()
        self._is_compressed = output.compressed
        self._parallel = world.size > 1 and not why_streamed(world, self.path, self.path)
        if self._parallel and self._columns:
            self._parallel = not world.done_by_root(lambda: is_for_one_writer(self.path))
        self._file: Any = None
        with self._errors():
            if self._parallel:
                self._file = h5py.File(output.path, "r+", driver="mpio", comm=world.comm)
                self._collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
                self._collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
            elif world.is_root:
                self._file = _reopened(output)
            for path, column in self._columns.items():
                column.dataset = None if self._file is None else self._file[path]
                self._is_compressed |= world.is_root and bool(column.dataset.compression)
                column.checksum = int(checksums[path], 16) * world.is_root

    def _stored_columns(self) -> dict[str, _Column]:
        with open_hdf5(self.path) as file:
            return {
                dataset.name[1:]: _Column(dataset[:0], len(dataset), len(dataset))
                for dataset in datasets_in(file["series"])
            }

    def append(
        self, name: str, step: int, values: dict[str, Rows], tables: dict[str, Rows]
    ) -> None:
        """Adds a frame. `values` are alike on all ranks; `tables` are this rank's records."""
        group = series_path(name)
        for key, value in {"step": np.array(step), **values}.items():
            self._extend_once(f"{group}/{key}", value)
        for key, records in tables.items():
            self._extend_once(
                f"{group}/{key}/end", np.array(self._add_rows(f"{group}/{key}", records))
            )
        self._n_frames += 1
        if self._n_frames >= _BUFFERED_FRAMES or self._n_bytes >= _BUFFERED_BYTES:
            self.flush()

    def _add_rows(self, table: str, records: Rows) -> int:
        """Returns the table's new length."""
        offset, total = self._world.offset_and_total(len(records))
        for member in records.dtype.names or ():
            column = self._column(f"{table}/{member}", records[member])
            column.extend(records[member], offset, total)
        self._n_bytes += total * records.itemsize
        return column.length

    def write_rows(self, table: str, records: Rows) -> None:
        """Adds each rank's records to a table outside the series."""
        self._add_rows(table, records)
        self.flush()

    def copy_series(self, path: str) -> None:
        """Appends all samples of another stored run. Raises InputError if they are damaged."""
        lengths = {key: column.length for key, column in self._columns.items()}
        for key, count, offset, rows in SharedReader(self._world, path, "series").samples():
            table, _, member = key.rpartition("/")
            if member == "end":
                others = (n for k, n in lengths.items() if k.startswith(f"{table}/") and k != key)
                rows = rows + next(others, 0)
            self._column(key, rows).extend(rows, offset, count)
            self._n_bytes += count * row_size(rows)
            if self._n_bytes >= _BUFFERED_BYTES:
                self.flush()
        self.flush()

    def _extend_once(self, path: str, value: Rows) -> None:
        row = value[np.newaxis]
        self._column(path, row).extend(row[: self._world.is_root], 0, 1)

    def _column(self, path: str, rows: Rows) -> _Column:
        if path not in self._columns:
            self._columns[path] = _Column(rows[:0].copy())
        return self._columns[path]

    def flush(self) -> None:
        try:
            self._world.done_by_root(self._find_room)
        except StorageError:
            for column in self._columns.values():  # the file keeps the frames of the last flush
                column.blocks, column.length = [], column.n_stored
            self._columns = {key: c for key, c in self._columns.items() if c.n_stored}
            self._n_bytes, self.has_room = 0, False
            raise
        with self._errors():
            self._write_columns()
        if self._parallel:
            self._confirm_writes()

    def _find_room(self) -> None:
        """If a write fails while ranks flush HDF5's index, they hang. So its room is reserved."""
        _check_room(self.path, self._n_bytes, self._name)
        if self._is_compressed:  # a last chunk moves, and another may take its former place
            self._mark(Path.touch)
        if self._parallel:
            size = os.path.getsize(self.path)
            growth = sum(column.most_growth() for column in self._columns.values())
            try:
                reserve(self.path, self._reserved, size + growth + 4 * _INDEX_BYTES)
            except OSError as error:
                raise write_failure(self._name, error) from None
            self._reserved = size

    def _confirm_writes(self) -> None:
        """Open MPI hides that a collective write failed, and HDF5 would hang on closing."""

        def confirm() -> None:
            try:
                check_can_grow(self.path, self._least_size())
            except OSError as error:
                raise write_failure(self._name, error) from None

        self._world.anywhere(False)  # every rank has written
        try:
            self._world.done_by_root(confirm)
        except StorageError:
            self._spoil()
            raise

    def _least_size(self) -> int:
        """What the file has, or should have if its writes went through. Not collective."""
        allocated = 0
        for column in self._columns.values():
            if not column.dataset.compression:
                n_rows = column.chunk_rows()
                allocated += -(-column.length // n_rows) * n_rows * row_size(column.template)
        return max(os.path.getsize(self.path), allocated)

    def _spoil(self) -> None:
        self.is_spoilt = True
        atexit.register(_exit_past_hdf5, self)

    def publish(self) -> None:
        """Lets readers see all samples so far, even if the job is then killed."""
        if self._length() == self._published:
            return
        self.flush()
        self._published = self._length()
        if self._file is not None:
            with self._flushing():
                self._file.flush()

    def _length(self) -> int:
        return sum(column.length for column in self._columns.values())

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            self._spoil()
            raise write_failure(self._name, _MPI_IO_FAILED if self._parallel else error) from None

    @contextmanager
    def _flushing(self) -> Iterator[None]:
        """A kill or a failure in here leaves the mark."""
        self._mark(Path.touch)
        with self._errors():
            yield
        self._mark(Path.unlink)

    def _mark(self, change: Callable[[Path], None]) -> None:
        if self._world.is_root:
            with suppress(OSError):  # drafts have no folder, and need none
                change(RunFolder(self.path).flush_mark)

    def _write_columns(self) -> None:
        for path, column in self._columns.items():
            if self._file is not None:
                if column.dataset is None:
                    column.dataset = self._new_dataset(path, column)
                column.dataset.resize(column.length, axis=0)
            blocks, column.blocks, column.n_stored = column.blocks, [], column.length
            if row_size(column.template) == 0:
                continue
            blocks = [
                (start, np.ascontiguousarray(rows, column.template.dtype))
                for start, rows in _pieces(blocks, _TRANSFER_BYTES)
            ]
            if path.startswith("series/"):  # the state has a checksum of its own
                column.checksum += sum(share_of_checksum(*block) for block in blocks)
            if self._parallel:
                self._write_collectively(column, blocks)
            else:
                for start, rows in self._world.stream_to_root(_pieces(blocks, PIECE_BYTES)):
                    column.dataset[start : start + len(rows)] = rows
        self._n_frames = self._n_bytes = 0

    def _new_dataset(self, path: str, column: _Column) -> Any:
        shape = column.template.shape[1:]
        in_advance = h5py.h5p.create(h5py.h5p.DATASET_CREATE)  # several ranks may resume the run
        in_advance.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        options: dict[str, Any] = {"fill_time": "never", "dcpl": in_advance}
        if self._output.compressed:
            options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        return self._file.create_dataset(
            path,
            (0, *shape),
            column.template.dtype,
            maxshape=(None, *(length or None for length in shape)),
            chunks=(column.chunk_rows(), *(length or 1 for length in shape)),
            **options,
        )

    def _write_collectively(self, column: _Column, blocks: list[Block]) -> None:
        # h5py's own slicing skips an empty selection, and the other ranks would wait for ever.
        batches = [[block] for block in blocks]
        if blocks and sum(rows.nbytes for _, rows in blocks) <= _TRANSFER_BYTES:
            batches = [blocks]
        shape = column.template.shape[1:]
        for index in range(int(self._world.largest(len(batches))[0])):
            batch = batches[index] if index < len(batches) else []
            space = column.dataset.id.get_space()
            space.select_none()
            for start, rows in batch:
                space.select_hyperslab(
                    (start, *(0 for _ in shape)), rows.shape, op=h5py.h5s.SELECT_OR
                )
            data = np.concatenate([rows for _, rows in batch] or [np.zeros((1, *shape))])
            memory = h5py.h5s.create_simple(data.shape)
            if not batch:
                memory.select_none()
            data = np.ascontiguousarray(data, column.template.dtype)
            column.dataset.id.write(memory, space, data, dxpl=self._collective)

    def close(self, place: str | None, **documents: Any) -> None:
        """Puts the file in `place`, if any, once all that any rank wrote is on the disk.

        The documents are added last, so a file that has them is complete.
        """
        try:
            if self._columns:
                self.flush()
        except StorageError as error:
            if is_agreed(error):  # otherwise the other ranks are somewhere else
                self.discard()
            raise
        self.discard()
        checksums = self.checksums()
        # After this, no rank still has the file open.
        self._world.done_by_all(lambda: self._sync(self._parallel))
        self._world.done_by_root(lambda: self._commit(place, {"checksums": checksums} | documents))

    def settle(self) -> dict[str, str]:
        """Puts all samples so far on the disk, and returns their checksums."""
        self.publish()
        self._world.done_by_all(lambda: self._sync(self._parallel or self._world.is_root))
        return self.checksums()

    def checksums(self) -> dict[str, str]:
        """Of the samples up to the last flush."""
        shares = {key: c.checksum for key, c in self._columns.items() if key.startswith("series/")}
        return checksums_of(self._world, shares)

    def discard(self) -> None:
        """Closes the file with the frames of the last flush."""
        if self._file is not None and not self.is_spoilt:
            with self._flushing():
                self._file.close()
            self._file = None

    def _sync(self, has_written: bool) -> None:
        try:
            if has_written:
                sync(self.path)
        except OSError as error:
            raise write_failure(self._name, error) from None

    def _commit(self, place: str | None, documents: dict[str, Any]) -> None:
        try:
            with amended_hdf5(self.path) as file:
                file.attrs.modify("format_version", FORMAT_VERSION)  # an older run may have gone on
                for name, document in documents.items():
                    write_json(file, name, document)
            if place:
                commit(self.path, place)
        except OSError as error:
            raise write_failure(self._name, error) from None


def _create(
    output: Output, documents: dict[str, Any], series: dict[str, Any], draft: str | None, name: str
) -> None:
    try:
        _check_room(output.path, 0, name)
        if not draft:
            check_output(output)
            if output.overwrite:
                Path(output.path).unlink(missing_ok=True)
        with new_hdf5(draft or output.path) as file:
            file.attrs["format"] = np.bytes_(FORMAT)
            file.attrs["format_version"] = FORMAT_VERSION
            for key, document in documents.items():
                write_json(file, key, document)
            file.create_group("series")
            for key, description in series.items():
                write_json(file.create_group(series_path(key)), "about", description)
        if draft:
            commit(draft, output.path)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise write_failure(name, error) from None
        cause = os.strerror(error.errno) if error.errno else error
        raise StorageError(
            f"the file {name!r} cannot be created ({cause}); choose another place."
        ) from None


def _check_room(path: str, n_bytes: int, name: str) -> None:
    """HDF5 cannot close a file properly once a write has failed, so it is better not to try."""
    free = shutil.disk_usage(os.path.dirname(path) or ".").free
    if free < n_bytes + _SPARE_BYTES:
        raise write_failure(name, f"the disk is full: {free / 1e6:,.0f} MB are left")


def _reopened(output: Output) -> h5py.File:
    """Without HDF5's lock, so that readers and the run never shut each other out.

    A cache would read each last chunk and write it again, which only compression needs.
    """
    return h5py.File(output.path, "r+", locking=False, rdcc_nbytes=None if output.compressed else 0)


def _exit_past_hdf5(spoilt: RunWriter) -> None:
    """HDF5 crashes when it closes a file that it failed to write, so that file stays open."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(1)


def _pieces(blocks: list[Block], n_bytes: int) -> Iterator[Block]:
    """The blocks, with adjacent ones joined and none above `n_bytes`."""
    runs: list[tuple[int, list[Rows]]] = []
    end = -1
    for start, rows in blocks:
        if start != end:
            runs.append((start, []))
        runs[-1][1].append(rows)
        end = start + len(rows)
    for start, parts in runs:
        rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
        n_rows = max(1, n_bytes // row_size(rows))
        for offset in range(0, len(rows), n_rows):
            yield start + offset, rows[offset : offset + n_rows]
