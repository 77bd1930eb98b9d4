cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from ._buffer cimport Buffer
from ._c cimport Grid, PairConsumer, Site
from ._particles cimport Particles, Record
from ._rows cimport RowBuffer
from ._workspace cimport Part, Workspace


cdef enum:
    LEVELS = 4

# One axis of a torus of cells, whose length is `fold`.
cdef struct Axis:
    int32_t n_cells
    double centre, fold


# A level's torus, and its search radius with each level; 0 where nothing interacts.
cdef struct Level:
    Axis axes[3]
    double reaches[LEVELS]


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
    cdef const int32_t *level_of
    # Set `must_sort` to have the next search rebuilt, and the ghosts sent anew.
    cdef bint has_strays, must_sort
    # Marks the strays that may now meet particles which the search has not paired them with.
    cdef RowBuffer unlisted
    cdef int64_t n_unlisted
    cdef int32_t n_sorted, room
    cdef int32_t n_cells
    cdef object level_array, start_array, slot_arrays, plan_array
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

    cdef inline int32_t new_slot(self, int32_t old_slot) noexcept:
        """Where the last sort put a particle."""
        return self.unsorted_code[old_slot]

    cdef int reshape(self, const Level *levels, int32_t n_levels, level_of, double drift) except -1
    cpdef sort(self)
    cdef int32_t find(self, const Record *record) noexcept
    cdef void count_part(self, Part *part) noexcept nogil
    cdef void place_part(self, Part *part) noexcept nogil
    cdef void locate(self, int32_t low, int32_t high) noexcept nogil
    cdef Run slots_of(self, int32_t level) noexcept nogil
    cdef void forget_unlisted(self) noexcept
    cdef void note_species(self, int32_t slot) noexcept nogil
    cdef void add_runs(self, Buffer *runs, int32_t level, const double *x, double reach) noexcept nogil
    cdef int32_t runs_near(self, Part *part, const Site *site) noexcept nogil
    cdef void search(self, Part *part, PairConsumer consume) noexcept nogil
    cdef void visit(self, Part *part, PairConsumer consume, int32_t level, Run visitors) noexcept nogil
