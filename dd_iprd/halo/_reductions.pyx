"""The collective reductions of a step. On one rank they cost nothing."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of
from ..kernels._workspace cimport Workspace


@cython.final
cdef class Reductions:
    def __init__(self, world):
        self.world, self.comm, self.is_alone = world, world.comm, world.size == 1
        if not self.is_alone:
            from mpi4py import MPI

            values, self.mpi, self.whole_number = np.zeros(MOST_VALUES), MPI, np.zeros(1, np.int64)
            self.views = [[values[:count], MPI.DOUBLE] for count in range(MOST_VALUES + 1)]
            self.buffer = <double *>address_of(values)

    cdef int reduce(self, double *values, int count) except -1:
        memcpy(self.buffer, values, count * sizeof(double))
        self.comm.Allreduce(self.mpi.IN_PLACE, self.views[count], self.mpi.MAX)
        self.world.n_collectives += 1
        memcpy(values, self.buffer, count * sizeof(double))
        return 0

    cdef int64_t total(self, int64_t count) except? -1:
        if self.is_alone:
            return count
        self.whole_number[0] = count
        self.comm.Allreduce(self.mpi.IN_PLACE, self.whole_number, self.mpi.SUM)
        self.world.n_collectives += 1
        return self.whole_number[0]


@cython.final
cdef class News:
    """Lets the reductions that a step needs anyway carry word of a fault, or of a request.

    A rank sets `request`. After the next reduction all have the largest as `agreed_request`, and
    the schedule pauses.
    """

    def __init__(self, Reductions reductions, Workspace workspace, on_fault):
        """`on_fault` is called on all ranks together, and raises. None ignores faults."""
        self.reductions, self.workspace, self.on_fault = reductions, workspace, on_fault

    cdef int share(self, double *values, int count) except -1:
        """Like `largest`. `values` has room for two more."""
        values[count], values[count + 1] = self.workspace.has_fault(), self.request
        self.reductions.largest(values, count + 2)
        self.agreed_request = <int>values[count + 1]
        self.workspace.pause |= self.agreed_request != 0
        if values[count] and self.on_fault is not None:
            self.on_fault()
        return 0

    def check(self):
        """Collective."""
        cdef double[2] values
        self.share(values, 0)
