cimport cython

from ._clock cimport Clock
from ._workspace cimport Workspace


cpdef enum Phase:
    CONVERT, MOVE, SYNCHRONISE, PAIRS, DRAW, RESOLVE, CONSTRAIN, TURNOVER, FORCES


cpdef enum Order:
    EARLY = -1
    NORMAL = 0
    LATE = 1


# What is derived from the particles, and so can be stale. Each may need those before it.
cpdef enum Derived:
    DISPLACEMENT = 1  # a bound on how far any particle has moved since the last sort
    SEARCH = 2  # the owners, the set of ghosts, the cells and the neighbour list
    GHOSTS = 4  # the ghosts' positions
    LINKS = 8  # the slots of bonded partners
    RATES = 16  # what rate functions answered
    # The force array holds one of these three at a time.
    OVERLAPS = 32
    PAIR_FORCES = 64
    ALL_FORCES = 128


# What an operation reports after the usual kinds of change.
cpdef enum Stale:
    NOTHING = 0
    AFTER_EDITS = 2 | 128  # of species or bonds, when the pair sums were corrected
    AFTER_SORTING = 8 | 32 | 64 | 128
    AFTER_MOVING = 1 | 2 | 4 | 32 | 64 | 128
    AFTER_ADDING = 2 | 4 | 8 | 16 | 32 | 64 | 128  # or removing


cdef enum:
    N_PHASES = 9
    N_DERIVED = 8
    SUMS = 32 | 64 | 128


cdef class Operation:
    cdef readonly str name
    cdef readonly int phase, needs, provides, order
    cdef public bint is_idle
    cdef int timer

    cpdef int run(self) except -1


@cython.final
cdef class Schedule:
    cdef Workspace workspace
    cdef Clock clock
    cdef list by_phase, by_derived
    cdef int phase_needs[N_PHASES]
    cdef int derived_needs[N_DERIVED]
    cdef int stale, kept

    cdef int run_all(self, tuple operations) except -1
    cdef int recompute(self, int index) except -1
    cpdef int refresh(self, int wanted) except -1
    cpdef int run_phases(self, int first, int last) except -1
