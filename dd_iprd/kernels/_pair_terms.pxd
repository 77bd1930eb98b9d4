cimport cython
from libc.stdint cimport int32_t

from ._c cimport PairTable
from ._particles cimport Particles
from ._rows cimport RowBuffer
from ._workspace cimport Part, Workspace


@cython.final
cdef class PairTerms:
    cdef Workspace workspace
    cdef Particles particles
    cdef PairTable table
    cdef object arrays
    # For each class, the factor on its terms in the virial; None leaves them all out.
    cdef RowBuffer virial_weights

    cdef void select(self, Part *part, const int32_t *first, const int32_t *second,
                     int32_t count) noexcept nogil
    cdef void add(self, Part *part, double sign) noexcept nogil
    cdef void tally(self, Part *part, double sign) noexcept nogil
    cdef void cap_overflows(self, Part *part, double sign) noexcept nogil
