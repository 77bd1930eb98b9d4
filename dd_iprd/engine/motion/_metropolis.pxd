cimport cython
from libc.stdint cimport int8_t, int32_t, int64_t

from ...kernels._buffer cimport Buffer
from ...kernels._c cimport Pairs
from ...kernels._cells cimport Cells
from ...kernels._pair_terms cimport PairTerms
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Part, Workspace


cdef enum:
    OPEN, REFUSED, MADE


@cython.final
cdef class Metropolis:
    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef PairTerms terms
    cdef double scale, margin
    cdef const double *trials
    cdef const int64_t *turns
    cdef int64_t *gains
    cdef RowBuffer swings
    cdef Buffer *couplings
    cdef int32_t n_buffers

    cdef void begin(self, const double *trials, const int64_t *turns, int64_t *gains,
                    double margin) noexcept
    cdef void couple(self, Part *part, const Pairs *pairs, int32_t count) noexcept nogil
    cdef void add_batch(self, Part *part, int32_t count) noexcept nogil
    cdef bint judge(self, const int64_t *limits, int8_t *verdicts) noexcept
