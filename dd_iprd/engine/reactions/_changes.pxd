cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...halo._peers cimport Peers
from ...halo._routes cimport Route
from ...kernels._c cimport Period
from ...kernels._pair_pass cimport PairPass
from ...kernels._particles cimport Record
from ...kernels._rows cimport RowBuffer
from ..neighbours._neighbour_list cimport NeighbourList


# The columns ORIGIN and LEFT_OUT of engine/columns.py. Only those for UNWRAPPING have a `start`.
cdef struct Past:
    double origin[3]
    int64_t left_out
    double start[3]


@cython.final
cdef class Changes:
    cdef Halo halo
    cdef NeighbourList neighbours
    cdef PairPass pair_pass
    cdef Route route
    cdef double spread
    cdef Py_ssize_t past_size
    cdef Period period
    cdef RowBuffer records, sources, received

    cdef void remove(self, const Record *record) noexcept
    cdef void add(self, const Record *record) noexcept
    cdef Record *append(self, const Record *record) noexcept
    cdef void follow(self, int32_t slot) noexcept
    cdef void hand_down(self, int32_t slot, int64_t left_out) noexcept
    cdef Peers peers(self)
    cdef int apply(self, Peers peers, int64_t most_events) except -1
