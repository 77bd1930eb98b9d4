"""The ranks of a job and their collective operations. A lone process needs no MPI."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..model.errors import InputError, SimulationError, StorageError
from ._reductions import Reductions
from .cores import allowed_cores, core_quota

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
E = TypeVar("E", bound=BaseException)
Rows = NDArray[Any]

_STREAM_TAG = 1
# A rank that waits longer than this for a command stops spinning, so it leaves its core free.
_PATIENCE = 0.02


def agreed(error: E) -> E:
    """Marks an error that all ranks raise together. Any other error aborts the job."""
    error.__dict__["_on_all_ranks"] = True
    return error


def is_agreed(error: BaseException) -> bool:
    return "_on_all_ranks" in error.__dict__


class World:
    """Every method is collective unless it says otherwise."""

    shares_memory = True
    """Whether ranks of one host may bypass `comm`. Alike on all ranks."""

    def __init__(self, comm: "Intracomm | None") -> None:
        self.comm = comm
        self.rank = comm.rank if comm else 0
        self.size = self.whole_size = comm.size if comm else 1
        """The first is less while the world is narrowed."""
        self.is_root = self.rank == 0
        self.n_messages = self.n_bytes = self.n_collectives = self.n_overlapped = 0
        """What this rank has sent, how many operations of all ranks it has joined, and how many of
        those ran beside other work.
        """
        self.reductions = Reductions(self)
        self._whole_comm, self._comms = comm, {self.size: comm, 1: None}
        self._turns: Counter[int] = Counter()
        if comm:
            from mpi4py import MPI

            self._mpi = MPI

    def prepare_narrowing(self, n_ranks: int) -> None:
        if self.comm and n_ranks not in self._comms:
            self._comms[n_ranks] = cast("Intracomm", self.comm.Split(self.rank >= n_ranks))

    @contextmanager
    def narrowed(self, n_ranks: int) -> Iterator[None]:
        """In here the world is its first `n_ranks`, which alone may enter. Not collective.

        That number must have been prepared, unless it is the `whole_size`.
        """
        before = self.size
        self._resize(n_ranks)
        try:
            yield
        finally:
            self._resize(before)

    def _resize(self, n_ranks: int) -> None:
        self.size, self.comm = n_ranks, self._comms[n_ranks]
        self.reductions.follow_world()

    def next_turn(self) -> int:
        """0 and 1 by turns, alike on all ranks that call it equally often."""
        self._turns[self.size] ^= 1
        return self._turns[self.size]

    def largest(self, *values: float) -> tuple[float, ...]:
        """The maximum of each value over the ranks."""
        if self.comm is None:
            return values
        buffer = np.array(values, np.float64)
        self.n_collectives += 1
        self.comm.Allreduce(self._mpi.IN_PLACE, buffer, self._mpi.MAX)
        return tuple(buffer.tolist())

    def anywhere(self, condition: object) -> bool:
        return bool(self.largest(bool(condition))[0])

    def total(self, counts: Any) -> Rows:
        """The sum of an array of integers over the ranks."""
        buffer = np.array(counts)
        if self.comm:
            self.n_collectives += 1
            self.comm.Allreduce(self._mpi.IN_PLACE, buffer, self._mpi.SUM)
        return buffer

    def exact_total(self, numbers: list[int]) -> list[int]:
        """The sums of integers of up to 127 bits."""
        shifts = (0, 32, 64, 96)
        limbs = [[n >> s if s == 96 else n >> s & 0xFFFFFFFF for s in shifts] for n in numbers]
        sums = self.total(np.array(limbs, np.int64)).tolist()
        return [sum(limb << s for limb, s in zip(row, shifts, strict=True)) for row in sums]

    def offset_and_total(self, count: int) -> tuple[int, int]:
        """The sum of `count` over the lower ranks, and over all."""
        if self.comm is None:
            return 0, count
        upto = np.array([count])
        self.n_collectives += 1
        self.comm.Scan(self._mpi.IN_PLACE, upto, self._mpi.SUM)
        return int(upto[0]) - count, int(self.total([count])[0])

    def from_root(self, value: T) -> T:
        """Rank 0's value, pickled: not for particles."""
        self.n_collectives += self.size > 1
        return self.comm.bcast(value) if self.comm else value

    def done_by_root(self, function: Callable[[], T]) -> T:
        """All ranks get the result, or the error if that is one for users or about a file."""
        result, problem = self.from_root(_attempt(function) if self.is_root else (None, None))
        if problem:
            raise agreed(problem)
        return cast(T, result)

    def done_by_all(self, function: Callable[[], T]) -> T:
        """Each rank gets its own result, or all get the lowest rank's error of those kinds."""
        result, problem = _attempt(function)
        if self.anywhere(problem):
            raise agreed(next(filter(None, self.from_all(problem))))
        return cast(T, result)

    def from_all(self, value: T) -> list[T]:
        """Each rank's value, pickled: not for particles."""
        self.n_collectives += self.size > 1
        return self.comm.allgather(value) if self.comm else [value]

    def stream_to_root(self, pieces: Iterable[T]) -> Iterator[T]:
        """Yields every rank's pieces on rank 0, which holds one at a time. All must exhaust it."""
        if self.is_root:
            yield from pieces
        if self.comm is None:
            return
        if self.is_root:
            for source in range(1, self.size):
                while (piece := self.comm.recv(source=source, tag=_STREAM_TAG)) is not None:
                    yield piece
        else:
            for piece in pieces:
                self.comm.ssend(piece, 0, _STREAM_TAG)
            self.comm.ssend(None, 0, _STREAM_TAG)

    def gathered(self, rows: Rows) -> Rows:
        """All ranks' rows, in rank order, on rank 0; none on the others."""
        return np.concatenate([rows[:0], *self.stream_to_root([rows])])

    def count_calmly(self, condition: bool) -> int:
        """On how many ranks `condition` holds. For waits that may be long."""
        return self.total_calmly([condition])[0]

    def total_calmly(
        self, counts: list[int], meanwhile: Callable[[], None] | None = None
    ) -> list[int]:
        """The sums over the ranks. `meanwhile` is called over and over during a long wait."""
        sums = np.array(counts, np.int64)
        if self.comm:
            self.n_collectives += 1
            request = self.comm.Iallreduce(self._mpi.IN_PLACE, sums, self._mpi.SUM)
            deadline = time.perf_counter() + _PATIENCE
            while not request.Test():
                if time.perf_counter() > deadline:
                    time.sleep(0.0005)
                    if meanwhile:
                        meanwhile()
        return list(sums.tolist())

    @cached_property
    def cores_on_node(self) -> list[frozenset[int]]:
        """For each rank on this rank's machine, the cores that it may run on."""
        if self.comm is None:
            return [allowed_cores()]
        node: Any = self.comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        cores: list[frozenset[int]] = node.allgather(allowed_cores())
        node.Free()
        return cores

    @property
    def n_cores(self) -> int:
        """The cores that this rank may use, shared fairly with the other ranks of its machine."""
        mine, on_node = allowed_cores(), self.cores_on_node
        n_sharing = sum(bool(mine & cores) for cores in on_node)
        return max(1, int(min(len(mine) / n_sharing, core_quota() / len(on_node))))

    @property
    def is_oversubscribed(self) -> bool:
        """Whether this rank's machine has more ranks than cores for them."""
        on_node = self.cores_on_node
        return len(on_node) > min(len(frozenset().union(*on_node)), core_quota())

    def split(self, team: int) -> "World":
        """The ranks that name the same team."""
        comm: Any = self.comm.Split(team) if self.comm else None
        world = World(comm if comm and comm.size > 1 else None)
        world.cores_on_node = self.cores_on_node
        return world

    def abort(self, code: int = 1) -> NoReturn:
        """Ends every rank. Not collective."""
        if self._whole_comm is not None and not self._mpi.Is_finalized():
            self._whole_comm.Abort(code)
        raise SystemExit(code)


def _attempt(function: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return function(), None
    except (InputError, SimulationError) as error:
        return None, error
    except OSError as error:
        message = f"a file cannot be written ({error}); what was stored before is safe."
        return None, StorageError(message)


def row_size(rows: Rows) -> int:
    size = rows.dtype.itemsize
    for length in rows.shape[1:]:
        size *= length
    return int(size)


def as_bytes(rows: Rows) -> Rows:
    """Without a copy if `rows` is contiguous."""
    return np.ascontiguousarray(rows).reshape(-1).view(np.uint8)
