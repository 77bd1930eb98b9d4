/* Vector types, and the few operations that differ between instruction sets.
 *
 * Everything else is written once, with the compiler's vector extensions. Only operations that
 * IEEE 754 rounds exactly are used, so a lane's result does not depend on the vector width.
 *
 * Loops that keep some of their items mark them in a bit mask and copy them afterwards. Storing at
 * an address that depends on the test would stall the next loads wherever the processor is not
 * allowed to speculate past stores, as in many virtual machines.
 */
#define INLINE static inline __attribute__((always_inline))
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
/* For vectors on the stack, whose types promise no alignment. */
#define ALIGNED __attribute__((aligned(64)))
#define VECTOR(type, bytes) type __attribute__((vector_size(bytes), aligned(sizeof(type)), may_alias))

enum { WORDS = VECTOR_BYTES / 4, DOUBLES = VECTOR_BYTES / 8 };

/* One lane for each particle or pair. */
typedef VECTOR(uint32_t, VECTOR_BYTES) Words;
typedef VECTOR(int32_t, VECTOR_BYTES) Ints;
typedef VECTOR(float, VECTOR_BYTES) Floats;
typedef VECTOR(double, VECTOR_BYTES) Doubles;
typedef VECTOR(int64_t, VECTOR_BYTES) Longs;
typedef VECTOR(uint64_t, 2 * VECTOR_BYTES) WordPairs;

/* One lane for each axis, and a spare. */
typedef VECTOR(double, 32) Row;
typedef VECTOR(int64_t, 32) LongRow;
typedef VECTOR(uint64_t, 32) BitRow;

typedef VECTOR(int32_t, 32) Octet;

#define AT(type, address) (*(type *)(address))

/* Adding this leaves the nearest integer in the low bits of a double below 2^51. */
#define ROUNDER 0x1.8p52
#define ROUNDER_BITS 0x4338000000000000

#if VECTOR_BYTES == 64
INLINE Floats float_roots(Floats x) { return (Floats)_mm512_sqrt_ps((__m512)x); }
INLINE Doubles roots(Doubles x) { return (Doubles)_mm512_sqrt_pd((__m512d)x); }
#elif VECTOR_BYTES == 32
INLINE Floats float_roots(Floats x) { return (Floats)_mm256_sqrt_ps((__m256)x); }
INLINE Doubles roots(Doubles x) { return (Doubles)_mm256_sqrt_pd((__m256d)x); }
#else
INLINE Floats float_roots(Floats x) {
    for (int lane = 0; lane < WORDS; lane++) x[lane] = __builtin_sqrtf(x[lane]);
    return x;
}
INLINE Doubles roots(Doubles x) {
    for (int lane = 0; lane < DOUBLES; lane++) x[lane] = __builtin_sqrt(x[lane]);
    return x;
}
#endif

/* The low (0) or high (1) words of twice as many 64-bit numbers as a vector holds. */
#if VECTOR_BYTES == 32
INLINE Words alternate_words(const int64_t *numbers, int is_high) {
    __m256 a = _mm256_loadu_ps((const float *)numbers), b = _mm256_loadu_ps((const float *)numbers + 8);
    return (Words)_mm256_permute4x64_pd((__m256d)(is_high ? _mm256_shuffle_ps(a, b, 0xdd) : _mm256_shuffle_ps(a, b, 0x88)), 0xd8);
}
#else
INLINE Words alternate_words(const int64_t *numbers, int is_high) { return __builtin_convertvector(AT(WordPairs, numbers) >> 32 * is_high, Words); }
#endif

/* The nearest integer. The forms differ only in the sign of a zero. */
#if VECTOR_BYTES == 64
INLINE Doubles nearest(Doubles x) { return _mm512_roundscale_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC); }
#elif VECTOR_BYTES == 32
INLINE Doubles nearest(Doubles x) { return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC); }
#else
INLINE Doubles nearest(Doubles x) { return (x + ROUNDER) - ROUNDER; }
#endif

#if VECTOR_BYTES > 16
/* A bit for each axis on which a is less than b. */
INLINE uint32_t axes_below(Row a, Row b) { return _mm256_movemask_pd(_mm256_cmp_pd((__m256d)a, (__m256d)b, _CMP_LT_OQ)); }

INLINE int outside(Row x, Row low, Row high) {
    __m256d below = _mm256_cmp_pd((__m256d)x, (__m256d)low, _CMP_LT_OQ);
    return _mm256_movemask_pd(_mm256_or_pd(below, _mm256_cmp_pd((__m256d)x, (__m256d)high, _CMP_GE_OQ)));
}

#else
INLINE uint32_t axes_below(Row a, Row b) { return (a[0] < b[0]) | (a[1] < b[1]) << 1 | (a[2] < b[2]) << 2; }

INLINE int outside(Row x, Row low, Row high) {
    int any = 0;
    for (int axis = 0; axis < 3; axis++) any |= (x[axis] < low[axis]) | (x[axis] >= high[axis]);
    return any;
}
#endif

#if VECTOR_BYTES == 32
INLINE Doubles choose(Longs mask, Doubles yes, Doubles no) { return _mm256_blendv_pd(no, yes, (__m256d)mask); }
#else
INLINE Doubles choose(Longs mask, Doubles yes, Doubles no) { return (Doubles)((mask & (Longs)yes) | (~mask & (Longs)no)); }
#endif
INLINE Doubles only_if(Longs mask, Doubles x) { return (Doubles)(mask & (Longs)x); }
INLINE Doubles magnitude(Doubles x) { return (Doubles)((Longs)x & INT64_MAX); }

INLINE Row position_of(const Site *site) { return (Row)(AT(LongRow, site) & (LongRow){-1, -1, -1, 0}); }
INLINE void set_position(Site *site, Row x) { /* whose spare lane is +0 */
    AT(LongRow, site) = (LongRow)x | (AT(LongRow, site) & (LongRow){0, 0, 0, -1});
}

INLINE int any_periodic(const Period *period) { return period->length[0] + period->length[1] + period->length[2] > 0; }

/* A difference whose square is at most this is its own minimum image. */
INLINE double plain_within2(const Period *period) {
    double least = __builtin_inf();
    for (int axis = 0; axis < 3; axis++) least = period->length[axis] && period->length[axis] < least ? period->length[axis] : least;
    return 0.249 * least * least;
}
