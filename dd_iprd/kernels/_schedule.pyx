"""The step: operations in order, and what is derived from the particles kept fresh between them.

An operation says what it `needs` fresh, and its `run` returns what it has made stale. One that
`provides` something in the phases SYNCHRONISE or FORCES is run whenever that is stale and needed.
Any other runs once a step, in its phase.

Needs are met before a phase, never within it. Events name their particles by slot, so nothing is
refreshed from PAIRS to the end of RESOLVE either. All ranks must report the same staleness, as
refreshing is collective.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t

from ._clock cimport Clock
from ._workspace cimport Workspace

# What holds between two steps, so that a sample and the next move find the same state.
cdef int BETWEEN_STEPS = GHOSTS | LINKS | RATES | ALL_FORCES


cdef class Operation:
    def __init__(self, str name, int phase, int needs=0, int provides=0, int order=NORMAL):
        """Its time is booked under `name`. One in the phase FORCES adds to the pair forces."""
        self.name, self.phase, self.needs, self.order = name, phase, needs, order
        self.provides = ALL_FORCES if phase == FORCES else provides

    cpdef int run(self) except -1:
        """Returns what it has made stale. Collective. It is skipped while `is_idle`."""
        raise NotImplementedError(f"the operation {self.name!r} has no run method")


@cython.final
cdef class Schedule:
    def __init__(self, Workspace workspace, Clock clock, operations):
        """Operations of one phase and order run as they are listed."""
        cdef Operation operation
        cdef int index
        self.workspace, self.clock, self.kept = workspace, clock, ALL_FORCES
        self.by_phase, self.by_derived = [()] * N_PHASES, [()] * N_DERIVED
        for operation in [one for order in (EARLY, NORMAL, LATE) for one in operations
                          if one.order == order]:
            operation.timer = clock.timer_for(operation.name)
            self.kept |= operation.provides
            if operation.provides and operation.phase in (SYNCHRONISE, FORCES):
                index = first_of(operation.provides)
                self.by_derived[index] += (operation,)
                self.derived_needs[index] |= operation.needs
            else:
                self.by_phase[operation.phase] += (operation,)
                index = PAIRS if operation.phase in (DRAW, RESOLVE) else operation.phase
                self.phase_needs[index] |= operation.needs
        self.derived_needs[first_of(ALL_FORCES)] |= PAIR_FORCES
        self.phase_needs[<int>SYNCHRONISE] |= SEARCH
        self.phase_needs[<int>FORCES] |= BETWEEN_STEPS
        self.stale = AFTER_ADDING & self.kept

    def invalidate(self, int stale):
        self.stale |= stale & self.kept

    cdef int run_all(self, tuple operations) except -1:
        cdef Operation operation
        cdef Py_ssize_t k
        cdef int stale
        for k in range(len(operations)):
            operation = <Operation>operations[k]
            if not operation.is_idle:
                stale = operation.run()
                self.stale = (self.stale & ~operation.provides | stale) & self.kept
                self.clock.lap(operation.timer)
        return 0

    cdef int recompute(self, int index) except -1:
        self.run_all(<tuple>self.by_derived[index])
        self.stale &= ~(1 << index)
        if 1 << index == ALL_FORCES:
            self.stale |= (OVERLAPS | PAIR_FORCES) & self.kept
        return 0

    cpdef int refresh(self, int wanted) except -1:
        """Bring these up to date, and first whatever they need. Collective."""
        cdef int index, needed
        while self.stale & wanted:
            needed = wanted
            for index in range(N_DERIVED - 1, -1, -1):
                if needed & self.stale & 1 << index:
                    needed |= self.derived_needs[index]
            self.recompute(first_of(needed & self.stale))
        return 0

    cpdef int run_phases(self, int first, int last) except -1:
        """From `first` to `last`, both included. MOVE starts a new tick. Collective."""
        cdef int phase
        for phase in range(first, last + 1):
            if self.stale & self.phase_needs[phase]:
                self.refresh(self.phase_needs[phase])
            self.workspace.moment.tick += phase == MOVE
            if self.by_phase[phase]:
                self.run_all(<tuple>self.by_phase[phase])
        return 0

    def perform(self, operations):
        """Run operations that are not in the schedule, as one phase. Collective."""
        cdef Operation operation
        cdef int needs = 0
        for operation in operations:
            operation.timer, needs = self.clock.timer_for(operation.name), needs | operation.needs
        self.refresh(needs)
        self.run_all(tuple(operations))

    def advance(self, int64_t n_steps, bint tallying, double seconds, signals):
        """Take up to `n_steps`, and return how many. If `tallying`, step `n_steps` sums the energy.

        All ranks return together when an operation sets the workspace's `pause`. A rank also
        returns on its own, after `seconds` or once `signals.received`; it must then call again
        before it does anything collective.
        """
        cdef Workspace workspace = self.workspace
        cdef Clock clock = self.clock
        cdef double deadline = clock.now + seconds
        cdef int64_t done = 0
        workspace.pause = False
        self.refresh(BETWEEN_STEPS)
        try:
            while done < n_steps and not workspace.pause:
                workspace.tallying = tallying and done + 1 == n_steps
                clock.begin_step()
                self.run_phases(CONVERT, FORCES)
                done += 1
                if clock.is_timing:
                    PyErr_CheckSignals()
                    if clock.now > deadline or signals.received:
                        break
        finally:
            clock.end_steps()
        return done


cdef inline int first_of(int flags) noexcept:
    cdef int index = 0
    while not flags >> index & 1:
        index += 1
    return index
