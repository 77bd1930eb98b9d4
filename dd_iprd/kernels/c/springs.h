/* Stiff springs, overlap removal and reflecting walls: what moves a site besides forces and noise.
 *
 * All sites move together from the same old positions, and each adds up its own springs in the order
 * of its partners' ids. So no result depends on the order of the slots, or on who owns a partner.
 */
INLINE void stretch_block(const Springs *springs, const Site *sites, int32_t low, int32_t count, int is_periodic) {
    const Row length = AT(Row, springs->motion->period.length), inverse = AT(Row, springs->motion->period.inverse);
    const int32_t *first = springs->first + low, *second = springs->second + low;
    Row *pulls = (Row *)(springs->pulls + 2 * (int64_t)low), gaps[64];
    const double *rest = springs->rest + low;
    double r2[64 + DOUBLES], strains[64 + DOUBLES];
    AT(Doubles, r2 + count) = (Doubles){0};
    for (int64_t base = 0; base < count; base += 4) { /* the lists are padded with slots that exist */
        for (int64_t k = base; k < base + 4; k++) {
            Row gap = position_of(sites + second[k]) - position_of(sites + first[k]);
            gaps[k] = is_periodic ? minimum_image(gap, length, inverse) : gap;
        }
        AT(Row, r2 + base) = squared_lengths(gaps + base);
    }
    for (int32_t k = 0; k < count; k += DOUBLES) {
        Doubles r = roots(AT(Doubles, r2 + k));
        AT(Doubles, strains + k) = only_if(r > 0.0, 1.0 - AT(Doubles, rest + k) / r);
    }
#pragma GCC unroll 4
    for (int64_t k = 0; k < count; k++) {
        Row pull = gaps[k] * strains[k];
        pulls[2 * k] = pull, pulls[2 * k + 1] = -pull;
    }
}

static void stretch(const Springs *springs, const Site *sites, int32_t low, int32_t high) {
    for (; low < high; low += 64) {
        int32_t count = high - low < 64 ? high - low : 64;
        if (any_periodic(&springs->motion->period))
            stretch_block(springs, sites, low, count, 1);
        else
            stretch_block(springs, sites, low, count, 0);
    }
}

/* Mirrors a site at the wall that it has passed; if it is then past the other, it stays on that. */
static __attribute__((noinline)) void reflect(const Springs *springs, const Body *body, Site *site, int32_t slot) {
    for (int axis = 0; axis < 3; axis++) {
        double x = site->x[axis], low = body->low[axis], high = body->high[axis];
        if (springs->motion->period.length[axis]) continue;
        x = x < low ? 2 * low - x : x > high ? 2 * high - x : x;
        site->x[axis] = x < low ? low : x > high ? high : x;
    }
    wrap(springs->motion, site, slot);
}

/* Returns whether it needs `reflect`. A call in the loop would cost the loop its registers. */
INLINE int displace(const Body *body, Site *site, Row by) {
    Row moved = position_of(site) + by;
    set_position(site, moved);
    return outside(moved, AT(Row, body->low), AT(Row, body->high));
}

/* Follows `stretch` on all springs. */
static void yield_to_springs(const Springs *springs, Site *sites, double timestep, int32_t low, int32_t high) {
    const Row *pulls = (const Row *)springs->pulls;
    const int32_t *kinds = springs->body;
    const Body *bodies = springs->bodies;
    const int64_t width = springs->width;
    for (int64_t slot = low; slot < high; slot++) {
        for (const int32_t *ends = springs->ends + slot * width; slot < high; slot++, ends += width) {
            if (kinds[slot] < 0) continue;
            const Body *body = bodies + kinds[slot];
            Row pull = pulls[ends[0]] + pulls[ends[1]] + pulls[ends[2]];
            for (int64_t k = FEWEST_ENDS; UNLIKELY(k < body->n_ends); k++) pull += pulls[ends[k]];
            if (UNLIKELY(displace(body, sites + slot, pull * (AT(Row, body->mobility) * timestep)))) break;
        }
        if (slot < high) reflect(springs, bodies + kinds[slot], sites + slot, slot);
    }
}

/* Moves each site by its force times `length_unit` and zeroes that; without forces, only reflects. */
static void shove(const Springs *springs, Site *sites, Force *forces, double length_unit, int32_t low, int32_t high) {
    for (int32_t slot = low; slot < high; slot++) {
        if (springs->body[slot] < 0) continue;
        const Body *body = springs->bodies + springs->body[slot];
        Row push = {0};
        if (forces) {
            push = ((Row)(AT(BitRow, forces + slot) + ROUNDER_BITS) - ROUNDER) * length_unit;
            AT(BitRow, forces + slot) = (BitRow){0};
        }
        if (UNLIKELY(displace(body, sites + slot, push * AT(Row, body->freedom)))) reflect(springs, body, sites + slot, slot);
    }
}

static double farthest2(const Period *period, const Site *sites, const Site *anchors, int32_t rank, int32_t low,
                        int32_t high) {
    const Row length = AT(Row, period->length), inverse = AT(Row, period->inverse);
    double farthest = 0;
    for (int32_t slot = low; slot < high; slot++) {
        double gone = squared_length(minimum_image(position_of(sites + slot) - position_of(anchors + slot), length, inverse));
        farthest = sites[slot].owner == rank && gone > farthest ? gone : farthest;
    }
    return farthest;
}
