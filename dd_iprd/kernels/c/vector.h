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
typedef VECTOR(float, 32) FloatOctet;

#define AT(type, address) (*(type *)(address))

/* Adding this leaves the nearest integer in the low bits of a double below 2^51. */
#define ROUNDER 0x1.8p52
#define ROUNDER_BITS 0x4338000000000000

#define RADIUS_BITS 0xff000000u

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

/* The nearest integer. The two forms differ only in the sign of a zero. */
#if VECTOR_BYTES == 32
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

/* Negative in the lanes whose codes are near; see codes.h. `flipped` has its radii inverted. */
INLINE __m256i clearance(__m256i flipped, __m256i codes) {
    __m256i gap = _mm256_abs_epi8(_mm256_sub_epi8(flipped, codes));
    return _mm256_madd_epi16(_mm256_maddubs_epi16(gap, gap ^ _mm256_set1_epi32(RADIUS_BITS)), _mm256_set1_epi16(1));
}
INLINE __m256i clearance_from(uint32_t code, const uint32_t *codes) {
    return clearance(_mm256_set1_epi32(code) ^ _mm256_set1_epi32(RADIUS_BITS), _mm256_loadu_si256((const void *)codes));
}

/* Bit k tells whether codes[k] is near `code`. */
INLINE uint32_t near_codes(const uint32_t *codes, uint32_t code) { return _mm256_movemask_ps((__m256)clearance_from(code, codes)); }

/* Likewise with a byte for each of four runs. */
INLINE uint32_t near_runs(const uint32_t *codes, const uint32_t from[4], uint32_t code) {
    __m256i low = _mm256_packs_epi32(clearance_from(code, codes + from[0]), clearance_from(code, codes + from[1]));
    __m256i high = _mm256_packs_epi32(clearance_from(code, codes + from[2]), clearance_from(code, codes + from[3]));
    return _mm256_movemask_epi8(_mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

/* The gather instruction is slower than this on many processors. */
INLINE Octet gather_octet(const void *values, const int32_t *places) {
#define ONE(k) _mm256_set1_epi32(((const int32_t *)values)[(uint32_t)((const volatile int32_t *)places)[k]])
#define TWO(k) _mm256_blend_epi32(ONE(k), ONE(k + 1), 0xaa)
    return (Octet)_mm256_blend_epi32(_mm256_blend_epi32(TWO(0), TWO(2), 0xcc), _mm256_blend_epi32(TWO(4), TWO(6), 0xcc), 0xf0);
#undef TWO
#undef ONE
}
INLINE uint32_t near_pairs(Octet codes, Octet others) {
    return _mm256_movemask_ps((__m256)clearance((__m256i)codes ^ _mm256_set1_epi32(RADIUS_BITS), (__m256i)others));
}

INLINE uint32_t signs_of(Octet x) { return _mm256_movemask_ps((__m256)x); }
INLINE Octet picked(Octet x, Octet lanes) { return (Octet)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)lanes); }
INLINE Octet running_sums(Octet x) {
    x += (Octet)_mm256_slli_si256((__m256i)x, 4), x += (Octet)_mm256_slli_si256((__m256i)x, 8);
    return x + (picked(x, (Octet){0} + 3) & (Octet){0, 0, 0, 0, -1, -1, -1, -1});
}
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return _bzhi_u32(bits, count); }
#else
INLINE uint32_t axes_below(Row a, Row b) { return (a[0] < b[0]) | (a[1] < b[1]) << 1 | (a[2] < b[2]) << 2; }

INLINE int outside(Row x, Row low, Row high) {
    int any = 0;
    for (int axis = 0; axis < 3; axis++) any |= (x[axis] < low[axis]) | (x[axis] >= high[axis]);
    return any;
}

/* Bit k in lane k, if its codes are near. */
INLINE Ints near_lanes(Words codes, Words others) {
    typedef VECTOR(uint8_t, 16) Bytes;
    typedef VECTOR(int16_t, 16) Shorts;
    typedef VECTOR(uint16_t, 16) Halves;
    Halves gap = (Halves)((Bytes)(codes ^ RADIUS_BITS) - (Bytes)others);
    Shorts even = (Shorts)(gap << 8) >> 8, odd = (Shorts)gap >> 8;
    Words x_z = (Words)((Halves)even * (Halves)even), y_radii = (Words)((Halves)odd * (Halves)(odd - (Shorts){0, 1, 0, 1, 0, 1, 0, 1}));
    return ((Ints)((x_z & 0xffff) + (x_z >> 16) + (y_radii & 0xffff)) < (Ints)(y_radii >> 16)) & (Ints){1, 2, 4, 8};
}
INLINE uint32_t octet_bits(Ints low, Ints high) {
    Ints bits = low | high << 4;
    return bits[0] | bits[1] | bits[2] | bits[3];
}
INLINE uint32_t near_codes(const uint32_t *codes, uint32_t code) {
    return octet_bits(near_lanes((Words){0} + code, AT(Words, codes)), near_lanes((Words){0} + code, AT(Words, codes + 4)));
}
INLINE uint32_t near_runs(const uint32_t *codes, const uint32_t from[4], uint32_t code) {
    uint32_t bits = 0;
    for (int k = 0; k < 4; k++) bits |= near_codes(codes + from[k], code) << 8 * k;
    return bits;
}
INLINE Octet gather_octet(const void *values, const int32_t *places) {
    Octet x;
    for (int lane = 0; lane < 8; lane++) x[lane] = ((const int32_t *)values)[places[lane]];
    return x;
}
INLINE uint32_t near_pairs(Octet codes, Octet others) {
    const Words *a = (const Words *)&codes, *b = (const Words *)&others;
    return octet_bits(near_lanes(a[0], b[0]), near_lanes(a[1], b[1]));
}

INLINE uint32_t signs_of(Octet x) {
    const Ints *halves = (const Ints *)&x;
    return octet_bits(halves[0] >> 31 & (Ints){1, 2, 4, 8}, halves[1] >> 31 & (Ints){1, 2, 4, 8});
}
INLINE Octet picked(Octet x, Octet lanes) { return gather_octet(&x, (const int32_t *)&lanes); }
INLINE Octet running_sums(Octet x) {
    for (int lane = 1; lane < 8; lane++) x[lane] += x[lane - 1];
    return x;
}
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return bits & ((1u << count) - 1); }
#endif

/* Moves the lanes whose bits are set to the front. */
INLINE Octet packed_octet(uint32_t bits, Octet x) { return picked(x, AT(Octet, set_bits[bits])); }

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
