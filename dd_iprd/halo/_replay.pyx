"""Plays a Recording to its rank, which then runs alone as if its network cost nothing.

It is compiled so that its own calls add next to nothing to the rank's time.
"""

import pickle

cimport cython
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of

from .recording import Announced, share_of_digest


@cython.final
cdef class ReplayedComm:
    """Has the calls of RecordingComm. Pickled objects that the rank sends are kept in `sent`."""

    cdef readonly object rank, size
    cdef readonly list sent
    cdef object recording, mpi
    cdef list entries, digest_shares
    cdef Py_ssize_t n_played
    cdef Pending complete

    def __init__(self, recording):
        from mpi4py import MPI

        self.rank, self.size, self.entries = recording.rank, recording.size, recording.entries
        self.recording, self.mpi, self.digest_shares, self.sent = recording, MPI, [], []
        self.complete = Pending()

    @property
    def was_faithful(self):
        """Whether the rank has taken all that it got then, and has ended with the same particles."""
        return (self.n_played, self.digest_shares) == (len(self.entries), self.recording.digest_shares)

    cdef object next_entry(self):
        if self.n_played == len(self.entries):
            raise RuntimeError("the replayed rank asks for more than was recorded")
        self.n_played += 1
        return self.entries[self.n_played - 1]

    cdef int fill(self, buffer) except -1:
        cdef bytes entry = self.next_entry()
        if type(buffer) is list:
            buffer = buffer[0]
        if len(entry) > buffer.nbytes:
            raise RuntimeError("the replayed rank has no room for what was recorded")
        memcpy(address_of(buffer), <const char *>entry, len(entry))
        return 0

    def Isend(self, message, rank, tag):
        return self.complete

    def Issend(self, message, rank, tag):
        return self.complete

    def Irecv(self, nothing, rank, tag):
        return self.complete

    def ssend(self, value, rank, tag):
        self.sent.append(value)

    def Recv(self, into, source, tag):
        self.fill(into)

    def Sendrecv(self, message, target, tag, into, source, other_tag):
        self.fill(into)

    def Iprobe(self, source, tag, status):
        if type(self.entries[min(self.n_played, len(self.entries) - 1)]) is not Announced:
            return False
        entry = self.next_entry()
        status.Set_source(entry.source)
        status.Set_elements(self.mpi.BYTE, entry.n_bytes)
        return True

    def Allreduce(self, in_place, values, operation):
        if operation is self.mpi.SUM:
            self.digest_shares += share_of_digest(values)
        self.fill(values)

    def Iallreduce(self, in_place, values, operation):
        return Pending(self, values)

    def Ibarrier(self):
        return Pending(self, memoryview(b""))

    def Scan(self, in_place, values, operation):
        self.fill(values)

    def bcast(self, value):
        return pickle.loads(self.next_entry())

    def allgather(self, value):
        return pickle.loads(self.next_entry())

    def Abort(self, code):
        raise SystemExit(code)


@cython.final
cdef class Pending:
    """A request, which is complete at the first asking."""

    cdef ReplayedComm comm
    cdef object values

    def __init__(self, ReplayedComm comm=None, values=None):
        self.comm, self.values = comm, values

    def Test(self):
        self.Wait()
        return True

    cpdef Wait(self):
        if self.comm is not None:
            self.comm.fill(self.values)
            self.comm = None

    def Waitall(self, requests):
        for request in requests:
            request.Wait()
