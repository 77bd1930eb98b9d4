/* The Euler-Maruyama step, and Leimkuhler and Matthews's, which averages this tick's noise with the last. */
enum { NOISE_BLOCK = 128 };

INLINE void take_radii(Block *block) { block->word[0] = (Words)gaussian_radius(block->word[0]), block->word[2] = (Words)gaussian_radius(block->word[2]); }

INLINE void store_noise(const Block *block, int64_t vector, float noise[3][NOISE_BLOCK]) {
    Floats unused;
    gaussian_pair((Floats)block->word[0], block->word[1], (Floats *)noise[0] + vector, (Floats *)noise[1] + vector);
    gaussian_pair((Floats)block->word[2], block->word[3], (Floats *)noise[2] + vector, &unused);
}

static __attribute__((noinline)) void draw_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, float noise[3][NOISE_BLOCK]) {
    Block blocks[NOISE_BLOCK / WORDS] ALIGNED;
    const Words streams[2] = {(Words){0} + stream, (Words){0} + stream};
    const int64_t n_vectors = (count + WORDS - 1) / WORDS;
    if (n_vectors == 1) { /* a tiny system waits for each result, which should therefore stay in a register */
        Block one = {0};
        split_ids(ids, one.word), threefry(moment, streams, &one, 1), take_radii(&one);
        return store_noise(&one, 0, noise);
    }
    /* Short loops overlap their iterations better than one long one. */
    for (int64_t k = 0; k < n_vectors; k += 2) {
        Block two[2];
        two[0].word[2] = two[0].word[3] = two[1].word[2] = two[1].word[3] = (Words){0};
        split_ids(ids + k * WORDS, two[0].word), split_ids(ids + (k + 1 < n_vectors ? k + 1 : k) * WORDS, two[1].word);
        threefry(moment, streams, two, 2);
        for (int word = 0; word < 4; word++) blocks[k].word[word] = two[0].word[word], blocks[k + 1].word[word] = two[1].word[word];
    }
    for (int64_t k = 0; k < n_vectors; k++) take_radii(blocks + k);
    for (int64_t k = 0; k < n_vectors; k++) store_noise(blocks + k, k, noise);
}

static __attribute__((noinline)) void draw_ahead(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, NoiseAhead *ahead) {
    float noise[3][NOISE_BLOCK] ALIGNED;
    Words streams = (Words){0} + stream, later;
    Block block = {0};
    ahead->width = count, ahead->first_tick = moment.tick;
    for (int lane = 0, k = 0, ticks = 0; lane < WORDS; lane++, ticks += k + 1 == count, k = k + 1 == count ? 0 : k + 1)
        block.word[0][lane] = ahead->ids[k] = ids[k], block.word[1][lane] = ids[k] >> 32, later[lane] = ticks;
    threefry_later(moment, later, &streams, &block, 1), take_radii(&block), store_noise(&block, 0, noise);
    for (int axis = 0; axis < 3; axis++) AT(Floats, ahead->noise[axis]) = AT(Floats, noise[axis]);
}

/* `draw_noise` for at most MOST_AHEAD particles, which only one thread may call. */
INLINE void take_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, NoiseAhead *ahead, float noise[3][NOISE_BLOCK]) {
    uint64_t lane = (moment.tick - ahead->first_tick) * count;
    int is_drawn = ahead->width == count && lane < WORDS && lane + count <= WORDS && moment.tick >> 32 == ahead->first_tick >> 32;
    for (int32_t k = 0; k < count; k++) is_drawn &= ahead->ids[k] == ids[k];
    if (!is_drawn) draw_ahead(moment, stream, ids, count, ahead), lane = 0;
    for (int axis = 0; axis < 3; axis++) AT(Floats, noise[axis]) = AT(Floats, ahead->noise[axis] + lane);
}

static __attribute__((noinline)) void average_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, float noise[3][NOISE_BLOCK]) {
    float earlier[3][NOISE_BLOCK] ALIGNED;
    draw_noise((Moment){moment.seed, moment.tick - 1}, stream, ids, count, earlier);
    for (int axis = 0; axis < 3; axis++)
        for (int32_t k = 0; k < count; k += WORDS) AT(Floats, noise[axis] + k) = 0.5f * (AT(Floats, noise[axis] + k) + AT(Floats, earlier[axis] + k));
}

/* Brings a particle back into the box. Returns 0 if it has left an open axis for good. */
INLINE int wrap(const Motion *motion, Site *site, int32_t slot) {
    for (int axis = 0; axis < 3; axis++) {
        double x = site->x[axis], length = motion->period.length[axis];
        double low = motion->low[axis], high = motion->high[axis];
        if (x >= low && x < high) continue;
        if (length == 0) return 0;
        double shift = length * __builtin_floor((x - low) / length);
        if (motion->origins) ((double *)(motion->origins + slot * motion->origin_stride))[axis] -= shift;
        x -= shift;
        site->x[axis] = x >= low && x < high ? x : low; /* rounding can land on either face */
    }
    return 1;
}

/* Exact up to FORCE_LIMIT. A sum beyond that throws its particle far away, whatever its value. */
INLINE Doubles from_units(Doubles units) { return (Doubles)((Bits)units + ROUNDER_BITS) - ROUNDER; }
INLINE Longs beyond(Doubles x, double low, double high) { return (x < low) | (x >= high); }

/* The same for the slots of a list, mostly without a branch. Returns the slot of the lowest id that ran away, or `runaway`. */
static __attribute__((noinline)) int32_t wrap_listed(const Motion *motion, Site *sites, const int64_t *ids, const int32_t *slots, int64_t count,
                                                     int32_t runaway) {
    const Row low = AT(Row, motion->low), high = AT(Row, motion->high), length = AT(Row, motion->period.length);
    const Row sure = length * 0x1p-40; /* from the faces, where a quotient may round either way */
    for (int64_t k = 0; k < count; k++) {
        Site *site = sites + slots[k];
        const Row x = position_of(site), shift = (Row)((x >= high) & (LongRow)length) - (Row)((x < low) & (LongRow)length);
        if (!outside(x, low, high)) continue;
        if (!motion->origins && !outside(x - shift, low + sure, high - sure))
            set_position(site, x - shift);
        else if (!wrap(motion, site, slots[k]) && (runaway < 0 || ids[slots[k]] < ids[runaway]))
            runaway = slots[k];
    }
    return runaway;
}

/* One block of particles, whose noise is drawn. */
typedef struct {
    Site *sites;
    const Force *forces;
    float *travel;
    int64_t count;
    float noise[3][NOISE_BLOCK] ALIGNED;
    uint8_t moved[NOISE_BLOCK / DOUBLES], unusual[NOISE_BLOCK / DOUBLES]; /* a bit for each lane */
} Movers;

/* Returns the largest squared displacement: that of `travel` if there is any, and else that of this step. */
INLINE Doubles move_block(const Motion *shared_motion, Movers *block, int32_t n_species, int is_anisotropic, int has_forces) {
    const Motion motion = *shared_motion;
    Site *sites = block->sites;
    const Force *forces = block->forces;
    float *travel = block->travel;
    const int64_t count = block->count;
    Arrows steps[NOISE_BLOCK / DOUBLES] ALIGNED;
    Doubles farthest = {0};
    Longs lanes_left = lane_numbers() - count;
    for (uint64_t k = 0; k < (uint64_t)count; k += DOUBLES, lanes_left += DOUBLES) {
        prefetch_rows(sites + k + NOISE_BLOCK - 64);
        if (has_forces) prefetch_rows(forces + k + NOISE_BLOCK - 64);
        Columns site = load_rows(sites + k);
        Longs moves = is_owned(site, motion.rank) & (lanes_left < 0), species = species_of(site) & moves;
#define CONSTANT(row) only_if(moves, look_up(motion.constants + (row) * motion.stride, n_species, species))
        Arrows spread = {CONSTANT(1)}, mobility = {CONSTANT(0)};
        mobility.y = is_anisotropic ? CONSTANT(2) : mobility.x, spread.y = is_anisotropic ? CONSTANT(3) : spread.x;
        mobility.z = is_anisotropic ? CONSTANT(4) : mobility.x, spread.z = is_anisotropic ? CONSTANT(5) : spread.x;
#undef CONSTANT
        Arrows step = {doubles_at(block->noise[0] + k) * spread.x, doubles_at(block->noise[1] + k) * spread.y, doubles_at(block->noise[2] + k) * spread.z};
        if (has_forces) {
            Columns force = load_rows(forces + k);
            step.x += only_if(moves, from_units(force.x) * mobility.x), step.y += only_if(moves, from_units(force.y) * mobility.y);
            step.z += only_if(moves, from_units(force.z) * mobility.z);
        }
        site.x += step.x, site.y += step.y, site.z += step.z;
        store_rows(sites + k, site);
        steps[k / DOUBLES] = step, block->moved[k / DOUBLES] = bits_of(moves);
        block->unusual[k / DOUBLES] = bits_of(moves & (beyond(site.x, motion.inner_low[0], motion.inner_high[0]) |
                                                       beyond(site.y, motion.inner_low[1], motion.inner_high[1]) |
                                                       beyond(site.z, motion.inner_low[2], motion.inner_high[2])));
    }
    if (!travel) {
        for (int64_t k = 0; k * DOUBLES < count; k++) farthest = larger(norm2(steps[k]), farthest);
        return farthest * motion.inverse_unit * motion.inverse_unit;
    }
    for (int64_t k = 0; k * DOUBLES < count; k++, travel += 3 * DOUBLES) {
        Arrows gone = scaled(steps[k], motion.inverse_unit - (Doubles){0});
        gone = (Arrows){gone.x + doubles_at(travel), gone.y + doubles_at(travel + DOUBLES), gone.z + doubles_at(travel + 2 * DOUBLES)};
        AT(HalfFloats, travel) = __builtin_convertvector(gone.x, HalfFloats);
        AT(HalfFloats, travel + DOUBLES) = __builtin_convertvector(gone.y, HalfFloats);
        AT(HalfFloats, travel + 2 * DOUBLES) = __builtin_convertvector(gone.z, HalfFloats);
        farthest = larger(norm2(gone), farthest);
    }
    return farthest;
}

/* The commonest kinds of model are compiled once more, as constants. */
static __attribute__((noinline)) Doubles move_any_block(const Motion *motion, Movers *block) {
    const int32_t n_species = motion->n_species;
    if (UNLIKELY(motion->is_anisotropic)) return move_block(motion, block, n_species, 1, block->forces != 0);
    if (n_species == 1) return block->forces ? move_block(motion, block, 1, 0, 1) : move_block(motion, block, 1, 0, 0);
    if (n_species <= 4) return block->forces ? move_block(motion, block, 4, 0, 1) : move_block(motion, block, 4, 0, 0);
    return move_block(motion, block, n_species, 0, block->forces != 0);
}

/* How many slots in a row are not this rank's, going forwards (1) or backwards (-1). */
INLINE int64_t count_ghosts(const Motion *motion, const Site *sites, int64_t count, int step) {
    int64_t n_ghosts = 0;
    while (n_ghosts < count && sites[n_ghosts * step].owner != motion->rank) n_ghosts++;
    return n_ghosts;
}

/* Moves the owned particles in [low, high), where `low` starts a vector.
 *
 * `travel` (3 floats a slot, vector by vector, or NULL) sums each displacement since the last search,
 * and `farthest2` gets the largest squared one. Returns the slot of the lowest id that ran away, or -1.
 */
static int32_t move(const Motion *motion, Moment moment, Site *sites, const int64_t *ids, const Force *forces, float *travel,
                    int32_t low, int32_t high, float *farthest2) {
    Movers block;
    Doubles farthest = {0};
    int32_t runaway = -1, listed[NOISE_BLOCK + 8];
    for (int64_t base = low, end; base < high; base = end) {
        end = base + NOISE_BLOCK < high ? base + NOISE_BLOCK : high;
        if (motion->marks) __builtin_memset(motion->marks + base, 1, end - base);
        int64_t n_ghosts = count_ghosts(motion, sites + base, end - base, 1); /* they need no noise, and mostly lie together */
        if (n_ghosts == end - base) continue;
        if (n_ghosts >= 8) {
            end = base + n_ghosts / 8 * 8;
            continue;
        }
        block.count = end - base - count_ghosts(motion, sites + end - 1, end - base, -1);
        block.sites = sites + base, block.forces = forces ? forces + base : 0, block.travel = travel ? travel + 3 * base : 0;
        if (high <= MOST_AHEAD)
            take_noise(moment, motion->stream, ids, block.count, motion->ahead, block.noise);
        else
            draw_noise(moment, motion->stream, ids + base, block.count, block.noise);
        if (motion->averages_noise) average_noise(moment, motion->stream, ids + base, block.count, block.noise);
        farthest = larger(move_any_block(motion, &block), farthest);
        int64_t n_listed = 0;
        for (int64_t k = 0; k * DOUBLES < block.count; k++) {
            const uint32_t lanes = block.unusual[k];
            AT(Indices, listed + n_listed) = AT(Indices, set_bits[lanes]) + (int32_t)(base + k * DOUBLES), n_listed += n_set_bits[lanes];
        }
        for (int64_t k = 0; motion->marks && k * DOUBLES < block.count; k++) {
            const uint64_t marks = (uint8_t)(block.unusual[k] | ~block.moved[k]) * 0x0101010101010101 & 0x8040201008040201;
            __builtin_memcpy(motion->marks + base + k * DOUBLES, &marks, DOUBLES);
        }
        if (n_listed) runaway = wrap_listed(motion, sites, ids, listed, n_listed, runaway);
    }
    *farthest2 = largest_lane(farthest);
    return runaway;
}
