/* Pair forces in a dense system, by an idea from GROMACS.
 *
 * A *cluster* is one vector of consecutive slots, which the sort has put close together. A particle
 * *meets* all lanes of a cluster at once, so plain loads and stores replace gathering and scattering.
 * Each term is computed and rounded as in pairs.h, and so has the same bits.
 *
 * Forces are scaled by a power of two, so that the top bit of the exponent shows one that might
 * overflow. The bits of the number that rounds them are taken off their sums, and not off each term.
 */
typedef struct { Arrows x; Units sum; Indices groups; union { uint64_t n_terms; Indices spare; }; } Cluster;
_Static_assert(sizeof(Cluster) == CLUSTER_WORDS * VECTOR_BYTES, "the meetings rely on it");

INLINE void load_clusters(const PairTable *table, const Site *sites, int32_t n_slots, const ClusterList *list) {
    for (int64_t k = 0; k < list->n_clusters; k++) {
        const int32_t slot = list->slots[k];
        Columns site = load_rows(sites + slot);
        Longs exists = lane_numbers() < n_slots - slot, groups = species_of(site) & exists;
        for (int lane = 0; UNLIKELY(table->groups) && lane < DOUBLES; lane++) groups[lane] = table->groups[groups[lane]];
        Arrows x = {only_if(exists, site.x), only_if(exists, site.y), only_if(exists, site.z)};
        ((Cluster *)list->scratch)[k] = (Cluster){x, .groups = narrowed(groups)};
    }
}

static __attribute__((noinline)) void note_pairs(Reactive *reactive, int32_t slot, int32_t others, uint32_t lanes) {
    Pairs *pairs = reactive->pairs;
    AT(Octet, pairs->first + reactive->count) = (Octet){0} + slot, AT(Octet, pairs->second + reactive->count) = AT(Octet, set_bits[lanes]) + others;
    if ((reactive->count += n_set_bits[lanes]) > BATCH - 8) reactive->consume(reactive->context, pairs, reactive->count), reactive->count = 0;
}

enum { MEETINGS = 64 };

/* `r2` is NaN in the lanes that are not listed, where no term acts. */
typedef struct { Arrows delta; Doubles r2; } Distances;

/* Up to MEETINGS of one particle. */
typedef struct {
    Distances distances[MEETINGS];
    int32_t near[MEETINGS + SPAN]; /* those with any lane within reach, and then two more of the first */
} Measured;

INLINE Cluster *cluster_of(void *scratch, const Meeting *meeting) { return (Cluster *)((double *)scratch + meeting->offset); }

/* `wraps` has a bit for each axis that needs the minimum image. Returns a bit for each near meeting. */
INLINE uint64_t measure_meetings(const Period *period, double reach2, int wraps, const Site *site, void *scratch, const Meeting *meetings,
                                 int64_t count, Distances *distances) {
    const Site own = *site;
    uint64_t near = 0;
#pragma GCC unroll 2
    for (int64_t k = 0; k < count; k++) {
        Arrows delta = between(period, arrows_of(repeat_row(&own)), cluster_of(scratch, meetings + k)->x, 0);
        if (wraps & 1) delta.x = shortest_from(own.x[0], delta.x, period, 0);
        if (wraps & 2) delta.y = shortest_from(own.x[1], delta.y, period, 1);
        if (wraps & 4) delta.z = shortest_from(own.x[2], delta.z, period, 2);
        const Doubles r2 = nan_unless(meetings[k].listed, norm2(delta));
        distances[k] = (Distances){delta, r2}, near |= (uint64_t)(bits_below(r2, reach2) != 0) << k;
    }
    return near;
}

/* Returns the number of near ones. */
static __attribute__((noinline)) int64_t measure_row(const PairTable *table, double reach, const Site *site, void *scratch, const Meeting *meetings,
                                                     int64_t count, Measured *measured) {
    const Period period = table->period;
    uint64_t near = 0;
    int wraps = 0; /* far from a periodic face, no other image is within reach */
    for (int axis = 0; axis < 3; axis++) wraps |= ((__builtin_fabs(site->x[axis]) + reach) * period.inverse[axis] > 0.499) << axis;
#define CASE(wraps) case wraps: near = measure_meetings(&period, table->widest2, wraps, site, scratch, meetings, count, measured->distances); break
    switch (wraps) { CASE(0); CASE(1); CASE(2); CASE(3); CASE(4); CASE(5); CASE(6); CASE(7); }
#undef CASE
    int64_t n_near = 0;
#pragma GCC unroll 8
    for (int32_t k = 0; k < MEETINGS; k += SPAN) {
        const uint32_t bits = near >> k & ((1 << SPAN) - 1);
        AT(Span, measured->near + n_near) = set_lanes(bits) + k, n_near += count_bits(bits);
    }
    measured->near[n_near] = measured->near[n_near + 1] = 0;
    return n_near;
}

/* A push is worked out in two stages, each a meeting ahead of the next, so that none waits for another.
 * `only` is the table's one layer if that is of Lennard-Jones terms, and else NULL.
 */
INLINE Doubles first_stage(const Layer *only, Longs kinds, Doubles r2) { return only ? only_if(acts_at(only, kinds, r2), 1.0 / r2) : r2; }

INLINE Doubles second_stage(const PairTable *table, const Layer *only, Longs kinds, Doubles x) {
    if (only) return lennard_jones(only, kinds, x).push;
    Doubles push = term_within(table->layers, kinds, x).push;
    for (int32_t number = 1; number < table->n_layers; number++) push += term_within(table->layers + number, kinds, x).push;
    return push;
}

INLINE Longs kinds_at(const Longs *kinds, int64_t k, int is_one_group) {
    if (is_one_group) return (Longs){0} + 1;
    return kinds[k];
}

INLINE Units without_rounders(Units sum, double rounder, uint64_t n_terms) {
    const Bits excess = (Bits){0} + n_terms * ((Bits)(rounder - (Doubles){0}))[0];
    return (Units){sum.x - excess, sum.y - excess, sum.z - excess};
}

/* Returns 1 if a term may have overflowed. */
INLINE int meet_clusters(const PairTable *shared_table, const Layer *only, int is_one_group, const Site *sites, const ClusterList *shared_list,
                         double scale, double rounder, Force *forces, Reactive *reactive) {
    const PairTable table = *shared_table;
    const ClusterList list = *shared_list;
    const double reach = __builtin_sqrt(table.widest2);
    const Meeting *meetings = list.meetings;
    Measured measured ALIGNED;
    const Distances *distances = measured.distances;
    const uint32_t *near = (const uint32_t *)measured.near;
    Longs kinds[MEETINGS + 2] ALIGNED, exponents = {0};
    for (const ClusterRow *row = list.rows; row < list.rows + list.n_rows; row++) {
        const Site *site = sites + row->slot;
        const double *entries = table.entries + (is_one_group ? 0 : (int64_t)group_of(&table, site->species) * table.n_groups);
        Units total = {0};
        for (int64_t count; (count = list.meetings + row->end - meetings) > 0; meetings += count) {
            count = count < MEETINGS ? count : MEETINGS;
            const int64_t n_near = measure_row(shared_table, reach, site, list.scratch, meetings, count, &measured);
            for (int64_t k = 0; reactive->reach2 && k < n_near; k++) {
                uint32_t lanes = bits_below(distances[near[k]].r2, reactive->reach2);
                if (lanes) note_pairs(reactive, row->slot, list.slots[meetings[near[k]].offset / (CLUSTER_WORDS * DOUBLES)], lanes);
            }
            for (int64_t k = 0; !is_one_group && k < n_near + 2; k++)
                kinds[k] = (Longs)look_up(entries, table.n_groups, widened(cluster_of(list.scratch, meetings + near[k])->groups)) & CLASS_MASK;
#define KINDS(k) kinds_at(kinds, k, is_one_group)
            Doubles next_push = second_stage(&table, only, KINDS(0), first_stage(only, KINDS(0), distances[near[0]].r2));
            Doubles staged = first_stage(only, KINDS(1), distances[near[1]].r2);
            for (int64_t k = 0; k < n_near; k++) {
                const Doubles push = next_push * scale;
                next_push = second_stage(&table, only, KINDS(k + 1), staged), staged = first_stage(only, KINDS(k + 2), distances[near[k + 2]].r2);
                const Arrows force = scaled(distances[near[k]].delta, push);
                const Units units = {(Bits)(force.x + rounder), (Bits)(force.y + rounder), (Bits)(force.z + rounder)};
                Cluster *cluster = cluster_of(list.scratch, meetings + near[k]);
                exponents |= (Longs)push, total = units_sum(total, units), cluster->sum = units_sum(cluster->sum, units), cluster->n_terms++;
            }
            total = without_rounders(total, rounder, n_near);
#undef KINDS
        }
        add_total(forces + row->slot, total);
    }
    return bits_of(exponents << 1) != 0;
}

/* Adds the forces of the listed pairs, and passes on those that may react. Returns 1 if a term may have overflowed,
 * or if pairs reach half across the box. The sink's own slots then hold nonsense, but nothing is spilled.
 */
static int add_clusters(const PairTable *table, const Site *sites, int32_t n_slots, const ClusterList *list, double scale, Sink *sink,
                        Reactive *reactive) {
    const Layer layer = table->layers[0];
    const int is_only_12_6 = table->n_layers == 1 && is_12_6(layer);
    /* A push below 2 of these, along any pair within reach, is a force below the limit. */
    const Longs most = (Longs)(FORCE_LIMIT / 2.001 / __builtin_sqrt(table->widest2) - (Doubles){0});
    const double unit = ((Doubles)(most >> 52 << 52))[0];
    int overflows;
    if (table->widest2 > plain_within2(&table->period)) return 1;
    load_clusters(table, sites, n_slots, list);
#define MEET(only, is_one_group) meet_clusters(table, only, is_one_group, sites, list, is_one_group ? 1 : scale / unit, ROUNDER / unit, sink->forces, reactive)
    if (is_only_12_6 && table->n_groups == 1) {
        double columns[4][2] = {0}; /* a copy, which stays in registers and has the scale in its strength */
        for (int k = 0; k < 4; k++) columns[k][1] = layer.columns[k * layer.stride + 1];
        columns[1][1] *= scale / unit;
        overflows = MEET((&(Layer){LENNARD_JONES, 12, 6, 2, 2, columns[0], 0}), 1);
    } else if (is_only_12_6) {
        overflows = MEET((&(Layer){LENNARD_JONES, 12, 6, layer.n_classes, layer.stride, layer.columns, 0}), 0);
    } else {
        overflows = MEET(0, 0);
    }
#undef MEET
    if (reactive->count) reactive->consume(reactive->context, reactive->pairs, reactive->count);
    for (int64_t k = 0; !overflows && k < list->n_clusters; k++) {
        BitRow rows[DOUBLES];
        int32_t slots[DOUBLES], first = list->slots[k];
        for (int lane = 0; lane < DOUBLES; lane++) slots[lane] = first + lane < n_slots ? first + lane : first;
        const Cluster *cluster = (Cluster *)list->scratch + k;
        unit_rows(without_rounders(cluster->sum, ROUNDER / unit, cluster->n_terms), rows);
        add_forces(sink, slots, rows, -1);
    }
    return overflows;
}

/* Pairs that follow each other with one first slot and one cluster become one meeting, whose offset is the cluster's
 * first slot for now. It stops where the first slot changes, and returns how many pairs it has taken.
 */
static int64_t list_meetings(const int32_t *first, const int32_t *second, int64_t count, Meeting *meetings, int64_t *n_meetings) {
    Meeting *meeting = meetings + *n_meetings - 1;
    uint64_t listed = 0, last = ~0ull;
    int64_t k = 0;
    for (const int32_t slot = first[0]; k < count && first[k] == slot; k++) {
        const uint64_t other = (uint32_t)second[k], cluster = other & -DOUBLES, is_new = cluster != last;
        listed = (listed & (is_new - 1)) | 1 << other % DOUBLES;
        meeting += is_new, *meeting = (Meeting){last = cluster, listed};
    }
    *n_meetings = meeting + 1 - meetings;
    return k;
}
