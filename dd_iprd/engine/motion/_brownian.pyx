"""The integrator as an operation."""

cimport cython

from ...kernels._motion cimport Mover
from ...kernels._schedule cimport AFTER_MOVING, ALL_FORCES, DISPLACEMENT, MOVE, Operation


@cython.final
cdef class BrownianMove(Operation):
    cdef Mover mover

    def __init__(self, Mover mover):
        super().__init__("move", MOVE, ALL_FORCES)
        self.mover = mover

    cpdef int run(self) except -1:
        self.mover.move()
        return AFTER_MOVING & ~DISPLACEMENT if self.mover.is_only_mover else AFTER_MOVING
