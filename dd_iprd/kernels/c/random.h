/* Keyed random numbers: Threefry-4x32-20 (Salmon et al. 2011), one counter in each lane.
 *
 * Key: the seed, a 48-bit tick and a 16-bit stream. Counter: two 64-bit ids.
 */
typedef struct { Words word[4]; } Block;

INLINE Words rotated(Words x, int by) { return x << by | x >> (32 - by); }

/* Four rounds, which is the distance between two key injections. */
INLINE void four_rounds(Words *x, const int turns[8]) {
    for (int pair = 0; pair < 2; pair++) {
        const int *turn = turns + 4 * pair;
        x[0] += x[1]; x[1] = rotated(x[1], turn[0]) ^ x[0];
        x[2] += x[3]; x[3] = rotated(x[3], turn[1]) ^ x[2];
        x[0] += x[3]; x[3] = rotated(x[3], turn[2]) ^ x[0];
        x[2] += x[1]; x[1] = rotated(x[1], turn[3]) ^ x[2];
    }
}

INLINE void inject_key(Words *x, const Words *key, uint32_t number) {
    x[0] += key[number % 5];
    x[1] += key[(number + 1) % 5];
    x[2] += key[(number + 2) % 5];
    x[3] += key[(number + 3) % 5] + number;
}

INLINE Block threefry(Moment moment, Words streams, Block counter) {
    const int early[8] = {10, 26, 11, 21, 13, 27, 23, 5}, late[8] = {6, 20, 17, 11, 25, 10, 18, 20};
    Words zero = {0}, *x = counter.word;
    Words key[5] = {zero + (uint32_t)moment.seed, zero + (uint32_t)(moment.seed >> 32),
                    zero + (uint32_t)moment.tick, streams << 16 | (uint32_t)(moment.tick >> 32)};
    key[4] = key[0] ^ key[1] ^ key[2] ^ key[3] ^ 0x1BD11BDA;
    inject_key(x, key, 0); four_rounds(x, early);
    inject_key(x, key, 1); four_rounds(x, late);
    inject_key(x, key, 2); four_rounds(x, early);
    inject_key(x, key, 3); four_rounds(x, late);
    inject_key(x, key, 4); four_rounds(x, early);
    inject_key(x, key, 5);
    return counter;
}

INLINE void split_ids(const int64_t *ids, Words *halves) {
    WordPairs wide = AT(WordPairs, ids);
    halves[0] = __builtin_convertvector(wide, Words);
    halves[1] = __builtin_convertvector(wide >> 32, Words);
}

INLINE void join_words(const Words *halves, uint64_t *bits) {
    AT(WordPairs, bits) = __builtin_convertvector(halves[0], WordPairs) | __builtin_convertvector(halves[1], WordPairs) << 32;
}

/* 128 bits for each (a, b, stream). All arrays are padded. */
static void draw(Moment moment, const int64_t *a, const int64_t *b, const uint32_t *streams, int32_t count,
                 uint64_t *first_bits, uint64_t *second_bits) {
    for (int32_t k = 0; k < count; k += WORDS) {
        Block block;
        split_ids(a + k, block.word);
        split_ids(b + k, block.word + 2);
        block = threefry(moment, AT(Words, streams + k), block);
        join_words(block.word, first_bits + k);
        join_words(block.word + 2, second_bits + k);
    }
}

/* sqrt(-2 ln u) for a uniform u of 31 bits, so the tail reaches 6.66 standard deviations. */
INLINE Floats gaussian_radius(Words bits) {
    Floats u = __builtin_convertvector((Ints)(bits >> 1), Floats) + 0.5f;
    /* u = 2^e m with m within a factor sqrt 2 of 1; then ln m = 2 atanh((m - 1) / (m + 1)). */
    Ints exponent = ((Ints)u - 0x3f3504f3) >> 23;
    Floats m = (Floats)((Words)u - ((Words)exponent << 23));
    Floats t = (m - 1.0f) / (m + 1.0f), t2 = t * t;
    Floats series = 4.0f + t2 * (4.0f / 3 + t2 * (4.0f / 5 + t2 * (4.0f / 7 + t2 * (4.0f / 9))));
    return float_roots(__builtin_convertvector(31 - exponent, Floats) * 1.38629436f - t * series);
}

/* Box-Muller. Thirty bits give an angle within 45 degrees of the x axis, two more its quadrant. */
INLINE void gaussian_pair(Words radius_bits, Words angle_bits, Floats *first, Floats *second) {
    Floats radius = (Floats)((Words)gaussian_radius(radius_bits) ^ angle_bits << 31);
    Floats a = __builtin_convertvector((Ints)((angle_bits & ~3u) | 2), Floats) * (0.785398163f * 0x1p-31f), a2 = a * a;
    Words sine = (Words)(a + a * a2 * (-1.0f / 6 + a2 * (1.0f / 120 + a2 * (-1.0f / 5040 + a2 * (1.0f / 362880)))));
    Words cosine = (Words)(1.0f + a2 * (-0.5f + a2 * (1.0f / 24 + a2 * (-1.0f / 720 + a2 * (1.0f / 40320)))));
    Words swap = (sine ^ cosine) & (Words)((Ints)(angle_bits << 30) >> 31);
    *first = radius * (Floats)(cosine ^ swap);
    *second = radius * (Floats)(sine ^ swap);
}

/* Lists the owned slots in [low, high) whose rule may fire, and returns their number; at most SCREEN_BLOCK slots.
 *
 * An entry holds, for one species, the rule's stream above a bound on the top 32 bits of a draw that fires; or 0.
 */
static int32_t screen(Moment moment, const int64_t *entries, int32_t n_species, const Site *sites, const int64_t *ids,
                      int32_t rank, int32_t low, int32_t high, int32_t *found) {
    int64_t all_entries[SCREEN_BLOCK + PADDING], chosen_ids[SCREEN_BLOCK + PADDING];
    int32_t slots[SCREEN_BLOCK + PADDING], count = 0, n_found = 0;
    uint8_t has_rule[SCREEN_BLOCK / DOUBLES];
    for (int64_t k = 0; k < high - low; k += DOUBLES) {
        Columns site = load_rows(sites + low + k);
        Longs counts = is_owned(site, rank) & (lane_numbers() < high - low - k);
        Longs entry = AT(Longs, all_entries + k) = (Longs)look_up((const double *)entries, n_species, species_of(site) & counts) & counts;
        has_rule[k / DOUBLES] = bits_of(entry != 0);
    }
    for (int64_t k = 0; k < high - low; k += DOUBLES) {
        uint32_t bits = has_rule[k / DOUBLES];
        Doubles entry = AT(Doubles, all_entries + k), id = AT(Doubles, ids + low + k);
        AT(Doubles, all_entries + count) = packed(bits, entry), AT(Doubles, chosen_ids + count) = packed(bits, id);
        AT(Indices, slots + count) = AT(Indices, set_bits[bits]) + (int32_t)(low + k);
        count += n_set_bits[bits];
    }
    for (int32_t k = 0; k < count; k += WORDS) {
        Words entry[2];
        Block block = {{{0}, {0}, ~(Words){0}, ~(Words){0}}};
        split_ids(all_entries + k, entry), split_ids(chosen_ids + k, block.word);
        Words fires = (Words)(threefry(moment, entry[1], block).word[1] <= entry[0]);
        if (UNLIKELY(bits_of((Longs)fires != 0)))
            for (int lane = 0; lane < WORDS && k + lane < count; lane++)
                if (fires[lane]) found[n_found++] = slots[k + lane];
    }
    return n_found;
}
