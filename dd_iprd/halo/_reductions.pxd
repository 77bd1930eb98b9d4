cimport cython
from libc.stdint cimport int64_t

from ..kernels._workspace cimport Workspace


cdef enum:
    MOST_VALUES = 32


@cython.final
cdef class Reductions:
    cdef object world, comm, mpi, whole_number
    cdef list views
    cdef double *buffer
    cdef bint is_alone

    cdef int reduce(self, double *values, int count) except -1
    cdef int64_t total(self, int64_t count) except? -1

    cdef inline int largest(self, double *values, int count) except -1:
        """Replace each value by its maximum over the ranks."""
        return 0 if self.is_alone else self.reduce(values, count)

    cdef inline bint anywhere(self, bint condition) except -1:
        cdef double value = condition
        self.largest(&value, 1)
        return value != 0


@cython.final
cdef class News:
    cdef Reductions reductions
    cdef Workspace workspace
    cdef object on_fault
    cdef public int request
    cdef readonly int agreed_request

    cdef int share(self, double *values, int count) except -1
