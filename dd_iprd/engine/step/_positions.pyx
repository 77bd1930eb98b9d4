"""Keeps where the particles were at the start of a phase, within which no slot changes."""

cimport cython
from libc.string cimport memcpy

from ...kernels._c cimport Site
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport EARLY, NOTHING, Operation


@cython.final
cdef class NotePositions(Operation):
    def __init__(self, kernels, int phase):
        super().__init__("move", phase, 0, 0, EARLY)
        self.workspace, self.particles = kernels.workspace, kernels.workspace.particles
        self.sites = RowBuffer(sizeof(Site))

    cpdef int run(self) except -1:
        memcpy(self.sites.resize(self.particles.count), self.particles.site,
               self.particles.count * sizeof(Site))
        return NOTHING
