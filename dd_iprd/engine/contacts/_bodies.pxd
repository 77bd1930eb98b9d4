cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport Body
from ...kernels._c cimport Force as Push
from ...kernels._motion cimport Mover
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Workspace


@cython.final
cdef class Bodies:
    cdef Workspace workspace
    cdef Particles particles
    cdef Mover mover
    cdef RowBuffer table, pushed, first_of_kind, of_species
    # Each slot's body, or -1 if it has none or is a ghost.
    cdef RowBuffer of_slot
    cdef int64_t version
    cdef double length_unit
    cdef Push *pushes

    cdef inline const Body *rows(self) noexcept nogil:
        return <Body *>self.table.data

    cdef inline int32_t first_of(self, int32_t kind) noexcept nogil:
        """The body of a molecule's first site, or -1 for any other kind."""
        return self.first_of_kind.int_at(kind) if kind >= 0 else -1

    cdef void update(self) noexcept
    cdef void displace(self, double length_unit) noexcept
