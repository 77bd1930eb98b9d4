# Raw memory: a growable list that works without the GIL, and the address of an array.
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t
from libc.stdio cimport fputs, stderr
from libc.stdlib cimport abort, realloc


cdef struct Buffer:
    char *data
    int64_t count, n_bytes


cdef inline void *room_for(Buffer *buffer, int64_t n_more, int64_t item_size) noexcept nogil:
    """Where the next `n_more` items go. The caller then adds to `count`."""
    cdef int64_t needed = (buffer.count + n_more) * item_size
    if needed > buffer.n_bytes:
        buffer.n_bytes = needed + needed // 2
        buffer.data = <char *>realloc(buffer.data, buffer.n_bytes)
        if buffer.data == NULL:
            fputs("dd_iprd: out of memory; spread the run over more ranks.\n", stderr)
            abort()
    return buffer.data + buffer.count * item_size


cdef inline void *append_to(Buffer *buffer, int64_t item_size) noexcept nogil:
    cdef void *item = room_for(buffer, 1, item_size)
    buffer.count += 1
    return item


cdef inline void push(Buffer *buffer, int32_t number) noexcept nogil:
    (<int32_t *>append_to(buffer, sizeof(int32_t)))[0] = number


cdef inline void *address_of(object array) except? NULL:
    """The data of a contiguous array of any dtype, valid while the caller keeps the array."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef void *address = view.buf
    PyBuffer_Release(&view)
    return address
