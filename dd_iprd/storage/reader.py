"""Reads a stored run, frame by frame. The file is open only while something is read."""

import itertools
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, Protocol
from urllib.parse import unquote

import h5py
import numpy as np
from numpy.typing import NDArray

from ..model import checks
from ..model.errors import InputError, SimulationError
from .documents import read_json
from .folder import RunFolder
from .layout import FORMAT, FORMAT_VERSION, datasets_in, identity_of, replica_folder, series_path
from .rollback import RollbackPoint, points_of

Columns = dict[str, NDArray[Any]]

_READ_ROWS = 2**18


@contextmanager
def open_hdf5(path: str, point: RollbackPoint | None = None) -> Iterator[h5py.File]:
    """Turns whatever HDF5 finds wrong into a message that says which kind of problem it is.

    With a `point`, the file appears as it was then.
    """
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path!r}; check its name and folder.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path!r} may not be read; check its permissions.")
    if not point and not h5py.is_hdf5(path):
        raise InputError(f"{path!r} is not an HDF5 file; give the output file of a run.")
    with reading(path), point.view() if point else opened(path) as file:
        yield file


@contextmanager
def reading(path: str) -> Iterator[None]:
    try:
        yield
    except (InputError, SimulationError):  # these say what is wrong, and maybe with another file
        raise
    except BlockingIOError:
        raise InputError(f"{path!r} is still being written; wait for its run to end.") from None
    except (OSError, KeyError, IndexError, RuntimeError, TypeError, ValueError) as error:
        raise damage_in(path, error) from None


def damage_in(path: str, cause: object) -> InputError:
    return InputError(
        f"{path!r} is damaged or incomplete ({cause}); copy it again, or repeat the run."
    )


def opened(path: str) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except BlockingIOError:
        raise
    except OSError:  # the file system has no locks, or this very process writes the file
        with suppress(OSError):
            return h5py.File(path, "r", locking=False)
    time.sleep(0.2)  # a run may be in the middle of a write
    return h5py.File(path, "r", locking=False)


def identity_at(path: str) -> str | None:
    """Tells which run a file belongs to; None if it is missing, damaged or of another kind."""
    try:
        with open_hdf5(path) as file:
            return identity_of(read_json(file, "provenance"))
    except InputError:
        return None


def linked_replica(path: str, file: h5py.File, replica: int) -> str | None:
    """Where a replica of the set in `file` lies, unless that is in the file itself.

    The folder may have been renamed along with the file, or not.
    """
    link = file["replicas"].get(str(replica), getlink=True)
    if not isinstance(link, h5py.ExternalLink):
        return None
    name, whole_path = f"{replica}.h5", os.path.realpath(path)
    former = os.path.join(os.path.dirname(whole_path), os.path.dirname(link.filename))
    for folder in replica_folder(path), replica_folder(whole_path), former:
        if identity_at(place := os.path.join(folder, name)) == file["identities"][replica].decode():
            return place
    raise InputError(
        f"replica {replica} of {path!r} is missing or damaged. A large set keeps its runs in a "
        f"folder beside it, so put that at {replica_folder(path)!r}."
    )


class Source(Protocol):
    """A stored run of any program, in the terms of docs/file-format.md."""

    path: str
    n_replicas: int
    model: dict[str, Any]
    provenance: dict[str, Any]
    series: dict[str, dict[str, Any]]
    outcome: dict[str, Any] | None
    links_by_row: bool
    """Whether edges name the rows of their step's frame, not ids."""

    def steps(self, name: str) -> NDArray[np.uint64]: ...

    def values(self, name: str, key: str = "value", every: int = 1) -> NDArray[Any]:
        """(n_frames, ...), or every so many of them."""

    def pieces(self, name: str, table: str, indices: Iterable[int]) -> Iterator[Iterator[Columns]]:
        """For each of some frames, one or more runs of its rows, of bounded length."""

    def ordered_frames(self, name: str, table: str, frames: slice = ...) -> Iterator[Columns]:
        """The columns of each frame of a table, with the rows in the order that users see."""


def _sample_shape(about: dict[str, Any]) -> tuple[int, ...]:
    """For a series without samples, such as one that starts after its run."""
    if "bin_borders" in about:
        return (len(about["bin_borders"]) - 1,)
    if about["kind"] in ("number_of_particles", "concentration"):
        return (len(about.get("types") or [None]),)
    return (
        (3, 3) if about["kind"] == "virial" else (len(about["names"]),) if "names" in about else ()
    )


class StoredRun:
    """A run, or one replica of a set."""

    links_by_row = False

    def __init__(self, path: str, replica: int = 0, model: dict[str, Any] | None = None) -> None:
        """A caller that knows the `model` need not have it read."""
        self.path, self.model = path, model or {}
        self.outcome: dict[str, Any] | None = None
        self.point: RollbackPoint | None = None
        """If a kill or a full disk has spoilt the file, it is read as it was at a checkpoint."""
        if os.path.exists(RunFolder(path).flush_mark):
            self.point = next(points_of(path), None)
        try:
            self._read_documents(replica)
        except InputError:
            if self.point or (point := next(points_of(path), None)) is None:
                raise
            self.point = point
            self._read_documents(replica)
        self.file_step: int = self.outcome["n_steps"] if self.outcome else -1
        """Where the file itself ends. The parts of a run of version 0.1.0 go on from there."""
        self.identity = identity_of(self.provenance)
        self.segments = {self.own_file: self.file_step}
        """The file and such parts, with the step at which each ends."""
        if self.outcome and not self.is_set:
            self._follow_parts(self.file_step)
        elif not self.outcome and (step := self._last_checkpoint_step()) is not None:
            self.outcome = {"status": "unfinished, with a checkpoint", "n_steps": step, "error": ""}

    def _read_documents(self, replica: int) -> None:
        path = self.path
        with open_hdf5(path, self.point) as file, ExitStack() as files:
            self.has_state = "progress" in file and "outcome" in file
            if file.attrs.get("format") != FORMAT.encode():
                raise InputError(f"{path!r} is an HDF5 file of another program, not a stored run.")
            self.format_version = int(file.attrs["format_version"])
            if self.format_version > FORMAT_VERSION:
                raise InputError(
                    f"{path!r} has the newer format version {self.format_version}, and this "
                    f"dd_iprd reads up to {FORMAT_VERSION}; upgrade dd_iprd."
                )
            self.is_set = "replicas" in file
            self.n_replicas = len(file["replicas"]) if self.is_set else 1
            replica = checks.whole("replica", replica, 0, self.n_replicas - 1)
            linked = linked_replica(path, file, replica) if self.is_set else None
            self.own_file = linked or path
            self._root = f"replicas/{replica}" if self.is_set and not linked else "/"
            root = (files.enter_context(open_hdf5(linked)) if linked else file)[self._root]
            self.model = self.model or read_json(file, "model")
            self.provenance: dict[str, Any] = read_json(root, "provenance")
            self.outcome = read_json(root, "outcome") if "outcome" in root else None
            self.set_outcome: dict[str, Any] | None = (
                read_json(file, "outcome") if self.is_set else None
            )
            self.series: dict[str, dict[str, Any]] = {
                unquote(name): read_json(group, "about") for name, group in root["series"].items()
            }
            # A run that is still going keeps the length that it has now.
            self._lengths = {
                unquote(name): None if self.outcome else _count_whole_samples(group)
                for name, group in root["series"].items()
            }
            for dataset in () if self.outcome else datasets_in(root["series"]):
                dataset[-1:]  # fails if the index was left half written

    def _last_checkpoint_step(self) -> int | None:
        for checkpoint in reversed(RunFolder(self.path).after("checkpoint", -1)):
            with suppress(InputError), open_hdf5(checkpoint) as file:
                if identity_of(read_json(file, "provenance")) == self.identity:
                    return int(read_json(file, "outcome")["n_steps"])
        return None

    def _follow_parts(self, step: int) -> None:
        """As far as they are whole, belong to this run and leave no gap."""
        for part in RunFolder(self.path).after("part", step):
            try:
                with open_hdf5(part) as file:
                    provenance, outcome = read_json(file, "provenance"), read_json(file, "outcome")
            except InputError:
                return
            if identity_of(provenance) != self.identity or outcome["since"] != step:
                return
            self.segments[part] = outcome["n_steps"]
            self.provenance, self.outcome, step = provenance, outcome, outcome["n_steps"]

    @contextmanager
    def _open(self, segment: str, name: str) -> Iterator[h5py.Group]:
        with open_hdf5(segment, self.point) as file:
            yield file[self._root][series_path(name)]

    def _read(self, name: str, key: str, every: int = 1) -> list[tuple[str, NDArray[Any]]]:
        """A dataset of each segment that has samples."""
        found, first, length = [], 0, self._lengths[name]
        for segment in self.segments if length != 0 else ():
            with self._open(segment, name) as group:
                if "step" in group:
                    found.append((segment, group[key][first:length:every]))
                    first = (first - len(group[key])) % every
        return found

    def steps(self, name: str) -> NDArray[np.uint64]:
        return self.values(name, "step").astype(np.uint64)

    def values(self, name: str, key: str = "value", every: int = 1) -> NDArray[Any]:
        if key.endswith("/end"):
            sizes = [end - start for _, start, end in self._spans(name, key.removesuffix("/end"))]
            return np.cumsum(sizes, dtype=np.int64)[::every]
        pieces = [values for _, values in self._read(name, key, every)]
        if pieces:
            return np.concatenate(pieces)
        return np.empty((0, *_sample_shape(self.series[name])) if key == "value" else 0)

    def has_values(self, name: str) -> bool:
        """Whether the samples of a series are arrays of one shape, as opposed to tables."""
        with self._open(self.own_file, name) as group:
            return "value" in group

    def summarised(self) -> list[str]:
        """The series of a set that have statistics."""
        with open_hdf5(self.path) as file:
            return [unquote(name) for name in file["series"]]

    def statistics(self, name: str) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The steps, means and standard deviations."""
        with open_hdf5(self.path) as file:
            group = file[series_path(name)]
            return group["step"][()].astype(np.uint64), group["mean"][()], group["std"][()]

    def ordered_frames(
        self, name: str, table: str, frames: slice = slice(None)
    ) -> Iterator[Columns]:
        for frame in self.frames(name, table, frames):
            order = frame["id"].argsort() if "id" in frame else slice(None)
            yield {key: column[order] for key, column in frame.items()}

    def frames(self, name: str, table: str, frames: slice = slice(None)) -> Iterator[Columns]:
        """The columns of each frame of a table, in the order in which the ranks wrote them."""
        spans = self._spans(name, table)[frames]
        window = _Window(partial(self._rows, name, table), _READ_ROWS * (len(spans) > 1))
        return itertools.starmap(window.rows, spans)

    def pieces(self, name: str, table: str, indices: Iterable[int]) -> Iterator[Iterator[Columns]]:
        spans = self._spans(name, table)
        window = _Window(partial(self._rows, name, table), _READ_ROWS // 16)

        def pieces_of(segment: str, start: int, end: int) -> Iterator[Columns]:
            for first in range(start, max(end, start + 1), _READ_ROWS):
                yield window.rows(segment, first, min(first + _READ_ROWS, end))

        return (pieces_of(*spans[index]) for index in indices)

    def _spans(self, name: str, table: str) -> list[tuple[str, int, int]]:
        return [
            (segment, start, end)
            for segment, ends in self._read(name, f"{table}/end")
            for start, end in itertools.pairwise([0, *ends.tolist()])
        ]

    def _rows(self, name: str, table: str, segment: str, rows: slice) -> Columns:
        with self._open(segment, name) as series:
            return {key: column[rows] for key, column in series[table].items() if key != "end"}


def replicas_of(run: Source) -> Iterator[Source]:
    """All the runs in its file."""
    if run.n_replicas == 1:
        return iter([run])
    return (StoredRun(run.path, replica, run.model) for replica in range(run.n_replicas))


class _Window:
    """Reads at least `least` rows at a time, so that small frames share an opening of the file."""

    def __init__(self, read: Callable[[str, slice], Columns], least: int) -> None:
        self._read, self._least = read, least
        self._segment, self._first, self._last = "", 0, 0
        self._loaded: Columns = {}

    def rows(self, segment: str, start: int, end: int) -> Columns:
        if segment != self._segment or start < self._first or end > self._last:
            self._segment, self._first, self._last = segment, start, max(end, start + self._least)
            self._loaded = self._read(segment, slice(start, self._last))
        span = slice(start - self._first, end - self._first)
        return {key: column[span] for key, column in self._loaded.items()}


def _count_whole_samples(series: h5py.Group) -> int:
    """A kill may leave some datasets of a series longer than others, or their last rows zero."""
    lengths: list[Any] = []
    for key, member in series.items():
        if isinstance(member, h5py.Group):
            n_rows = min((len(rows) for name, rows in member.items() if name != "end"), default=-1)
            ends = np.asarray(member.get("end", []), np.int64)
            is_whole = (np.diff(ends, prepend=0) >= 0) & (ends <= n_rows)
            lengths.append(np.logical_and.accumulate(is_whole).sum())
        elif key != "about":
            lengths.append(len(member))
    return int(min(lengths, default=0))
