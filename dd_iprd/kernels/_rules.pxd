cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ._buffer cimport Buffer
from ._particles cimport Particles
from ._rows cimport RowBuffer
from ._workspace cimport Part, Workspace


# Mirrors RULE in _rules.pyx.
cdef packed struct Rule:
    double rate, newborn_factor, timestep, radius2, least_energy, membrane
    int32_t number, first_species
    uint32_t stream
    int32_t rate_index, relation
    int32_t kinds[2]
    int32_t mate_species, place, other_place, other_species, of_topologies


# A product whose age matters has the tick of its birth in ten bits of its key, so that it needs no
# column. An old one passes for newborn once in 1,023 steps, which adds 0.05% to its rates.
cdef inline int64_t with_birth(int64_t key, uint64_t tick) noexcept nogil:
    return key & ~(<int64_t>1023 << 32) | <int64_t>(tick % 1023 + 1) << 32


@cython.final
cdef class Rules:
    cdef Workspace workspace
    cdef Particles particles
    cdef object rule_array, start_array
    cdef Rule *rule
    cdef const int32_t *start
    cdef int32_t n_groups
    # The largest of any rule.
    cdef double reach2
    cdef bint needs_energies, has_screens
    cdef RowBuffer screens
    # For rules of pairs, whose events may far outnumber the particles; see `open_window`.
    cdef RowBuffer window_ends
    cdef double window_start
    cdef const char *taken

    cdef void make_screens(self) noexcept
    cdef void fire_singles(self) noexcept
    cdef void fire_leaders(self) noexcept
    cdef void stage(self, Part *part, int32_t rule, int32_t first, int32_t second) noexcept nogil
    cdef void propose_pairs(self, Part *part) noexcept nogil
    cdef void propose_slots(self, Part *part) noexcept nogil
    cdef void propose_leaders(self, Part *part) noexcept nogil
    cdef void propose_bonds(self, Part *part) noexcept nogil
    cdef void list_bonds(self, Part *part, Buffer *blocks) noexcept nogil
    cdef void propose_listed(self, Part *part, const Buffer *blocks) noexcept nogil
    cdef inline bint is_reversed(self, const Rule *rule, int32_t first, int32_t second) noexcept nogil
    cdef bint admits(self, const Rule *rule, int32_t first, int32_t second) noexcept nogil
    cdef void open_window(self, double start, const char *taken) noexcept
    cdef double window_end(self) noexcept
    cdef bint is_in_window(self, Part *part, const Rule *rule, double time) noexcept nogil
    cdef void narrow_window(self, Part *part) noexcept nogil
    cdef void draw(self, Part *part) noexcept nogil
