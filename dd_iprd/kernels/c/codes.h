/* Codes: a cheap test that rules out most pairs which are too far apart, and never one within reach.
 *
 * A code has a byte for each coordinate, counted in small steps and modulo 256. A periodic axis is a
 * whole multiple of 256 steps long, so the minimum image is free. The top byte is a radius, and two
 * codes are near if their spheres meet. One instruction subtracts a whole span of them.
 */
INLINE Longs byte_along(const Coding *coding, int axis, Doubles x) { return (Longs)(x * coding->steps[axis] + ROUNDER) & 0xff; }

INLINE Indices codes_of(const Coding *coding, const Site *sites, int32_t n_species) {
    Columns site = load_rows(sites);
    Longs radii = (Longs)look_up((const double *)coding->radii, n_species, species_of(site));
    return narrowed(byte_along(coding, 0, site.x) | byte_along(coding, 1, site.y) << 8 | byte_along(coding, 2, site.z) << 16 | radii);
}

INLINE void encode_some(const Coding *shared_coding, const Site *sites, int32_t count, uint32_t *codes, int32_t n_species) {
    const Coding coding = *shared_coding;
    int64_t k = 0;
    for (; k + DOUBLES <= count; k += DOUBLES) {
        prefetch_rows(sites + k);
        AT(Indices, codes + k) = codes_of(&coding, sites + k, n_species);
    }
    if (k == count) return;
    Site last[DOUBLES] = {0}; /* the next slots may be another thread's, or hold no species */
    __builtin_memcpy(last, sites + k, (count - k) * sizeof(Site));
    Indices lanes = codes_of(&coding, last, n_species);
    __builtin_memcpy(codes + k, &lanes, (count - k) * sizeof(uint32_t));
}

static void encode(const Coding *coding, const Site *sites, int32_t count, uint32_t *codes) {
    if (coding->n_species == 1)
        encode_some(coding, sites, count, codes, 1);
    else
        encode_some(coding, sites, count, codes, coding->n_species);
}

/* A list is mostly in the order of its first slots, so those of a span tend to lie within one vector of codes. */
INLINE Span codes_of_first(const uint32_t *codes, const int32_t *first) {
    const Span lanes = AT(Span, first) - first[0];
    if (VECTOR_BYTES == 16 || UNLIKELY(signs_of(lanes | (SPAN - 1 - lanes)))) return gather_span(codes, first);
    return picked(AT(Span, codes + first[0]), lanes);
}

/* Copies the pairs whose codes are near to `kept`, behind its first `n_kept`. Returns their new number. */
static int32_t sift(const uint32_t *codes, const int32_t *first, const int32_t *second, int32_t count, Pairs *kept, int32_t n_kept) {
    uint32_t near[BATCH / SPAN];
    const int64_t n_spans = count / SPAN;
    for (int64_t k = 0; k < n_spans; k++) near[k] = near_pairs(codes_of_first(codes, first + SPAN * k), gather_span(codes, second + SPAN * k));
    for (int64_t k = 0; k < n_spans; k++) {
        const Span a = packed_span(near[k], AT(Span, first + SPAN * k)), b = packed_span(near[k], AT(Span, second + SPAN * k));
        const int64_t at = n_kept;
        n_kept += count_bits(near[k]);
        AT(Span, kept->first + at) = a, AT(Span, kept->second + at) = b;
    }
    for (int64_t k = SPAN * n_spans; k < count; k++, n_kept++) kept->first[n_kept] = first[k], kept->second[n_kept] = second[k];
    return n_kept;
}
