cimport cython
from libc.stdint cimport int32_t

from ...kernels._barriers cimport Barriers
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer
from ...kernels._shapes cimport Key, Shape


@cython.final
cdef class Fitter(Shape):
    cdef Barriers barriers
    cdef Shape region
    cdef RowBuffer species, arms, order, parents, sites
    cdef int32_t anchor
    cdef bint rotates

    cdef bint try_origin(self, Generator generator, Key key, double *x) except -1
    cdef void draw_frame(self, Generator generator, const double *origin, double *frame) noexcept
    cdef bint arrange(self, Generator generator, const double *origin) noexcept
    cdef const double *position(self, int32_t member) noexcept
