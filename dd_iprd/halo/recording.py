"""Records all that a rank receives, so that `_replay.pyx` can run that rank again alone."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Announced(NamedTuple):
    """A message that a probe has found."""

    source: int
    n_bytes: int


@dataclass
class Recording:
    rank: int
    size: int
    entries: list[Any] = field(default_factory=list)
    """What each call brought, in order. A poll that found nothing leaves no entry."""
    digest_shares: list[bytes] = field(default_factory=list)
    """What the rank added to each digest."""


def share_of_digest(values: Any) -> list[bytes]:
    """Empty unless these values of a reduction are one. Nothing else is summed without a sign."""
    return [values.tobytes()] if getattr(values, "dtype", None) == np.uint64 else []


def memory_of(buffer: Any) -> memoryview:
    """The bytes of one of mpi4py's buffer arguments."""
    if isinstance(buffer, list):
        buffer = buffer[0]
    return memoryview(buffer.reshape(-1).view(np.uint8) if hasattr(buffer, "dtype") else buffer)


class RecordingComm:
    """Stands in for a communicator, for the calls that a run without output makes on it."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._comm, self._mpi, self.rank, self.size = comm, MPI, comm.rank, comm.size
        self.recording = Recording(self.rank, self.size)
        self.Isend, self.Issend, self.ssend = comm.Isend, comm.Issend, comm.ssend
        self.Irecv, self.Abort = comm.Irecv, comm.Abort  # the first only ever waits for a notice

    def _note(self, entry: Any) -> Any:
        self.recording.entries.append(entry)
        return entry

    def Recv(self, into: Any, source: int, tag: int) -> None:
        self._comm.Recv(into, source, tag, status := self._mpi.Status())
        self._note(bytes(into[: status.Get_count()]))

    def Sendrecv(self, message: Any, target: int, tag: int, *receiving: Any) -> None:
        self._comm.Sendrecv(message, target, tag, *receiving, status := self._mpi.Status())
        self._note(bytes(receiving[0][: status.Get_count()]))

    def Iprobe(self, source: int, tag: int, status: Any) -> bool:
        if has_come := bool(self._comm.Iprobe(source, tag, status)):
            self._note(Announced(status.Get_source(), status.Get_count()))
        return has_come

    def Allreduce(self, in_place: Any, values: Any, operation: Any) -> None:
        self.recording.digest_shares += share_of_digest(values)
        self._comm.Allreduce(in_place, values, operation)
        self._note(bytes(memory_of(values)))

    def Iallreduce(self, in_place: Any, values: Any, operation: Any) -> "_Pending":
        return _Pending(self, self._comm.Iallreduce(in_place, values, operation), values)

    def Ibarrier(self) -> "_Pending":
        return _Pending(self, self._comm.Ibarrier(), bytearray())

    def Scan(self, in_place: Any, values: Any, operation: Any) -> None:
        self._comm.Scan(in_place, values, operation)
        self._note(bytes(memory_of(values)))

    def bcast(self, value: Any) -> Any:
        return self._mpi.pickle.loads(self._note(self._mpi.pickle.dumps(self._comm.bcast(value))))

    def allgather(self, value: Any) -> Any:
        values = self._comm.allgather(value)
        self._note(self._mpi.pickle.dumps(values))
        return values


class _Pending:
    def __init__(self, comm: RecordingComm, request: Any, values: Any) -> None:
        self._comm, self._request, self._values = comm, request, values

    def Test(self) -> bool:
        if self._request is not None and self._request.Test():
            self.Wait()
        return self._request is None

    def Wait(self) -> None:
        if self._request is not None:
            self._request.Wait()
            self._request = None
            self._comm._note(bytes(memory_of(self._values)))
