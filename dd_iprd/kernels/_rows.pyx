"""A growable list of rows that keeps its memory, so that a step allocates nothing."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from ._buffer cimport Buffer, address_of, room_for
from ._c cimport PADDING


@cython.final
cdef class RowBuffer:
    def __cinit__(self, int64_t size=0):
        """`size` is in bytes a row."""
        self.size = size
        self.grow(0)

    def __dealloc__(self):
        free(self.data)

    cdef void grow(self, int64_t n_bytes) noexcept nogil:
        cdef Buffer memory = Buffer(self.data, 0, 0)
        cdef int64_t spare = 8 * PADDING  # vector loops read a little beyond the last row
        room_for(&memory, n_bytes + spare, 1)
        self.data, self.n_bytes = memory.data, memory.n_bytes - spare

    cdef object to_array(self, dtype):
        """A copy. A row is one item of `dtype`."""
        array = np.empty(self.count, dtype)
        memcpy(address_of(array), self.data, self.count * self.size)
        return array


cdef RowBuffer rows_from(array):
    """A copy of an array, with a row for each index of its first axis."""
    array = np.ascontiguousarray(array)
    cdef int64_t size = array.itemsize
    for length in array.shape[1:]:
        size *= length
    cdef RowBuffer rows = RowBuffer(size)
    memcpy(rows.resize(len(array)), address_of(array), len(array) * size)
    return rows
