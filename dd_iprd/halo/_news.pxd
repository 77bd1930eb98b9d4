cimport cython

from ..kernels._workspace cimport Workspace
from ._exchange cimport Halo
from ._reductions cimport Reductions


@cython.final
cdef class News:
    cdef Halo halo
    cdef Reductions reductions
    cdef Workspace workspace
    cdef object on_fault
    cdef bint has_fault
    cdef public int request
    cdef readonly int agreed_request

    cdef void post(self, double *values, int count) noexcept
    cdef int collect(self, double *values, int count) except -1

    cdef inline int raise_fault(self) except -1:
        """If the news that was collected last told of one."""
        if self.has_fault and self.on_fault is not None:
            self.on_fault()
        return 0
