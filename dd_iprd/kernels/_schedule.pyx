"""The step: operations in order, and what is derived from the particles kept fresh between them.

An operation says what it `needs` fresh, and its `run` returns what it has made stale. One that
`provides` something in the phases SYNCHRONISE or FORCES is run whenever that is stale and needed.
Any other runs once a step, in its phase.

Needs are met before a phase, never within it. Events name their particles by slot, so nothing is
refreshed from PAIRS to the end of RESOLVE either. All ranks must report the same staleness, as
refreshing is collective.

On several ranks the search may rest on a guess until the resolver has heard from all of them. The
phases in between are then repeated if the guess was wrong, so they must change nothing that lasts.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from ._c cimport lowest_set_bit
from ._clock cimport Clock
from ._rows cimport RowBuffer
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
        self.workspace, self.clock, self.kept = workspace, clock, ALL_FORCES | REPEAT
        by_phase, by_derived = [[] for _ in range(N_PHASES)], [[] for _ in range(N_DERIVED)]
        for operation in [one for order in (EARLY, NORMAL, LATE) for one in operations
                          if one.order == order]:
            self.kept |= operation.provides
            if operation.provides and operation.phase in (SYNCHRONISE, FORCES):
                by_derived[lowest_set_bit(operation.provides)].append(operation)
            else:
                by_phase[operation.phase].append(operation)
        self.owned = [list(operations)]
        for index in range(N_PHASES):
            self.owned.append(self.fill(self.phases + index, by_phase[index]))
        for index in range(N_DERIVED):
            self.owned.append(self.fill(self.refreshers + index, by_derived[index]))
        for index in (DRAW, RESOLVE):
            self.phases[<int>PAIRS].needs |= self.phases[index].needs
            self.phases[index].needs = 0
        self.refreshers[lowest_set_bit(ALL_FORCES)].needs |= PAIR_FORCES
        self.phases[<int>SYNCHRONISE].needs |= SEARCH
        self.phases[<int>FORCES].needs |= BETWEEN_STEPS
        self.stale = AFTER_ADDING & self.kept

    cdef RowBuffer fill(self, Stage *stage, list operations):
        """The caller keeps the operations, and the memory that this returns."""
        cdef RowBuffer pointers = RowBuffer(sizeof(PyObject *))
        cdef Operation operation
        stage.needs = 0
        for operation in operations:
            operation.timer = self.clock.timer_for(operation.name)
            stage.needs |= operation.needs
            (<PyObject **>pointers.extend(1))[0] = <PyObject *>operation
        stage.operations, stage.count = <PyObject **>pointers.data, pointers.count
        return pointers

    def invalidate(self, int stale):
        self.stale |= stale & self.kept

    cdef int run_all(self, const Stage *stage) except -1:
        cdef int k, stale
        for k in range(stage.count):
            if not (<Operation>stage.operations[k]).is_idle:
                stale = (<Operation>stage.operations[k]).run()
                self.stale = self.stale & ~(<Operation>stage.operations[k]).provides | stale & self.kept
                self.clock.lap((<Operation>stage.operations[k]).timer)
                if stale & REPEAT:
                    break
        return 0

    cpdef int refresh(self, int wanted) except -1:
        """Bring these up to date, and first whatever they need. Collective."""
        cdef int index, needed, unseen
        while self.stale & wanted:
            needed = unseen = self.stale & wanted
            while unseen:
                index = lowest_set_bit(unseen)
                unseen = unseen & unseen - 1 | self.refreshers[index].needs & self.stale & ~needed
                needed |= unseen
            index = lowest_set_bit(needed)
            self.run_all(self.refreshers + index)
            self.stale &= ~(1 << index)
            if 1 << index == ALL_FORCES:
                self.stale |= (OVERLAPS | PAIR_FORCES) & self.kept
        return 0

    cpdef int run_phases(self, int first, int last) except -1:
        """From `first` to `last`, both included. MOVE starts a new tick. Collective."""
        cdef int phase = first
        while phase <= last:
            if self.stale & self.phases[phase].needs:
                self.workspace.resolves_next = phase == SYNCHRONISE and last >= RESOLVE
                self.refresh(self.phases[phase].needs)
                self.workspace.resolves_next = False
            if phase == MOVE:
                self.workspace.moment.tick += 1
            if self.phases[phase].count:
                self.run_all(self.phases + phase)
            phase += 1
            if self.stale & REPEAT:
                self.stale, phase = self.stale & ~REPEAT, SYNCHRONISE
        return 0

    def perform(self, list operations):
        """Run operations that are not in the schedule, as one phase. Collective."""
        cdef Stage stage
        pointers = self.fill(&stage, operations)
        self.refresh(stage.needs)
        self.run_all(&stage)
        del pointers

    def advance(self, int64_t n_steps, bint tallying, double seconds, signals):
        """Take up to `n_steps`, and return how many. If `tallying`, step `n_steps` sums the energy.

        All ranks return together when an operation sets the workspace's `pause`. A rank also
        returns on its own, after `seconds` or once `signals.received`; it must then call again
        before it does anything collective.
        """
        cdef Steps steps = Steps(<PyObject *>self, <PyObject *>signals, n_steps, 0, tallying,
                                 self.clock.now + seconds)
        self.workspace.pause = False
        self.refresh(BETWEEN_STEPS)
        try:
            self.workspace.keep_threads(take_steps, &steps)
        finally:
            self.clock.end_steps()
        return steps.n_done


cdef struct Steps:
    PyObject *schedule
    PyObject *signals
    int64_t n_wanted, n_done
    bint tallying
    double deadline


cdef int take_steps(void *context) except -1:
    cdef Steps *steps = <Steps *>context
    cdef Schedule schedule = <Schedule>steps.schedule
    cdef Workspace workspace = schedule.workspace
    cdef Clock clock = schedule.clock
    while steps.n_done < steps.n_wanted and not workspace.pause:
        workspace.tallying = steps.tallying and steps.n_done + 1 == steps.n_wanted
        clock.begin_step()
        schedule.run_phases(CONVERT, FORCES)
        steps.n_done += 1
        if clock.is_timing:
            PyErr_CheckSignals()
            if clock.now > steps.deadline or (<object>steps.signals).received:
                break
    return 0
