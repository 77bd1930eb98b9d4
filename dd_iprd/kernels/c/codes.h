/* Codes: a cheap test that rules out most pairs which are too far apart, and never one within reach.
 *
 * A code has a byte for each coordinate, counted in small steps and modulo 256. A periodic axis is a
 * whole multiple of 256 steps long, so the minimum image is free. The top byte is a radius, and two
 * codes are near if their spheres meet. One instruction subtracts eight of them.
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

/* Copies the pairs whose codes are near to `kept`, behind its first `n_kept`. Returns their new number. */
static int32_t sift(const uint32_t *codes, const int32_t *first, const int32_t *second, int32_t count, Pairs *kept, int32_t n_kept) {
    uint8_t near[BATCH / 8];
    const int64_t n_octets = count / 8;
    for (int64_t k = 0; k < n_octets; k++) near[k] = near_pairs(gather_octet(codes, first + 8 * k), gather_octet(codes, second + 8 * k));
    for (int64_t k = 0; k < n_octets; k++) {
        uint8_t bits = near[k];
        Octet a = packed_octet(bits, AT(Octet, first + 8 * k)), b = packed_octet(bits, AT(Octet, second + 8 * k));
        int64_t at = n_kept;
        n_kept += n_set_bits[bits];
        AT(Octet, kept->first + at) = a, AT(Octet, kept->second + at) = b;
    }
    for (int64_t k = 8 * n_octets; k < count; k++, n_kept++) kept->first[n_kept] = first[k], kept->second[n_kept] = second[k];
    return n_kept;
}
