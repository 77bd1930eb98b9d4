/* How far particles have gone from places that were noted for them. `low` starts a vector. */

static double farthest2(const Period *shared_period, const Site *sites, const Site *anchors, int32_t rank, int32_t low,
                        int32_t high) {
    const Period period = *shared_period;
    const double within2 = plain_within2(&period);
    Doubles farthest = {0};
    for (int64_t slot = low; slot < high; slot += DOUBLES) {
        Columns site = load_rows(sites + slot);
        Doubles gone = norm2(mostly_plain(&period, within2, arrows_of(site), arrows_of(load_rows(anchors + slot))));
        farthest = larger(only_if(is_owned(site, rank) & (lane_numbers() < high - slot), gone), farthest);
    }
    return largest_lane(farthest);
}

/* Lists those of at most SCREEN_BLOCK slots that are not within their balls, and returns their number. `slots` is padded. */
static int32_t list_leavers(const Site *sites, const Balls *balls, int32_t low, int32_t high, int32_t *slots) {
    uint8_t has_left[SCREEN_BLOCK / DOUBLES];
    int64_t count = 0, n_vectors = 0;
    for (uint64_t slot = low; slot < (uint64_t)high; slot += DOUBLES) {
        const Balls *eight = balls + slot / 8;
        const Arrows x = arrows_of(load_rows(sites + slot));
        prefetch_rows(sites + slot), __builtin_prefetch(eight + 8), __builtin_prefetch(eight[8].centre[2]);
        const Arrows way = {x.x - doubles_at(eight->centre[0] + slot % 8), x.y - doubles_at(eight->centre[1] + slot % 8),
                            x.z - doubles_at(eight->centre[2] + slot % 8)};
        has_left[n_vectors++] = bits_of(~(norm2(way) < doubles_at(eight->radius2 + slot % 8)) & (lane_numbers() < (int64_t)(high - slot)));
    }
    for (int64_t k = 0; k < n_vectors; k++)
        AT(Indices, slots + count) = AT(Indices, set_bits[has_left[k]]) + (int32_t)(low + k * DOUBLES), count += count_bits(has_left[k]);
    return count;
}
