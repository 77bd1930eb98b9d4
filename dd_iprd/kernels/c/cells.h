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
INLINE Indices step_along(const Grid *grid, int axis, Doubles x, int is_folded) {
    x -= grid->centre[axis];
    x = (is_folded ? shortest(x, &grid->period, axis) : x) * grid->inverse_fold[axis];
    Indices step = __builtin_convertvector((x - nearest(x) + 0.5) * grid->steps[axis], Indices);
    return step & (step >= 0) & (step < (int32_t)grid->steps[axis]); /* the far face is the near one */
}

INLINE void locate_lanes(const Grid *grid, const Site *sites, int32_t *cells, uint32_t *codes, int is_folded) {
    Columns site = load_rows(sites);
    Indices x = step_along(grid, 0, site.x, is_folded), y = step_along(grid, 1, site.y, is_folded), z = step_along(grid, 2, site.z, is_folded);
    Indices cell = grid->first_cell + 1 + (x >> 6) + ((y >> 6) + (z >> 6) * grid->shape[1]) * (grid->shape[0] + 1);
    AT(Indices, cells) = cell, AT(Indices, codes) = (x & 0xff) | (y & 0xff) << 8 | (z & 0xff) << 16;
    for (uint32_t gone = bits_of(site.spare); UNLIKELY(gone); gone &= gone - 1) cells[__builtin_ctz(gone)] = -1;
}
_Static_assert(CELL_STEPS == 1 << 6 && GONE < 0, "locate_lanes relies on both");

static void locate(const Grid *shared_grid, const Site *sites, int32_t count, int32_t *cells, uint32_t *codes) {
    const Grid grid = *shared_grid;
    int is_folded = 0;
    for (int axis = 0; axis < 3; axis++) is_folded |= grid.period.inverse[axis] && grid.period.inverse[axis] != grid.inverse_fold[axis];
    int32_t k = 0, last_cells[DOUBLES];
    uint32_t last_codes[DOUBLES];
    for (; !is_folded && k + DOUBLES <= count; k += DOUBLES) locate_lanes(&grid, sites + k, cells + k, codes + k, 0);
    for (; k + DOUBLES <= count; k += DOUBLES) locate_lanes(&grid, sites + k, cells + k, codes + k, 1);
    if (k < count) locate_lanes(&grid, sites + k, last_cells, last_codes, is_folded); /* the next slots may be another thread's */
    for (int lane = 0; k < count; k++, lane++) cells[k] = last_cells[lane], codes[k] = last_codes[lane];
}

enum { SCANS = 1024, SPARE_SCANS = 8, NEIGHBOUR_ROWS = 4 };

/* Scan k found partners of slot[k] among the eight slots from base[k] on: those whose bits are set. */
typedef struct {
    int32_t slot[SCANS], base[SCANS];
    uint8_t bits[SCANS + 64];
    Pairs *pairs;
    PairConsumer consume;
    void *context;
} Harvest;

/* Turns the scans into pairs and passes them on. Returns the new number of scans, 0. */
static __attribute__((noinline)) int64_t hand_over(Harvest *harvest, int64_t n_scans) {
    Pairs *pairs = harvest->pairs;
    int64_t count = 0;
    __builtin_memset(harvest->bits + n_scans, 0, 64);
    for (int64_t from = 0; from < n_scans; from += 64) {
        uint64_t hits = nonzero_bytes(harvest->bits + from) | (uint64_t)nonzero_bytes(harvest->bits + from + 32) << 32;
        for (; hits; hits &= hits - 1) {
            int64_t k = from + __builtin_ctzll(hits);
            uint8_t bits = harvest->bits[k];
            Octet first = (Octet){0} + harvest->slot[k], second = AT(Octet, set_bits[bits]) + harvest->base[k];
            int64_t n_found = n_set_bits[bits];
            AT(Octet, pairs->first + count) = first, AT(Octet, pairs->second + count) = second;
            count += n_found;
        }
        if (count > BATCH - 8 * 64 || (count && from + 64 >= n_scans)) {
            harvest->consume(harvest->context, pairs, count);
            count = 0;
        }
    }
    return 0;
}

/* Compares one particle with the slots [from, to). Without a branch unless the run is long. */
INLINE int64_t scan(Harvest *harvest, int64_t next, const uint32_t *codes, int32_t reach2, int32_t slot, uint32_t code,
                    int32_t from, int32_t to) {
    for (; UNLIKELY(to - from > 8); from += 8) {
        harvest->slot[next] = slot, harvest->base[next] = from;
        harvest->bits[next++] = near_codes(codes + from, code, reach2);
        if (next >= SCANS - SPARE_SCANS) next = hand_over(harvest, next);
    }
    harvest->slot[next] = slot, harvest->base[next] = from;
    harvest->bits[next] = lowest_bits(near_codes(codes + from, code, reach2), to - from);
    return next + 1;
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
    const int32_t ny = grid->shape[1], nz = grid->shape[2], length = grid->shape[0] + 1;
    if (row % ny > 0 && row % ny < ny - 1 && row < (nz - 1) * ny)
        return (Rows){NEIGHBOUR_ROWS, {length, (ny - 1) * length, ny * length, (ny + 1) * length}, {0}, 0};
    Rows rows = {0};
    for (int k = 0; k < NEIGHBOUR_ROWS; k++) {
        if ((ahead[k][0] && ny == 1) || (ahead[k][1] && nz == 1)) continue;
        int32_t y = row % ny + ahead[k][0], z = row / ny + ahead[k][1];
        int across_y = (y >= ny) - (y < 0), across_z = z >= nz;
        rows.offset[rows.count] = ((z - across_z * nz) * ny + y - across_y * ny - row) * length;
        rows.any_shift |= rows.shift[rows.count++] = seam(grid, 1, across_y) | seam(grid, 2, across_z);
    }
    return rows;
}

INLINE int64_t scan_row(const Grid *grid, Harvest *harvest, int64_t next, const Rows *rows, int n_rows, int at_seam,
                     int32_t from, int32_t to) {
    const int32_t *start = grid->start, *cells = grid->cell, reach2 = grid->reach2;
    const uint32_t *codes = grid->code;
    const Site *sites = grid->sites;
    const Force *forces = grid->forces;
    const int64_t lead = n_rows ? start[cells[from] + rows->offset[n_rows - 1]] - from + 64 : 64;
    for (int32_t slot = from; slot < to; slot++) {
        const int32_t *here = start + cells[slot];
        uint32_t code = codes[slot];
        /* The scan leaves memory idle, so it fetches the rows that the pairs will soon need. */
        int64_t soon = slot + lead;
        __builtin_prefetch(sites + soon, 0, 2), __builtin_prefetch(forces + soon, 1, 2);
        next = scan(harvest, next, codes, reach2, slot, code, slot + 1, here[2]);
#pragma GCC unroll 4
        for (int k = 0; k < n_rows; k++) {
            const int32_t *there = here + rows->offset[k];
            next = scan(harvest, next, codes, reach2, slot, at_seam ? shifted(code, rows->shift[k]) : code, there[-1], there[2]);
        }
        if (UNLIKELY(next >= SCANS - SPARE_SCANS)) next = hand_over(harvest, next);
    }
    return next;
}

/* The slots [from, to) lie in a row's last (direction 1) or first (-1) cell: scan the other end. */
INLINE int64_t scan_row_end(const Grid *grid, Harvest *harvest, int64_t next, const Rows *rows, int direction,
                         int32_t from, int32_t to) {
    for (int32_t slot = from; slot < to; slot++) {
        const int32_t *end = grid->start + grid->cell[slot] - direction * (grid->shape[0] - 1);
        uint32_t code = shifted(grid->code[slot], seam(grid, 0, direction));
        if (direction > 0) next = scan(harvest, next, grid->code, grid->reach2, slot, code, end[0], end[1]);
        for (int k = 0; k < rows->count; k++) {
            const int32_t *there = end + rows->offset[k];
            next = scan(harvest, next, grid->code, grid->reach2, slot, shifted(code, rows->shift[k]), there[0], there[1]);
        }
        if (next >= SCANS - SPARE_SCANS) next = hand_over(harvest, next);
    }
    return next;
}

/* Hands `consume` batches of the candidate pairs whose first slot is in [low, high). */
static void search(const Grid *grid, int32_t low, int32_t high, Pairs *pairs, PairConsumer consume, void *context) {
    Harvest harvest;
    harvest.pairs = pairs, harvest.consume = consume, harvest.context = context;
    int64_t next = 0;
    const int32_t nx = grid->shape[0];
    for (int32_t from = low, to; from < high; from = to) {
        int32_t row = (grid->cell[from] - grid->first_cell) / (nx + 1);
        const int32_t *start = grid->start + grid->first_cell + row * (nx + 1) + 1;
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
