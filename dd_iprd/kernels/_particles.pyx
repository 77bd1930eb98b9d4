"""One rank's particles, owned ones and ghosts alike, in slots that every sort reassigns.

A *record* is a whole particle as it travels: position, species, owner, id, then any extra fields.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._buffer cimport address_of
from ._c cimport GONE, PADDING, Force, Site

SITE = np.dtype([("position", "f8", 3), ("species", "i4"), ("owner", "i4")])
NO_OWNER = GONE
MOST_SLOTS = 2**31 - 2**12

cdef Py_ssize_t ID_OFFSET = sizeof(Site), EXTRA_OFFSET = sizeof(Site) + sizeof(int64_t)


def padded_zeros(count, dtype):
    """Zeros that start on a cache line and that vector loops may read a little beyond."""
    dtype = np.dtype(dtype)
    # Untouched pages cost no memory, so spare capacity is free.
    raw = np.zeros((count + PADDING) * dtype.itemsize + 64, np.uint8)
    return np.ndarray(count, dtype, raw, -<size_t>address_of(raw) % 64)


@cython.final
cdef class Particles:
    def __init__(self, rank):
        self.rank = rank
        self.extra_dtype = np.dtype([])
        self.define_extras([])

    def define_extras(self, fields):
        """Set the extra fields, as for a numpy dtype. Values stay; new places hold 0."""
        old = self.extras if self.count else None
        self.extra_dtype = np.dtype(fields)
        self.extra_size = self.extra_dtype.itemsize
        self.record_dtype = np.dtype(SITE.descr + [("id", "i8")] + list(fields))
        self.extra_array = None
        self.allocate(max(self.capacity, 64))
        if old is not None:
            for name in set(old.dtype.names) & set(self.extra_dtype.names):
                self.extras[name][tuple([slice(n) for n in old[name].shape])] = old[name]

    cdef int allocate(self, Py_ssize_t capacity) except -1:
        dtypes = SITE, np.int64, self.extra_dtype, SITE
        arrays = [self.site_array, self.id_array, self.extra_array, self.force_array]
        self.site_array = self.id_array = self.extra_array = self.force_array = None
        self.spare_arrays = None
        for index, dtype in enumerate(dtypes):
            old, arrays[index] = arrays[index], padded_zeros(capacity, dtype)
            if old is not None:
                memcpy(address_of(arrays[index]), address_of(old), self.count * old.itemsize)
        self.site_array, self.id_array, self.extra_array, self.force_array = arrays
        self.spare_arrays = tuple([padded_zeros(capacity, dtype) for dtype in dtypes[1:3]])
        self.capacity = capacity
        self.site, self.id, self.extra, self.force = (
            <Site *>address_of(self.site_array), <int64_t *>address_of(self.id_array),
            <char *>address_of(self.extra_array), <Force *>address_of(self.force_array),
        )
        self.spare_id = <int64_t *>address_of(self.spare_arrays[0])
        self.spare_extra = <char *>address_of(self.spare_arrays[1])
        return 0

    cdef void swap_with_spare(self) noexcept:
        arrays = self.id_array, self.extra_array
        self.id_array, self.extra_array = self.spare_arrays
        self.spare_arrays = arrays
        self.site_array, self.force_array = self.force_array, self.site_array
        self.site, self.force = <Site *>self.force, <Force *>self.site
        self.id, self.spare_id = self.spare_id, self.id
        self.extra, self.spare_extra = self.spare_extra, self.extra
        self.version += 1

    cdef char *field(self, name) noexcept:
        """An extra field of slot 0, or NULL if there is none of that name."""
        found = self.extra_dtype.fields.get(name)
        return NULL if found is None else self.extra + <Py_ssize_t>found[1]

    cdef void read_record(self, int32_t slot, const char *record) noexcept nogil:
        self.version += 1
        memcpy(self.site + slot, record, sizeof(Site))
        memcpy(self.id + slot, record + ID_OFFSET, sizeof(int64_t))
        if self.extra_size:
            memcpy(self.extra + slot * self.extra_size, record + EXTRA_OFFSET, self.extra_size)

    @property
    def sites(self):
        """(count,) position, species and owner. Like the other views, stale after a sort."""
        return self.site_array[:self.count]

    @property
    def ids(self):
        return self.id_array[:self.count]

    @property
    def extras(self):
        return self.extra_array[:self.count]

    @property
    def forces(self):
        """(count, 3) in fixed point; meaningless for ghosts."""
        return self.force_array["position"][:self.count].view(np.int64)

    def owned_slots(self):
        return np.flatnonzero(self.sites["owner"] == self.rank).astype(np.int32)

    def count_species(self, Py_ssize_t n_species):
        """(n_species,) numbers of owned particles."""
        counts = np.zeros(n_species, np.int64)
        cdef int64_t *count = <int64_t *>address_of(counts)
        cdef int32_t slot
        for slot in range(self.count):
            count[self.site[slot].species] += self.site[slot].owner == self.rank
        return counts

    def pack(self, const int32_t[::1] slots):
        """The records of these slots."""
        records = np.empty(slots.shape[0], self.record_dtype)
        cdef char *record = <char *>address_of(records)
        cdef Py_ssize_t k
        cdef int32_t slot
        for k in range(slots.shape[0]):
            slot = slots[k]
            memcpy(record, self.site + slot, sizeof(Site))
            memcpy(record + ID_OFFSET, self.id + slot, sizeof(int64_t))
            if self.extra_size:
                memcpy(record + EXTRA_OFFSET, self.extra + slot * self.extra_size, self.extra_size)
            record += EXTRA_OFFSET + self.extra_size
        return records

    def append(self, records):
        """Put records into new slots, with no force on them. Returns the first of these slots."""
        cdef Py_ssize_t k, axis, first = self.count, n_new = len(records)
        if records.dtype.itemsize != EXTRA_OFFSET + self.extra_size:
            raise TypeError(f"records of {records.dtype} do not fit {self.record_dtype}")
        if first + n_new > self.capacity:
            if first + n_new > MOST_SLOTS:
                raise MemoryError(f"a rank holds at most {MOST_SLOTS:,} particles; use more ranks")
            self.allocate(min((first + n_new) * 3 // 2, MOST_SLOTS))
        cdef const char *record = <char *>address_of(records)
        for k in range(n_new):
            self.read_record(first + k, record + k * (EXTRA_OFFSET + self.extra_size))
            for axis in range(4):
                self.force[first + k].f[axis] = 0
        self.count += n_new
        return first

    def positions_at(self, const int32_t[::1] slots):
        """(len(slots), 3)"""
        positions = np.empty((slots.shape[0], 3))
        cdef double *position = <double *>address_of(positions)
        cdef Py_ssize_t k
        for k in range(slots.shape[0]):
            memcpy(position + 3 * k, self.site[slots[k]].x, 3 * sizeof(double))
        return positions

    def set_positions(self, const int32_t[::1] slots, const double[:, ::1] positions):
        cdef Py_ssize_t k
        for k in range(slots.shape[0]):
            memcpy(self.site[slots[k]].x, &positions[k, 0], 3 * sizeof(double))

    def clear_forces(self):
        memset(self.force, 0, self.count * sizeof(Force))

    def clear(self):
        self.count = 0

    def discard(self, const int32_t[::1] slots):
        """Empty these slots; the next sort reclaims them."""
        cdef Py_ssize_t k
        for k in range(slots.shape[0]):
            self.site[slots[k]].owner = GONE
