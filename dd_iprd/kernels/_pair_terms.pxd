cimport cython
from libc.stdint cimport int32_t, int64_t

from ._c cimport Close, PairTable, Site
from ._particles cimport Particles
from ._rows cimport RowBuffer
from ._workspace cimport Part, Workspace


cdef class MixingRule:
    cdef void evaluate(self, Close *close, const Site *sites) noexcept nogil
    cdef double virial_weight(self, int32_t first, int32_t second) noexcept nogil


@cython.final
cdef class PairTerms:
    cdef Workspace workspace
    cdef Particles particles
    cdef PairTable table
    cdef object arrays
    # For each class, the factor on its terms in the virial; None leaves them all out.
    cdef RowBuffer virial_weights
    # Takes the place of the layers in `add`, and of the weights; or None.
    cdef public MixingRule mixing_rule

    cdef void select(self, Part *part, const int32_t *first, const int32_t *second,
                     int32_t count) noexcept nogil
    cdef void add(self, Part *part, double sign) noexcept nogil
    cdef void tally(self, Part *part, double sign) noexcept nogil
    cdef inline double virial_weight(self, int64_t kind, int32_t first, int32_t second) noexcept nogil
    cdef void cap_overflows(self, Part *part, double sign) noexcept nogil
