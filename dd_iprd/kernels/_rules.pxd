cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t

from ._particles cimport Particles
from ._workspace cimport Part, Workspace


# Mirrors RULE in _rules.pyx.
cdef packed struct Rule:
    double rate, horizon, radius2, least_energy
    int32_t number, first_species
    uint32_t stream
    int32_t rate_index, relation
    int32_t kinds[2]
    int32_t mate_species, place, other_place, other_species, unused


@cython.final
cdef class Rules:
    cdef Workspace workspace
    cdef Particles particles
    cdef readonly object rule_array
    cdef object start_array
    cdef const Rule *rule
    cdef const int32_t *start
    cdef int32_t n_groups
    cdef bint needs_energies, has_screens
    cdef const int64_t[:, ::1] screens
    cdef const char *rates

    cdef int make_screens(self) except -1
    cdef void stage(self, Part *part, int32_t rule, int32_t first, int32_t second) noexcept nogil
    cdef void propose_pairs(self, Part *part) noexcept nogil
    cdef void propose_slots(self, Part *part) noexcept nogil
    cdef void propose_leaders(self, Part *part) noexcept nogil
    cdef void propose_bonds(self, Part *part) noexcept nogil
    cdef bint admits(self, const Rule *rule, int32_t first, int32_t second) noexcept nogil
    cdef void draw(self, Part *part) noexcept nogil
