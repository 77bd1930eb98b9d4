cimport cython
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec


cdef enum:
    MOST_TIMERS = 64


cdef inline double seconds_now() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec + 1e-9 * time.tv_nsec


@cython.final
cdef class Clock:
    cdef list names
    cdef double totals[MOST_TIMERS]
    # The part of those that was booked within steps, and the time of the steps that were not timed.
    cdef double in_steps[MOST_TIMERS]
    cdef double untimed, step_started
    cdef readonly double started, now
    cdef bint is_timing, is_stepping
    cdef int n_to_skip

    cdef int timer_for(self, str name) except -1
    cdef void book(self, int timer) noexcept
    cdef void choose_timing(self) noexcept
    cdef void end_steps(self) noexcept

    cdef inline void lap(self, int timer) noexcept:
        """Book the time since the last lap."""
        if self.is_timing:
            self.book(timer)

    cdef inline void begin_step(self) noexcept:
        if self.n_to_skip:
            self.n_to_skip -= 1
        else:
            self.choose_timing()
