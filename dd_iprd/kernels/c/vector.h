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

/* The nearest integer. The two forms differ only in the sign of a zero. */
#if VECTOR_BYTES == 32
INLINE Doubles nearest(Doubles x) { return _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC); }
#else
INLINE Doubles nearest(Doubles x) { return (x + ROUNDER) - ROUNDER; }
#endif

#if VECTOR_BYTES > 16
INLINE int outside(Row x, Row low, Row high) {
    __m256d below = _mm256_cmp_pd((__m256d)x, (__m256d)low, _CMP_LT_OQ);
    return _mm256_movemask_pd(_mm256_or_pd(below, _mm256_cmp_pd((__m256d)x, (__m256d)high, _CMP_GE_OQ)));
}

/* Bit k tells whether codes[k] is within reach of `code`. */
INLINE uint32_t near_codes(const uint32_t *codes, uint32_t code, int32_t reach2) {
    __m256i gap = _mm256_abs_epi8(_mm256_sub_epi8(_mm256_set1_epi32(code), _mm256_loadu_si256((const void *)codes)));
    __m256i r2 = _mm256_madd_epi16(_mm256_maddubs_epi16(gap, gap), _mm256_set1_epi16(1));
    return _mm256_movemask_ps((__m256)_mm256_sub_epi32(r2, _mm256_set1_epi32(reach2)));
}
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return _bzhi_u32(bits, count); }
INLINE uint32_t nonzero_bytes(const uint8_t bytes[32]) {
    return ~_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)bytes), _mm256_setzero_si256()));
}
#else
INLINE int outside(Row x, Row low, Row high) {
    int any = 0;
    for (int axis = 0; axis < 3; axis++) any |= (x[axis] < low[axis]) | (x[axis] >= high[axis]);
    return any;
}

INLINE uint32_t near_codes(const uint32_t *codes, uint32_t code, int32_t reach2) {
    typedef VECTOR(uint8_t, 16) Bytes;
    typedef VECTOR(int16_t, 16) Shorts;
    typedef VECTOR(uint16_t, 16) Halves;
    Ints bits = {0};
    for (int half = 0; half < 2; half++) {
        Halves gap = (Halves)((Bytes)((Words){0} + code) - AT(Bytes, codes + 4 * half));
        Shorts even = (Shorts)(gap << 8) >> 8, odd = (Shorts)gap >> 8;
        Words squares = (Words)((Halves)(even * even) + (Halves)(odd * odd));
        bits |= ((Ints)((squares & 0xffff) + (squares >> 16)) < reach2) & ((Ints){1, 2, 4, 8} << 4 * half);
    }
    return bits[0] | bits[1] | bits[2] | bits[3];
}
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return bits & ((1u << count) - 1); }
INLINE uint32_t nonzero_bytes(const uint8_t bytes[32]) {
    uint32_t bits = 0;
    for (int k = 31; k >= 0; k--) bits = 2 * bits + (bytes[k] != 0);
    return bits;
}
#endif

INLINE Doubles choose(Longs mask, Doubles yes, Doubles no) { return (Doubles)((mask & (Longs)yes) | (~mask & (Longs)no)); }
INLINE Doubles only_if(Longs mask, Doubles x) { return (Doubles)(mask & (Longs)x); }

INLINE Row position_of(const Site *site) { return (Row)(AT(LongRow, site) & (LongRow){-1, -1, -1, 0}); }
INLINE void set_position(Site *site, Row x) { /* whose spare lane is +0 */
    AT(LongRow, site) = (LongRow)x | (AT(LongRow, site) & (LongRow){0, 0, 0, -1});
}

INLINE int any_periodic(const Period *period) { return period->length[0] + period->length[1] + period->length[2] > 0; }

/* Non-zero in the lanes whose fixed-point value is beyond FORCE_LIMIT, or came from a NaN. */
