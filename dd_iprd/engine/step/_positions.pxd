cimport cython
from libc.stdint cimport int32_t

from ...kernels._c cimport Site, separation
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._schedule cimport Operation
from ...kernels._workspace cimport Workspace


@cython.final
cdef class NotePositions(Operation):
    cdef Workspace workspace
    cdef Particles particles
    cdef RowBuffer sites

    cdef inline void way_since(self, int32_t slot, double *way) noexcept:
        separation(&self.workspace.period, self.particles.site[slot].x, (<Site *>self.sites.at(slot)).x,
                   way)
