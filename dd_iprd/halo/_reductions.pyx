"""The collective reductions of a step. On one rank they cost nothing.

A reduction that is *posted* does not block. It starts with the next exchange of rows, runs beside
whatever follows, and is collected when its result is needed. Where all ranks are neighbours, it
travels within that exchange's messages.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..kernels._buffer cimport address_of


@cython.final
cdef class Reductions:
    def __init__(self, world):
        """Each world has one."""
        self.world, self.rank = world, world.rank
        if world.comm is not None:
            from mpi4py import MPI

            values, self.mpi, self.whole_number = np.zeros((2, MOST_VALUES)), MPI, np.zeros(1, np.int64)
            self.views, self.posted_views = [
                [[row[:count], MPI.DOUBLE] for count in range(MOST_VALUES + 1)] for row in values
            ]
            self.buffer = <double *>address_of(values)
            self.posted = self.buffer + MOST_VALUES
        self.follow_world()

    def follow_world(self):
        """After it was narrowed or widened. Not collective."""
        self.comm, self.size, self.is_alone = self.world.comm, self.world.size, self.world.size == 1

    cdef int reduce(self, double *values, int count) except -1:
        memcpy(self.buffer, values, count * sizeof(double))
        self.comm.Allreduce(self.mpi.IN_PLACE, self.views[count], self.mpi.MAX)
        self.world.n_collectives += 1
        memcpy(values, self.buffer, count * sizeof(double))
        return 0

    cdef int64_t total(self, int64_t count) except? -1:
        if self.is_alone:
            return count
        self.whole_number[0] = count
        self.comm.Allreduce(self.mpi.IN_PLACE, self.whole_number, self.mpi.SUM)
        self.world.n_collectives += 1
        return self.whole_number[0]

    cdef void post(self, const double *values, int count) noexcept:
        """The first half of `largest`. Only one can be under way."""
        if not self.is_alone:
            memcpy(self.posted, values, count * sizeof(double))
            self.n_posted, self.stage = count, POSTED

    cdef object start(self):
        """The request of a reduction that was posted and not yet started; otherwise None."""
        if self.stage != POSTED:
            return None
        self.request = self.comm.Iallreduce(self.mpi.IN_PLACE, self.posted_views[self.n_posted],
                                            self.mpi.MAX)
        self.world.n_collectives += 1
        self.world.n_overlapped += 1
        self.stage = STARTED
        return self.request

    cdef object start_barrier(self):
        """A request that is complete once all ranks have come here. A posted reduction will do."""
        if self.stage == POSTED:
            return self.start()
        self.world.n_collectives += 1
        return self.comm.Ibarrier()

    cdef int entrust(self, bint overlaps) except -1:
        """The caller will reduce the `posted` values in place. Returns how many there are, if any."""
        if self.stage != POSTED:
            return 0
        self.world.n_collectives += 1
        self.world.n_overlapped += overlaps
        self.stage = RELAYED
        return self.n_posted

    cdef int collect(self, double *values) except -1:
        """The second half of `largest`, for the values that were posted."""
        if self.is_alone:
            return 0
        if self.stage == STARTED:
            self.request.Wait()
        elif self.stage == POSTED:  # nothing came between, and a blocking call is the faster one
            self.reduce(self.posted, self.n_posted)
        memcpy(values, self.posted, self.n_posted * sizeof(double))
        self.stage = COLLECTED
        return 0


@cython.final
cdef class Rounds:
    """Ends a loop of exchanges once no rank has work left, mostly with a single reduction.

    It first makes as many rounds as have lately been enough, and only then asks.
    """

    def __init__(self, Reductions reductions, double share):
        """That `share` of the loops should end at the first asking."""
        self.reductions, self.share = reductions, share

    cdef bint go_on(self, bint has_work, double *flags=NULL, int n_flags=0) except -1:
        """Whether there is to be another round. Collective.

        If it `has_asked`, as it has before it says no, `flags` are replaced by their maxima.
        """
        cdef double[MOST_VALUES] values
        cdef int k
        if self.reductions.is_alone:
            return has_work
        self.n_done += 1
        if has_work:
            self.n_needed = self.n_done
        self.has_asked = self.n_done > self.usual
        if not self.has_asked:
            return True
        values[0] = self.n_needed
        for k in range(n_flags):
            values[1 + k] = flags[k]
        self.reductions.largest(values, 1 + n_flags)
        for k in range(n_flags):
            flags[k] = values[1 + k]
        if values[0] == self.n_done:
            return True
        # Steps down and up in this proportion come to rest about where that share lies below.
        if values[0] <= self.usual:
            self.usual = max(0.0, self.usual - 0.5 * (1 - self.share))
        else:
            self.usual += 0.5 * self.share * max(1.0, values[0] - self.usual)
        self.n_done = self.n_needed = 0
        return False
