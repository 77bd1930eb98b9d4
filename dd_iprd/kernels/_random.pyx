"""Keyed random numbers for callers that hold arrays; see c/random.h."""
import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ._buffer cimport address_of
from ._c cimport PADDING, Loops, Moment, unit_exponential
from ._simd cimport active_loops


cdef enum:
    CHUNK = 64


cdef class Generator:
    cdef uint64_t seed
    cdef const Loops *loops

    def __init__(self, uint64_t seed):
        self.seed = seed
        self.loops = active_loops()

    def bits(self, uint32_t stream, uint64_t tick, const int64_t[:] a, const int64_t[:] b):
        """(2, n) uint64: 128 bits for each pair (a[k], b[k])."""
        cdef Py_ssize_t k, chunk, base, size, count = a.shape[0]
        if b.shape[0] != count:
            raise ValueError("a and b differ in length")
        result = np.empty((2, count), np.uint64)
        cdef uint64_t *out = <uint64_t *>address_of(result)
        cdef int64_t[CHUNK] first, second
        cdef uint64_t[CHUNK] first_bits, second_bits
        cdef uint32_t[CHUNK] streams
        for chunk in range((count + CHUNK - 1) // CHUNK):
            base = chunk * CHUNK
            size = min(<Py_ssize_t>CHUNK, count - base)
            for k in range(size):
                first[k], second[k], streams[k] = a[base + k], b[base + k], stream
            self.loops.draw(Moment(self.seed, tick), first, second, streams, <int32_t>size,
                            first_bits, second_bits)
            for k in range(size):
                out[base + k], out[count + base + k] = first_bits[k], second_bits[k]
        return result

    cdef void one(self, uint32_t stream, uint64_t tick, int64_t a, int64_t b,
                  uint64_t *bits) noexcept:
        cdef int64_t[PADDING] first, second
        cdef uint64_t[PADDING] first_bits, second_bits
        cdef uint32_t[PADDING] streams
        first[0], second[0], streams[0] = a, b, stream
        self.loops.draw(Moment(self.seed, tick), first, second, streams, 1, first_bits, second_bits)
        bits[0], bits[1] = first_bits[0], second_bits[0]

    def word(self, uint32_t stream, uint64_t tick, int64_t a):
        """The first 64 bits for (a, 0), without the cost of arrays."""
        cdef uint64_t[2] bits
        self.one(stream, tick, a, 0, bits)
        return bits[0]

    def points(self, uint32_t stream, uint64_t tick, const int64_t[:] keys, double radius,
               double half_length):
        """(n, 3) uniform among the points within `radius` of the segment z = ±half_length.

        They are drawn from [-1, 1) on x and y, so a radius of 1 gives a ball or a capsule, and an
        infinite one a cube.
        """
        result = np.empty((keys.shape[0], 3))
        cdef double *point = <double *>address_of(result)
        cdef uint64_t[4] bits
        cdef int64_t attempt
        cdef double beyond
        cdef Py_ssize_t k, axis
        for k in range(keys.shape[0]):
            attempt = 0
            while True:
                self.one(stream, tick, keys[k], attempt, bits)
                self.one(stream, tick, keys[k], attempt + 1, bits + 2)
                attempt += 2
                for axis in range(3):
                    point[axis] = <int64_t>(bits[axis] >> 11) * 2.0**-52 - 1
                point[2] *= 1 + half_length
                beyond = max(fabs(point[2]) - half_length, 0)
                if point[0] * point[0] + point[1] * point[1] + beyond * beyond < radius * radius:
                    break
            point += 3
        return result


def exponentials(const uint64_t[::1] bits):
    """Exponential variates of mean 1, from 64 random bits each."""
    result = np.empty(bits.shape[0])
    cdef double *out = <double *>address_of(result)
    cdef Py_ssize_t k
    for k in range(bits.shape[0]):
        out[k] = unit_exponential(bits[k])
    return result
