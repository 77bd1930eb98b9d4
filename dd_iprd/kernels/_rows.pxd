cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._c cimport check_index


@cython.final
cdef class RowBuffer:
    cdef char *data
    cdef int64_t count, size, n_bytes

    cdef void grow(self, int64_t n_bytes) noexcept nogil
    cdef object to_array(self, dtype)

    cdef inline void *at(self, int64_t row) noexcept nogil:
        check_index(row, self.count)
        return self.data + row * self.size

    cdef inline int32_t int_at(self, int64_t row) noexcept nogil:
        return (<int32_t *>self.at(row))[0]

    cdef inline int64_t id_at(self, int64_t row) noexcept nogil:
        return (<int64_t *>self.at(row))[0]

    cdef inline void *extend(self, int64_t n_rows) noexcept nogil:
        """The new rows, which are not initialised. Earlier pointers into the buffer go stale."""
        if (self.count + n_rows) * self.size > self.n_bytes:
            self.grow((self.count + n_rows) * self.size)
        self.count += n_rows
        return self.data + (self.count - n_rows) * self.size

    cdef inline void *resize(self, int64_t n_rows) noexcept nogil:
        self.count = 0
        return self.extend(n_rows)

    cdef inline void *zeros(self, int64_t n_rows) noexcept nogil:
        return memset(self.resize(n_rows), 0, n_rows * self.size)

    cdef inline void restart(self, int64_t size) noexcept nogil:
        """Empty it for rows of another size."""
        self.count, self.size = 0, size

    cdef inline void append(self, const void *row) noexcept nogil:
        memcpy(self.extend(1), row, self.size)

    cdef inline void push(self, int32_t number) noexcept nogil:
        (<int32_t *>self.extend(1))[0] = number

    cdef inline void push_id(self, int64_t id) noexcept nogil:
        (<int64_t *>self.extend(1))[0] = id


cdef RowBuffer rows_from(array)
