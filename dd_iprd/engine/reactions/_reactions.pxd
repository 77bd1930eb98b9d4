from libc.stdint cimport int32_t, int64_t, uint64_t

from ...kernels._barriers cimport Barriers
from ...kernels._particles cimport Record
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer
from ...kernels._workspace cimport Event, Workspace
from ..ids._tables cimport BirthLog
from ..step._resolver cimport RuleOwner
from ._changes cimport Changes


# Mirrors OUTCOME in _reactions.pyx.
cdef struct Outcome:
    int32_t consumes[2]
    int32_t products[2]
    double shares[2]
    double radius
    int64_t converts, left_out, on_sphere, marks_births, first_extra, n_extras
    double extra_radius


# What an event would do. A lone educt stands in for the second; a missing product has species -1.
cdef struct Proposal:
    Event event
    Record educts[2]
    Record products[2]
    bint is_blocked  # by a surface


cdef class ParticleReactions(RuleOwner):
    cdef Workspace workspace
    cdef Generator generator
    cdef Barriers barriers
    cdef Changes changes
    cdef BirthLog births
    cdef RowBuffer outcomes, extras

    cdef inline const Outcome *outcome_of(self, const Event *event) noexcept:
        return <Outcome *>self.outcomes.at(event.rule)

    cdef void propose(self, const Event *event, const double *separation, Proposal *proposal) noexcept
    cdef void place_products(self, const double *separation, Proposal *proposal) noexcept
    cdef void name_products(self, Proposal *proposal) noexcept
    cdef int64_t key_of(self, const Event *event, uint64_t bits) noexcept
    cdef void carry_out(self, const Proposal *proposal) noexcept
    cdef void add_extras(self, const Proposal *proposal) noexcept
