cimport cython
from libc.stdint cimport int32_t, uint32_t

from ._buffer cimport Buffer
from ._c cimport Grid, Site
from ._particles cimport Particles
from ._workspace cimport Part, Workspace


@cython.final
cdef class Cells:
    cdef Workspace workspace
    cdef Particles particles
    cdef Grid grid
    cdef readonly int32_t n_sorted
    cdef int32_t n_cells
    cdef object start_array, slot_arrays, plan_array
    cdef int32_t *start
    cdef int32_t *cell
    cdef uint32_t *code
    cdef int32_t *unsorted_cell
    cdef uint32_t *unsorted_code
    # Per part: the first of the cells that it fills, and the first slot of that cell.
    cdef int32_t *first_cell
    cdef int32_t *first_slot
    cdef int32_t *n_staying
    # [sender * n_threads + receiver]: the slots whose cell belongs to another part.
    cdef Buffer *outbox
    cdef Py_ssize_t n_outboxes

    cdef void count_part(self, Part *part) noexcept nogil
    cdef void place_part(self, Part *part) noexcept nogil
    cdef int32_t runs_near(self, const Site *site, int32_t[27][2] runs) noexcept nogil
