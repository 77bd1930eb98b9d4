cimport cython
from libc.stdint cimport int64_t


@cython.final
@cython.no_gc
cdef class Particle:
    cdef readonly object type
    """The name of its species."""
    cdef readonly int64_t id
    """It keeps this for as long as it lives."""
    cdef double x[3]
    cdef object array


cdef Particle new_particle(const double *x, str name, int64_t id)
