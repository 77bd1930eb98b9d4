cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...kernels._pair_pass cimport PairPass
from ...kernels._particles cimport Particles, Record
from ...kernels._rows cimport RowBuffer
from ._neighbour_list cimport NeighbourList


@cython.final
cdef class SearchPatches:
    cdef NeighbourList neighbours
    cdef Halo halo
    cdef PairPass pair_pass
    cdef Particles particles
    cdef RowBuffer marks
    cdef bint has_pairs
    cdef int32_t most_latecomers

    cdef bint can_take(self, int64_t count) noexcept
    cdef bint has_room(self) noexcept
    cdef void withdraw(self, RowBuffer slots) noexcept
    cdef int32_t admit(self, const Record *record) except -1
    cdef int admit_anywhere(self, RowBuffer records) except -1
