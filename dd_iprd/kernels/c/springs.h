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

INLINE void stretch_some(const Chains *shared_chains, int32_t low, int32_t high, int is_periodic) {
    const Chains chains = *shared_chains;
    const Period period = chains.motion->period;
    for (int64_t k = low; k < high; k += DOUBLES) {
        Arrows ends[2];
#pragma GCC unroll 2
        for (int side = 0; side < 2; side++) {
            const int32_t *places = chains.crosslink_ends + side * chains.crosslink_room + k;
            ends[side] = (Arrows){gather(chains.x, places), gather(chains.x + chains.room, places), gather(chains.x + 2 * chains.room, places)};
        }
        Arrows pull = pull_of(&period, ends[0], ends[1], AT(Doubles, chains.crosslink_rest + k), is_periodic);
        store_rows(chains.crosslink_pulls + 4 * k, (Columns){pull.x, pull.y, pull.z, {0}});
    }
}

static void stretch_crosslinks(const Chains *chains, int32_t low, int32_t high) {
    if (any_periodic(&chains->motion->period))
        stretch_some(chains, low, high, 1);
    else
        stretch_some(chains, low, high, 0);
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

/* For the places that a vector's `lanes` name, which may have passed a wall. */
static __attribute__((noinline)) void reflect_places(const Chains *chains, Site *sites, int64_t first, uint32_t lanes) {
    for (; lanes; lanes &= lanes - 1) {
        const int64_t place = first + __builtin_ctz(lanes), room = chains->room;
        if (chains->body[place] < 0) continue;
        const Body *body = chains->bodies + chains->body[place];
        Row x = {chains->x[place], chains->x[room + place], chains->x[2 * room + place], 0};
        if (!outside(x, AT(Row, body->low), AT(Row, body->high))) continue;
        Site *site = sites + chains->slot[place];
        set_position(site, x);
        reflect(chains->motion, body, site, chains->slot[place]);
        for (int axis = 0; axis < 3; axis++) chains->x[axis * room + place] = site->x[axis];
    }
}

enum { CHAIN_BLOCK = 512, LEAD = 4 * DOUBLES, PULL_ROOM = CHAIN_BLOCK + 2 * DOUBLES };

INLINE void pull_links(const Chains *chains, const Period *period, int64_t place, double *pulls, int is_periodic) {
    Arrows here = load_arrows(chains->x + place, chains->room), next = load_arrows(chains->x + place + 1, chains->room);
    store_arrows(pulls, PULL_ROOM, pull_of(period, here, next, AT(Doubles, chains->rest + place), is_periodic));
}

INLINE Doubles magnitude(Doubles x) { return (Doubles)((Longs)x & INT64_MAX); }

/* Returns the lanes that may have passed a wall. */
INLINE uint32_t move_places(const Chains *chains, int64_t place, const double *pulls, double timestep) {
    const int64_t room = chains->room;
    Arrows x = load_arrows(chains->x + place, room), extra = load_arrows(chains->extra + place, room);
    Arrows before = load_arrows(pulls - 1, PULL_ROOM), after = load_arrows(pulls, PULL_ROOM);
    Doubles speed = AT(Doubles, chains->mobility + place) * timestep;
    x.x += (extra.x - before.x + after.x) * speed;
    x.y += (extra.y - before.y + after.y) * speed;
    x.z += (extra.z - before.z + after.z) * (AT(Doubles, chains->mobility + room + place) * timestep);
    store_arrows(chains->x + place, room, x);
    return bits_of((magnitude(x.x) >= chains->clear[0]) | (magnitude(x.y) >= chains->clear[1]) |
                   (x.z < AT(Doubles, chains->z_walls + place)) | (x.z >= AT(Doubles, chains->z_walls + room + place)));
}

/* The pulls run ahead of the moves, so that the divider is never idle. */
INLINE void move_chains(const Chains *shared_chains, Site *sites, double timestep, int64_t low, int64_t high, int is_periodic) {
    const Chains chains = *shared_chains;
    const Period period = chains.motion->period;
    double all_pulls[3][PULL_ROOM] __attribute__((aligned(64))), *pulls = all_pulls[0] + DOUBLES;
    for (int axis = 0; axis < 3; axis++) pulls[axis * PULL_ROOM - 1] = 0;
    for (; low < high; low += CHAIN_BLOCK) {
        const int64_t count = high - low < CHAIN_BLOCK ? high - low : CHAIN_BLOCK, lead = count < LEAD ? count : LEAD;
        uint8_t unusual[CHAIN_BLOCK / DOUBLES], any_unusual = 0;
        int64_t k = 0;
        for (; k < lead; k += DOUBLES) pull_links(&chains, &period, low + k, pulls + k, is_periodic);
        for (k = 0; k < count - lead; k += DOUBLES) {
            pull_links(&chains, &period, low + k + LEAD, pulls + k + LEAD, is_periodic);
            any_unusual |= unusual[(uint64_t)k / DOUBLES] = move_places(&chains, low + k, pulls + k, timestep);
        }
        for (; k < count; k += DOUBLES) any_unusual |= unusual[(uint64_t)k / DOUBLES] = move_places(&chains, low + k, pulls + k, timestep);
        for (int axis = 0; axis < 3; axis++) pulls[axis * PULL_ROOM - 1] = pulls[axis * PULL_ROOM + count - 1];
        for (k = 0; any_unusual && k < count; k += DOUBLES)
            if (unusual[(uint64_t)k / DOUBLES]) reflect_places(shared_chains, sites, low + k, unusual[(uint64_t)k / DOUBLES]);
    }
}

INLINE void add_joints(const Chains *chains, const Joint *joint, const Joint *end, int are_first) {
    double *x = chains->extra, *y = x + chains->room, *z = y + chains->room;
    const double *pulls = chains->crosslink_pulls;
    for (; joint < end; joint++) {
        const uint32_t place = joint->place;
        Row pull = AT(Row, pulls + 4 * (uint64_t)(uint32_t)joint->crosslink) * joint->sign;
        if (are_first)
            x[place] = pull[0], y[place] = pull[1], z[place] = pull[2];
        else
            x[place] += pull[0], y[place] += pull[1], z[place] += pull[2];
    }
}

/* Follows `stretch_crosslinks` on all crosslinks. If `stores`, the sites then get their new positions. */
static void yield_to_springs(const Chains *chains, Site *sites, double timestep, const Share share[2], int stores) {
    const int64_t room = chains->room;
    const int32_t places[2] = {share[0].place, share[1].place};
    add_joints(chains, chains->joints[0] + share[0].joint[0], chains->joints[0] + share[1].joint[0], 1);
    add_joints(chains, chains->joints[1] + share[0].joint[1], chains->joints[1] + share[1].joint[1], 0);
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
