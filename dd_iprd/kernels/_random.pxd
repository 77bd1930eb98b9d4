cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ._c cimport Loops
from ._rows cimport RowBuffer


cdef struct Bits:
    uint64_t first, second


@cython.final
cdef class Generator:
    cdef uint64_t seed
    cdef const Loops *loops

    cdef Bits draw(self, uint32_t stream, uint64_t tick, int64_t a, int64_t b) noexcept nogil
    cdef void draw_many(self, uint32_t stream, uint64_t tick, const int64_t *a, const int64_t *b,
                        int64_t count, uint64_t *first, uint64_t *second) noexcept nogil
    cdef void draw_point(self, uint32_t stream, uint64_t tick, int64_t key, double radius,
                         double half_length, double *point) noexcept nogil


@cython.final
cdef class Poisson:
    cdef int64_t highest
    cdef RowBuffer thresholds

    cpdef int64_t count(self, uint64_t bits) noexcept
