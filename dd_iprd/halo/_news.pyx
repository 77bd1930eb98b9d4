"""Lets the reductions that a step needs anyway carry word of a fault, or of a request."""

cimport cython

from ..kernels._workspace cimport Workspace
from ._exchange cimport Halo


@cython.final
cdef class News:
    """A rank sets `request`. After the next reduction all have the largest as `agreed_request`, and
    the schedule pauses.
    """

    def __init__(self, Halo halo, Workspace workspace, on_fault):
        """`on_fault` is called on all ranks together, and raises. None ignores faults."""
        self.halo, self.reductions = halo, halo.reductions
        self.workspace, self.on_fault = workspace, on_fault

    cdef void post(self, double *values, int count) noexcept:
        """Like that of the reductions. `values` has room for two more, and goes to `collect` next."""
        values[count], values[count + 1] = self.workspace.has_fault(), self.request
        self.reductions.post(values, count + 2)

    cdef int collect(self, double *values, int count) except -1:
        if self.halo.is_divided:
            self.halo.neighbours.relay_reduction()
        self.reductions.collect(values)
        self.has_fault, self.agreed_request = values[count] != 0, <int>values[count + 1]
        self.workspace.pause |= self.agreed_request != 0
        return 0

    def check(self):
        """Collective."""
        cdef double[2] values
        self.post(values, 0)
        self.collect(values, 0)
        self.raise_fault()
