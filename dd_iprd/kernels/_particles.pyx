"""One rank's particles, owned ones and ghosts alike, in slots that every sort reassigns.

A *record* is a whole particle as it travels: position, species, owner, id, then its columns.
A ghost travels as the first `ghost_size` bytes of one.
"""
import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ._buffer cimport address_of
from ._c cimport GONE, PADDING, Force, Site, check_index
from ._rows cimport RowBuffer, rows_from

from .tables import sparse_zeros

_SITE_FIELDS = [("position", "f8", (3,)), ("species", "i4"), ("owner", "i4")]
SITE = np.dtype(_SITE_FIELDS)
NO_OWNER = GONE
MOST_SLOTS = 2**31 - 2**12


cdef extern from *:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(spare) 0
    #endif
    """
    int malloc_trim(size_t spare)

# From this many bytes on, an array gets pages of its own, which return to the system when it is freed.
cdef Py_ssize_t LARGE = 1 << 20
# From this many on they are huge pages, which are faster. The unused part of the last matters little.
cdef Py_ssize_t HUGE = 1 << 24


def padded_zeros(count, dtype):
    """Zeros that start on a cache line and that vector loops may read a little beyond.

    Untouched pages cost no memory, so spare capacity is free.
    """
    dtype = np.dtype(dtype)
    cdef Py_ssize_t size = (count + PADDING) * dtype.itemsize + 64
    if size < LARGE:
        raw = np.zeros(size, np.uint8)
    else:
        malloc_trim(0)  # or the arrays that set-up has freed would add to the peak
        raw = sparse_zeros(size, np.uint8, size >= HUGE)
    return np.ndarray(count, dtype, raw, -<size_t>address_of(raw) % 64)


@cython.final
cdef class Particles:
    def __init__(self, rank):
        self.rank, self.width, self.extra_dtype = rank, 2, np.dtype([])
        self.define_columns([])

    def define_columns(self, columns):
        """Each has the attributes of engine/columns.py's. Values stay; new places get the default."""
        old = self.extras if self.count else None
        self.columns = [c for c in columns if c.goes_to_ghosts]
        n_shared = len(self.columns)
        self.columns += [c for c in columns if not c.goes_to_ghosts]
        fields = [(c.name, c.dtype, (self.width,) if c.counted_by else c.shape) for c in self.columns]
        self.extra_dtype = np.dtype(fields)
        self.record_dtype = np.dtype(_SITE_FIELDS + [("id", "i8")] + fields)
        self.extra_size, self.record_size = self.extra_dtype.itemsize, self.record_dtype.itemsize
        self.ghost_size = sizeof(Record) + np.dtype(fields[:n_shared]).itemsize
        self.member_offset, self.mating_offset, self.origin_offset, self.rates_offset = [
            self.extra_dtype.fields.get(name, (None, -1))[1]
            for name in ("topology", "mate", "origin", "rates")
        ]
        self.followers = rows_from(np.array([
            (self.extra_dtype.fields[c.name][1], self.extra_dtype[c.name].itemsize)
            for c in self.columns if c.follows_species
        ], np.int32).reshape(-1, 2))
        self.blank = np.zeros(1, self.record_dtype)
        self.defaults = <char *>address_of(self.blank)
        self.extra_array = None
        self.allocate(max(self.capacity, 64))
        for column in self.columns:
            self.blank[column.name] = self.extras[column.name] = column.default
            if old is not None and column.name in old.dtype.names:
                values = old[column.name]
                self.extras[column.name][tuple([slice(n) for n in values.shape])] = values
        self.version += 1

    cpdef widen(self, int32_t width):
        """Make room for so many entries in each column that holds a list."""
        if width > self.width:
            self.width = width
            self.define_columns(self.columns)

    cdef int allocate(self, Py_ssize_t capacity) except -1:
        dtypes = SITE, np.int64, self.extra_dtype, SITE
        arrays = [self.site_array, self.id_array, self.extra_array, self.force_array]
        self.site_array = self.id_array = self.extra_array = self.force_array = None
        self.spare_id_array = self.spare_extra_array = None
        for index, dtype in enumerate(dtypes):
            old, arrays[index] = arrays[index], padded_zeros(capacity, dtype)
            if old is not None:
                memcpy(address_of(arrays[index]), address_of(old), self.count * old.itemsize)
        self.site_array, self.id_array, self.extra_array, self.force_array = arrays
        self.spare_id_array = padded_zeros(capacity, np.int64)
        self.spare_extra_array = padded_zeros(capacity, self.extra_dtype)
        self.capacity = capacity
        self.site, self.id, self.extra, self.force = (
            <Site *>address_of(self.site_array), <int64_t *>address_of(self.id_array),
            <char *>address_of(self.extra_array), <Force *>address_of(self.force_array),
        )
        self.spare_id = <int64_t *>address_of(self.spare_id_array)
        self.spare_extra = <char *>address_of(self.spare_extra_array)
        return 0

    cdef void swap_with_spare(self) noexcept:
        self.id_array, self.spare_id_array = self.spare_id_array, self.id_array
        self.extra_array, self.spare_extra_array = self.spare_extra_array, self.extra_array
        self.site_array, self.force_array = self.force_array, self.site_array
        self.site, self.force = <Site *>self.force, <Force *>self.site
        self.id, self.spare_id = self.spare_id, self.id
        self.extra, self.spare_extra = self.spare_extra, self.extra
        self.note_reordering()

    cdef void copy_from_spare(self, int64_t first) noexcept:
        """In place of a swap, after a sort of the slots from `first` on."""
        cdef int64_t count = self.count - first
        memcpy(self.site + first, self.force + first, count * sizeof(Site))
        memcpy(self.id + first, self.spare_id + first, count * sizeof(int64_t))
        memcpy(self.extra + first * self.extra_size, self.spare_extra + first * self.extra_size,
               count * self.extra_size)
        self.note_reordering()

    cdef void overwrite(self, int32_t slot, const void *record, Py_ssize_t size) noexcept nogil:
        """The columns beyond the record's `size` in bytes get their defaults."""
        cdef Py_ssize_t n_given = size - sizeof(Record)
        check_index(slot, self.count)
        self.version += 1
        self.site[slot], self.id[slot] = (<const Record *>record).site, (<const Record *>record).id
        if n_given:
            memcpy(self.column(slot, 0), <const Record *>record + 1, n_given)
        if size < self.record_size:
            memcpy(self.column(slot, n_given), self.defaults + size, self.record_size - size)

    cdef void convert(self, int32_t slot, int32_t species) noexcept nogil:
        """Threads may call it, so the caller advances `version`."""
        cdef const int32_t *span
        cdef int64_t k
        self.site[slot].species = species
        for k in range(self.followers.count):
            span = <int32_t *>self.followers.at(k)
            memcpy(self.column(slot, span[0]), self.defaults + sizeof(Record) + span[0], span[1])

    cdef int32_t add(self, const void *records, int64_t count, Py_ssize_t size) except -1:
        """Put records into new slots, with no force on them. Returns the first of these slots."""
        cdef int32_t first = self.count
        self.reserve(first + count)
        self.fill(records, count, size)
        memset(self.force + first, 0, count * sizeof(Force))
        return first

    cdef int reserve(self, int64_t count) except -1:
        if count > self.capacity:
            if count > MOST_SLOTS:
                raise MemoryError(f"a rank holds at most {MOST_SLOTS:,} particles; use more ranks")
            self.allocate(min(count * 3 // 2, MOST_SLOTS))
        return 0

    cdef void fill(self, const void *records, int64_t count, Py_ssize_t size) noexcept:
        cdef int64_t k, first = self.count
        self.count += count
        self.is_sorted &= count == 0
        if self.extra_size:
            for k in range(count):
                self.overwrite(first + k, <const char *>records + k * size, size)
        else:  # the ghosts of every step, in a model without columns
            self.version += count
            sites, ids = self.site + first, self.id + first
            for k in range(count):
                record = <const Record *>(<const char *>records + k * size)
                sites[k], ids[k] = record.site, record.id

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

    def owned_slots(self, int32_t start=0, int64_t stop=MOST_SLOTS):
        stop = min(stop, self.count)
        slots = np.empty(stop - start, np.int32)
        cdef int32_t *found = <int32_t *>address_of(slots)
        cdef int32_t slot, n_found = 0
        for slot in range(start, stop):
            found[n_found] = slot
            n_found += self.site[slot].owner == self.rank
        return slots[:n_found]

    def count_species(self, Py_ssize_t n_species):
        """(n_species,) numbers of owned particles."""
        counts = np.zeros(n_species, np.int64)
        cdef int64_t *count = <int64_t *>address_of(counts)
        cdef int32_t slot
        for slot in range(self.count):
            count[self.site[slot].species] += self.site[slot].owner == self.rank
        return counts

    def pack(self, slots):
        """The records of these slots."""
        cdef RowBuffer chosen = rows_from(np.asarray(slots, np.int32))
        records = np.empty(chosen.count, self.record_dtype)
        cdef char *record = <char *>address_of(records)
        cdef int64_t k
        for k in range(chosen.count):
            self.copy_to(chosen.int_at(k), record + k * self.record_size, self.record_size)
        return records

    def append(self, records):
        """Between steps. Forces are lost, so that they take no memory during set-up."""
        if records.dtype.itemsize != self.record_size:
            raise TypeError(f"records of {records.dtype} do not fit {self.record_dtype}")
        cdef int64_t count = self.count + len(records)
        # With some room to spare, as growing in a step would hold two copies of an array.
        count = max(count, min(count + count // 16, MOST_SLOTS))
        if self.capacity < count <= MOST_SLOTS:
            self.force_array = None
        self.reserve(count)
        self.fill(address_of(records), len(records), self.record_size)

    def positions_at(self, slots):
        """(len(slots), 3)"""
        cdef RowBuffer chosen = rows_from(np.asarray(slots, np.int32))
        positions = np.empty((chosen.count, 3))
        cdef double *position = <double *>address_of(positions)
        cdef int64_t k
        for k in range(chosen.count):
            memcpy(position + 3 * k, self.site[chosen.int_at(k)].x, 3 * sizeof(double))
        return positions

    cpdef void clear_forces(self) noexcept:
        memset(self.force, 0, self.count * sizeof(Force))

    def clear(self):
        self.count, self.is_sorted, self.lowest_removed = 0, False, 0

    def discard(self, slots):
        cdef RowBuffer chosen = rows_from(np.asarray(slots, np.int32))
        cdef int64_t k
        for k in range(chosen.count):
            self.remove(chosen.int_at(k))
