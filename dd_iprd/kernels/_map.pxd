# A hash map from non-negative 64-bit keys to 32-bit values, with linear probing.
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from ._buffer cimport Buffer, room_for


cdef struct Entry:
    int64_t key
    int32_t value, unused

cdef struct Map:
    Buffer memory
    uint64_t mask
    int64_t room


cdef inline void clear_map(Map *map, int64_t n_keys) noexcept nogil:
    """Empty it, and make `room` at least `n_keys`."""
    cdef int64_t size = 16
    while size < 2 * n_keys:
        size *= 2
    map.mask, map.room = size - 1, size * 3 // 4
    memset(room_for(&map.memory, size, sizeof(Entry)), 0xff, size * sizeof(Entry))


cdef inline Entry *entry_for(const Map *map, int64_t key) noexcept nogil:
    """The key's entry, or the empty one where it belongs, whose value is -1."""
    cdef Entry *entries = <Entry *>map.memory.data
    # Neighbours in a chain often have consecutive ids, and then share a cache line.
    cdef uint64_t place = (<uint64_t>(key >> 2) * 0x9E3779B97F4A7C15ULL >> 32 << 2 | key & 3) & map.mask
    while entries[place].key != key and entries[place].key >= 0:
        place = (place + 5) & map.mask
    return entries + place


cdef inline void store(Map *map, int64_t key, int32_t value) noexcept nogil:
    """The caller sees that there is `room`."""
    cdef Entry *entry = entry_for(map, key)
    map.room -= entry.key < 0
    entry.key, entry.value = key, value


cdef inline void reserve(Map *map) noexcept nogil:
    """Make `room` for one more key."""
    if map.room > 0:
        return
    cdef Map old = map[0]
    cdef const Entry *entries = <Entry *>old.memory.data
    cdef uint64_t k
    map.memory = Buffer(NULL, 0, 0)
    clear_map(map, old.mask + 1)
    for k in range(old.mask + 1):
        if entries[k].key >= 0:
            store(map, entries[k].key, entries[k].value)
    free(old.memory.data)
