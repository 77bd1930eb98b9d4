cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ._c cimport GONE, Force, Site, check_index
from ._rows cimport RowBuffer


# How every record begins. Its columns follow.
cdef struct Record:
    Site site
    int64_t id


# The columns of a topology's member; see engine/topologies/members.py.
cdef struct Member:
    int64_t topology, place
    int32_t kind, degree
    int64_t partners[0]


# The columns of a molecule's site: the id that it is bound to or -1, and that bond's rule.
cdef struct Mating:
    int64_t mate, bond


@cython.final
cdef class Particles:
    cdef readonly int32_t count, capacity, rank, width
    cdef readonly object record_dtype, blank
    cdef object columns, extra_dtype, site_array, id_array, extra_array, force_array
    cdef object spare_id_array, spare_extra_array
    cdef Py_ssize_t extra_size, record_size, ghost_size
    # Where the columns that kernels read begin among the extras, or -1.
    cdef Py_ssize_t member_offset, mating_offset, origin_offset, rates_offset
    cdef const char *defaults
    # The offset and the size of each column that follows the species.
    cdef RowBuffer followers
    # Counts the changes to which particle is in a slot, and to its species and bonds.
    cdef int64_t version
    # Those of them that only sorted or linked the same particles anew.
    cdef int64_t n_reorderings
    # False from when a particle is added or removed until the next sort.
    cdef bint is_sorted
    # No slot below this one has been emptied since the last sort, if there are no ghosts.
    cdef int32_t lowest_removed
    cdef Site *site
    cdef int64_t *id
    cdef char *extra
    cdef Force *force
    # A sort writes here, and the sites over the forces, and then swaps.
    cdef int64_t *spare_id
    cdef char *spare_extra

    cdef inline char *column(self, int32_t slot, Py_ssize_t offset) noexcept nogil:
        check_index(slot, self.count)
        return self.extra + slot * self.extra_size + offset

    cdef inline Member *member(self, int32_t slot) noexcept nogil:
        return <Member *>self.column(slot, self.member_offset)

    cdef inline Mating *mating(self, int32_t slot) noexcept nogil:
        return <Mating *>self.column(slot, self.mating_offset)

    cdef inline double *rates(self, int32_t slot) noexcept nogil:
        return <double *>self.column(slot, self.rates_offset)

    cdef inline Member *member_in(self, Record *record) noexcept nogil:
        return <Member *>(<char *>(record + 1) + self.member_offset)

    cdef inline Mating *mating_in(self, Record *record) noexcept nogil:
        return <Mating *>(<char *>(record + 1) + self.mating_offset)

    cdef inline bint owns(self, int32_t slot) noexcept nogil:
        check_index(slot, self.count)
        return self.site[slot].owner == self.rank

    cdef inline void copy_to(self, int32_t slot, void *record, Py_ssize_t size) noexcept nogil:
        """The first `size` bytes of the slot's record."""
        check_index(slot, self.count)
        (<Record *>record).site, (<Record *>record).id = self.site[slot], self.id[slot]
        if size > <Py_ssize_t>sizeof(Record):
            memcpy(<Record *>record + 1, self.column(slot, 0), size - sizeof(Record))

    cdef inline void note_reordering(self) noexcept:
        self.version += 1
        self.n_reorderings += 1

    cdef inline void remove(self, int32_t slot) noexcept nogil:
        """The next sort reclaims the slot."""
        check_index(slot, self.count)
        self.site[slot].owner, self.is_sorted = GONE, False
        self.lowest_removed = min(self.lowest_removed, slot)
        self.version += 1

    cdef int allocate(self, Py_ssize_t capacity) except -1
    cdef void swap_with_spare(self) noexcept
    cdef void copy_from_spare(self, int64_t first) noexcept
    cdef void overwrite(self, int32_t slot, const void *record, Py_ssize_t size) noexcept nogil
    cdef int32_t add(self, const void *records, int64_t count, Py_ssize_t size) except -1
    cdef int reserve(self, int64_t count) except -1
    cdef void fill(self, const void *records, int64_t count, Py_ssize_t size) noexcept
    cdef void convert(self, int32_t slot, int32_t species) noexcept nogil
    cpdef widen(self, int32_t width)
    cpdef void clear_forces(self) noexcept
