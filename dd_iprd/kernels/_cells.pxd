cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from ._buffer cimport Buffer
from ._c cimport Coding, Grid, Site
from ._particles cimport Particles, Record
from ._rows cimport RowBuffer
from ._workspace cimport Part, Workspace


cdef enum:
    LEVELS = 4
    MOST_CELLS_ALONG = 100_000  # a place on a torus is known to 2^-32 of its length

# One axis of a torus of cells, whose length is `fold`.
cdef struct Axis:
    int32_t n_cells
    double centre, fold


# A level's torus, and its search radius with each level; 0 where nothing interacts.
cdef struct Level:
    Axis axes[3]
    double reaches[LEVELS]
    Coding coding  # for its reach with itself, whatever the species


cdef struct Run:
    int32_t low, high


@cython.final
cdef class Cells:
    cdef Workspace workspace
    cdef Particles particles
    cdef Grid grids[LEVELS]
    cdef Coding codings[LEVELS]
    # For each pair of species within its own reach: without the skin, and with it.
    cdef Coding by_species, by_species_with_skin
    # The one in use, or NULL for those of the levels.
    cdef const Coding *coding
    # A list by species does not hold for a particle that has grown, so after the first, none is made.
    cdef bint lists_by_species, has_growth
    cdef double reaches[LEVELS][LEVELS]
    cdef double widest, drift
    cdef int32_t n_levels
    cdef const int32_t *level_of
    # Set `must_sort` to have the next search rebuilt, and the ghosts sent anew.
    cdef bint has_strays, must_sort, has_ghosts
    # Whether a sort also orders the slots within each cell, which pays in a crowd.
    cdef bint orders_finely
    # Whether the first level meets nothing, and for how many sorts nobody has looked into its cells.
    cdef bint has_bystanders
    cdef int64_t n_unvisited
    # The last sort has left so many slots of that level as they were, and its cells out of date.
    cdef readonly int32_t n_kept
    # Marks the strays that may now meet particles which the search has not paired them with.
    cdef RowBuffer unlisted
    cdef int64_t n_unlisted
    cdef int32_t n_sorted, room
    cdef int32_t n_cells
    cdef object level_array, start_array, slot_arrays, plan_array, coding_arrays
    cdef int32_t *start
    cdef int32_t *cell
    # These two share their memory; see Sorting in c/shared.h.
    cdef uint32_t *code
    cdef int32_t *destination
    # Per part: the first of the cells that it fills, and the first slot of that cell.
    cdef int32_t *first_cell
    cdef int32_t *first_slot
    cdef int32_t *n_staying
    # [sender * n_threads + receiver]: the slots whose cell belongs to another part.
    cdef Buffer *outbox
    cdef Py_ssize_t n_outboxes

    cdef inline int32_t new_slot(self, int32_t old_slot) noexcept:
        """Where the last sort put a particle. It is known until codes are made."""
        return ~self.destination[old_slot]

    cdef int reshape(self, const Level *levels, int32_t n_levels, level_of, double drift) except -1
    cpdef sort(self, bint has_ghosts)
    cdef int make_room(self) except -1
    cdef void order_finely(self, Buffer *slots, Buffer *scratch) noexcept nogil
    cdef int32_t find(self, const Record *record) noexcept
    cdef int32_t find_in_runs(self, const Buffer *runs, int64_t id) noexcept
    cdef void count_part(self, Part *part) noexcept nogil
    cdef void place_part(self, Part *part) noexcept nogil
    cdef void locate(self, int32_t low, int32_t high) noexcept nogil
    cdef Run slots_of(self, int32_t level) noexcept nogil
    cdef void forget_unlisted(self) noexcept
    cdef void note_species(self, int32_t slot, int32_t former) noexcept nogil
    cdef void add_runs(self, Buffer *runs, int32_t level, const double *x, double reach) noexcept nogil
    cdef int32_t runs_near(self, Part *part, const Site *site) noexcept nogil
