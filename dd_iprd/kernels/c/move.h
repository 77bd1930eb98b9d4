/* The Euler-Maruyama step, and Leimkuhler and Matthews's, which averages this tick's noise with the last. */
enum { NOISE_BLOCK = 128 };

INLINE void draw_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, float noise[3][NOISE_BLOCK]) {
    Block blocks[NOISE_BLOCK / WORDS];
    /* Two short loops overlap their iterations better than one long one. */
    for (int32_t k = 0; k < count; k += WORDS) {
        Block counter = {0};
        split_ids(ids + k, counter.word);
        blocks[k / WORDS] = threefry(moment, (Words){0} + stream, counter);
    }
    for (int32_t k = 0; k < count; k += WORDS) {
        const Words *bits = blocks[k / WORDS].word;
        Floats unused;
        gaussian_pair(bits[0], bits[1], (Floats *)(noise[0] + k), (Floats *)(noise[1] + k));
        gaussian_pair(bits[2], bits[3], (Floats *)(noise[2] + k), &unused);
    }
}

static __attribute__((noinline)) void average_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, float noise[3][NOISE_BLOCK]) {
    float earlier[3][NOISE_BLOCK] __attribute__((aligned(64)));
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

INLINE int32_t move_some(const Motion *shared_motion, Moment moment, Site *sites, const int64_t *ids, const Force *forces,
                         float *travel, int32_t low, int32_t high, float *farthest2, int is_anisotropic) {
    const Motion motion = *shared_motion;
    float noise[3][NOISE_BLOCK] __attribute__((aligned(64)));
    Doubles farthest = {0};
    int32_t runaway = -1;
    for (int64_t base = low; base < high; base += NOISE_BLOCK) {
        int32_t count = high - base < NOISE_BLOCK ? high - base : NOISE_BLOCK, n_ghosts = 0;
        while (n_ghosts < count && sites[base + n_ghosts].owner != motion.rank) n_ghosts++;
        if (n_ghosts == count || n_ghosts >= 8) { /* ghosts need no noise, and mostly lie together */
            count = n_ghosts == count ? count : n_ghosts / 8 * 8;
            __builtin_memset(motion.marks + base, 1, count);
            base += count - NOISE_BLOCK;
            continue;
        }
        for (n_ghosts = 0; sites[base + count - 1 - n_ghosts].owner != motion.rank;) n_ghosts++;
        __builtin_memset(motion.marks + base + count - n_ghosts, 1, n_ghosts);
        count -= n_ghosts / 8 * 8;
        draw_noise(moment, motion.stream, ids + base, count, noise);
        if (motion.averages_noise) average_noise(moment, motion.stream, ids + base, count, noise);
        uint8_t unusual[NOISE_BLOCK / DOUBLES], any_unusual = 0;
        for (int64_t k = 0; k < count; k += DOUBLES) {
            const int64_t slot = base + k;
            Columns site = load_rows(sites + slot), force = load_rows(forces + slot);
            Longs moves = is_owned(site, motion.rank) & (lane_numbers() < count - k), species = species_of(site) & moves;
#define CONSTANT(row) look_up(motion.constants + (row) * motion.stride, motion.n_species, species)
            Doubles z_freedom = CONSTANT(0);
            Arrows mobility = {CONSTANT(1)}, spread = {CONSTANT(2)};
            mobility.y = is_anisotropic ? CONSTANT(3) : mobility.x, spread.y = is_anisotropic ? CONSTANT(4) : spread.x;
            mobility.z = is_anisotropic ? CONSTANT(5) : mobility.x, spread.z = is_anisotropic ? CONSTANT(6) : spread.x;
#undef CONSTANT
            Arrows step = {only_if(moves, from_units(force.x) * mobility.x + doubles_at(noise[0] + k) * spread.x),
                           only_if(moves, from_units(force.y) * mobility.y + doubles_at(noise[1] + k) * spread.y),
                           only_if(moves, from_units(force.z) * mobility.z + doubles_at(noise[2] + k) * spread.z) * z_freedom};
            site.x += step.x, site.y += step.y, site.z += step.z;
            store_rows(sites + slot, site);

            Arrows gone = scaled(step, (Doubles){0} + motion.inverse_unit);
            if (travel) {
                float *sum = travel + 3 * slot;
                gone = (Arrows){gone.x + doubles_at(sum), gone.y + doubles_at(sum + DOUBLES), gone.z + doubles_at(sum + 2 * DOUBLES)};
                AT(HalfFloats, sum) = __builtin_convertvector(gone.x, HalfFloats);
                AT(HalfFloats, sum + DOUBLES) = __builtin_convertvector(gone.y, HalfFloats);
                AT(HalfFloats, sum + 2 * DOUBLES) = __builtin_convertvector(gone.z, HalfFloats);
            }
            farthest = larger(norm2(gone), farthest);

            uint32_t lanes = bits_of(beyond(site.x, motion.inner_low[0], motion.inner_high[0]) | beyond(site.y, motion.inner_low[1], motion.inner_high[1]) |
                                     beyond(site.z, motion.inner_low[2], motion.inner_high[2]));
            any_unusual |= unusual[k / DOUBLES] = lanes & bits_of(moves);
            uint64_t marks = (uint8_t)(lanes | ~bits_of(moves)) * 0x0101010101010101 & 0x8040201008040201;
            __builtin_memcpy(motion.marks + slot, &marks, DOUBLES);
        }
        for (int32_t k = 0; any_unusual && k < count; k += DOUBLES) {
            for (uint32_t lanes = unusual[k / DOUBLES]; lanes; lanes &= lanes - 1) {
                int32_t slot = base + k + __builtin_ctz(lanes);
                int lost = !wrap(shared_motion, sites + slot, slot);
                if (lost && (runaway < 0 || ids[slot] < ids[runaway])) runaway = slot;
            }
        }
    }
    *farthest2 = largest_lane(farthest);
    return runaway;
}

/* Moves the owned particles in [low, high), where `low` starts a vector.
 *
 * `travel` (3 floats a slot, vector by vector, or NULL) sums each displacement since the last search,
 * and `farthest2` gets the largest squared one. Returns the slot of the lowest id that ran away, or -1.
 */
static int32_t move(const Motion *motion, Moment moment, Site *sites, const int64_t *ids, const Force *forces, float *travel,
                    int32_t low, int32_t high, float *farthest2) {
    if (UNLIKELY(motion->is_anisotropic)) return move_some(motion, moment, sites, ids, forces, travel, low, high, farthest2, 1);
    return move_some(motion, moment, sites, ids, forces, travel, low, high, farthest2, 0);
}
