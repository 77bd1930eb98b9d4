cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport Operation
from ...kernels._workspace cimport Event, Workspace
from ._conflicts cimport Conflicts


# An event, in which -1 is no particle.
cdef packed struct LogEntry:
    int64_t id
    int32_t reaction
    int64_t educts[2]
    int64_t products[2]
    double position[3]


@cython.final
cdef class EventLog:
    cdef readonly object totals, recent
    cdef public bint keeps_entries
    cdef int64_t *total_counts
    cdef int64_t *recent_counts
    cdef RowBuffer log
    cdef int32_t n_rules, n_particle_rules, first_active, end_active
    cdef bint has_recent

    cdef inline void count(self, int32_t rule, int64_t n_events) noexcept:
        self.total_counts[rule] += n_events
        self.recent_counts[rule] += n_events
        self.has_recent = True

    cdef void forget_recent(self) noexcept
    cdef LogEntry *record(self, const Event *event, Workspace workspace) noexcept


cdef class RuleOwner(Operation):
    cdef readonly object rules
    cdef Particles particles
    cdef Workspace space
    cdef EventLog log
    cdef RowBuffer events
    cdef int64_t most_events
    cdef int32_t most_entries
    # Whether `confirm` does anything, and whether an arbiter may be other than a particle's owner.
    cdef bint confirms, claims_anywhere

    cdef int confirm(self) except -1
    cdef int32_t entries_for(self, const Event *event) noexcept
    cdef void add_claims(self, Conflicts conflicts, RowBuffer events, int32_t index) noexcept
    cdef void drop_lost(self) noexcept
    cdef void count_events(self) noexcept
