/* Keyed random numbers: Threefry-4x32-20 (Salmon et al. 2011), one counter in each lane.
 *
 * Key: the seed, a 48-bit tick and a 16-bit stream. Counter: two 64-bit ids.
 */
typedef struct { Words word[4]; } Block;

INLINE Words rotated(Words x, int by) { return x << by | x >> (32 - by); }

#define EACH_BLOCK _Pragma("GCC unroll 2") for (Block *block = blocks; block < blocks + n_blocks; block++)

/* Four rounds, which is the distance between two key injections. */
INLINE void four_rounds(Block *blocks, int n_blocks, const int turns[8]) {
#pragma GCC unroll 4
    for (int round = 0; round < 4; round++) {
        const int first = round % 2 ? 3 : 1, second = 4 - first;
        EACH_BLOCK {
            Words *x = block->word;
            x[0] += x[first], x[first] = rotated(x[first], turns[2 * round]) ^ x[0];
            x[2] += x[second], x[second] = rotated(x[second], turns[2 * round + 1]) ^ x[2];
        }
    }
}

/* Of one block, or of two side by side, which keeps more of the processor busy. Each has its vector of streams.
 * `later` is added to the lower half of the tick.
 */
INLINE void threefry_later(Moment moment, Words later, const Words *streams, Block *blocks, int n_blocks) {
    const int turns[2][8] = {{10, 26, 11, 21, 13, 27, 23, 5}, {6, 20, 17, 11, 25, 10, 18, 20}};
    const Words zero = {0};
#pragma GCC unroll 6
    for (uint32_t number = 0; number < 6; number++) {
        EACH_BLOCK {
            Words key[5] = {zero + (uint32_t)moment.seed, zero + (uint32_t)(moment.seed >> 32), later + (uint32_t)moment.tick,
                            streams[block - blocks] << 16 | (uint32_t)(moment.tick >> 32)};
            key[4] = key[0] ^ key[1] ^ key[2] ^ 0x1BD11BDA ^ key[3];
            block->word[0] += key[number % 5], block->word[1] += key[(number + 1) % 5];
            block->word[2] += key[(number + 2) % 5], block->word[3] += key[(number + 3) % 5] + number;
        }
        if (number < 5) four_rounds(blocks, n_blocks, turns[number % 2]);
    }
}
#undef EACH_BLOCK

INLINE void threefry(Moment moment, const Words *streams, Block *blocks, int n_blocks) { threefry_later(moment, (Words){0}, streams, blocks, n_blocks); }

INLINE void split_ids(const int64_t *ids, Words *halves) {
    halves[0] = alternate_words(ids, 0), halves[1] = alternate_words(ids, 1);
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
        threefry(moment, (const Words *)(streams + k), &block, 1);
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
INLINE void gaussian_pair(Floats radius, Words angle_bits, Floats *first, Floats *second) {
    radius = (Floats)((Words)radius ^ angle_bits << 31);
    Floats a = __builtin_convertvector((Ints)((angle_bits & ~3u) | 2), Floats) * (0.785398163f * 0x1p-31f), a2 = a * a;
    Words sine = (Words)(a + a * a2 * (-1.0f / 6 + a2 * (1.0f / 120 + a2 * (-1.0f / 5040 + a2 * (1.0f / 362880)))));
    Words cosine = (Words)(1.0f + a2 * (-0.5f + a2 * (1.0f / 24 + a2 * (-1.0f / 720 + a2 * (1.0f / 40320)))));
    Words swap = (sine ^ cosine) & (Words)((Ints)(angle_bits << 30) >> 31);
    *first = radius * (Floats)(cosine ^ swap);
    *second = radius * (Floats)(sine ^ swap);
}

/* The owned slots that have an entry, with those and their ids. Returns their number. */
INLINE int64_t choose_screened(const int64_t *entries, int32_t n_species, const Site *sites, const int64_t *ids, int32_t rank, int64_t low, int64_t high,
                               int64_t *chosen_entries, int64_t *chosen_ids, int32_t *slots) {
    uint8_t has_rule[SCREEN_BLOCK / DOUBLES];
    int64_t count = 0, n_vectors = (high - low + DOUBLES - 1) / DOUBLES;
    for (int64_t k = 0; k < n_vectors; k++) {
        prefetch_rows(sites + low + k * DOUBLES);
        Columns site = load_rows(sites + low + k * DOUBLES);
        Longs counts = is_owned(site, rank);
        if (UNLIKELY(k + 1 == n_vectors)) counts &= lane_numbers() < high - low - k * DOUBLES;
        Longs entry = ((Longs *)chosen_entries)[k] = (Longs)look_up((const double *)entries, n_species, species_of(site) & counts);
        has_rule[k] = bits_of(-entry & counts);
    }
    for (int64_t k = 0; k < n_vectors; k++) {
        const uint32_t bits = has_rule[k];
        const Doubles entry = packed(bits, ((Doubles *)chosen_entries)[k]), id = packed(bits, AT(Doubles, ids + low + k * DOUBLES));
        const Indices slot = AT(Indices, set_bits[bits]) + (int32_t)(low + k * DOUBLES);
        const int64_t at = count;
        count += n_set_bits[bits];
        AT(Doubles, chosen_entries + at) = entry, AT(Doubles, chosen_ids + at) = id, AT(Indices, slots + at) = slot;
    }
    return count;
}

/* Lists the owned slots in [low, high) whose rule may fire, and returns their number; at most SCREEN_BLOCK slots.
 *
 * An entry holds, for one species, the rule's stream above a bound on the top 32 bits of a draw that fires; or 0.
 */
static int32_t screen(Moment moment, const int64_t *entries, int32_t n_species, const Site *sites, const int64_t *ids,
                      int32_t rank, int32_t low, int32_t high, int32_t *found) {
    int64_t chosen_entries[SCREEN_BLOCK + 2 * WORDS] ALIGNED, chosen_ids[SCREEN_BLOCK + 2 * WORDS] ALIGNED;
    int32_t slots[SCREEN_BLOCK + PADDING], n_found = 0;
    const int64_t count = n_species <= 4 ? choose_screened(entries, 4, sites, ids, rank, low, high, chosen_entries, chosen_ids, slots)
                                         : choose_screened(entries, n_species, sites, ids, rank, low, high, chosen_entries, chosen_ids, slots);
    for (int64_t k = 0; k < count; k += 2 * WORDS) {
        Words streams[2];
        Block two[2] = {{{{0}, {0}, ~(Words){0}, ~(Words){0}}}, {{{0}, {0}, ~(Words){0}, ~(Words){0}}}};
        for (int half = 0; half < 2; half++)
            streams[half] = alternate_words(chosen_entries + k + half * WORDS, 1), split_ids(chosen_ids + k + half * WORDS, two[half].word);
        threefry(moment, streams, two, 2);
        for (int64_t half = 0, at = k; half < 2; half++, at += WORDS) {
            Words fires = (Words)(two[half].word[1] <= alternate_words(chosen_entries + at, 0));
            if (UNLIKELY(bits_of((Longs)fires != 0)))
                for (int lane = 0; lane < WORDS && at + lane < count; lane++)
                    if (fires[lane]) found[n_found++] = slots[at + lane];
        }
    }
    return n_found;
}
