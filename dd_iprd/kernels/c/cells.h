/* The neighbour search: a filter that yields a superset of the close pairs, each once.
 *
 * Space is folded onto a torus of cells, so a vast box needs few cells and a particle that strays
 * from an open box still has one. Folding only adds false candidates. An axis has one cell or at
 * least three. Each row along x starts with an empty cell, so three adjacent cells are always one
 * run of slots.
 *
 * A code holds each coordinate modulo four cells in a byte. That is enough between adjacent cells,
 * and lets one instruction subtract eight particles.
 */
static void locate(const Grid *grid, const Site *sites, int32_t count, int32_t *cells, uint32_t *codes) {
    const Row length = AT(Row, grid->period.length), inverse = AT(Row, grid->period.inverse);
    const Row centre = AT(Row, grid->centre), inverse_fold = AT(Row, grid->inverse_fold), steps = AT(Row, grid->steps);
    const IntRow n_steps = __builtin_convertvector(steps, IntRow);
    const int32_t row = grid->shape[0] + 1, plane = row * grid->shape[1];
    for (int32_t k = 0; k < count; k++) {
        Row turns = minimum_image(position_of(sites + k) - centre, length, inverse) * inverse_fold;
        IntRow step = __builtin_convertvector((turns - nearest_integers(turns) + 0.5) * steps, IntRow);
        step &= (step > 0) & (step < n_steps); /* the far face is the near one */
        IntRow cell = step >> 6;
        cells[k] = sites[k].owner == GONE ? -1 : 1 + cell[0] + cell[1] * row + cell[2] * plane;
        codes[k] = low_bytes(step);
    }
}

/* Up to eight partners of one particle: the slots from `base` on whose bits are set. */
typedef struct { int32_t slot, base; uint32_t bits; } Hit;

enum { MOST_HITS = BATCH / 8, NEIGHBOUR_ROWS = 4 };

typedef struct {
    Hit hits[MOST_HITS + 1];
    Pairs *pairs;
    PairConsumer consume;
    void *context;
} Harvest;

static __attribute__((noinline)) Hit *hand_over(Harvest *harvest, const Hit *end) {
    int32_t count = 0;
    for (const Hit *hit = harvest->hits; hit < end; hit++) {
        AT(Octet, harvest->pairs->first + count) = (Octet){0} + hit->slot;
        AT(Octet, harvest->pairs->second + count) = AT(Octet, set_bits[hit->bits]) + hit->base;
        count += n_set_bits[hit->bits];
    }
    if (count) harvest->consume(harvest->context, harvest->pairs, count);
    return harvest->hits;
}

/* Compares one particle with the slots [from, to). Without a branch unless the run is long. */
INLINE Hit *scan(Harvest *harvest, Hit *next, const uint32_t *codes, int32_t reach2, int32_t slot, uint32_t code,
                 int32_t from, int32_t to) {
    for (; UNLIKELY(to - from > 8); from += 8) {
        *next = (Hit){slot, from, near_codes(codes + from, code, reach2)};
        next += next->bits != 0;
        if (next >= harvest->hits + MOST_HITS - 8) next = hand_over(harvest, next);
    }
    uint32_t bits = lowest_bits(near_codes(codes + from, code, reach2), to - from);
    *next = (Hit){slot, from, bits};
    return next + (bits != 0);
}

/* What to add to a code to see across the seam of an axis. Only the top two bits of a byte change. */
INLINE uint32_t seam(const Grid *grid, int axis, int direction) {
    return (uint32_t)((-direction * grid->shape[axis] * CELL_STEPS) & 0xff) << 8 * axis;
}
INLINE uint32_t shifted(uint32_t code, uint32_t by) { return ((code & 0x7f7f7f) + (by & 0x7f7f7f)) ^ ((code ^ by) & 0x808080); }

typedef struct { int32_t count, offset[NEIGHBOUR_ROWS]; uint32_t shift[NEIGHBOUR_ROWS], any_shift; } Rows;

/* The half of a row's eight neighbours that it is responsible for. */
INLINE Rows rows_ahead(const Grid *grid, int32_t row) {
    static const int ahead[NEIGHBOUR_ROWS][2] = {{1, 0}, {-1, 1}, {0, 1}, {1, 1}};
    const int32_t ny = grid->shape[1], nz = grid->shape[2];
    Rows rows = {0};
    for (int k = 0; k < NEIGHBOUR_ROWS; k++) {
        if ((ahead[k][0] && ny == 1) || (ahead[k][1] && nz == 1)) continue;
        int32_t y = row % ny + ahead[k][0], z = row / ny + ahead[k][1];
        int across_y = (y >= ny) - (y < 0), across_z = z >= nz;
        rows.offset[rows.count] = ((z - across_z * nz) * ny + y - across_y * ny - row) * (grid->shape[0] + 1);
        rows.any_shift |= rows.shift[rows.count++] = seam(grid, 1, across_y) | seam(grid, 2, across_z);
    }
    return rows;
}

INLINE Hit *scan_row(const Grid *grid, Harvest *harvest, Hit *next, const Rows *rows, int n_rows, int at_seam,
                     int32_t from, int32_t to) {
    const int32_t *start = grid->start, *cells = grid->cell, reach2 = grid->reach2;
    const uint32_t *codes = grid->code;
    for (int32_t slot = from; slot < to; slot++) {
        const int32_t *here = start + cells[slot];
        uint32_t code = codes[slot];
        next = scan(harvest, next, codes, reach2, slot, code, slot + 1, here[2]);
#pragma GCC unroll 4
        for (int k = 0; k < n_rows; k++) {
            const int32_t *there = here + rows->offset[k];
            next = scan(harvest, next, codes, reach2, slot, at_seam ? shifted(code, rows->shift[k]) : code, there[-1], there[2]);
        }
        if (UNLIKELY(next >= harvest->hits + MOST_HITS - 8)) next = hand_over(harvest, next);
    }
    return next;
}

/* The slots [from, to) lie in a row's last (direction 1) or first (-1) cell: scan the other end. */
INLINE Hit *scan_row_end(const Grid *grid, Harvest *harvest, Hit *next, const Rows *rows, int direction,
                         int32_t from, int32_t to) {
    for (int32_t slot = from; slot < to; slot++) {
        const int32_t *end = grid->start + grid->cell[slot] - direction * (grid->shape[0] - 1);
        uint32_t code = shifted(grid->code[slot], seam(grid, 0, direction));
        if (direction > 0) next = scan(harvest, next, grid->code, grid->reach2, slot, code, end[0], end[1]);
        for (int k = 0; k < rows->count; k++) {
            const int32_t *there = end + rows->offset[k];
            next = scan(harvest, next, grid->code, grid->reach2, slot, shifted(code, rows->shift[k]), there[0], there[1]);
        }
        if (next >= harvest->hits + MOST_HITS - 8) next = hand_over(harvest, next);
    }
    return next;
}

/* Hands `consume` batches of the candidate pairs whose first slot is in [low, high). */
static void search(const Grid *grid, int32_t low, int32_t high, Pairs *pairs, PairConsumer consume, void *context) {
    Harvest harvest;
    harvest.pairs = pairs, harvest.consume = consume, harvest.context = context;
    Hit *next = harvest.hits;
    const int32_t nx = grid->shape[0];
    for (int32_t from = low, to; from < high; from = to) {
        int32_t row = grid->cell[from] / (nx + 1);
        const int32_t *start = grid->start + row * (nx + 1) + 1;
        to = start[nx] < high ? start[nx] : high;
        Rows rows = rows_ahead(grid, row);
        if (rows.count == NEIGHBOUR_ROWS && !rows.any_shift)
            next = scan_row(grid, &harvest, next, &rows, NEIGHBOUR_ROWS, 0, from, to);
        else
            next = scan_row(grid, &harvest, next, &rows, rows.count, 1, from, to);
        if (nx == 1) continue;
        next = scan_row_end(grid, &harvest, next, &rows, -1, from, start[1] < to ? start[1] : to);
        next = scan_row_end(grid, &harvest, next, &rows, 1, start[nx - 1] > from ? start[nx - 1] : from, to);
    }
    hand_over(&harvest, next);
}
