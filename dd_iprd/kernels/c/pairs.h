/* Pair terms in three passes over a batch: find the close pairs, evaluate them, add the forces.
 *
 * Swapping the two particles of a pair negates each result exactly, so their order is free. In a
 * dense system a whole vector of pairs mostly shares its first particle, which saves work.
 */

INLINE void separate_pairs(const PairTable *shared_table, const Site *sites, Close *close) {
    const PairTable table = *shared_table;
    const double within2 = plain_within2(&table.period);
    for (int64_t k = 0, count = close->count; k < count; k += DOUBLES) {
        Columns a = gather_rows(sites, close->first + k), b = gather_rows(sites, close->second + k);
        Arrows delta = mostly_plain(&table.period, within2, arrows_of(a), arrows_of(b));
        store_arrows(close->delta[0] + k, BATCH_ROOM, delta);
        AT(Doubles, close->r2 + k) = norm2(delta);
        Longs is_ours = is_owned(a, table.rank) | is_owned(b, table.rank);
        AT(Longs, close->kind + k) = (low_product(a.spare, table.n_groups) + species_of(b)) | (~is_ours << 63);
    }
}

/* Turns the places in the table, which are negative for pairs of ghosts, into classes. Returns how many act. */
INLINE int32_t classify_pairs(const double *entries, int32_t n_entries, Close *close) {
    Longs n_wanted = {0};
    for (int64_t k = 0, count = close->count; k < count; k += DOUBLES) {
        Longs place = AT(Longs, close->kind + k);
        Doubles r2 = AT(Doubles, close->r2 + k), entry = look_up(entries, n_entries, place & INT64_MAX);
        Longs is_wanted = (r2 < entry) & (place >= 0);
        AT(Longs, close->kind + k) = (Longs)entry & is_wanted & CLASS_MASK;
        n_wanted -= is_wanted;
    }
    for (int lane = 1; lane < DOUBLES; lane++) n_wanted[0] += n_wanted[lane];
    return n_wanted[0];
}

INLINE void drop_far_pairs(Close *close) {
    int64_t kept = 0;
    for (int64_t k = 0, count = close->count; k < count; k += DOUBLES) {
        uint32_t bits = bits_of(-AT(Longs, close->kind + k));
        Arrows delta = load_arrows(close->delta[0] + k, BATCH_ROOM);
        delta = (Arrows){packed(bits, delta.x), packed(bits, delta.y), packed(bits, delta.z)};
        Doubles r2 = packed(bits, AT(Doubles, close->r2 + k)), kinds = packed(bits, AT(Doubles, close->kind + k));
        Indices first = packed_indices(bits, AT(Indices, close->first + k)), second = packed_indices(bits, AT(Indices, close->second + k));
        int64_t at = kept;
        kept += n_set_bits[bits];
        store_arrows(close->delta[0] + at, BATCH_ROOM, delta);
        AT(Doubles, close->r2 + at) = r2, AT(Doubles, close->kind + at) = kinds;
        AT(Indices, close->first + at) = first, AT(Indices, close->second + at) = second;
    }
    close->count = kept;
}

/* Fills up the last vector with pairs of one slot and itself. */
INLINE void pad_pairs(Close *close, int32_t slot) {
    int32_t k = close->count;
    AT(Indices, close->first + k) = AT(Indices, close->second + k) = (Indices){0} + slot;
    store_arrows(close->delta[0] + k, BATCH_ROOM, (Arrows){0});
    AT(Doubles, close->r2 + k) = (Doubles){0}, AT(Longs, close->kind + k) = (Longs){0};
}

static void select_close(const PairTable *table, const Site *sites, const int32_t *first, const int32_t *second,
                         int32_t count, Close *close) {
    if (!(close->count = count)) return;
    int64_t done = 0;
    for (; done + 8 <= count; done += 8) AT(Octet, close->first + done) = AT(Octet, first + done), AT(Octet, close->second + done) = AT(Octet, second + done);
    for (; done < count; done++) close->first[done] = first[done], close->second[done] = second[done];
    pad_pairs(close, *first);
    separate_pairs(table, sites, close);
    for (int32_t k = 0; UNLIKELY(table->groups) && k < count; k++)
        close->kind[k] = (close->kind[k] & INT64_MIN) | place_in(table, sites[close->first[k]].species, sites[close->second[k]].species);
    AT(Longs, close->kind + count) = (Longs){0} + INT64_MIN;
    int32_t n_wanted = table->n_groups == 1 ? classify_pairs(table->entries, 1, close)
                                             : classify_pairs(table->entries, table->n_groups * table->n_groups, close);
    if (5 * n_wanted < 3 * count) drop_far_pairs(close); /* otherwise that costs more than it saves */
    pad_pairs(close, *first);
}

INLINE Doubles power(Doubles base, int exponent) {
    Doubles result = (Doubles){0} + 1.0;
#pragma GCC unroll 3
    for (; exponent; exponent >>= 1, base *= base)
        if (exponent & 1) result *= base;
    return result;
}

/* exp(-x) for x >= 0, to a few units in the last place. */
INLINE Doubles decay(Doubles x) {
    x = choose(x < 700.0, x, (Doubles){0} + 700.0);
    Doubles rounded = x * 1.4426950408889634 + ROUNDER, halvings = rounded - ROUNDER;
    Doubles rest = (halvings * 0x1.62e42feep-1 - x) + halvings * 0x1.a39ef35793c76p-33;
    Doubles series = (Doubles){0} + 1.0;
#pragma GCC unroll 13
    for (int order = 13; order > 0; order--) series = 1.0 + series * (rest * (1.0 / order));
    return (Doubles)((Longs)series - (((Longs)rounded - ROUNDER_BITS) << 52));
}

typedef struct { Doubles push, energy; } Term;

/* A parabola about `rest`. Coincident particles have no direction, so they get no force. */
INLINE Term parabola(Doubles r, Doubles stiffness, Doubles rest) {
    Doubles force = stiffness * (rest - r);
    return (Term){only_if(r > 0.0, force / r), 0.5 * force * (rest - r)};
}

#define COLUMN(number) look_up(layer->columns + (number) * layer->stride, layer->n_classes, kinds)

/* The columns of each shape are laid out by engine/forces/pair_potentials.py. */
typedef struct { Doubles value, slope; } Tangent;

/* Of a table with a cubic for each interval. `place` counts in intervals, and is within the one that `within` is in,
 * or beyond an end of the table. Below the first it goes on straight.
 */
INLINE Tangent table_at(const double (*cubics)[4], Doubles first_row, Doubles within, Doubles place) {
    double columns[5][DOUBLES];
    for (int lane = 0; lane < DOUBLES; lane++) {
        int64_t interval = within[lane];
        const double *cubic = cubics[(int64_t)first_row[lane] + interval];
        for (int order = 0; order < 4; order++) columns[order][lane] = cubic[order];
        columns[4][lane] = interval;
    }
    Doubles c0 = AT(Doubles, columns[0]), c1 = AT(Doubles, columns[1]), c2 = AT(Doubles, columns[2]), c3 = AT(Doubles, columns[3]);
    place -= AT(Doubles, columns[4]);
    Doubles t = only_if(place > 0.0, place);
    return (Tangent){c0 + place * (c1 + t * (c2 + t * c3)), c1 + t * (2.0 * c2 + 3.0 * t * c3)};
}

INLINE Term lennard_jones(const Layer *layer, Longs kinds, Doubles inverse2) {
    Doubles ratio = COLUMN(2) * inverse2, strength = COLUMN(1);
    int halve = !((layer->m | layer->n) & 1);
    if (!halve) ratio = roots(ratio);
    if (layer->m == 2 * layer->n) { /* as in the 12-6 potential, which is worth its own shorter form */
        Doubles tail = power(ratio, layer->n >> halve);
        return (Term){((double)layer->m * strength * tail - (double)layer->n * strength) * (tail * inverse2), strength * (tail * tail - tail) - COLUMN(3)};
    }
    Doubles wall = strength * power(ratio, layer->m >> halve), tail = strength * power(ratio, layer->n >> halve);
    return (Term){((double)layer->m * wall - (double)layer->n * tail) * inverse2, wall - tail - COLUMN(3)};
}

INLINE Term term_of(const Layer *layer, Longs kinds, Doubles r2) {
    switch (layer->shape) {
    case WELL: {
        Doubles r = roots(r2), bottom = COLUMN(2), cutoff = COLUMN(3), curvature = COLUMN(5);
        Longs rim = r >= 0.5 * (bottom + cutoff);
        Doubles stiffness = choose(r < bottom, COLUMN(1), choose(rim, -curvature, curvature));
        Term term = parabola(r, stiffness, choose(rim, cutoff, bottom));
        return (Term){term.push, term.energy - only_if(~rim, COLUMN(4))};
    }
    case LENNARD_JONES:
        return lennard_jones(layer, kinds, 1.0 / r2);
    case SCREENED: {
        Doubles r = roots(r2), inverse = 1.0 / r, depth = COLUMN(2) * r;
        Doubles charge = COLUMN(1) * decay(depth) * inverse, core = COLUMN(3) * power(COLUMN(4) * inverse, layer->n);
        return (Term){(charge * (1.0 + depth) + (double)layer->n * core) * inverse * inverse, charge + core};
    }
    case TABLE: {
        Doubles r = roots(r2), density = COLUMN(2), place = (r - COLUMN(1)) * density, last = COLUMN(3), first_row = COLUMN(4);
        Tangent table = table_at(layer->cubics, first_row, choose(place < last, only_if(place > 0.0, place), last), place);
        return (Term){only_if(r > 0.0, -table.slope * density / r), table.value};
    }
    default:
        return parabola(roots(r2), COLUMN(1), COLUMN(2));
    }
}

INLINE Longs acts_at(const Layer *layer, Longs kinds, Doubles r2) { return r2 < COLUMN(0); }

/* 0 beyond the cutoff. */
INLINE Term term_within(const Layer *layer, Longs kinds, Doubles r2) {
    Longs acts = acts_at(layer, kinds, r2);
    Term term = term_of(layer, kinds, r2);
    return (Term){only_if(acts, term.push), only_if(acts, term.energy)};
}
#undef COLUMN

INLINE void evaluate_layer(Layer copy, Close *close, int is_first) {
    for (int64_t k = 0, count = close->count; k < count; k += DOUBLES) {
        Term term = term_within(&copy, AT(Longs, close->kind + k), AT(Doubles, close->r2 + k));
        if (!is_first) term.push += AT(Doubles, close->push + k), term.energy += AT(Doubles, close->energy + k);
        AT(Doubles, close->push + k) = term.push, AT(Doubles, close->energy + k) = term.energy;
    }
}

INLINE int is_12_6(Layer layer) { return layer.shape == LENNARD_JONES && layer.m == 12 && layer.n == 6; }

/* The commonest forms are compiled once more, as constants. */
static void evaluate(const PairTable *table, Close *close) {
    if (!table->n_layers) __builtin_memset(close->energy, 0, close->count * sizeof(double));
    for (int32_t number = 0; number < table->n_layers; number++) {
        Layer layer = table->layers[number];
        if (number == 0 && layer.shape == PARABOLA && layer.n_classes == 2)
            evaluate_layer((Layer){PARABOLA, 0, 0, 2, layer.stride, layer.columns, 0}, close, 1);
        else if (number == 0 && layer.shape == PARABOLA)
            evaluate_layer((Layer){PARABOLA, 0, 0, layer.n_classes, layer.stride, layer.columns, 0}, close, 1);
        else if (number == 0 && is_12_6(layer) && layer.n_classes == 2)
            evaluate_layer((Layer){LENNARD_JONES, 12, 6, 2, layer.stride, layer.columns, 0}, close, 1);
        else if (number == 0 && is_12_6(layer))
            evaluate_layer((Layer){LENNARD_JONES, 12, 6, layer.n_classes, layer.stride, layer.columns, 0}, close, 1);
        else
            evaluate_layer(layer, close, number == 0);
    }
}

INLINE void add_total(Force *force, Units lanes) {
    BitRow rows[DOUBLES], total = AT(BitRow, force);
    unit_rows(lanes, rows);
#pragma GCC unroll 8
    for (int lane = 0; lane < DOUBLES; lane++) total += rows[lane];
    AT(BitRow, force) = total;
}

/* Rounds each term once and gives its particles opposite shares. Returns 1 if a term overflowed. */
static int scatter(const Close *close, double scale, Sink *shared_sink) {
    Sink sink = *shared_sink;
    Bits excess = {0};
    Units total = {0};
    int32_t totalled = -1;
    for (int64_t k = 0, count = close->count; k < count; k += DOUBLES) {
        Units units = to_units(scaled(load_arrows(close->delta[0] + k, BATCH_ROOM), AT(Doubles, close->push + k) * scale));
        BitRow rows[DOUBLES];
        excess |= excess_of(units);
        unit_rows(units, rows);
        add_forces(&sink, close->second + k, rows, -1);
        if (!all_equal(close->first + k)) {
            add_rows(sink.forces, close->first + k, rows, 1);
        } else if (close->first[k] == totalled) {
            total = units_sum(total, units);
        } else {
            if (totalled >= 0) add_total(sink.forces + totalled, total);
            total = units, totalled = close->first[k];
        }
    }
    if (totalled >= 0) add_total(sink.forces + totalled, total);
    *shared_sink = sink;
    return overflowing(excess) != 0;
}
