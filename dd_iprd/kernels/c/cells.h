/* The neighbour search: a filter that yields a superset of the close pairs, each once.
 *
 * Space is folded onto a torus of cells, so a vast box needs few cells and a particle that strays
 * from an open box still has one. Folding only adds false candidates. An axis has one cell or at
 * least three. Each row along x has an empty cell at either end, so three adjacent cells are always
 * one *run* of slots.
 *
 * A *visit* compares a particle's code with those of five runs: the rest of its own row's, and
 * those of the four rows ahead. A particle at one end of a row makes a second visit, from the empty
 * cell at the other end. Most runs have fewer than eight slots, and are then taken without a branch.
 */
INLINE Longs cell_along(const Grid *grid, int axis, Doubles x, int is_folded) {
    x -= grid->centre[axis];
    x = (is_folded ? shortest(x, &grid->period, axis) : x) * grid->inverse_fold[axis];
    /* The sum has the fraction in its low 32 bits, so the far face is the near one. */
    return (Longs)((Bits)low_product((Longs)((x - nearest(x)) + (0x1.8p20 + 0.5)), grid->shape[axis]) >> 32);
}

/* `folds` has a bit for each axis that needs the minimum image. */
INLINE Indices cells_of(const Grid *grid, const Site *sites, int folds) {
    Columns site = load_rows(sites);
    Longs row = cell_along(grid, 1, site.y, folds & 2) + low_product(cell_along(grid, 2, site.z, folds & 4), grid->shape[1]);
    Longs cell = grid->first_cell + 2 + cell_along(grid, 0, site.x, folds & 1) + low_product(row, grid->shape[0] + 2);
    return narrowed(cell | (site.spare < 0));
}
_Static_assert(GONE < 0, "an empty slot is in cell -1");

static void locate(const Grid *shared_grid, const Site *sites, int32_t count, int32_t *cells) {
    const Grid grid = *shared_grid;
    int folds = 0;
    for (int axis = 0; axis < 3; axis++) folds |= (grid.period.inverse[axis] && grid.period.inverse[axis] != grid.inverse_fold[axis]) << axis;
    int64_t k = 0;
    for (; k + DOUBLES <= count; k += DOUBLES) prefetch_rows(sites + k), AT(Indices, cells + k) = cells_of(&grid, sites + k, folds);
    if (k == count) return;
    Indices last = cells_of(&grid, sites + k, folds); /* the next slots may be another thread's */
    for (int lane = 0; k < count; k++, lane++) cells[k] = last[lane];
}

/* With more than CROWDED slots in a cell, most runs are too long to be taken without a branch. */
enum { CROWDED = 2, VISITS = 256, MOST_CELLS = 4 * VISITS, ROWS_AHEAD = 4, STRETCHES = 256 };

typedef struct { Pairs *pairs; int64_t count; PairConsumer consume; void *context; } Harvest;

INLINE void hand_over(Harvest *harvest) {
    if (harvest->count) harvest->consume(harvest->context, harvest->pairs, harvest->count);
    harvest->count = 0;
}

typedef struct { int32_t count, offset[ROWS_AHEAD]; } Rows;

/* The half of a row's eight neighbours that it is responsible for. */
INLINE Rows rows_ahead(const Grid *grid, int32_t y, int32_t z) {
    static const int ahead[ROWS_AHEAD][2] = {{1, 0}, {-1, 1}, {0, 1}, {1, 1}};
    const int32_t ny = grid->shape[1], nz = grid->shape[2];
    Rows rows = {0};
    for (int k = 0; k < ROWS_AHEAD; k++) {
        int32_t dy = ahead[k][0], dz = ahead[k][1];
        if ((dy && ny == 1) || (dz && nz == 1)) continue;
        dy += ny * ((y + dy < 0) - (y + dy >= ny)), dz -= nz * (z + dz >= nz);
        rows.offset[rows.count++] = (dz * ny + dy) * (grid->shape[0] + 2);
    }
    return rows;
}

/* The first `n_pairs` lanes. `count` stands in for the harvest's, in a register. */
INLINE void add_pairs(Harvest *harvest, int64_t *count, Span first, Span second, int64_t n_pairs) {
    AT(Span, harvest->pairs->first + *count) = first, AT(Span, harvest->pairs->second + *count) = second;
    if (UNLIKELY((*count += n_pairs) > BATCH - SPAN)) harvest->count = *count, hand_over(harvest), *count = 0;
}

/* Stretches of runs, each a span long at most, with a bit for each slot that is near the visitor. */
typedef struct { int32_t bits[STRETCHES + SPAN] ALIGNED, visitor[STRETCHES + SPAN], from[STRETCHES + SPAN]; } Stretches;

INLINE uint32_t owned_lanes(const Site *sites, int32_t rank) {
    uint32_t bits = 0;
#pragma GCC unroll 4
    for (int k = 0; k < SPAN; k += DOUBLES) bits |= bits_of(is_owned(load_rows(sites + k), rank)) << k;
    return bits;
}

/* It leaves out the pairs of two ghosts, which are another rank's. */
static __attribute__((noinline)) void read_stretches(const Grid *grid, Harvest *harvest, Stretches *stretches, int64_t count) {
    int64_t n_left = 0, n_pairs = harvest->count;
    AT(Span, stretches->bits + count) = (Span){0};
    for (int64_t k = 0; k < count; k += SPAN) {
        const Span bits = AT(Span, stretches->bits + k), visitor = AT(Span, stretches->visitor + k), from = AT(Span, stretches->from + k);
        const uint32_t has_bits = signs_of(-bits);
        const int64_t at = n_left;
        n_left += count_bits(has_bits);
        AT(Span, stretches->bits + at) = packed_span(has_bits, bits), AT(Span, stretches->visitor + at) = packed_span(has_bits, visitor);
        AT(Span, stretches->from + at) = packed_span(has_bits, from);
    }
    for (int64_t k = 0; grid->has_ghosts && k < n_left; k++)
        if (grid->sites[stretches->visitor[k]].owner != grid->rank) stretches->bits[k] &= owned_lanes(grid->sites + stretches->from[k], grid->rank);
    Harvest own = *harvest;
    for (int64_t k = 0; k < n_left; k++)
        add_pairs(&own, &n_pairs, (Span){0} + stretches->visitor[k], set_lanes(stretches->bits[k]) + stretches->from[k], count_bits(stretches->bits[k]));
    harvest->count = n_pairs;
}

/* Visits from these cells, for runs of any length. A visit's pairs follow each other in the order of their slots. */
static __attribute__((noinline)) void visit_each(const Grid *grid, Harvest *harvest, const Rows *shared_rows, const int32_t *slots, const int32_t *cells,
                                                 int64_t n_visits) {
    const uint32_t *codes = grid->code;
    const int32_t *start = grid->start, *own_cells = grid->cell;
    const Rows rows = *shared_rows;
    Stretches stretches;
    int64_t count = 0;
    for (int64_t k = 0; k < n_visits; k++) {
        const int32_t slot = slots[k], *here = start + cells[k];
        const Span code = (Span){0} + (int32_t)codes[slot];
#pragma GCC unroll 5
        for (int row = -1; row < ROWS_AHEAD; row++) {
            if (UNLIKELY(row == rows.count)) break;
            int64_t from = row >= 0 ? here[rows.offset[row] - 1] : cells[k] == own_cells[slot] ? slot + 1 : here[0];
            int64_t n_left = here[row >= 0 ? rows.offset[row] + 2 : 2] - from;
            for (; UNLIKELY(n_left > SPAN); from += SPAN, n_left -= SPAN) {
                stretches.bits[count] = near_pairs(code, AT(Span, codes + from)), stretches.visitor[count] = slot, stretches.from[count] = from;
                if (++count >= STRETCHES - ROWS_AHEAD) read_stretches(grid, harvest, &stretches, count), count = 0;
            }
            stretches.bits[count] = lowest_bits(near_pairs(code, AT(Span, codes + from)), n_left);
            stretches.visitor[count] = slot, stretches.from[count++] = from;
        }
        if (UNLIKELY(count >= STRETCHES - ROWS_AHEAD)) read_stretches(grid, harvest, &stretches, count), count = 0;
    }
    read_stretches(grid, harvest, &stretches, count);
}

/* For each of some cells, a byte for each run ahead with a bit for each of its slots. All ones if one has eight or more. */
INLINE void measure_runs(const int32_t *start, const Rows *rows, int n_rows, int64_t n_cells, uint32_t *fillings) {
    for (int64_t k = 0; k < n_cells; k += WORDS) {
        Ints filling = {0}, longest = AT(Ints, start + k + 2) - AT(Ints, start + k);
#pragma GCC unroll 4
        for (int row = 0; row < n_rows; row++) {
            Ints length = AT(Ints, start + k + rows->offset[row] + 2) - AT(Ints, start + k + rows->offset[row] - 1);
            longest |= length, filling += ((1 << 8 * row) << (length & 7)) - (1 << 8 * row);
        }
        AT(Ints, fillings + k) = filling | (longest > 7);
    }
}

/* The particles in the end cells of some rows, with the empty cells at the other ends. Returns their number. */
INLINE int64_t list_ends(const Grid *grid, int32_t row, int32_t from, int32_t to, int32_t *slots, int32_t *cells) {
    const int32_t *start = grid->start, nx = grid->shape[0];
    int64_t count = 0;
    for (; nx > 1 && start[row] < to; row += nx + 2) {
#pragma GCC unroll 2
        for (int is_last = 0; is_last < 2; is_last++) {
            const int32_t *cell = start + row + (is_last ? nx : 1);
            int32_t slot = cell[0] > from ? cell[0] : from, n_left = (cell[1] < to ? cell[1] : to) - slot;
            do {
                AT(Octet, slots + count) = AT(Octet, set_bits[255]) + slot, AT(Octet, cells + count) = (Octet){0} + row + (is_last ? 0 : nx + 1);
                count += n_left < 0 ? 0 : n_left < 8 ? n_left : 8, slot += 8;
            } while (UNLIKELY((n_left -= 8) > 0));
        }
    }
    return count;
}

/* For each slot, a byte for each run ahead with a bit for each near slot. It is negative if a run is too long for that. */
INLINE void visit_ahead(const Grid *grid, const Rows *rows, int64_t from, int64_t count, int32_t *found) {
    const int32_t *start = grid->start, *cells = grid->cell + from, first_cell = cells[0];
    const int32_t *const runs[] = {start + rows->offset[0] - 1, start + rows->offset[1] - 1, start + rows->offset[2] - 1, start + rows->offset[3] - 1};
    const uint32_t *codes = grid->code;
    uint32_t fillings[MOST_CELLS + WORDS] ALIGNED;
    /* The visits leave memory idle, so they fetch the rows that the pairs will soon need. */
    const Site *sites = grid->sites + runs[3][first_cell] + 64;
    const Force *forces = grid->forces + runs[3][first_cell] + 64;
    if (rows->count == ROWS_AHEAD)
        measure_runs(start + first_cell, rows, ROWS_AHEAD, cells[count - 1] - first_cell + 1, fillings);
    else
        measure_runs(start + first_cell, rows, rows->count, cells[count - 1] - first_cell + 1, fillings);
#pragma GCC unroll 2
    for (int64_t k = 0; k < count; k++) {
        const int64_t cell = cells[k];
        __builtin_prefetch(k % 2 ? (const void *)(sites + k) : forces + k, 0, 2);
        const uint32_t starts[] = {runs[0][cell], runs[1][cell], runs[2][cell], runs[3][cell]};
        found[k] = (near_runs(codes, starts, codes[from + k]) | 1u << 31) & fillings[cell - first_cell];
    }
    AT(Span, found + count) = (Span){0};
}

/* A span of particles at once, with the slot after each, then the one after that, and so on. */
INLINE void visit_own_rows(const Grid *grid, Harvest *harvest, int32_t from, int32_t to, int32_t end, const int32_t *found) {
    const int32_t *cells = grid->cell;
    const uint32_t *codes = grid->code;
    int64_t count = harvest->count;
    for (int64_t slot = from; slot < to; slot += SPAN) {
        const Span slots = span_numbers() + (int32_t)slot, beyond = AT(Span, cells + slot) + 2, own = AT(Span, codes + slot);
        uint32_t open = signs_of((slots - to) & ~AT(Span, found + slot - from));
        for (int32_t gap = 1; (open &= signs_of((AT(Span, cells + slot + gap) - beyond) & (slots + (gap - end)))); gap++) {
            const uint32_t bits = open & near_pairs(own, AT(Span, codes + slot + gap));
            const Span first = set_lanes(bits) + (int32_t)slot;
            add_pairs(harvest, &count, first, first + gap, count_bits(bits));
        }
    }
    harvest->count = count;
}

/* Each round takes one bit from every visit that has any left, so no branch depends on how many one has. */
INLINE void read_visits(const Grid *grid, Harvest *harvest, const Rows *rows, int32_t from, int64_t n_visits, int32_t *found) {
    const Span offsets = (Span){rows->offset[0], rows->offset[1], rows->offset[2], rows->offset[3]} - 1;
    int32_t slots[VISITS + SPAN] ALIGNED, cells[VISITS + SPAN] ALIGNED, runs[VISITS + SPAN] ALIGNED;
    for (int64_t k = 0; k < n_visits; k += SPAN)
        AT(Span, slots + k) = span_numbers() + (int32_t)(from + k), AT(Span, cells + k) = AT(Span, grid->cell + from + k);
    while (1) {
        int64_t n_left = 0;
        for (int64_t k = 0; k < n_visits; k += SPAN) {
            const Span bits = AT(Span, found + k), slot = AT(Span, slots + k), cell = AT(Span, cells + k);
            const uint32_t has_bits = signs_of(-bits);
            const int64_t at = n_left;
            n_left += count_bits(has_bits);
            AT(Span, found + at) = packed_span(has_bits, bits), AT(Span, slots + at) = packed_span(has_bits, slot);
            AT(Span, cells + at) = packed_span(has_bits, cell);
        }
        if (!(n_visits = n_left)) return;
        if (harvest->count + n_visits > BATCH - SPAN) hand_over(harvest);
        int32_t *first = harvest->pairs->first + harvest->count, *second = harvest->pairs->second + harvest->count;
        harvest->count += n_visits;
        AT(Span, found + n_visits) = (Span){0}, AT(Span, cells + n_visits) = (Span){0} + cells[0];
        for (int64_t k = 0; k < n_visits; k += SPAN) {
            const Span bits = AT(Span, found + k), lowest = bits & -bits;
            const Span place = ((Span)__builtin_convertvector(lowest, FloatSpan) >> 23) - 127;
            AT(Span, runs + k) = AT(Span, cells + k) + picked(offsets, place >> 3 & 3);
            AT(Span, found + k) = bits ^ lowest, AT(Span, first + k) = AT(Span, slots + k), AT(Span, second + k) = place & 7;
        }
        for (int64_t k = 0; k < n_visits; k += SPAN) AT(Span, second + k) += gather_span(grid->start, runs + k);
    }
}

/* The visits that `visit_ahead` left undone, whose entries it then clears. Returns their number. */
INLINE int64_t list_crowded(const Grid *grid, int32_t from, int64_t n_visits, int32_t *found, int32_t *slots, int32_t *cells) {
    int64_t count = 0;
    for (int64_t k = 0; k < n_visits; k += SPAN) {
        for (uint32_t crowded = signs_of(AT(Span, found + k)); UNLIKELY(crowded); crowded &= crowded - 1) {
            const int64_t lane = k + __builtin_ctz(crowded);
            found[lane] = 0, slots[count] = from + lane, cells[count++] = grid->cell[from + lane];
        }
    }
    return count;
}

/* For at most VISITS slots, whose rows have the same offsets. `row` is the first cell of the first one's row. */
static __attribute__((noinline)) void visit_slots(const Grid *grid, Harvest *harvest, const Rows *rows, int32_t row, int32_t from, int32_t to) {
    int32_t found[VISITS + SPAN] ALIGNED, slots[2 * VISITS + SPAN] ALIGNED, cells[2 * VISITS + SPAN] ALIGNED;
    int64_t count = to - from;
    if (grid->keeps_order || count > CROWDED * (grid->cell[to - 1] - grid->cell[from] + 1)) {
        for (int64_t k = 0; k < count; k += SPAN)
            AT(Span, slots + k) = span_numbers() + (int32_t)(from + k), AT(Span, cells + k) = AT(Span, grid->cell + from + k);
    } else {
        visit_ahead(grid, rows, from, to - from, found);
        visit_own_rows(grid, harvest, from, to, grid->start[grid->cell[to - 1] + 2], found);
        count = list_crowded(grid, from, to - from, found, slots, cells);
        read_visits(grid, harvest, rows, from, to - from, found);
    }
    visit_each(grid, harvest, rows, slots, cells, count + list_ends(grid, row, from, to, slots + count, cells + count));
}

/* Hands `consume` batches of the candidate pairs whose first slot is in [low, high). */
static void search(const Grid *grid, int32_t low, int32_t high, Pairs *pairs, PairConsumer consume, void *context) {
    Harvest harvest = {pairs, 0, consume, context};
    const uint32_t length = grid->shape[0] + 2, ny = grid->shape[1];
    for (int32_t from = low, to; from < high; from = to) {
        const uint32_t cell = grid->cell[from], row = (cell - grid->first_cell - 1) / length, y = row % ny;
        const uint32_t first = grid->first_cell + 1 + row * length;
        const uint32_t end = first + (y > 0 && y < ny - 1 ? ny - 1 - y : 1) * length; /* only a layer's outer rows differ */
        to = grid->start[end < cell + MOST_CELLS ? end : cell + MOST_CELLS];
        to = to < high ? to : high, to = to < from + VISITS ? to : from + VISITS;
        const Rows rows = rows_ahead(grid, y, row / ny);
        visit_slots(grid, &harvest, &rows, first, from, to);
        if (harvest.count >= VISITS / 2) hand_over(&harvest);
    }
    hand_over(&harvest);
}
