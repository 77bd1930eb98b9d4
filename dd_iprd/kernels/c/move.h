/* The Euler-Maruyama step. */
enum { NOISE_BLOCK = 128 };

INLINE void draw_noise(Moment moment, uint32_t stream, const int64_t *ids, int32_t count, float noise[4][NOISE_BLOCK]) {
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

/* Brings a particle back into the box. Returns 0 if it has left an open axis for good. */
static __attribute__((noinline)) int wrap(const Motion *motion, Site *site, int32_t slot) {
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

/* Moves the owned particles in [low, high).
 *
 * `travel` (4 floats a slot, or NULL) sums each displacement since the last search, and `farthest2`
 * gets the largest squared one. Returns the slot of the lowest id that ran away, or -1.
 */
static int32_t move(const Motion *motion, Moment moment, Site *sites, const int64_t *ids, const Force *forces,
                    float *travel, int32_t low, int32_t high, float *farthest2) {
    const Row inner_low = AT(Row, motion->inner_low), inner_high = AT(Row, motion->inner_high);
    uint8_t *marks = motion->marks;
    const double *mobility = motion->mobility, *spread = motion->spread;
    const int32_t rank = motion->rank;
    float noise[4][NOISE_BLOCK] __attribute__((aligned(64))), farthest = 0;
    int32_t runaway = -1;
    for (int32_t base = low; base < high; base += NOISE_BLOCK) {
        int32_t count = high - base < NOISE_BLOCK ? high - base : NOISE_BLOCK, k = 0;
        __builtin_memset(marks + base, 0, count);
        while (k < count && sites[base + k].owner != rank) marks[base + k++] = 1;
        if (k < count) draw_noise(moment, motion->stream, ids + base, count, noise);
        for (; k < count; k++) {
            int32_t slot = base + k;
            Site *site = sites + slot;
            if (site->owner != rank) {
                marks[slot] = 1;
                continue;
            }
            BitRow units = AT(BitRow, forces + slot);
            Row force = (Row)(units + ROUNDER_BITS) - ROUNDER;
            Row kick = __builtin_convertvector(((FloatRow){noise[0][k], noise[1][k], noise[2][k], 0}), Row);
            Row step = force * AT(Row, mobility + 4 * site->species) + kick * AT(Row, spread + 4 * site->species);
            Row moved = position_of(site) + step;
            set_position(site, moved);

            FloatRow gone = __builtin_convertvector(step * motion->inverse_unit, FloatRow);
            if (travel) gone = AT(FloatRow, travel + 4 * (int64_t)slot) += gone;
            gone *= gone;
            float gone2 = gone[0] + gone[2] + gone[1];
            farthest = gone2 > farthest ? gone2 : farthest;

            if (UNLIKELY(outside(moved, inner_low, inner_high) | any_of(overflow_of(units)))) {
                marks[slot] = 1;
                int lost = any_of(overflow_of(units)) || !wrap(motion, site, slot);
                if (lost && (runaway < 0 || ids[slot] < ids[runaway])) runaway = slot;
            }
        }
    }
    *farthest2 = farthest;
    return runaway;
}
