cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._pair_pass cimport PairPass
from ...kernels._pair_terms cimport PairTerms
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport Operation


cdef class Force(Operation):
    cdef double energy_at(self, int32_t species, const double *x) noexcept nogil
    cdef void add_energies(self, int64_t *totals, double scale) noexcept
    cdef bint has_turn(self, int32_t slot, const int64_t *turns) noexcept


@cython.final
cdef class SumPairs(Operation):
    cdef PairPass pair_pass
    cdef PairTerms terms
    cdef Rules rules

    cdef void run_from(self, double time, const char *taken) noexcept
