"""One rank's share of the births that have no id yet, and of the ids that were given."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from ...kernels._buffer cimport Buffer, address_of
from ...kernels._map cimport Map, clear_map, entry_for
from ...kernels._rows cimport RowBuffer


@cython.final
cdef class BirthLog:
    def __init__(self, bint is_kept):
        self.rows, self.is_kept = RowBuffer(16), is_kept

    def __len__(self):
        return self.rows.count

    cpdef void break_tick(self) noexcept:
        """Later births of this tick come after the earlier ones. All ranks must call it alike."""
        self.n_breaks += 1

    def take(self):
        """(n, 2) the moment and the key of each birth. It empties the log."""
        births = self.rows.to_array([("moment", "i8"), ("key", "i8")])
        self.rows.count = 0
        return births.view(np.int64).reshape(-1, 2)


# An entry of a Map, whose value takes up the spare half too.
cdef struct Pair:
    int64_t key, id


@cython.final
cdef class IdTable:
    """From keys to ids."""

    def __init__(self):
        clear_map(&self.map, 0)

    def __dealloc__(self):
        free(self.map.memory.data)

    def __len__(self):
        return self.count

    cdef void grow(self, int64_t n_keys) noexcept:
        cdef Map old = self.map
        cdef const Pair *pairs = <Pair *>old.memory.data
        cdef int64_t k
        self.map.memory = Buffer(NULL, 0, 0)
        clear_map(&self.map, n_keys * 2 // 3 + 1)  # which has room for half as many again
        for k in range(<int64_t>old.mask + 1):
            if pairs[k].key >= 0:
                pair_for(&self.map, pairs[k].key)[0] = pairs[k]
        free(old.memory.data)

    def add(self, pairs):
        """(n, 2) keys with their ids."""
        pairs = np.ascontiguousarray(pairs, np.int64)
        cdef const Pair *new = <Pair *>address_of(pairs)
        cdef int64_t k, n_new = len(pairs)
        self.count += n_new
        if self.count > self.map.room:
            self.grow(self.count)
        for k in range(n_new):
            pair_for(&self.map, new[k].key)[0] = new[k]

    def look_up(self, keys, int64_t n_plain):
        """Any shape. A key below `n_plain`, or one that is not listed, stands for itself."""
        ids = np.array(keys, np.int64, order="C")
        cdef int64_t *id = <int64_t *>address_of(ids)
        cdef const Pair *pair
        cdef int64_t k
        for k in range(<int64_t>ids.size):
            if id[k] >= n_plain:
                pair = pair_for(&self.map, id[k])
                if pair.key >= 0:
                    id[k] = pair.id
        return ids


cdef inline Pair *pair_for(const Map *map, int64_t key) noexcept:
    return <Pair *>entry_for(map, key)
