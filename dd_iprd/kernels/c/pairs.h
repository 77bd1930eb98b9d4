/* Pair terms in three passes over a batch: keep the close pairs, evaluate them, add the forces.
 *
 * Swapping the two particles of a pair negates each result exactly, so their order is free.
 */
INLINE void select_in(const PairTable *table, const Site *sites, const int32_t *first, const int32_t *second,
                      int32_t count, Close *close, int is_periodic) {
    const Row length = AT(Row, table->period.length), inverse = AT(Row, table->period.inverse);
    const int32_t *classes = table->classes, n_species = table->n_species, rank = table->rank;
    const double *reach2 = table->reach2;
    int64_t kept = 0;
    for (int32_t base = 0; base < count; base += 64, first += 64, second += 64) {
        Row deltas[64];
        double r2[64];
        int32_t kinds[64];
        uint64_t wanted = 0;
        for (int32_t k = (count - base < 64 ? count - base : 64) - 1; k >= 0; k--) {
            const Site *a = sites + first[k], *b = sites + second[k];
            kinds[k] = classes[a->species * n_species + b->species];
            Row plain = position_of(a) - position_of(b);
            deltas[k] = is_periodic ? minimum_image(plain, length, inverse) : plain;
            r2[k] = squared_length(deltas[k]);
            wanted = 2 * wanted + ((r2[k] < reach2[kinds[k]]) & ((a->owner == rank) | (b->owner == rank)));
        }
        for (; wanted; wanted &= wanted - 1, kept++) {
            int k = __builtin_ctzll(wanted);
            AT(Row, close->delta[kept]) = deltas[k];
            close->r2[kept] = r2[k];
            close->first[kept] = first[k], close->second[kept] = second[k], close->kind[kept] = kinds[k];
        }
    }
    close->count = kept;
}

static void select_close(const PairTable *table, const Site *sites, const int32_t *first, const int32_t *second,
                         int32_t count, Close *close) {
    if (any_periodic(&table->period))
        select_in(table, sites, first, second, count, close, 1);
    else
        select_in(table, sites, first, second, count, close, 0);
}

INLINE Doubles parameter(const Layer *layer, const int32_t *kinds, int column) {
    Doubles values;
    for (int lane = 0; lane < DOUBLES; lane++) values[lane] = layer->rows[kinds[lane] * TERM_PARAMETERS + column];
    return values;
}

INLINE Doubles power(Doubles base, int exponent) {
    Doubles result = (Doubles){0} + 1.0;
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

/* The columns of each shape are laid out by engine/pair_tables.py. */
INLINE Term term_of(const Layer *layer, const int32_t *kinds, Doubles r2) {
#define COLUMN(number) parameter(layer, kinds, number)
    switch (layer->shape) {
    case WELL: {
        Doubles r = roots(r2), bottom = COLUMN(2), cutoff = COLUMN(3), curvature = COLUMN(5);
        Longs rim = r >= 0.5 * (bottom + cutoff);
        Doubles stiffness = choose(r < bottom, COLUMN(1), choose(rim, -curvature, curvature));
        Term term = parabola(r, stiffness, choose(rim, cutoff, bottom));
        return (Term){term.push, term.energy - only_if(~rim, COLUMN(4))};
    }
    case LENNARD_JONES: {
        Doubles inverse2 = 1.0 / r2, ratio = COLUMN(2) * inverse2, strength = COLUMN(1);
        int halve = !((layer->m | layer->n) & 1);
        if (!halve) ratio = roots(ratio);
        Doubles wall = strength * power(ratio, layer->m >> halve), tail = strength * power(ratio, layer->n >> halve);
        return (Term){((double)layer->m * wall - (double)layer->n * tail) * inverse2, wall - tail - COLUMN(3)};
    }
    case SCREENED: {
        Doubles r = roots(r2), inverse = 1.0 / r, depth = COLUMN(2) * r;
        Doubles charge = COLUMN(1) * decay(depth) * inverse, core = COLUMN(3) * power(COLUMN(4) * inverse, layer->n);
        return (Term){(charge * (1.0 + depth) + (double)layer->n * core) * inverse * inverse, charge + core};
    }
    case TABLE: { /* a cubic in each interval; below the first it goes on straight */
        Doubles r = roots(r2), density = COLUMN(2), place = (r - COLUMN(1)) * density, last = COLUMN(3), first_row = COLUMN(4);
        Doubles within = choose(place < last, only_if(place > 0.0, place), last);
        double columns[5][DOUBLES];
        for (int lane = 0; lane < DOUBLES; lane++) {
            int64_t interval = within[lane];
            const double *cubic = layer->rows + ((int64_t)first_row[lane] + interval) * TERM_PARAMETERS;
            for (int order = 0; order < 4; order++) columns[order][lane] = cubic[order];
            columns[4][lane] = interval;
        }
        const Doubles *c = (const Doubles *)columns;
        place -= c[4];
        Doubles t = only_if(place > 0.0, place), slope = c[1] + t * (2.0 * c[2] + 3.0 * t * c[3]);
        return (Term){only_if(r > 0.0, -slope * density / r), c[0] + place * (c[1] + t * (c[2] + t * c[3]))};
    }
    default:
        return parabola(roots(r2), COLUMN(1), COLUMN(2));
    }
#undef COLUMN
}

static void evaluate(const PairTable *table, Close *close) {
    for (int lane = 0; lane < DOUBLES; lane++) close->r2[close->count + lane] = 1, close->kind[close->count + lane] = 0;
    for (int32_t k = 0; k < close->count; k += DOUBLES) {
        Doubles r2 = AT(Doubles, close->r2 + k), push = {0}, energy = {0};
        for (const Layer *layer = table->layers; layer < table->layers + table->n_layers; layer++) {
            Longs acts = r2 < parameter(layer, close->kind + k, 0);
            Term term = term_of(layer, close->kind + k, r2);
            push += only_if(acts, term.push);
            energy += only_if(acts, term.energy);
        }
        AT(Doubles, close->push + k) = push;
        AT(Doubles, close->energy + k) = energy;
    }
}

INLINE BitRow to_units(Row force) { return (BitRow)(force + ROUNDER) - ROUNDER_BITS; }

INLINE void add_force(Sink *sink, int32_t slot, BitRow units) {
    if (UNLIKELY((uint32_t)(slot - sink->low) >= (uint32_t)(sink->high - sink->low))) {
        Spill *spill = sink->spills + sink->n_spills++;
        AT(BitRow, &spill->force) = units;
        spill->slot = slot;
    } else {
        AT(BitRow, sink->forces + slot) += units;
    }
}

/* Rounds each term once and gives its particles opposite shares. Returns 1 if a term overflowed. */
static int scatter(const Close *close, double scale, Sink *shared_sink) {
    Sink sink = *shared_sink;
    BitRow overflow = {0};
    for (int32_t k = 0, count = close->count; k < count; k++) {
        BitRow units = to_units(AT(Row, close->delta[k]) * (close->push[k] * scale));
        overflow |= overflow_of(units);
        AT(BitRow, sink.forces + close->first[k]) += units;
        add_force(&sink, close->second[k], -units);
    }
    *shared_sink = sink;
    return any_of(overflow);
}
