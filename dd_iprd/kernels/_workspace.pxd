cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from ._buffer cimport Buffer
from ._c cimport Close, Loops, Moment, Pairs, Period, Sink, Total
from ._particles cimport Particles
from ._rows cimport RowBuffer


cdef enum:
    N_TALLIES = 7  # the energy, then the virial's xx, yy, zz, xy, xz, yz
    DRAWS = 256
    DRAW_ROOM = 288

cdef enum FaultKind:
    NO_FAULT, TERM_OVERFLOW, RUNAWAY

cdef struct Fault:
    int64_t tick, kind
    int64_t ids[2]
    int64_t species[2]

# Until the resolver gives its verdict, this marks an event that a later pass would draw again.
cdef enum:
    IN_WINDOW = -1


cdef struct Event:
    double time
    int64_t key
    int32_t rule, first, second, verdict

# Reaction candidates that wait for their random numbers.
cdef struct Candidates:
    int64_t first_id[DRAW_ROOM]
    int64_t second_id[DRAW_ROOM]
    uint64_t time_bits[DRAW_ROOM]
    uint64_t key_bits[DRAW_ROOM]
    uint32_t stream[DRAW_ROOM]
    int32_t rule[DRAW_ROOM]
    int32_t first[DRAW_ROOM]
    int32_t second[DRAW_ROOM]
    int32_t count

# One thread's share of the slots, and its scratch memory.
cdef struct Part:
    Close close
    Pairs pairs
    Candidates candidates
    int32_t number, low, high
    float farthest2
    # Its share of the slots, and the seconds that it has lately worked on those.
    double share, busy
    int64_t n_searched
    void *kernel
    Total tallies[N_TALLIES]
    Fault fault
    Buffer spills, events, runs, listed_first, listed_second

ctypedef void (*Work)(void *kernel, Part *part) noexcept nogil
ctypedef int (*Lead)(void *context) except -1


@cython.final
cdef class Workspace:
    cdef readonly Particles particles
    cdef readonly int32_t n_threads, n_parts
    cdef public bint tallying
    # An operation sets this, on all ranks, to return to Python after the step.
    cdef readonly bint pause
    # The schedule sets this while it refreshes the search for the phases up to RESOLVE.
    cdef bint resolves_next
    cdef int32_t smallest_part
    cdef readonly double force_scale, energy_scale
    cdef Moment moment
    cdef Period period
    cdef const Loops *loops
    cdef object memory
    cdef Py_ssize_t part_size
    cdef char *part_bytes
    cdef void *team
    cdef bint keeps_threads

    cdef inline Part *part(self, int32_t number) noexcept nogil:
        return <Part *>(self.part_bytes + number * self.part_size)

    cdef inline bint has_fault(self) noexcept:
        cdef int32_t number
        for number in range(self.n_threads):
            if self.part(number).fault.kind != NO_FAULT:
                return True
        return False

    cpdef void clear_tallies(self) noexcept
    cdef void take_events(self, RowBuffer events) noexcept
    cdef void divide(self) noexcept
    cdef void follow_paces(self) noexcept
    cdef void run(self, Work work, void *kernel) noexcept
    cdef int keep_threads(self, Lead lead, void *context) except -1
    cdef Sink open_sink(self, Part *part, int32_t n_terms) noexcept nogil
    cdef void settle_spills(self) noexcept
    cdef void report(self, Part *part, FaultKind kind, int32_t slot, int32_t other) noexcept nogil
