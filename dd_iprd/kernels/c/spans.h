/* A *span* is a vector of slots or of codes, with at least eight lanes.
 *
 * `signs_of` collects the lanes' sign bits, `set_lanes` numbers the lanes whose bits are set, and `packed_span` moves
 * those to the front. `near_pairs` has a bit for each lane whose two codes are near; see codes.h.
 */
enum { SPAN = WORDS > 8 ? WORDS : 8 };
typedef VECTOR(int32_t, 4 * SPAN) Span;
typedef VECTOR(float, 4 * SPAN) FloatSpan;

#define RADIUS_BITS 0xff000000u

INLINE Span span_numbers(void) {
    static const int32_t numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return AT(Span, numbers);
}

#if VECTOR_BYTES > 16
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return _bzhi_u32(bits, count); }
INLINE int64_t count_bits(uint32_t bits) { return __builtin_popcountll(bits); }

INLINE Octet running_sums(Octet x) {
    x += (Octet)_mm256_slli_si256((__m256i)x, 4), x += (Octet)_mm256_slli_si256((__m256i)x, 8);
    return x + ((Octet)_mm256_permutevar8x32_epi32((__m256i)x, _mm256_set1_epi32(3)) & (Octet){0, 0, 0, 0, -1, -1, -1, -1});
}

/* The gather instruction is slower than single loads on many processors. */
#define VALUE(lane) ((const int32_t *)values)[(uint32_t)((const volatile int32_t *)places)[lane]]
#endif

#if VECTOR_BYTES == 64
INLINE uint32_t signs_of(Span x) { return _mm512_movepi32_mask((__m512i)x); }
INLINE Span picked(Span x, Span lanes) { return (Span)_mm512_permutexvar_epi32((__m512i)lanes, (__m512i)x); }
INLINE Span packed_span(uint32_t bits, Span x) { return (Span)_mm512_mask_compress_epi32((__m512i)x, bits, (__m512i)x); }
INLINE Span set_lanes(uint32_t bits) { return packed_span(bits, span_numbers()); }

INLINE Span gather_span(const void *values, const int32_t *places) {
#define TWO(k) _mm256_mask_set1_epi32(_mm256_set1_epi32(VALUE(k)), 0xaa, VALUE(k + 1))
#define FOUR(k) _mm256_blend_epi32(TWO(k), TWO(k + 2), 0xcc)
#define EIGHT(k) _mm256_blend_epi32(FOUR(k), FOUR(k + 4), 0xf0)
    return (Span)_mm512_inserti64x4(_mm512_castsi256_si512(EIGHT(0)), EIGHT(8), 1);
#undef EIGHT
#undef FOUR
#undef TWO
}

INLINE uint32_t near_pairs(Span codes, Span others) {
    __m512i gap = _mm512_abs_epi8(_mm512_sub_epi8((__m512i)(codes ^ (int32_t)RADIUS_BITS), (__m512i)others));
    return signs_of((Span)_mm512_madd_epi16(_mm512_maddubs_epi16(gap, gap ^ _mm512_set1_epi32(RADIUS_BITS)), _mm512_set1_epi16(1)));
}

INLINE uint32_t near_two_runs(const uint32_t *codes, const uint32_t from[2], uint32_t code) {
    return near_pairs((Span){0} + (int32_t)code, (Span)_mm512_inserti64x4(_mm512_castsi256_si512((__m256i)AT(Octet, codes + from[0])), (__m256i)AT(Octet, codes + from[1]), 1));
}

/* A byte for each of four runs, whose bit k tells whether the run's code k is near `code`. */
INLINE uint32_t near_runs(const uint32_t *codes, const uint32_t from[4], uint32_t code) {
    return _mm512_kunpackw(near_two_runs(codes, from + 2, code), near_two_runs(codes, from, code));
}

#elif VECTOR_BYTES == 32
INLINE uint32_t signs_of(Span x) { return _mm256_movemask_ps((__m256)x); }
INLINE Span picked(Span x, Span lanes) { return (Span)_mm256_permutevar8x32_epi32((__m256i)x, (__m256i)lanes); }

INLINE Span gather_span(const void *values, const int32_t *places) {
#define TWO(k) _mm256_blend_epi32(_mm256_set1_epi32(VALUE(k)), _mm256_set1_epi32(VALUE(k + 1)), 0xaa)
    return (Span)_mm256_blend_epi32(_mm256_blend_epi32(TWO(0), TWO(2), 0xcc), _mm256_blend_epi32(TWO(4), TWO(6), 0xcc), 0xf0);
#undef TWO
}

/* Negative in the lanes whose codes are near. */
INLINE __m256i clearance(Span codes, Span others) {
    __m256i gap = _mm256_abs_epi8(_mm256_sub_epi8((__m256i)(codes ^ (int32_t)RADIUS_BITS), (__m256i)others));
    return _mm256_madd_epi16(_mm256_maddubs_epi16(gap, gap ^ _mm256_set1_epi32(RADIUS_BITS)), _mm256_set1_epi16(1));
}
INLINE uint32_t near_pairs(Span codes, Span others) { return signs_of((Span)clearance(codes, others)); }

INLINE uint32_t near_runs(const uint32_t *codes, const uint32_t from[4], uint32_t code) {
#define RUN(k) clearance((Span){0} + (int32_t)code, AT(Span, codes + from[k]))
    __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(RUN(0), RUN(1)), _mm256_packs_epi32(RUN(2), RUN(3)));
    return _mm256_movemask_epi8(_mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
#undef RUN
}

#else
INLINE uint32_t lowest_bits(uint32_t bits, int32_t count) { return bits & ((1u << count) - 1); }
INLINE int64_t count_bits(uint32_t bits) { return n_set_bits[bits]; }

INLINE Octet running_sums(Octet x) {
    for (int lane = 1; lane < 8; lane++) x[lane] += x[lane - 1];
    return x;
}

/* Given bit k in lane k of each half. */
INLINE uint32_t joined_bits(Ints low, Ints high) {
    Ints bits = low | high << 4;
    return bits[0] | bits[1] | bits[2] | bits[3];
}
INLINE uint32_t signs_of(Span x) {
    const Ints *halves = (const Ints *)&x;
    return joined_bits(halves[0] >> 31 & (Ints){1, 2, 4, 8}, halves[1] >> 31 & (Ints){1, 2, 4, 8});
}

INLINE Span gather_span(const void *values, const int32_t *places) {
    Span x;
    for (int lane = 0; lane < SPAN; lane++) x[lane] = ((const int32_t *)values)[places[lane]];
    return x;
}
INLINE Span picked(Span x, Span lanes) { return gather_span(&x, (const int32_t *)&lanes); }

INLINE Ints near_lanes(Words codes, Words others) {
    typedef VECTOR(uint8_t, 16) Bytes;
    typedef VECTOR(int16_t, 16) Shorts;
    typedef VECTOR(uint16_t, 16) Halves;
    Halves gap = (Halves)((Bytes)(codes ^ RADIUS_BITS) - (Bytes)others);
    Shorts even = (Shorts)(gap << 8) >> 8, odd = (Shorts)gap >> 8;
    Words x_z = (Words)((Halves)even * (Halves)even), y_radii = (Words)((Halves)odd * (Halves)(odd - (Shorts){0, 1, 0, 1, 0, 1, 0, 1}));
    return ((Ints)((x_z & 0xffff) + (x_z >> 16) + (y_radii & 0xffff)) < (Ints)(y_radii >> 16)) & (Ints){1, 2, 4, 8};
}
INLINE uint32_t near_pairs(Span codes, Span others) {
    const Words *a = (const Words *)&codes, *b = (const Words *)&others;
    return joined_bits(near_lanes(a[0], b[0]), near_lanes(a[1], b[1]));
}
INLINE uint32_t near_runs(const uint32_t *codes, const uint32_t from[4], uint32_t code) {
    uint32_t bits = 0;
    for (int k = 0; k < 4; k++) {
        const Words *run = (const Words *)(codes + from[k]);
        bits |= joined_bits(near_lanes((Words){0} + code, run[0]), near_lanes((Words){0} + code, run[1])) << 8 * k;
    }
    return bits;
}
#endif
#undef VALUE

#if VECTOR_BYTES < 64
INLINE Span set_lanes(uint32_t bits) { return AT(Span, set_bits[bits]); }
INLINE Span packed_span(uint32_t bits, Span x) { return picked(x, set_lanes(bits)); }
#endif
