cimport cython
from cpython.ref cimport PyObject

from ._clock cimport Clock
from ._rows cimport RowBuffer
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
    # The search has turned out to be wrong, so the step goes back to SYNCHRONISE.
    REPEAT = 256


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


# The operations of a phase, or those that refresh one thing, and all that they need.
cdef struct Stage:
    PyObject **operations
    int count, needs


@cython.final
cdef class Schedule:
    cdef Workspace workspace
    cdef Clock clock
    cdef list owned
    cdef Stage phases[N_PHASES]
    cdef Stage refreshers[N_DERIVED]
    cdef int stale, kept

    cdef RowBuffer fill(self, Stage *stage, list operations)
    cdef int run_all(self, const Stage *stage) except -1
    cpdef int refresh(self, int wanted) except -1
    cpdef int run_phases(self, int first, int last) except -1
