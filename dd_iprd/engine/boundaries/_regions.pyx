"""Compartments: regions in which particles change species."""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t

from ...kernels._c cimport GONE, Site
from ...kernels._cells cimport Cells
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport ALL_FORCES, CONVERT, GHOSTS, NOTHING, RATES, SEARCH, Operation
from ...kernels._shapes cimport Shape
from ...kernels._workspace cimport Part, Workspace


cdef struct Side:
    PyObject *shape
    bint is_inside


@cython.final
cdef class Compartments(Operation):
    """The move that follows uses the forces from before the conversion, as in ReaDDy."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef object regions
    cdef RowBuffer sides, conversions
    cdef bint has_converted, is_alone

    def __init__(self, kernels, regions, conversions):
        """`regions` are (shape, inside); `conversions` (n_species, n_regions) what each becomes."""
        super().__init__("compartments", CONVERT, ALL_FORCES | GHOSTS)
        self.workspace, self.particles = kernels.workspace, kernels.workspace.particles
        self.cells, self.regions, self.sides = kernels.cells, regions, RowBuffer(sizeof(Side))
        self.is_alone = kernels.halo.world.size == 1
        self.conversions = rows_from(np.asarray(conversions, np.int32))
        for shape, inside in regions:
            (<Side *>self.sides.extend(1))[0] = Side(<PyObject *><Shape?>shape, inside)

    cpdef int run(self) except -1:
        """Ghosts too, as they have their owners' positions."""
        self.has_converted = False
        self.workspace.run(convert_part, <void *>self)
        self.particles.version += self.has_converted
        return NOTHING if self.is_alone and not self.has_converted else SEARCH | RATES

    cdef void convert(self, Part *part) noexcept nogil:
        cdef const Side *sides = <Side *>self.sides.data
        cdef int32_t slot, index, species
        cdef Site *site
        for slot in range(part.low, part.high):
            site = self.particles.site + slot
            for index in range(self.sides.count):
                species = (<int32_t *>self.conversions.at(site.species))[index]
                if species != site.species and site.owner != GONE and (
                    (<Shape>sides[index].shape).has_on_side(site.x, sides[index].is_inside)
                ):
                    self.has_converted = True
                    self.particles.convert(slot, species)
                    self.cells.note_species(slot)


cdef void convert_part(void *compartments, Part *part) noexcept nogil:
    (<Compartments>compartments).convert(part)
