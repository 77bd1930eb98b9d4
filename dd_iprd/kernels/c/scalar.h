/* Scalar arithmetic for the Cython kernels, without libm's approximations, which vary by machine. */
#ifndef DD_SCALAR_H
#define DD_SCALAR_H
#include <string.h>

#include "shared.h"

/* Totals over a whole system outgrow 64 bits. */
typedef __int128 Total;

static inline double nearest_integer(double x) { return (x + 0x1.8p52) - 0x1.8p52; }

static inline Total to_total(double units) {
    if (__builtin_fabs(units) < 0x1p51) return (int64_t)nearest_integer(units);
    /* The forces of such a term overflow too, which ends the run. */
    return __builtin_fabs(units) < 0x1p100 ? (Total)units : 0;
}
static inline int64_t total_high(Total total) { return (int64_t)(total >> 64); }
static inline uint64_t total_low(Total total) { return (uint64_t)total; }

static inline int lowest_set_bit(uint64_t bits) { return __builtin_ctzll(bits); }

/* Cython checks no index of a pointer, so the checked build does it here. */
#ifdef DD_IPRD_CHECKED
#include <stdio.h>
#include <stdlib.h>
#define check_index(index, count) \
    ((uint64_t)(index) < (uint64_t)(count) ? (void)0 : (fprintf(stderr, "%s: index out of bounds\n", __func__), abort()))
#else
#define check_index(index, count) ((void)0)
#endif

#define prefetch(address) __builtin_prefetch(address)

#define add_at_once(total, term) __atomic_fetch_add(total, term, __ATOMIC_RELAXED)

/* An energy as an integer of which thousands can be summed. Above 2^48 it rises ever more slowly, so
 * a particle still finds its way out of an overlap of any depth.
 */
static inline int64_t bounded_units(double units) {
    if (units < 0x1p48) return (int64_t)nearest_integer(units > -0x1p48 ? units : -0x1p48);
    double ratio = units < 1e300 ? 0x1p48 / units : 0;
    for (int halving = 0; halving < 4; halving++) ratio = __builtin_sqrt(ratio);
    return (int64_t)(0x1p48 * (2 - ratio));
}

/* a - b by the minimum image; returns its squared length. */
static inline double separation(const Period *period, const double *a, const double *b, double *delta) {
    for (int axis = 0; axis < 3; axis++) {
        double plain = a[axis] - b[axis];
        delta[axis] = plain - period->length[axis] * nearest_integer(plain * period->inverse[axis]);
    }
    return (delta[0] * delta[0] + delta[2] * delta[2]) + delta[1] * delta[1];
}

/* The image of a point inside the box. One that is inside keeps its bits. */
static inline void wrap_point(const Period *period, double *x) {
    for (int axis = 0; axis < 3; axis++) {
        double size = period->length[axis], half = size / 2;
        if (size == 0 || !(x[axis] < -half || x[axis] >= half)) continue;
        double image = x[axis] - size * __builtin_floor((x[axis] + half) / size);
        x[axis] = image < -half || image >= half ? -half : image; /* rounding can land on either face */
    }
}

/* 2 atanh(t) = ln((1 + t) / (1 - t)), for |t| < 0.18. */
static inline double twice_atanh(double t) {
    double series = 0;
    for (int order = 21; order > 0; order -= 2) series = 2.0 / order + t * t * series;
    return t * series;
}

/* -ln(1 - u) for u = bits / 2^64: an exponential variate that stays precise near 0. */
static inline double unit_exponential(uint64_t bits) {
    double u = (double)bits * 0x1p-64;
    if (u < 0.25) return twice_atanh(u / (2 - u));
    double rest = (double)(0 - bits) * 0x1p-64;
    int doublings = 0;
    for (; rest < 0.7071; doublings++) rest *= 2;
    return doublings * 0.6931471805599453 - twice_atanh((rest - 1) / (rest + 1));
}
#endif
