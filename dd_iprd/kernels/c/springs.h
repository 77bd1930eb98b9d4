/* Stiff springs, overlap removal and reflecting walls: what moves a site besides forces and noise.
 *
 * The sites with springs are copied to *places*, where those with consecutive ids that are linked
 * follow each other. Such *chains* need no gathering. Every other spring is a *crosslink*. A thread's
 * chains run down the first lane of its vectors, then down the second, and so on. So each site's
 * partners are in the vectors before and after its own.
 *
 * All sites move together from the same old positions. Each adds its crosslinks in the order of its
 * partners' ids, then the link before it, then the one after. So no result depends on the order of
 * the slots, or on who owns a partner.
 */
static void load_chains(const Chains *chains, const Site *sites, int32_t low, int32_t high) {
    for (int64_t place = low; place < high; place += DOUBLES)
        store_arrows(chains->x + place, chains->room, arrows_of(gather_rows(sites, chains->slot + place)));
}

/* On the first end, per unit of stiffness, given the rest length over the length. It is 0 if that is NaN or infinite. */
INLINE Arrows pull_along(Arrows gap, Doubles ratio) { return scaled(gap, only_if(ratio < __builtin_inf(), 1.0 - ratio)); }

INLINE Arrows pull_of(const Period *period, Arrows first, Arrows second, Doubles rest, int is_periodic) {
    Arrows gap = between(period, second, first, is_periodic);
    return pull_along(gap, rest / roots(norm2(gap)));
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

/* For places that may have passed a wall. `lanes` has a byte for each of eight vectors. */
static __attribute__((noinline)) void reflect_places(const Chains *chains, Site *sites, int64_t first, uint64_t lanes) {
    for (; lanes; lanes &= lanes - 1) {
        const int64_t bit = __builtin_ctzll(lanes), place = first + bit / 8 * DOUBLES + bit % 8, room = chains->room;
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

enum { CHAIN_BLOCK = 64, SPARE_VECTORS = 1 }; /* in vectors */

INLINE Arrows link_at(const Chains *chains, const Period *period, int64_t place, int is_periodic) {
    return between(period, load_arrows(chains->x + place + DOUBLES, chains->room), load_arrows(chains->x + place, chains->room), is_periodic);
}

/* By the pulls of the links before the places, and after them. Returns the lanes that may have passed a wall. */
INLINE uint32_t move_places(const Chains *chains, int64_t place, Arrows before, Arrows after, double timestep) {
    const int64_t room = chains->room;
    Arrows x = load_arrows(chains->x + place, room), extra = load_arrows(chains->extra + place, room);
    Doubles speed = AT(Doubles, chains->mobility + place) * timestep;
    x.x += (extra.x - before.x + after.x) * speed;
    x.y += (extra.y - before.y + after.y) * speed;
    x.z += (extra.z - before.z + after.z) * (AT(Doubles, chains->mobility + room + place) * timestep);
    store_arrows(chains->x + place, room, x);
    return bits_of((magnitude(x.x) >= chains->clear[0]) | (magnitude(x.y) >= chains->clear[1]) |
                   (x.z < AT(Doubles, chains->z_walls + place)) | (x.z >= AT(Doubles, chains->z_walls + room + place)));
}

/* Fills the spare vector at `high` with the sites that follow the last ones. Returns the pulls that come before the first. */
INLINE Arrows join_lanes(const Chains *chains, const Period *period, int64_t low, int64_t high, int is_periodic) {
    double shifted[3][DOUBLES + 1] = {0};
    store_arrows(chains->x + high, chains->room, load_arrows(chains->x + low + 1, chains->room));
    Arrows last = link_at(chains, period, high - DOUBLES, is_periodic);
    store_arrows(shifted[0] + 1, DOUBLES + 1, pull_along(last, AT(Doubles, chains->rest + high - DOUBLES) / roots(norm2(last))));
    return load_arrows(shifted[0], DOUBLES + 1);
}

/* A link's square, its root and the quotient are each taken one vector earlier than the next, so that none waits for another.
 * They look into the spare vectors, whose results go unused.
 */
INLINE void move_chains(const Chains *shared_chains, Site *sites, double timestep, int64_t low, int64_t high, int is_periodic) {
    const Chains chains = *shared_chains;
    const Period period = chains.motion->period;
    Arrows before = join_lanes(&chains, &period, low, high, is_periodic);
    Doubles ratio = AT(Doubles, chains.rest + low) / roots(norm2(link_at(&chains, &period, low, is_periodic)));
    Doubles length = roots(norm2(link_at(&chains, &period, low + DOUBLES, is_periodic)));
    Doubles square = norm2(link_at(&chains, &period, low + 2 * DOUBLES, is_periodic));
    for (; low < high; low += CHAIN_BLOCK * DOUBLES) {
        const int64_t n_left = (high - low) / DOUBLES, count = n_left < CHAIN_BLOCK ? n_left : CHAIN_BLOCK;
        uint8_t unusual[CHAIN_BLOCK + 8];
#pragma GCC unroll 2
        for (int64_t k = 0, place = low; k < count; k++, place += DOUBLES) {
            const Doubles own_ratio = ratio;
            ratio = AT(Doubles, chains.rest + place + DOUBLES) / length, length = roots(square);
            square = norm2(link_at(&chains, &period, place + 3 * DOUBLES, is_periodic));
            const Arrows after = pull_along(link_at(&chains, &period, place, is_periodic), own_ratio);
            unusual[k] = move_places(&chains, place, before, after, timestep), before = after;
        }
        __builtin_memset(unusual + count, 0, 8);
        for (int64_t k = 0; k < count; k += 8) {
            uint64_t eight;
            __builtin_memcpy(&eight, unusual + k, 8);
            if (eight) reflect_places(shared_chains, sites, low + k * DOUBLES, eight);
        }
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
    const int32_t places[2] = {share[0].place, share[1].place - SPARE_VECTORS * DOUBLES};
    if (places[0] >= places[1]) return;
    add_joints(chains, chains->joints[0] + share[0].joint[0], chains->joints[0] + share[1].joint[0], 1);
    add_joints(chains, chains->joints[1] + share[0].joint[1], chains->joints[1] + share[1].joint[1], 0);
    if (any_periodic(&chains->motion->period))
        move_chains(chains, sites, timestep, places[0], places[1], 1);
    else
        move_chains(chains, sites, timestep, places[0], places[1], 0);
    const double *x = chains->x;
    const int32_t *slots = chains->slot, *bodies = chains->body;
    for (int64_t place = places[0]; stores && place < places[1]; place += DOUBLES) {
#pragma GCC unroll 8
        for (int lane = 0; lane < DOUBLES; lane++) {
            if (UNLIKELY(bodies[place + lane] < 0)) continue;
            double *target = sites[(uint32_t)slots[place + lane]].x;
            target[0] = x[place + lane], target[1] = x[room + place + lane], target[2] = x[2 * room + place + lane];
        }
    }
}

/* Moves each site by its force times `length_unit`, if there are forces, and reflects it. */
static void displace(const Motion *motion, const Body *bodies, const int32_t *body_of, Site *sites, Force *forces, double length_unit,
                     int32_t low, int32_t high) {
    for (int64_t slot = low; slot < high; slot++) {
#pragma GCC unroll 2
        for (; slot < high; slot++) { /* a call in this loop would cost it its registers */
            if (body_of[slot] < 0) continue;
            const Body *body = bodies + body_of[slot];
            Row x = position_of(sites + slot);
            if (forces) {
                x += ((Row)(AT(BitRow, forces + slot) + ROUNDER_BITS) - ROUNDER) * length_unit * AT(Row, body->freedom);
                set_position(sites + slot, x);
            }
            if (UNLIKELY(outside(x, AT(Row, body->low), AT(Row, body->high)))) break;
        }
        if (slot < high) reflect(motion, bodies + body_of[slot], sites + slot, slot);
    }
}
