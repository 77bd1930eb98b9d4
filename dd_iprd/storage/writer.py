"""Writes one run into one HDF5 file from all ranks."""

import atexit
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..halo.world import Rows, World, row_size
from ..model.errors import InputError, StorageError
from ..model.recording import Output
from .layout import FORMAT, FORMAT_VERSION, series_path, write_json
from .reader import open_hdf5

# Small frames are gathered, as each write has a fixed cost.
_BUFFERED_FRAMES = 256
_BUFFERED_BYTES = 2**22
_CHUNK_BYTES = 2**19
_PIECE_BYTES = 2**24  # what rank 0 holds at a time when it writes for everyone
_SPARE_BYTES = 2**23  # for chunks that are not yet full, and for closing the file
_TRANSFER_BYTES = 2**30  # MPI-IO fails near 2 GiB

Block = tuple[int, Rows]
"""Rows, and the row of the dataset at which they start."""


def is_parallel(world: World) -> bool:
    return world.size > 1 and bool(h5py.get_config().mpi)


def describe_writing(world: World) -> str:
    if world.size == 1:
        return "HDF5"
    if is_parallel(world):
        return "collective parallel HDF5"
    return "HDF5 streamed through rank 0, as this h5py is serial"


def check_output(output: Output) -> None:
    """Raises InputError unless the file can be created. Not collective."""
    path = Path(output.path)
    if path.is_dir():
        raise InputError(f"the output file {output.path!r} is a folder; give a file name.")
    if os.path.lexists(path) and not output.overwrite:
        raise InputError(
            f"the output file {output.path!r} exists; choose another name, or replace it with "
            "--overwrite (in Python: simulation.overwrite = True)."
        )
    if not path.parent.is_dir():
        raise InputError(f"the folder of the output file {output.path!r} is missing; create it.")


@dataclass
class _Column:
    """One dataset, and this rank's rows that are not yet in it."""

    template: Rows
    length: int = 0
    blocks: list[Block] = field(default_factory=list)
    dataset: Any = None

    def extend(self, rows: Rows, offset: int, total: int) -> None:
        if len(rows):
            self.blocks.append((self.length + offset, rows))
        self.length += total


class RunWriter:
    """Every method is collective."""

    def __init__(
        self, world: World, output: Output, documents: dict[str, Any], series: dict[str, Any]
    ) -> None:
        """`documents` are stored as JSON at the top, and so is the description of each series."""
        self._world, self._output, self.path = world, output, output.path
        self._columns: dict[str, _Column] = {}
        self._n_frames = self._n_bytes = self._published = 0
        self.is_spoilt = False
        world.done_by_root(lambda: self._create(documents, series))
        self._parallel = is_parallel(world)
        self._file: Any = None
        if self._parallel:
            self._file = h5py.File(output.path, "r+", driver="mpio", comm=world.comm)
            self._collective = h5py.h5p.create(h5py.h5p.DATASET_XFER)
            self._collective.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        elif world.is_root:
            self._file = _reopened(output.path)

    def _create(self, documents: dict[str, Any], series: dict[str, Any]) -> None:
        path = self._output.path
        try:
            self._check_room(0)
            check_output(self._output)
            if self._output.overwrite:
                Path(path).unlink(missing_ok=True)
            with h5py.File(path, "x") as file:
                file.attrs["format"] = np.bytes_(FORMAT)
                file.attrs["format_version"] = FORMAT_VERSION
                for name, document in documents.items():
                    write_json(file, name, document)
                file.create_group("series")
                for name, description in series.items():
                    write_json(file.create_group(series_path(name)), "about", description)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else error
            raise StorageError(
                f"the file {path!r} cannot be created ({cause}); choose another place."
            ) from None

    def _check_room(self, n_bytes: int) -> None:
        """HDF5 cannot close a file properly once a write has failed, so it is better not to try."""
        free = shutil.disk_usage(os.path.dirname(self._output.path) or ".").free
        if free < n_bytes + _SPARE_BYTES:
            raise self._failure(f"the disk is full: {free / 1e6:,.0f} MB are left")

    def _failure(self, cause: object) -> StorageError:
        return StorageError(
            f"{self._output.path!r} cannot be written ({cause}). Make room; a run with checkpoints "
            "can then be resumed from its last."
        )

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
        """Appends all samples of another stored run. Each rank carries a share."""
        world, lengths = self._world, {key: column.length for key, column in self._columns.items()}
        with open_hdf5(path) as file:
            datasets: list[Any] = []
            file["series"].visititems(
                lambda _, item: datasets.append(item) if getattr(item, "shape", ()) else None
            )
            for dataset in datasets:
                column = self._column(key := dataset.name.lstrip("/"), dataset[:0])
                table, _, member = key.rpartition("/")
                shift = next(
                    (n for k, n in lengths.items() if k.startswith(f"{table}/") and k != key), 0
                )
                n_rows = max(1, _PIECE_BYTES // max(1, row_size(column.template)))
                for start in range(0, len(dataset), n_rows * world.size):
                    count = min(n_rows * world.size, len(dataset) - start)
                    low, high = (
                        count * rank // world.size for rank in (world.rank, world.rank + 1)
                    )
                    rows = dataset[start + low : start + high]
                    column.extend(rows + shift if member == "end" else rows, low, count)
                    self._n_bytes += count * row_size(column.template)
                    if self._n_bytes >= _BUFFERED_BYTES:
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
            self._world.done_by_root(lambda: self._check_room(self._n_bytes))
        except StorageError:
            self._columns.clear()  # the file keeps the frames of the last flush, and can be closed
            self._n_bytes = 0
            raise
        with self._errors():
            self._write_columns()

    def publish(self) -> None:
        """Lets readers see all samples so far, even if the job is then killed."""
        if self._length() == self._published:
            return
        self.flush()
        self._published = self._length()
        if self._file is not None:
            with self._errors():
                self._file.flush()

    def _length(self) -> int:
        return sum(column.length for column in self._columns.values())

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            self.is_spoilt = True
            atexit.register(_exit_past_hdf5, self)
            number = getattr(error, "errno", None)
            raise self._failure(os.strerror(number) if number else error) from None

    def _write_columns(self) -> None:
        for path, column in self._columns.items():
            if self._file is not None:
                if column.dataset is None:
                    column.dataset = self._new_dataset(path, column)
                column.dataset.resize(column.length, axis=0)
            blocks, column.blocks = column.blocks, []
            if row_size(column.template) == 0:
                continue
            if self._parallel:
                self._write_collectively(column, blocks)
            else:
                for start, rows in self._world.stream_to_root(_pieces(blocks, _PIECE_BYTES)):
                    column.dataset[start : start + len(rows)] = rows
        self._n_frames = self._n_bytes = 0

    def _new_dataset(self, path: str, column: _Column) -> Any:
        shape, size = column.template.shape[1:], max(1, row_size(column.template))
        chunk = max(1, min(max(column.length, _BUFFERED_FRAMES), _CHUNK_BYTES // size))
        options: dict[str, Any] = {"fill_time": "never"}
        if self._output.compressed:
            options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        return self._file.create_dataset(
            path,
            (0, *shape),
            column.template.dtype,
            maxshape=(None, *(length or None for length in shape)),
            chunks=(chunk, *(length or 1 for length in shape)),
            **options,
        )

    def _write_collectively(self, column: _Column, blocks: list[Block]) -> None:
        # h5py's own slicing skips an empty selection, and the other ranks would wait for ever.
        batches = [[p] for p in _pieces(blocks, _TRANSFER_BYTES)]
        if sum(rows.nbytes for _, rows in blocks) <= _TRANSFER_BYTES:
            batches = [[piece for (piece,) in batches]] if batches else []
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

    def close(self, **documents: Any) -> None:
        """The documents are added last, so a file that has them is complete."""
        try:
            if self._columns:
                self.flush()
        finally:
            if self._file is not None and not self.is_spoilt:
                with self._errors():
                    self._file.close()
                self._file = None
        self._world.anywhere(False)  # no rank still has the file open
        self._world.done_by_root(lambda: self._add_documents(documents))

    def _add_documents(self, documents: dict[str, Any]) -> None:
        with self._errors(), _reopened(self._output.path) as file:
            for name, document in documents.items():
                write_json(file, name, document)


def _reopened(path: str) -> h5py.File:
    """Without HDF5's lock, so that readers and the run never shut each other out."""
    return h5py.File(path, "r+", locking=False)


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
