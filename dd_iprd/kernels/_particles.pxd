cimport cython
from libc.stdint cimport int32_t, int64_t

from ._c cimport Force, Site


# How the extra fields begin in a model with topologies; see engine/topologies/members.py.
cdef struct Member:
    int64_t topology, place
    int32_t kind, degree
    int64_t partners[0]


# How they end in a model with sites: the id that a site is bound to or -1, and that bond's rule.
cdef struct Mating:
    int64_t mate, bond


@cython.final
cdef class Particles:
    cdef readonly int32_t count, capacity, rank
    cdef readonly object record_dtype
    cdef object extra_dtype, site_array, id_array, extra_array, force_array, spare_arrays
    cdef Py_ssize_t extra_size
    # Counts the changes to which particle is in a slot, and to its species and bonds.
    cdef int64_t version
    cdef Site *site
    cdef int64_t *id
    cdef char *extra
    cdef Force *force
    # A sort writes here, and the sites over the forces, and then swaps.
    cdef int64_t *spare_id
    cdef char *spare_extra

    cdef inline Member *member(self, int32_t slot) noexcept nogil:
        return <Member *>(self.extra + slot * self.extra_size)

    cdef inline Mating *mating(self, int32_t slot) noexcept nogil:
        return <Mating *>(self.extra + (slot + 1) * self.extra_size) - 1

    cdef int allocate(self, Py_ssize_t capacity) except -1
    cdef void swap_with_spare(self) noexcept
    cdef char *field(self, name) noexcept
    cdef void read_record(self, int32_t slot, const char *record) noexcept nogil
