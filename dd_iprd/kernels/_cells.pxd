cimport cython
from libc.stdint cimport int32_t, uint32_t

from ._buffer cimport Buffer
from ._c cimport Grid, PairConsumer, Site
from ._particles cimport Particles
from ._workspace cimport Part, Workspace


cdef enum:
    LEVELS = 4

cdef struct Run:
    int32_t low, high


@cython.final
cdef class Cells:
    cdef Workspace workspace
    cdef Particles particles
    cdef Grid grids[LEVELS]
    cdef double reaches[LEVELS][LEVELS]
    cdef double widest, drift
    cdef int32_t n_levels
    cdef const int32_t[::1] level_of
    cdef readonly bint has_strays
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
    cdef void locate(self, int32_t low, int32_t high) noexcept nogil
    cdef Run slots_of(self, int32_t level) noexcept nogil
    cdef void note_species(self, int32_t slot) noexcept nogil
    cdef void add_runs(self, Buffer *runs, int32_t level, const double *x, double reach) noexcept nogil
    cdef int32_t runs_near(self, Part *part, const Site *site) noexcept nogil
    cdef void search(self, Part *part, PairConsumer consume) noexcept nogil
    cdef void visit(self, Part *part, PairConsumer consume, int32_t level, Run visitors) noexcept nogil
