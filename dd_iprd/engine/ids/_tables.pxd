cimport cython
from libc.stdint cimport int64_t

from ...kernels._map cimport Map
from ...kernels._rows cimport RowBuffer


@cython.final
cdef class BirthLog:
    cdef RowBuffer rows
    cdef public int64_t n_breaks
    cdef public bint is_kept

    cdef inline void note(self, int64_t tick, int64_t key) noexcept:
        """On one rank only, which may be any."""
        cdef int64_t *row
        if self.is_kept:
            row = <int64_t *>self.rows.extend(1)
            row[0], row[1] = tick + self.n_breaks, key

    cpdef void break_tick(self) noexcept


@cython.final
cdef class IdTable:
    cdef Map map
    cdef int64_t count

    cdef void grow(self, int64_t n_keys) noexcept
