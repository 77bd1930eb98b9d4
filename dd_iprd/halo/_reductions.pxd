cimport cython
from libc.stdint cimport int32_t, int64_t


cdef enum:
    MOST_VALUES = 32


cdef enum Progress:
    COLLECTED, POSTED, STARTED, RELAYED


@cython.final
cdef class Reductions:
    cdef object world, comm, mpi, whole_number, request
    cdef list views, posted_views
    cdef double *buffer
    cdef double *posted
    cdef int n_posted
    cdef Progress stage
    cdef int32_t rank, size
    cdef bint is_alone

    cdef int reduce(self, double *values, int count) except -1
    cdef int64_t total(self, int64_t count) except? -1
    cdef void post(self, const double *values, int count) noexcept
    cdef object start(self)
    cdef object start_barrier(self)
    cdef int entrust(self, bint overlaps) except -1
    cdef int collect(self, double *values) except -1

    cdef inline int largest(self, double *values, int count) except -1:
        """Replace each value by its maximum over the ranks."""
        return 0 if self.is_alone else self.reduce(values, count)

    cdef inline bint anywhere(self, bint condition) except -1:
        cdef double value = condition
        self.largest(&value, 1)
        return value != 0


@cython.final
cdef class Rounds:
    cdef Reductions reductions
    cdef double usual, share
    cdef int32_t n_done, n_needed
    cdef bint has_asked

    cdef bint go_on(self, bint has_work, double *flags=*, int n_flags=*) except -1
