"""Wall time for each part of the step.

Reading the clock would take much of a very short step. Of those only some are timed, and the time
of the others is shared out in the same proportions.
"""

cimport cython
from libc.string cimport memset

cdef double SHORT_STEP = 2e-5
cdef int SKIPPED_STEPS = 30


@cython.final
cdef class Clock:
    def __init__(self, names):
        """Further names are added as operations bring them."""
        self.names, self.is_timing = list(names), True
        self.restart()

    def restart(self):
        memset(self.totals, 0, sizeof(self.totals))
        memset(self.in_steps, 0, sizeof(self.in_steps))
        self.untimed = 0
        self.started = self.now = seconds_now()

    cdef int timer_for(self, str name) except -1:
        if name not in self.names:
            if len(self.names) == MOST_TIMERS:
                raise ValueError(f"a step has at most {MOST_TIMERS} names for its operations")
            self.names.append(name)
        return self.names.index(name)

    cdef void book(self, int timer) noexcept:
        cdef double now = seconds_now()
        self.totals[timer] += now - self.now
        self.in_steps[timer] += (now - self.now) * self.is_stepping
        self.now = now

    cdef void choose_timing(self) noexcept:
        if self.is_timing and self.is_stepping and self.now - self.step_started < SHORT_STEP:
            self.is_timing, self.n_to_skip = False, SKIPPED_STEPS - 1
            return
        self.end_steps()
        self.is_stepping, self.step_started = True, self.now

    cdef void end_steps(self) noexcept:
        cdef double now
        if not self.is_timing:
            now = seconds_now()
            self.untimed, self.now = self.untimed + now - self.now, now
        self.is_timing, self.is_stepping, self.n_to_skip = True, False, 0

    def lap_as(self, str name):
        """Book the time since the last lap."""
        self.book(self.timer_for(name))

    def skip(self):
        """Book the time since the last lap to nothing."""
        self.now = seconds_now()

    def seconds(self):
        """By name."""
        timed = sum([self.in_steps[timer] for timer in range(len(self.names))])
        factor = self.untimed / timed if timed else 0.0
        return {
            name: self.totals[timer] + factor * self.in_steps[timer]
            for timer, name in enumerate(self.names)
        }
