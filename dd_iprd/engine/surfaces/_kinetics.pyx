"""The chances of rules at a flat surface, exact for a step of any length; see docs/surfaces.md.

A rule with the coefficient k has the *strength* k sqrt(dt / D). Its *total* adds the strengths of the
rules that compete with it or undo it. Lengths are in units of sqrt(4 D dt).
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ...kernels._c cimport dot, unit_exponential
from ...kernels._random cimport Bits, Generator
from ...kernels._shapes cimport unit_uniform

cdef double ROOT_PI = 1.772453850905516


cpdef double erfcx(double x) noexcept nogil:
    """exp(x^2) erfc(x) for x >= 0, to eleven digits and without libm."""
    cdef double even = 1, odd = 1, rest = x
    cdef int n
    if x < 2:
        for n in range(30, 0, -1):
            even, odd = 1 + even * (x * x / n), 1 + odd * (x * x / (n + 0.5))
        return even - 2 / ROOT_PI * x * odd
    for n in range(32, 0, -1):
        rest = x + 0.5 * n / rest
    return 1 / (ROOT_PI * rest)


cdef double crossing_chance(double strength, double total, double depth) noexcept nogil:
    """For a step that crosses the surface, and whose part along the normal is `depth`.

    It is below 2. What lies above 1 must come from the steps that only touch the surface.
    """
    return 2 * ROOT_PI * strength * erfcx(depth + total)


cdef void draw_departure(Generator generator, uint32_t stream, uint64_t tick, int64_t key,
                         double total, const double *normal, double *way) noexcept nogil:
    """The way from a surface to where a particle that left it is at the end of the step.

    It is the reverse of a step that a rule of this `total` would have caught, so the two balance.
    """
    cdef double[3] across
    cdef double depth, rise, share, scale
    cdef int64_t turn = 0
    cdef int axis
    cdef Bits bits
    while True:
        turn -= 1
        bits = generator.draw(stream, tick, key, turn)
        depth = sqrt(unit_exponential(bits.first))
        if unit_uniform(bits.second) * erfcx(total) < erfcx(depth + total):
            break
    bits = generator.draw(stream, tick, key, turn - 1)
    generator.draw_point(stream, tick, key, 1, 0, across)
    rise, share = dot(across, normal), unit_uniform(bits.second)
    for axis in range(3):
        across[axis] -= rise * normal[axis]
    scale = sqrt(unit_exponential(bits.first) / (dot(across, across) or 1))
    for axis in range(3):
        way[axis] = share * (scale * across[axis] + depth * normal[axis])


cdef void draw_first_half(Generator generator, uint32_t stream, uint64_t tick, int64_t key, int64_t leg,
                          const double *way, double unit, double *half) noexcept nogil:
    """Where a Brownian path is at half of its time, given its whole `way` and its sqrt(4 D dt).

    That is Gaussian, with a variance of unit^2 / 8. The numbers come from Marsaglia's polar method.
    """
    cdef double[4] point
    cdef double[2] scales, squares = [1, 1]
    cdef int64_t turn = leg << 32
    cdef int k
    cdef Bits bits
    while not (0 < squares[0] < 1 and 0 < squares[1] < 1):
        bits, turn = generator.draw(stream, tick, key, turn), turn + 1
        for k in range(4):
            point[k] = <int32_t>((bits.first if k < 2 else bits.second) >> 32 * (k % 2)) * 2.0**-31
        for k in range(2):
            squares[k] = point[2 * k] * point[2 * k] + point[2 * k + 1] * point[2 * k + 1]
    for k in range(2):
        scales[k] = sqrt(unit_exponential(<uint64_t>(squares[k] * 2.0**64)) / squares[k]) * unit / 2
    for k in range(3):
        half[k] = way[k] / 2 + point[k] * scales[k // 2]
