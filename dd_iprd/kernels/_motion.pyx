"""Overdamped Brownian motion; the loop itself is in c/move.h."""
import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memset

from ._buffer cimport address_of
from ._c cimport SHORT_TABLE
from ._workspace cimport RUNAWAY, Part, Workspace

from ._particles import padded_zeros


@cython.final
cdef class Mover:
    def __init__(self, Workspace workspace, limits, uint32_t stream, bint averages_noise):
        """Particles stay within ±limits, (3,)."""
        self.workspace, self.particles = workspace, workspace.particles
        self.motion.period, self.motion.ahead = workspace.period, &self.ahead
        for axis, limit in enumerate([*limits, 1]):
            self.motion.low[axis], self.motion.high[axis] = -limit, limit
        self.motion.inner_low, self.motion.inner_high = self.motion.low, self.motion.high
        self.motion.stream, self.motion.averages_noise = stream, averages_noise
        self.motion.rank, self.is_only_mover, self.has_forces = self.particles.rank, True, True

    def set_step(self, mobility, spread, is_flat):
        """(n_species, 3) D dt / kT and sqrt(2 D dt), and (n_species,) whether z is fixed."""
        mobility, spread = np.reshape(mobility, (-1, 3)), np.reshape(spread, (-1, 3))
        self.constants = np.zeros((6, max(len(spread), SHORT_TABLE)))
        used = self.constants[:, :len(spread)]
        used[::2], used[1::2] = mobility.T / self.workspace.force_scale, spread.T
        used[4:, np.asarray(is_flat, bool)] = 0
        self.motion.is_anisotropic = (used[:4] != used[2:]).any()
        self.motion.constants = <double *>address_of(self.constants)
        self.motion.n_species, self.motion.stride = len(spread), self.constants.shape[1]
        if not self.has_unit:  # it must stay, once displacements are summed in it
            self.has_unit, self.motion.inverse_unit = spread.any(), 1 / (spread.max(initial=0) or 1)

    cdef void watch(self, const double *inner_low, const double *inner_high) noexcept:
        """After each move, the marks are 0 only at the owned particles between these corners."""
        cdef int axis
        self.keeps_marks = True
        for axis in range(3):
            self.motion.inner_low[axis] = max(inner_low[axis], self.motion.low[axis])
            self.motion.inner_high[axis] = min(inner_high[axis], self.motion.high[axis])

    cdef void after_sort(self, bint summed) noexcept:
        """`summed` says whether `displacement` is that of all later steps, or just of the last."""
        self.summed, self.n_travelling, self.travel = summed and self.is_only_mover, 0, NULL
        self.displacement, self.n_marked = 0, -1

    cdef int enrol_newcomers(self) except -1:
        # The loop has kept the spare lanes of its last vector at 0.
        cdef Py_ssize_t n_old = self.n_travelling, n_new = (self.particles.count + 7) // 8 * 8
        if self.travel_array is None or len(self.travel_array) < 3 * n_new:
            old = self.travel_array
            self.travel_array = padded_zeros(3 * (self.particles.capacity + 8), np.float32)
            if n_old:
                self.travel_array[:3 * n_old] = old[:3 * n_old]
        self.travel = <float *>address_of(self.travel_array)
        memset(self.travel + 3 * n_old, 0, (n_new - n_old) * 3 * sizeof(float))
        self.n_travelling = n_new
        return 0

    cdef int move(self) except -1:
        """Move the owned particles one step."""
        cdef int32_t number
        cdef float farthest2 = 0
        if self.summed and self.n_travelling < self.particles.count:
            self.enrol_newcomers()
        if self.keeps_marks and self.mark_room < self.particles.capacity:
            self.mark_room = self.particles.capacity
            self.mark_array = padded_zeros(self.mark_room, np.uint8)
            self.motion.marks = <uint8_t *>address_of(self.mark_array)
        self.find_origins()
        self.workspace.run(move_part, <void *>self)
        for number in range(self.workspace.n_parts):
            farthest2 = max(farthest2, self.workspace.part(number).farthest2)
        # The margin covers the rounding of single-precision sums.
        self.displacement = 1.001 * sqrt(farthest2) / self.motion.inverse_unit
        self.n_marked = self.particles.count if self.keeps_marks else -1
        return 0

    cdef void move_slots(self, Part *part) noexcept nogil:
        cdef int32_t runaway = self.workspace.loops.move(
            &self.motion, self.workspace.moment, self.particles.site, self.particles.id,
            self.particles.force if self.has_forces else NULL, self.travel, part.low, part.high,
            &part.farthest2,
        )
        if runaway >= 0:
            self.workspace.report(part, RUNAWAY, runaway, runaway)


cdef void move_part(void *mover, Part *part) noexcept nogil:
    (<Mover>mover).move_slots(part)
