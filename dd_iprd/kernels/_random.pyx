"""Keyed random numbers, from arithmetic that rounds alike on every machine; see c/random.h."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ._buffer cimport address_of
from ._c cimport PADDING, Moment, unit_exponential
from ._rows cimport RowBuffer, rows_from
from ._simd cimport active_loops


cdef enum:
    CHUNK = 64


@cython.final
cdef class Generator:
    def __init__(self, uint64_t seed):
        self.seed = seed
        self.loops = active_loops()

    cdef void draw_many(self, uint32_t stream, uint64_t tick, const int64_t *a, const int64_t *b,
                        int64_t count, uint64_t *first, uint64_t *second) noexcept nogil:
        """128 bits for each pair (a[k], b[k]). No array needs padding."""
        cdef int64_t[CHUNK] padded_a, padded_b
        cdef uint64_t[CHUNK] first_bits, second_bits
        cdef uint32_t[CHUNK] streams
        cdef int64_t k, size, base = 0
        while base < count:
            size = min(<int64_t>CHUNK, count - base)
            for k in range(size):
                padded_a[k], padded_b[k], streams[k] = a[base + k], b[base + k], stream
            self.loops.draw(Moment(self.seed, tick), padded_a, padded_b, streams, size, first_bits,
                            second_bits)
            memcpy(first + base, first_bits, size * sizeof(uint64_t))
            memcpy(second + base, second_bits, size * sizeof(uint64_t))
            base += CHUNK

    cdef Bits draw(self, uint32_t stream, uint64_t tick, int64_t a, int64_t b) noexcept nogil:
        cdef int64_t[PADDING] first, second
        cdef uint64_t[PADDING] first_bits, second_bits
        cdef uint32_t[PADDING] streams
        first[0], second[0], streams[0] = a, b, stream
        self.loops.draw(Moment(self.seed, tick), first, second, streams, 1, first_bits, second_bits)
        return Bits(first_bits[0], second_bits[0])

    cdef void draw_point(self, uint32_t stream, uint64_t tick, int64_t key, double radius,
                         double half_length, double *point) noexcept nogil:
        """Uniform among the points within `radius` of the segment z = ±half_length.

        They are drawn from [-1, 1) on x and y, so a radius of 1 gives a ball or a capsule, and an
        infinite one a cube.
        """
        cdef int64_t[2] keys = [key, key], attempts = [0, 1]
        cdef uint64_t[2] first, second
        cdef double beyond
        while True:
            self.draw_many(stream, tick, keys, attempts, 2, first, second)
            point[0], point[1] = signed_unit(first[0]), signed_unit(second[0])
            point[2] = signed_unit(first[1]) * (1 + half_length)
            beyond = max(fabs(point[2]) - half_length, 0)
            if point[0] * point[0] + point[1] * point[1] + beyond * beyond < radius * radius:
                return
            attempts[0], attempts[1] = attempts[0] + 2, attempts[1] + 2

    def bits(self, uint32_t stream, uint64_t tick, a, b):
        """(2, n) uint64: 128 bits for each pair (a[k], b[k])."""
        a, b = np.ascontiguousarray(a, np.int64), np.ascontiguousarray(b, np.int64)
        if len(a) != len(b):
            raise ValueError("a and b differ in length")
        result = np.empty((2, len(a)), np.uint64)
        cdef uint64_t *bits = <uint64_t *>address_of(result)
        self.draw_many(stream, tick, <int64_t *>address_of(a), <int64_t *>address_of(b), len(a), bits,
                       bits + len(a))
        return result

    def points_in_ball(self, uint32_t stream, uint64_t tick, keys):
        """(n, 3) uniform within a distance of 1."""
        cdef RowBuffer ids = rows_from(np.asarray(keys, np.int64))
        result = np.empty((ids.count, 3))
        cdef double *point = <double *>address_of(result)
        cdef int64_t k
        for k in range(ids.count):
            self.draw_point(stream, tick, ids.id_at(k), 1, 0, point + 3 * k)
        return result


cdef inline double signed_unit(uint64_t bits) noexcept nogil:
    return <int64_t>(bits >> 11) * 2.0**-52 - 1


@cython.final
cdef class Poisson:
    """Turns 64 random bits into a Poisson count, by a table of the tail probabilities."""

    def __init__(self, double mean):
        cdef int64_t k, mode = <int64_t>mean, span = <int64_t>(10 * sqrt(mean)) + 30
        cdef int64_t size = span + 1 + min(span, mode)
        cdef RowBuffer weights = RowBuffer(sizeof(double))
        cdef double *tails = <double *>weights.resize(size)
        cdef double threshold
        self.highest, self.thresholds = mode + span, RowBuffer(sizeof(uint64_t))
        # Entry k is for the count `highest` - k. Weights relative to the mode's need no exponential.
        tails[span] = 1
        for k in range(span - 1, -1, -1):
            tails[k] = tails[k + 1] * (mean / (self.highest - k))
        for k in range(span + 1, size):
            tails[k] = tails[k - 1] * ((self.highest - k + 1) / mean)
        for k in range(1, size):
            tails[k] += tails[k - 1]
        for k in range(size):
            threshold = tails[k] / tails[size - 1] * 2.0**64
            if threshold < 2.0**64:
                self.thresholds.push_id(<int64_t><uint64_t>threshold)

    cpdef int64_t count(self, uint64_t bits) noexcept:
        cdef int64_t middle, low = 0, high = self.thresholds.count
        while low < high:
            middle = (low + high) // 2
            if bits < <uint64_t>self.thresholds.id_at(middle):
                high = middle
            else:
                low = middle + 1
        return self.highest - low


def exponentials(bits):
    """Exponential variates of mean 1, from 64 random bits each."""
    cdef RowBuffer rows = rows_from(np.asarray(bits, np.uint64))
    cdef int64_t k
    for k in range(rows.count):
        (<double *>rows.at(k))[0] = unit_exponential(rows.id_at(k))
    return rows.to_array(float)
