/* Between rows, which hold one particle each, and vectors with one particle in each lane.
 *
 * `bits_of` collects the lanes' sign bits. `packed` moves the lanes whose bits are set to the front.
 * `low_product` multiplies the low half of each lane.
 */
typedef struct { Doubles x, y, z; Longs spare; } Columns;
typedef VECTOR(int32_t, VECTOR_BYTES / 2) Indices;
typedef VECTOR(float, VECTOR_BYTES / 2) HalfFloats;

#if VECTOR_BYTES == 64
#define TWO_ROWS(low, high) _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(low)), _mm256_loadu_pd(high), 1)

INLINE Columns columns_of(const void *const rows[DOUBLES]) {
    __m512d a = TWO_ROWS(rows[0], rows[2]), b = TWO_ROWS(rows[1], rows[3]);
    __m512d c = TWO_ROWS(rows[4], rows[6]), d = TWO_ROWS(rows[5], rows[7]);
    __m512d xz[2] = {_mm512_unpacklo_pd(a, b), _mm512_unpacklo_pd(c, d)};
    __m512d ys[2] = {_mm512_unpackhi_pd(a, b), _mm512_unpackhi_pd(c, d)};
    return (Columns){_mm512_shuffle_f64x2(xz[0], xz[1], 0x88), _mm512_shuffle_f64x2(ys[0], ys[1], 0x88),
                     _mm512_shuffle_f64x2(xz[0], xz[1], 0xdd), (Longs)_mm512_shuffle_f64x2(ys[0], ys[1], 0xdd)};
}

INLINE void rows_of(Columns columns, BitRow rows[DOUBLES]) {
#pragma GCC unroll 2
    for (int half = 0; half < 2; half++) {
        __m512i order = (__m512i)((Longs){0, 1, 8, 9, 2, 3, 10, 11} + 4 * half);
        __m512d xz = _mm512_permutex2var_pd(columns.x, order, columns.z);
        __m512d ys = _mm512_permutex2var_pd(columns.y, order, (__m512d)columns.spare);
        __m512d even = _mm512_unpacklo_pd(xz, ys), odd = _mm512_unpackhi_pd(xz, ys);
        rows[4 * half] = (BitRow)_mm512_castpd512_pd256(even), rows[4 * half + 1] = (BitRow)_mm512_castpd512_pd256(odd);
        rows[4 * half + 2] = (BitRow)_mm512_extractf64x4_pd(even, 1), rows[4 * half + 3] = (BitRow)_mm512_extractf64x4_pd(odd, 1);
    }
}

INLINE uint32_t bits_of(Longs mask) { return _mm512_movepi64_mask((__m512i)mask); }
INLINE Doubles packed(uint32_t bits, Doubles x) { return _mm512_maskz_compress_pd(bits, x); }
INLINE Indices packed_indices(uint32_t bits, Indices x) { return (Indices)_mm256_maskz_compress_epi32(bits, (__m256i)x); }
INLINE int all_equal(const int32_t *slots) { return !_mm256_cmpneq_epi32_mask(_mm256_loadu_si256((const void *)slots), _mm256_set1_epi32(*slots)); }
INLINE Doubles larger(Doubles a, Doubles b) { return _mm512_max_pd(a, b); }
INLINE Doubles smaller(Doubles a, Doubles b) { return _mm512_min_pd(a, b); }
INLINE Doubles doubles_at(const float *values) { return _mm512_cvtps_pd(_mm256_loadu_ps(values)); }
INLINE Longs widened(Indices x) { return (Longs)_mm512_cvtepi32_epi64((__m256i)x); }
INLINE Indices narrowed(Longs x) { return (Indices)_mm512_cvtepi64_epi32((__m512i)x); }
INLINE Longs low_product(Longs a, int32_t b) { return (Longs)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64(b)); }

#elif VECTOR_BYTES == 32
#define TWO_HALVES(low, high, at) _mm256_loadu2_m128d((const double *)(high) + at, (const double *)(low) + at)

INLINE Columns columns_of(const void *const rows[DOUBLES]) {
    __m256d a = TWO_HALVES(rows[0], rows[2], 0), b = TWO_HALVES(rows[1], rows[3], 0);
    __m256d c = TWO_HALVES(rows[0], rows[2], 2), d = TWO_HALVES(rows[1], rows[3], 2);
    return (Columns){_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b), _mm256_unpacklo_pd(c, d), (Longs)_mm256_unpackhi_pd(c, d)};
}

INLINE void rows_of(Columns columns, BitRow rows[DOUBLES]) {
    __m256d a = _mm256_unpacklo_pd(columns.x, columns.y), b = _mm256_unpackhi_pd(columns.x, columns.y);
    __m256d c = _mm256_unpacklo_pd(columns.z, (__m256d)columns.spare), d = _mm256_unpackhi_pd(columns.z, (__m256d)columns.spare);
    rows[0] = (BitRow)_mm256_permute2f128_pd(a, c, 0x20), rows[1] = (BitRow)_mm256_permute2f128_pd(b, d, 0x20);
    rows[2] = (BitRow)_mm256_permute2f128_pd(a, c, 0x31), rows[3] = (BitRow)_mm256_permute2f128_pd(b, d, 0x31);
}

INLINE uint32_t bits_of(Longs mask) { return _mm256_movemask_pd((__m256d)mask); }
INLINE Doubles packed(uint32_t bits, Doubles x) {
    static const uint8_t doubled[16] = {0, 3, 12, 15, 48, 51, 60, 63, 192, 195, 204, 207, 240, 243, 252, 255};
    return (Doubles)_mm256_permutevar8x32_ps((__m256)x, _mm256_loadu_si256((const void *)set_bits[doubled[bits]]));
}
INLINE Indices packed_indices(uint32_t bits, Indices x) { return (Indices)_mm_permutevar_ps((__m128)x, _mm_loadu_si128((const void *)set_bits[bits])); }
INLINE int all_equal(const int32_t *slots) { return _mm_movemask_ps((__m128)(AT(Indices, slots) == *slots)) == 15; }
INLINE Doubles larger(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
INLINE Doubles smaller(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
INLINE Doubles doubles_at(const float *values) { return _mm256_cvtps_pd(_mm_loadu_ps(values)); }
INLINE Longs widened(Indices x) { return (Longs)_mm256_cvtepi32_epi64((__m128i)x); }
INLINE Indices narrowed(Longs x) { return (Indices)_mm256_castsi256_si128(_mm256_permutevar8x32_epi32((__m256i)x, _mm256_setr_epi32(0, 2, 4, 6, 0, 2, 4, 6))); }
INLINE Longs low_product(Longs a, int32_t b) { return (Longs)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(b)); }

#else
INLINE Columns columns_of(const void *const rows[DOUBLES]) {
    Row a = AT(Row, rows[0]), b = AT(Row, rows[1]);
    return (Columns){{a[0], b[0]}, {a[1], b[1]}, {a[2], b[2]}, {((LongRow)a)[3], ((LongRow)b)[3]}};
}

INLINE void rows_of(Columns columns, BitRow rows[DOUBLES]) {
    for (int lane = 0; lane < DOUBLES; lane++)
        rows[lane] = (BitRow){((Longs)columns.x)[lane], ((Longs)columns.y)[lane], ((Longs)columns.z)[lane], columns.spare[lane]};
}

INLINE uint32_t bits_of(Longs mask) { return (mask[0] < 0) | (mask[1] < 0) << 1; }
INLINE Doubles packed(uint32_t bits, Doubles x) { return (Doubles){x[~bits & 1], x[1]}; }
INLINE Indices packed_indices(uint32_t bits, Indices x) { return (Indices){x[~bits & 1], x[1]}; }
INLINE int all_equal(const int32_t *slots) { return slots[0] == slots[1]; }
INLINE Doubles larger(Doubles a, Doubles b) { return choose(a > b, a, b); }
INLINE Doubles smaller(Doubles a, Doubles b) { return choose(a < b, a, b); }
INLINE Doubles doubles_at(const float *values) { return (Doubles){values[0], values[1]}; }
INLINE Longs widened(Indices x) { return (Longs){x[0], x[1]}; }
INLINE Indices narrowed(Longs x) { return (Indices){x[0], x[1]}; }
INLINE Longs low_product(Longs a, int32_t b) { return (Longs){(int64_t)(uint32_t)a[0] * b, (int64_t)(uint32_t)a[1] * b}; }
#endif

/* `nan_unless` spoils the lanes whose bits are not set. GCC makes a detour of `bits_of(a < b)` for AVX-512. */
#if VECTOR_BYTES == 64
INLINE uint32_t bits_below(Doubles a, double b) { return _mm512_cmp_pd_mask(a, _mm512_set1_pd(b), _CMP_LT_OQ); }
INLINE Doubles nan_unless(uint32_t bits, Doubles x) { return _mm512_mask_mov_pd(_mm512_set1_pd(__builtin_nan("")), bits, x); }
#else
INLINE uint32_t bits_below(Doubles a, double b) { return bits_of(a < b); }
INLINE Doubles nan_unless(uint32_t bits, Doubles x) {
#define CLEAR(bits) {(bits & 1) - 1, (bits >> 1 & 1) - 1, (bits >> 2 & 1) - 1, (bits >> 3 & 1) - 1}
#define FOUR(bits) CLEAR((bits)), CLEAR((bits + 1)), CLEAR((bits + 2)), CLEAR((bits + 3))
    static const int64_t clear_lanes[16][4] ALIGNED = {FOUR(0), FOUR(4), FOUR(8), FOUR(12)};
#undef FOUR
#undef CLEAR
    return (Doubles)((Longs)x | AT(Longs, clear_lanes[bits]));
}
#endif

/* Without arithmetic, as some tables hold integers. */
INLINE Doubles repeated(const double *value) { return (Doubles)((Longs){0} + *(const int64_t __attribute__((may_alias)) *)value); }

/* Of a table that is padded to SHORT_TABLE, which fits two of the widest registers. */
INLINE Doubles look_up(const double *table, int32_t size, Longs index) {
    if (__builtin_constant_p(size) && size == 1) return repeated(table);
    if (__builtin_constant_p(size) && size == 2) return __builtin_constant_p(index[0]) ? repeated(table + index[0]) : choose(index == 0, repeated(table), repeated(table + 1));
#if VECTOR_BYTES == 64
    if (size <= SHORT_TABLE) return _mm512_permutex2var_pd(_mm512_loadu_pd(table), (__m512i)index, _mm512_loadu_pd(table + 8));
#elif VECTOR_BYTES == 32
    if (size <= 8) {
        __m256i words = _mm256_shuffle_epi32(_mm256_slli_epi32((__m256i)index, 1), 0xa0) | _mm256_set1_epi64x(1ll << 32);
        __m256 low = _mm256_permutevar8x32_ps(_mm256_loadu_ps((const float *)table), words);
        if (size <= 4) return (Doubles)low;
        __m256 high = _mm256_permutevar8x32_ps(_mm256_loadu_ps((const float *)table + 8), words);
        return _mm256_blendv_pd((__m256d)low, (__m256d)high, (__m256d)(index << 61));
    }
#endif
    Doubles values;
    for (int lane = 0; lane < DOUBLES; lane++) values[lane] = table[index[lane]];
    return values;
}

INLINE Doubles gather(const double *values, const int32_t *indices) {
    Doubles picked = {0};
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) picked[lane] = values[(uint32_t)indices[lane]];
    return picked;
}

INLINE Columns gather_rows(const void *rows, const int32_t *slots) {
    const void *picked[DOUBLES];
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) picked[lane] = (const Row *)rows + (uint32_t)slots[lane];
    return columns_of(picked);
}

INLINE Columns load_rows(const void *rows) {
    static const int32_t in_order[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return gather_rows(rows, in_order);
}

/* For a loop that goes through the rows in order, and would outrun the processor's own fetching. */
INLINE void prefetch_rows(const void *rows) {
    for (int k = 0; k < DOUBLES; k += 2) __builtin_prefetch((const Row *)rows + 64 + k);
}

INLINE void store_rows(void *target, Columns columns) {
    BitRow rows[DOUBLES];
    rows_of(columns, rows);
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) ((BitRow *)target)[lane] = rows[lane];
}

INLINE Longs lane_numbers(void) {
    static const int64_t numbers[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    return AT(Longs, numbers);
}

INLINE double largest_lane(Doubles x) {
    double largest = x[0];
    for (int lane = 1; lane < DOUBLES; lane++) largest = x[lane] > largest ? x[lane] : largest;
    return largest;
}

INLINE Columns repeat_row(const Site *site) {
    Doubles zero = {0};
    return (Columns){site->x[0] - zero, site->x[1] - zero, site->x[2] - zero, (Longs){0} + AT(LongRow, site)[3]};
}

/* A site's fourth word holds its species and its owner. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "dd_iprd needs a little-endian processor");
INLINE Longs species_of(Columns sites) { return sites.spare & 0xffffffff; }
INLINE Longs is_owned(Columns sites, int32_t rank) { return (sites.spare & ~0xffffffffll) == (int64_t)rank << 32; }

typedef struct { Doubles x, y, z; } Arrows;

INLINE Arrows load_arrows(const double *x, int64_t stride) { return (Arrows){AT(Doubles, x), AT(Doubles, x + stride), AT(Doubles, x + 2 * stride)}; }
INLINE void store_arrows(double *x, int64_t stride, Arrows arrows) {
    AT(Doubles, x) = arrows.x, AT(Doubles, x + stride) = arrows.y, AT(Doubles, x + 2 * stride) = arrows.z;
}
INLINE Arrows scaled(Arrows a, Doubles factor) { return (Arrows){a.x * factor, a.y * factor, a.z * factor}; }
INLINE Doubles norm2(Arrows a) { return (a.x * a.x + a.z * a.z) + a.y * a.y; }
INLINE Arrows arrows_of(Columns a) { return (Arrows){a.x, a.y, a.z}; }

INLINE Doubles shortest(Doubles plain, const Period *period, int axis) {
    return plain - period->length[axis] * nearest(plain * period->inverse[axis]);
}

/* The same for `own` less other coordinates in the box, unless the result is about half the period. */
INLINE Doubles shortest_from(double own, Doubles plain, const Period *period, int axis) {
#if VECTOR_BYTES == 64
    return _mm512_range_pd(plain, plain - __builtin_copysign(period->length[axis], own), 6 /* the one of less magnitude */);
#else
    return shortest(plain, period, axis);
#endif
}

/* a - b by the minimum image. */
INLINE Arrows between(const Period *period, Arrows a, Arrows b, int is_periodic) {
    Arrows plain = {a.x - b.x, a.y - b.y, a.z - b.z};
    if (!is_periodic) return plain;
    return (Arrows){shortest(plain.x, period, 0), shortest(plain.y, period, 1), shortest(plain.z, period, 2)};
}

/* The same, but faster where few differences cross a periodic face. `within2` is from `plain_within2`. */
INLINE Arrows mostly_plain(const Period *period, double within2, Arrows a, Arrows b) {
    Arrows plain = between(period, a, b, 0);
    return UNLIKELY(bits_of(norm2(plain) > within2)) ? between(period, a, b, 1) : plain;
}

/* Forces in fixed point, which add up alike in any order. */
typedef VECTOR(uint64_t, VECTOR_BYTES) Bits;
typedef struct { Bits x, y, z; } Units;

INLINE Units to_units(Arrows force) {
    return (Units){(Bits)(force.x + ROUNDER) - ROUNDER_BITS, (Bits)(force.y + ROUNDER) - ROUNDER_BITS, (Bits)(force.z + ROUNDER) - ROUNDER_BITS};
}
INLINE Units units_sum(Units a, Units b) { return (Units){a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE void unit_rows(Units units, BitRow rows[DOUBLES]) { rows_of((Columns){(Doubles)units.x, (Doubles)units.y, (Doubles)units.z, {0}}, rows); }

/* Has one of its top 12 bits set in the lanes that are beyond FORCE_LIMIT, or came from a NaN. */
INLINE Bits excess_of(Units units) { return (units.x + (1ull << 51)) | (units.y + (1ull << 51)) | (units.z + (1ull << 51)); }
INLINE uint32_t overflowing(Bits excess) { return bits_of(excess >> 52 != 0); }

/* All slots are read before the first store, which a later load would have to wait for. */
INLINE void add_rows(Force *forces, const int32_t *slots, const BitRow rows[DOUBLES], int sign) {
    BitRow *targets[DOUBLES];
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) targets[lane] = (BitRow *)(forces + (uint32_t)slots[lane]);
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) *targets[lane] = sign > 0 ? *targets[lane] + rows[lane] : *targets[lane] - rows[lane];
}

/* Adds `sign` times each lane to its slot, or spills it if that belongs to another thread. */
INLINE void add_forces(Sink *sink, const int32_t *slots, const BitRow rows[DOUBLES], int sign) {
    Longs places = widened(AT(Indices, slots));
    if (sink->spills && UNLIKELY(bits_of((places - sink->low) | (sink->high - 1 - places)))) {
#pragma GCC unroll 8
        for (int lane = 0; lane < DOUBLES; lane++) {
            BitRow units = sign > 0 ? rows[lane] : -rows[lane];
            if (slots[lane] >= sink->low && slots[lane] < sink->high) {
                AT(BitRow, sink->forces + slots[lane]) += units;
            } else {
                Spill *spill = sink->spills + sink->n_spills++;
                AT(BitRow, &spill->force) = units, spill->slot = slots[lane];
            }
        }
        return;
    }
    add_rows(sink->forces, slots, rows, sign);
}
