"""Hard spheres: their reflecting walls, and the removal of their overlaps.

A *body* is a row of constants: one for each site of each molecule, and one for each other hard sphere.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from ...kernels._c cimport Body, Total
from ...kernels._motion cimport Mover
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport (
    AFTER_MOVING, CONSTRAIN, FORCES, LATE, MOVE, NOTHING, OVERLAPS, Operation,
)
from ...kernels._workspace cimport N_TALLIES, Part, Workspace
from ..step._operations cimport Force

BODY = np.dtype([("low", "f8", 4), ("high", "f8", 4), ("freedom", "f8", 4), ("mobility", "f8")])


@cython.final
cdef class Bodies:
    def __init__(self, Mover mover, bodies, first_of_kind, of_species, yields):
        """`bodies` are BODY records. The next two give the body of each topology kind's first site
        and of each species, or -1. `yields` is how far each body gives way to a push, up to 1.
        """
        pushed = bodies.copy()
        pushed["freedom"] *= np.reshape(yields, (-1, 1))
        self.pushed = rows_from(pushed)
        self.mover, self.workspace, self.particles = mover, mover.workspace, mover.particles
        self.table, self.of_slot, self.version = rows_from(bodies), RowBuffer(4), -1
        self.first_of_kind = rows_from(np.asarray(first_of_kind, np.int32))
        self.of_species = rows_from(np.asarray(of_species, np.int32))

    cdef void update(self) noexcept:
        if self.version == self.particles.version:
            return
        cdef int32_t *body = <int32_t *>self.of_slot.resize(self.particles.count)
        cdef int32_t slot, first
        self.version = self.particles.version
        for slot in range(self.particles.count):
            first = self.first_of(self.particles.member(slot).kind)
            if not self.particles.owns(slot):
                body[slot] = -1
            elif first < 0:
                body[slot] = self.of_species.int_at(self.particles.site[slot].species)
            else:
                body[slot] = first + self.particles.member(slot).place

    cdef void displace(self, double length_unit) noexcept:
        """Use up the force array as displacements in that unit, unless it is 0, and reflect."""
        self.update()
        self.length_unit, self.pushes = length_unit, self.particles.force if length_unit else NULL
        self.mover.find_origins()
        self.workspace.run(displace_part, <void *>self)


cdef void displace_part(void *bodies, Part *part) noexcept nogil:
    (<Bodies>bodies).workspace.loops.displace(
        &(<Bodies>bodies).mover.motion, <Body *>(<Bodies>bodies).pushed.data,
        <int32_t *>(<Bodies>bodies).of_slot.data, (<Bodies>bodies).particles.site,
        (<Bodies>bodies).pushes, (<Bodies>bodies).length_unit, part.low, part.high,
    )


@cython.final
cdef class ReflectAtWalls(Operation):
    cdef Bodies bodies

    def __init__(self, Bodies bodies):
        super().__init__("move", MOVE, 0, 0, LATE)
        self.bodies = bodies

    cpdef int run(self) except -1:
        self.bodies.displace(0)
        return AFTER_MOVING


@cython.final
cdef class RemoveOverlaps(Operation):
    """Moves each sphere by the sum of its overlap terms."""

    cdef Bodies bodies
    cdef double length_unit
    cdef Total virial[N_TALLIES]

    def __init__(self, Bodies bodies, double length_unit):
        """The overlaps are summed in whole multiples of `length_unit`."""
        super().__init__("springs", CONSTRAIN, OVERLAPS)
        self.bodies, self.length_unit = bodies, length_unit

    cpdef int run(self) except -1:
        cdef Workspace workspace = self.bodies.workspace
        cdef int32_t index, number
        for index in range(1, N_TALLIES if workspace.tallying else 0):
            self.virial[index] = 0
            for number in range(workspace.n_threads):
                self.virial[index] += workspace.part(number).tallies[index]
        self.bodies.displace(self.length_unit)
        return AFTER_MOVING


@cython.final
cdef class AddContactVirial(Force):
    """That of the overlaps which the step has removed, as the forces' own pass starts from zero."""

    cdef RemoveOverlaps removal

    def __init__(self, RemoveOverlaps removal):
        super().__init__("springs", FORCES)
        self.removal = removal

    cpdef int run(self) except -1:
        cdef Workspace workspace = self.removal.bodies.workspace
        cdef int32_t index
        for index in range(1, N_TALLIES if workspace.tallying else 0):
            workspace.part(0).tallies[index] += self.removal.virial[index]
        return NOTHING
