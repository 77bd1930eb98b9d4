cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...halo._peers cimport Peers
from ...halo._routes cimport Route
from ...kernels._rows cimport RowBuffer


# The state of an event, and also the verdict on one claim. An event is as good as its worst claim.
cdef enum:
    WON, UNDECIDED, LOST


# An EXCLUSIVE claim yields to any earlier one. The other two yield to all but SHARED ones.
cdef enum Access:
    EXCLUSIVE, SHARED, CLOSING


@cython.final
cdef class Conflicts:
    cdef Halo halo
    cdef Route route
    cdef RowBuffer claims, claimants, arbiters, received, sorted, states, verdicts, returned, worst
    cdef RowBuffer own_states

    cdef void claim(self, RowBuffer events, int32_t index, int64_t thing, int32_t arbiter,
                    int32_t access) noexcept
    cdef int decide(self, RowBuffer events, Peers peers) except -1
    cdef int gather_claims(self, Peers peers) except -1
    cdef void judge(self) noexcept
    cdef int64_t update(self, RowBuffer events, const char *verdicts) noexcept
