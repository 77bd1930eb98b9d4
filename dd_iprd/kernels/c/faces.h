/* Which walls of a domain its particles are near. */

/* Lists the slots whose marks are not 0, or all if `marks` is NULL, and returns their number. Both arrays are padded. */
static int32_t list_marked(const uint8_t *marks, int32_t count, int32_t *slots) {
    int64_t n_listed = 0;
    for (int32_t base = 0; base < count; base += 8) {
        uint64_t eight = ~0ull;
        if (marks) __builtin_memcpy(&eight, marks + base, 8);
        if (!eight) continue;
        const uint64_t tops = (((eight & 0x7f7f7f7f7f7f7f7f) + 0x7f7f7f7f7f7f7f7f) | eight) & 0x8080808080808080;
        const uint32_t bits = lowest_bits(tops * 0x0002040810204081 >> 56, count - base < 8 ? count - base : 8);
        AT(Octet, slots + n_listed) = AT(Octet, set_bits[bits]) + base, n_listed += n_set_bits[bits];
    }
    return n_listed;
}

/* `corners` are the domain's lower and upper one, and then those of its interior. Their spare lanes are 0, 1, 0 and 1.
 *
 * A slot gets a bit for each lower face that it is near, and above those one for each upper face.
 * It gets ELSEWHERE too if it is outside the domain, or not this rank's.
 */
static void find_faces(const double corners[4][4], const Site *sites, int32_t rank, const int32_t *slots, int32_t count, uint8_t *faces) {
    const Row low = AT(Row, corners[0]), high = AT(Row, corners[1]), inner_low = AT(Row, corners[2]), inner_high = AT(Row, corners[3]);
    for (int64_t k = 0; k < count; k++) {
        const Row x = position_of(sites + slots[k]);
        faces[k] = axes_below(x, inner_low) | (~axes_below(x, inner_high) & 7) << 3 | ((outside(x, low, high) | (sites[slots[k]].owner ^ rank)) ? ELSEWHERE : 0);
    }
}
