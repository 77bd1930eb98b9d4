from libc.stdint cimport int64_t, uint32_t, uint64_t

from ...kernels._random cimport Generator


cpdef double erfcx(double x) noexcept nogil
cdef double crossing_chance(double strength, double total, double depth) noexcept nogil
cdef void draw_departure(Generator generator, uint32_t stream, uint64_t tick, int64_t key,
                         double total, const double *normal, double *way) noexcept nogil
cdef void draw_first_half(Generator generator, uint32_t stream, uint64_t tick, int64_t key, int64_t leg,
                          const double *way, double unit, double *half) noexcept nogil
