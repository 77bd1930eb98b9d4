# Arithmetic on vectors of three numbers.
from libc.math cimport sqrt

from ._c cimport dot


cdef inline void assign(double *result, const double *a) noexcept nogil:
    result[0], result[1], result[2] = a[0], a[1], a[2]


cdef inline void subtract(double *result, const double *a, const double *b) noexcept nogil:
    result[0], result[1], result[2] = a[0] - b[0], a[1] - b[1], a[2] - b[2]


cdef inline void multiply(double *result, double factor, const double *a) noexcept nogil:
    result[0], result[1], result[2] = factor * a[0], factor * a[1], factor * a[2]


cdef inline void add_multiple(double *result, double factor, const double *a) noexcept nogil:
    result[0] += factor * a[0]
    result[1] += factor * a[1]
    result[2] += factor * a[2]


cdef inline void cross(double *result, const double *a, const double *b) noexcept nogil:
    """Swapping `a` and `b` changes the signs, and no other bit."""
    result[0] = a[1] * b[2] - a[2] * b[1]
    result[1] = a[2] * b[0] - a[0] * b[2]
    result[2] = a[0] * b[1] - a[1] * b[0]


cdef inline double normalise(double *a) noexcept nogil:
    """Returns the length that it had. A vector of length 0 stays so."""
    cdef double length = sqrt(dot(a, a))
    if length > 0:
        multiply(a, 1 / length, a)
    return length


cdef inline double distance_between(const double *a, const double *b) noexcept nogil:
    cdef double[3] way
    subtract(way, a, b)
    return sqrt(dot(way, way))
