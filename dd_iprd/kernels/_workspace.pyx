"""What all kernels share: the threads, their scratch memory, and the results that they add up.

Each thread works on one *part*, a run of slots whose length follows that thread's pace. It adds forces
to its own slots only; terms for other slots are spilled to a list and added afterwards. Integer sums
make the order irrelevant.
"""
import os

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ._buffer cimport Buffer, address_of, room_for
from ._c cimport PADDING, Force, Sink, Spill, Total, period_of, total_high, total_low
from ._clock cimport seconds_now
from ._particles cimport Particles
from ._rows cimport RowBuffer
from ._simd cimport active_loops

from ._particles import padded_zeros


cdef extern from "c/team.h":
    const bint WITH_OPENMP
    ctypedef struct Team:
        pass
    void team_run(Team *, void (*)(void *, int) noexcept nogil, void *, int) noexcept nogil
    int team_keep(Team *, int size, Lead, void *) except -1

cdef enum:
    FEW_SPILLS = 32  # for which the threads are not worth calling

# The threads' paces are compared after so much work.
cdef double PACE_SECONDS = 3e-4

cdef struct Job:
    Work work
    void *kernel
    char *part_bytes
    Py_ssize_t part_size

HAS_OPENMP = WITH_OPENMP
EVENT = np.dtype(
    [("time", "f8"), ("key", "i8"), ("rule", "i4"), ("slots", "i4", 2), ("verdict", "i4")]
)


cdef void do_job(void *context, int number) noexcept nogil:
    cdef const Job *job = <Job *>context
    cdef Part *part = <Part *>(job.part_bytes + number * job.part_size)
    part.busy -= seconds_now()
    job.work(job.kernel, part)
    part.busy += seconds_now()


cdef void add_spills(void *kernel, Part *part) noexcept nogil:
    cdef int32_t number, axis
    cdef int64_t k
    cdef Part *source
    cdef const Spill *spill
    cdef Force *force = (<Workspace>kernel).particles.force
    for number in range((<Workspace>kernel).n_parts):
        source = (<Workspace>kernel).part(number)
        for k in range(source.spills.count):
            spill = <Spill *>source.spills.data + k
            if part.low <= spill.slot < part.high:
                for axis in range(3):
                    force[spill.slot].f[axis] += spill.force.f[axis]


@cython.final
@cython.no_gc
cdef class Workspace:
    def __init__(self, Particles particles, period, uint64_t seed, double force_scale,
                 double energy_scale, int32_t n_threads, int32_t smallest_part=2048):
        """`period` is (3,), 0 on open axes. The scales are fixed-point units per model unit.

        Starting a thread costs more than it saves on fewer slots than `smallest_part`.
        """
        self.smallest_part = smallest_part
        self.particles = particles
        self.period = period_of(period)
        self.moment.seed = seed
        self.force_scale, self.energy_scale = force_scale, energy_scale
        self.loops = active_loops()
        self.part_size = (sizeof(Part) + 127) // 128 * 128
        self.memory = padded_zeros(n_threads * self.part_size + sizeof(Team), np.uint8)
        self.part_bytes = <char *>address_of(self.memory)
        self.n_threads, self.team = n_threads, self.part_bytes + n_threads * self.part_size
        self.keeps_threads = os.environ.get("OMP_WAIT_POLICY", "").lower() != "passive"
        for number in range(n_threads):
            self.part(number).number = number
        self.divide()

    def __dealloc__(self):
        cdef Part *part
        for number in range(self.n_threads if self.memory is not None else 0):
            part = self.part(number)
            free(part.spills.data)
            free(part.events.data)
            free(part.runs.data)
            free(part.listed_first.data)
            free(part.listed_second.data)

    @property
    def tick(self):
        """Part of the key of every draw."""
        return self.moment.tick

    @tick.setter
    def tick(self, uint64_t tick):
        self.moment.tick = tick

    cdef void divide(self) noexcept:
        cdef int32_t number, low = 0, count = self.particles.count
        cdef int32_t n_parts = max(1, min(self.n_threads, count // self.smallest_part))
        cdef double shares = 0
        cdef Part *part
        for number in range(n_parts if n_parts != self.n_parts else 0):
            self.part(number).share, self.part(number).busy = 1.0 / n_parts, 0
        self.n_parts = n_parts
        if self.part(0).busy > PACE_SECONDS:
            self.follow_paces()
        for number in range(n_parts):  # no vector of slots is shared
            part = self.part(number)
            shares += part.share
            part.low, part.high = low, <int32_t>(count * min(shares, 1)) // 8 * 8
            low = part.high
        self.part(n_parts - 1).high = count

    cdef void follow_paces(self) noexcept:
        """Give more slots to the threads that were done first, as on a fast core or a sparse place."""
        cdef double mean = 0, total = 0, even = 1.0 / self.n_parts
        cdef int32_t number
        cdef Part *part
        for number in range(self.n_parts):
            mean += even * self.part(number).busy
        for number in range(self.n_parts):
            part = self.part(number)
            # One that the system has interrupted says little.
            part.share *= min(max(2 * mean / (mean + part.busy), 0.95), 1.05)
            part.share, part.busy = max(part.share, even / 4), 0
            total += part.share
        for number in range(self.n_parts):
            self.part(number).share /= total

    cdef void run(self, Work work, void *kernel) noexcept:
        cdef Job job = Job(work, kernel, self.part_bytes, self.part_size)
        cdef Part *last = self.part(self.n_parts - 1)
        if last.high != self.particles.count:  # those that arrived since the last sort fall to it
            last.high = self.particles.count
        if self.n_parts == 1:
            work(kernel, last)
            return
        with nogil:
            team_run(<Team *>self.team, do_job, &job, self.n_parts)

    cdef int keep_threads(self, Lead lead, void *context) except -1:
        """Call `lead`, with the threads kept ready for its many calls of `run`."""
        return team_keep(<Team *>self.team, self.n_parts if self.keeps_threads else 1, lead, context)

    cdef Sink open_sink(self, Part *part, int32_t n_terms) noexcept nogil:
        """The caller adds `n_spills` to `part.spills.count` when it is done."""
        if self.n_parts == 1:
            return Sink(self.particles.force, 0, 0, NULL, 0)
        return Sink(self.particles.force, part.low, part.high,
                    <Spill *>room_for(&part.spills, n_terms + PADDING, sizeof(Spill)), 0)

    cdef void settle_spills(self) noexcept:
        cdef int32_t number
        cdef int64_t n_spills = 0
        if self.n_parts == 1 and not self.part(0).spills.count:
            return
        for number in range(self.n_parts):
            n_spills += self.part(number).spills.count
        if n_spills > FEW_SPILLS:
            self.run(add_spills, <void *>self)
        elif n_spills:
            for number in range(self.n_parts):
                add_spills(<void *>self, self.part(number))
        for number in range(self.n_parts):
            self.part(number).spills.count = 0

    cdef void report(self, Part *part, FaultKind kind, int32_t slot, int32_t other) noexcept nogil:
        """Keep the earliest fault with the lowest ids, so every layout names the same one.

        An overflow between two particles has been capped, and gives way to any other fault.
        """
        if self.particles.id[other] < self.particles.id[slot]:
            slot, other = other, slot
        cdef Fault new
        cdef Fault *old = &part.fault
        new.tick, new.kind = self.moment.tick, kind
        new.ids[0], new.ids[1] = self.particles.id[slot], self.particles.id[other]
        new.species[0] = self.particles.site[slot].species
        new.species[1] = self.particles.site[other].species
        if old.kind != NO_FAULT and is_capped(old) != is_capped(&new):
            old[0] = new if is_capped(old) else old[0]
        elif old.kind == NO_FAULT or old.tick == new.tick and old.kind == new.kind and (
            new.ids[0] < old.ids[0] or new.ids[0] == old.ids[0] and new.ids[1] < old.ids[1]
        ):
            old[0] = new

    def fault(self):
        """None, or (tick, whether a force overflowed, two ids, their species). The least came first."""
        cdef Fault *fault
        cdef int32_t number
        first = None
        for number in range(self.n_threads):
            fault = &self.part(number).fault
            if fault.kind != NO_FAULT:
                found = fault.tick, fault.kind != RUNAWAY, tuple(fault.ids), tuple(fault.species)
                first = min(first or found, found)
        return first

    def take_overflow(self):
        """Like `fault`, for the capped overflows, which it then forgets."""
        cdef Fault *fault
        cdef int32_t number
        first = None
        for number in range(self.n_threads):
            fault = &self.part(number).fault
            if is_capped(fault):
                found = fault.tick, True, tuple(fault.ids), tuple(fault.species)
                first, fault.kind = min(first or found, found), NO_FAULT
        return first

    cpdef void clear_tallies(self) noexcept:
        cdef int32_t number
        for number in range(self.n_threads):
            memset(self.part(number).tallies, 0, N_TALLIES * sizeof(Total))

    def tallies(self):
        """This rank's energy and virial (xx, yy, zz, xy, xz, yz), as fixed-point Python ints."""
        cdef Total total
        cdef int32_t number, index
        totals = []
        for index in range(N_TALLIES):
            total = 0
            for number in range(self.n_threads):
                total += self.part(number).tallies[index]
            totals.append(int(total_high(total)) * 2**64 + int(total_low(total)))
        return totals

    cdef void take_events(self, RowBuffer events) noexcept:
        """Fill `events` with the candidates that fired since the last call, in no special order."""
        cdef Buffer *fired
        cdef int32_t number
        events.count = 0
        for number in range(self.n_threads):
            fired = &self.part(number).events
            if fired.count:
                memcpy(events.extend(fired.count), fired.data, fired.count * sizeof(Event))
                fired.count = 0


cdef inline bint is_capped(const Fault *fault) noexcept nogil:
    return fault.kind == TERM_OVERFLOW and fault.ids[0] != fault.ids[1]
