/* Stiff springs, overlap removal and reflecting walls: what moves a site besides forces and noise.
 *
 * The sites with springs are copied to *places*, where those with consecutive ids that are linked
 * follow each other. Such *chains* need no gathering. Every other spring is a *crosslink*.
 *
 * All sites move together from the same old positions. Each adds its crosslinks in the order of its
 * partners' ids, then the link before it, then the one after. So no result depends on the order of
 * the slots, or on who owns a partner.
 */
static void load_chains(const Chains *chains, const Site *sites, int32_t low, int32_t high) {
    for (int64_t place = low; place < high; place += DOUBLES)
        store_arrows(chains->x + place, chains->room, arrows_of(gather_rows(sites, chains->slot + place)));
}

/* On the first end, per unit of stiffness; 0 if `rest` is negative. */
INLINE Arrows pull_of(const Period *period, Arrows first, Arrows second, Doubles rest, int is_periodic) {
    Arrows gap = between(period, second, first, is_periodic);
    Doubles r = roots(norm2(gap));
    return scaled(gap, only_if((r > 0.0) & (rest >= 0.0), 1.0 - rest / r));
}

static void stretch_crosslinks(const Chains *shared_chains, int32_t low, int32_t high) {
    const Chains chains = *shared_chains;
    const Period period = chains.motion->period;
    for (int64_t k = low; k < high; k += DOUBLES) {
        Arrows ends[2];
#pragma GCC unroll 2
        for (int side = 0; side < 2; side++) {
            const int32_t *places = chains.crosslink_ends + side * chains.crosslink_room + k;
            ends[side] = (Arrows){gather(chains.x, places), gather(chains.x + chains.room, places), gather(chains.x + 2 * chains.room, places)};
        }
        store_arrows(chains.crosslink_pulls + k, chains.crosslink_room, pull_of(&period, ends[0], ends[1], AT(Doubles, chains.crosslink_rest + k), 1));
    }
}

/* Mirrors a site at the wall that it has passed; if it is then past the other, it stays on that. */
static __attribute__((noinline)) void reflect(const Motion *motion, const Body *body, Site *site, int32_t slot) {
    for (int axis = 0; axis < 3; axis++) {
        double x = site->x[axis], low = body->low[axis], high = body->high[axis];
        if (motion->period.length[axis]) continue;
        x = x < low ? 2 * low - x : x > high ? 2 * high - x : x;
        site->x[axis] = x < low ? low : x > high ? high : x;
    }
    wrap(motion, site, slot);
}

INLINE Longs near_wall(const Chains *chains, Doubles x, double inverse_unit, int64_t place, int axis) {
    const float *inner = chains->inner + axis * chains->room + place;
    return (x * inverse_unit < doubles_at(inner)) | (doubles_at(inner + 3 * chains->room) < x * inverse_unit);
}

enum { CHAIN_BLOCK = 128 };

/* Two short loops keep the divider busier than one long one. */
INLINE void move_chains(const Chains *shared_chains, Site *sites, double timestep, int64_t low, int64_t high, int is_periodic) {
    const Chains chains = *shared_chains;
    const Period period = chains.motion->period;
    const double inverse_unit = chains.inverse_side;
    const int64_t room = chains.room;
    Arrows before = {0}, pulls[CHAIN_BLOCK / DOUBLES];
    for (; low < high; low += CHAIN_BLOCK) {
        const int64_t count = (high - low < CHAIN_BLOCK ? high - low : CHAIN_BLOCK) / DOUBLES;
        uint8_t unusual[CHAIN_BLOCK / DOUBLES], any_unusual = 0;
        for (int64_t k = 0, place = low; k < count; k++, place += DOUBLES)
            pulls[k] = pull_of(&period, load_arrows(chains.x + place, room), load_arrows(chains.x + place + 1, room), AT(Doubles, chains.rest + place), is_periodic);
        for (int64_t k = 0, place = low; k < count; before = pulls[k++], place += DOUBLES) {
            Arrows x = load_arrows(chains.x + place, room), extra = load_arrows(chains.extra + place, room);
            Doubles speed = AT(Doubles, chains.mobility + place) * timestep;
            x.x += (extra.x - lanes_before(before.x, pulls[k].x) + pulls[k].x) * speed;
            x.y += (extra.y - lanes_before(before.y, pulls[k].y) + pulls[k].y) * speed;
            x.z += (extra.z - lanes_before(before.z, pulls[k].z) + pulls[k].z) * (AT(Doubles, chains.mobility + room + place) * timestep);
            store_arrows(chains.x + place, room, x);
            any_unusual |= unusual[k] = bits_of(near_wall(&chains, x.x, inverse_unit, place, 0) | near_wall(&chains, x.y, inverse_unit, place, 1) |
                                                near_wall(&chains, x.z, inverse_unit, place, 2));
        }
        for (int64_t k = 0; any_unusual && k < count; k++) {
            for (uint32_t lanes = unusual[k]; lanes; lanes &= lanes - 1) {
                int64_t place = low + k * DOUBLES + __builtin_ctz(lanes);
                Site *site = sites + chains.slot[place];
                for (int axis = 0; axis < 3; axis++) site->x[axis] = chains.x[axis * room + place];
                reflect(chains.motion, chains.bodies + chains.body[place], site, chains.slot[place]);
                for (int axis = 0; axis < 3; axis++) chains.x[axis * room + place] = site->x[axis];
            }
        }
    }
}

/* Follows `stretch_crosslinks` on all crosslinks. If `stores`, the sites then get their new positions. */
static void yield_to_springs(const Chains *chains, Site *sites, double timestep, const int32_t places[2], const int32_t joints[2], int stores) {
    const int64_t room = chains->room, crosslink_room = chains->crosslink_room;
    double *extra = chains->extra, sum[3] = {0};
    const double *pulls = chains->crosslink_pulls;
    for (const Joint *joint = chains->joints + joints[0]; joint < chains->joints + joints[1]; joint++)
        for (int axis = 0; axis < 3; axis++)
            extra[axis * room + joint->place] = sum[axis] = (joint->keep ? sum[axis] : 0) + joint->sign * pulls[axis * crosslink_room + joint->crosslink];
    if (any_periodic(&chains->motion->period))
        move_chains(chains, sites, timestep, places[0], places[1], 1);
    else
        move_chains(chains, sites, timestep, places[0], places[1], 0);
    for (int64_t place = places[1] - DOUBLES; stores && place >= places[0]; place -= DOUBLES) {
        Arrows x = load_arrows(chains->x + place, room);
        BitRow rows[DOUBLES];
        rows_of((Columns){x.x, x.y, x.z, {0}}, rows);
#pragma GCC unroll 8
        for (int lane = DOUBLES - 1; lane >= 0; lane--) /* backwards, so a site overwrites its padding */
            set_position(sites + chains->slot[place + lane], (Row)rows[lane]);
    }
}

/* Moves each site by its force times `length_unit` and zeroes that; without forces, only reflects. */
static void displace(const Motion *motion, const Body *bodies, const int32_t *body_of, Site *sites, Force *forces, double length_unit,
                     int32_t low, int32_t high) {
    for (int32_t slot = low; slot < high; slot++) {
        for (; slot < high; slot++) { /* a call in this loop would cost it its registers */
            if (body_of[slot] < 0) continue;
            const Body *body = bodies + body_of[slot];
            Row x = position_of(sites + slot);
            if (forces) {
                x += ((Row)(AT(BitRow, forces + slot) + ROUNDER_BITS) - ROUNDER) * length_unit * AT(Row, body->freedom);
                AT(BitRow, forces + slot) = (BitRow){0};
                set_position(sites + slot, x);
            }
            if (UNLIKELY(outside(x, AT(Row, body->low), AT(Row, body->high)))) break;
        }
        if (slot < high) reflect(motion, bodies + body_of[slot], sites + slot, slot);
    }
}

static double farthest2(const Period *shared_period, const Site *sites, const Site *anchors, int32_t rank, int32_t low,
                        int32_t high) {
    const Period period = *shared_period;
    Doubles farthest = {0};
    for (int64_t slot = low; slot < high; slot += DOUBLES) {
        Columns site = load_rows(sites + slot);
        Doubles gone = norm2(between(&period, arrows_of(site), arrows_of(load_rows(anchors + slot)), 1));
        farthest = larger(only_if(is_owned(site, rank) & (lane_numbers() < high - slot), gone), farthest);
    }
    return largest_lane(farthest);
}
