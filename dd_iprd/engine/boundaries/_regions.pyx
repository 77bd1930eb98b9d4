"""Compartments: regions in which particles change species."""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t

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
    cdef object regions, layout
    cdef Py_ssize_t entered_offset
    cdef RowBuffer sides, conversions
    cdef bint has_converted, is_alone

    def __init__(self, kernels, regions, conversions):
        """`regions` are (shape, inside); `conversions` (n_species, n_regions) what each becomes."""
        super().__init__("compartments", CONVERT, ALL_FORCES | GHOSTS)
        self.workspace, self.particles = kernels.workspace, kernels.workspace.particles
        self.cells, self.regions, self.sides = kernels.cells, regions, RowBuffer(sizeof(Side))
        self.is_alone = not kernels.halo.is_divided
        self.conversions = rows_from(np.asarray(conversions, np.int32))
        for shape, inside in regions:
            (<Side *>self.sides.extend(1))[0] = Side(<PyObject *><Shape?>shape, inside)

    cpdef int run(self) except -1:
        """Ghosts too, as they have their owners' positions."""
        if self.layout is not self.particles.extra_dtype:  # a list of partners was widened
            self.layout = self.particles.extra_dtype
            self.entered_offset = self.layout.fields.get("entered", (None, -1))[1]
        self.has_converted = False
        self.workspace.run(convert_part, <void *>self)
        self.particles.version += self.has_converted
        return NOTHING if self.is_alone and not self.has_converted else SEARCH | RATES

    cdef void convert(self, Part *part) noexcept nogil:
        cdef int32_t slot, index, species, product, former
        cdef Site *site
        for slot in range(part.low, part.high):
            site = self.particles.site + slot
            if site.owner == GONE:
                continue
            species = site.species if self.entered_offset < 0 else self.after_visit(slot)
            for index in range(self.sides.count):
                product = (<int32_t *>self.conversions.at(species))[index]
                if product != species and self.holds(index, site.x):
                    species = product
            if species != site.species:
                self.has_converted, former = True, site.species
                self.particles.convert(slot, species)
                self.cells.note_species(slot, former)

    cdef inline bint holds(self, int32_t index, const double *x) noexcept nogil:
        cdef const Side *side = <Side *>self.sides.at(index)
        return (<Shape>side.shape).has_on_side(x, side.is_inside)

    cdef inline int32_t after_visit(self, int32_t slot) noexcept nogil:
        """The species, once converted by a compartment that the last move entered and left again."""
        cdef int64_t *entered = <int64_t *>self.particles.column(slot, self.entered_offset)
        cdef int32_t index = <int32_t>entered[0], species = self.particles.site[slot].species
        entered[0] = -1
        if index < 0 or self.holds(index, self.particles.site[slot].x):
            return species
        return (<int32_t *>self.conversions.at(species))[index]


cdef void convert_part(void *compartments, Part *part) noexcept nogil:
    (<Compartments>compartments).convert(part)
