/* The loops of the counting sort in _cells.pyx. A thread fills the cells [low, high). */

/* Turns the count of each cell into its end, given where the first one starts. */
static void sum_counts(int32_t *start, int32_t low, int32_t high, int32_t end) {
    int64_t cell = low;
    for (; cell + 8 <= high; cell += 8) {
        Octet sums = running_sums(AT(Octet, start + cell));
        AT(Octet, start + cell) = sums + end, end += sums[7];
    }
    for (; cell < high; cell++) start[cell] = end += start[cell];
}

enum { PLACE_BLOCK = 256 };

/* Moves those of `count` slots that are in the thread's cells to their new slots, counting `start` down.
 * The slots are listed, or else follow each other from `first` on.
 */
INLINE void place_some(const Sorting *shared_sorting, int32_t low, int32_t high, const int32_t *listed, int64_t first, int64_t count) {
    const Sorting sorting = *shared_sorting;
    uint32_t slots[PLACE_BLOCK], targets[PLACE_BLOCK];
    for (int64_t base = 0; base < count; base += PLACE_BLOCK) {
        const int64_t end = base + PLACE_BLOCK < count ? base + PLACE_BLOCK : count;
        int64_t n_moved = 0;
        /* Two short loops are faster than one, whose stores would wait for two loads each. */
#pragma GCC unroll 4
        for (int64_t k = base; k < end; k++) {
            const uint32_t slot = listed ? listed[k] : first + k, cell = sorting.destination[slot];
            if (UNLIKELY(cell - low >= (uint32_t)(high - low))) continue;
            const uint64_t target = (uint32_t)--sorting.start[cell];
            __builtin_prefetch(sorting.new_sites + target, 1);
            sorting.new_cells[target] = cell, slots[n_moved] = slot, targets[n_moved++] = target;
        }
#pragma GCC unroll 4
        for (int64_t k = 0; k < n_moved; k++) {
            const uint64_t slot = slots[k], target = targets[k];
            AT(BitRow, sorting.new_sites + target) = AT(BitRow, sorting.sites + slot);
            sorting.new_ids[target] = sorting.ids[slot], sorting.destination[slot] = ~target;
        }
        for (int64_t k = 0, size = sorting.extra_size; size && k < n_moved; k++)
            __builtin_memcpy(sorting.new_extras + targets[k] * size, sorting.extras + slots[k] * size, size);
    }
}

static void place(const Sorting *sorting, int32_t low, int32_t high, const int32_t *listed, int32_t first, int32_t count) {
    if (listed)
        place_some(sorting, low, high, listed, 0, count);
    else
        place_some(sorting, low, high, 0, first, count);
}
