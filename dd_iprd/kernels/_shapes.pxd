from libc.stdint cimport int64_t, uint32_t, uint64_t

from ._random cimport Generator


# What a random point is keyed by.
cdef struct Key:
    uint32_t stream
    uint64_t tick
    int64_t id


# The stretch of a line, in units of a segment on it, that lies in a convex shape.
cdef struct Span:
    double low, high


cdef class Shape:
    cdef bint contains(self, const double *x) noexcept nogil
    cdef bint has_on_side(self, const double *x, bint inside) noexcept nogil
    cdef double pull_in(self, const double *x, double stiffness, double *force) noexcept nogil
    cdef double push_out(self, const double *x, double stiffness, double *force) noexcept nogil
    cdef Span span(self, const double *start, const double *way) noexcept nogil
    cdef double first_crossing(self, const double *start, const double *end) noexcept nogil
    cdef int sample(self, Generator generator, Key key, double *x) except -1
