"""External potentials: terms that depend on one particle's position."""
import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport address_of
from ._c cimport FORCE_LIMIT, nearest_integer, to_total
from ._particles cimport Particles
from ._workspace cimport TERM_OVERFLOW, Part, Workspace

from .tables import group_rows


# A tube is everything within `radius` of the segment a ± half_length b: a sphere, a capsule or an
# infinite cylinder. A box has the corners a and b. A barrier is a shell around a.
cpdef enum Form:
    IN_BOX, OUT_OF_BOX, IN_TUBE, OUT_OF_TUBE, BARRIER

FIELD = np.dtype([
    ("form", "i8"), ("stiffness", "f8"), ("a", "f8", 3), ("b", "f8", 3), ("radius", "f8"),
    ("half_length", "f8"), ("width", "f8"),
])

cdef packed struct Field:
    int64_t form
    double stiffness
    double a[3]
    double b[3]
    double radius, half_length, width


# Each of these sets `force` and returns the energy, or leaves `force` alone and returns 0.

cdef inline double keep_in_box(const Field *field, const double *x, double *force) noexcept nogil:
    cdef double gap, energy = 0
    cdef int axis
    for axis in range(3):
        gap = min(max(x[axis], field.a[axis]), field.b[axis]) - x[axis]
        force[axis] = field.stiffness * gap
        energy += 0.5 * force[axis] * gap
    return energy


cdef inline double keep_out_of_box(const Field *field, const double *x,
                                   double *force) noexcept nogil:
    cdef double down, up, gap, shortest = 0
    cdef int axis, nearest = 0
    for axis in range(3):
        down, up = x[axis] - field.a[axis], field.b[axis] - x[axis]
        if down <= 0 or up <= 0:
            return 0
        gap = -down if down < up else up
        if axis == 0 or fabs(gap) < fabs(shortest):
            shortest, nearest = gap, axis
    force[nearest] = field.stiffness * shortest
    return 0.5 * force[nearest] * shortest


cdef inline double radial(const Field *field, const double *x, double *force) noexcept nogil:
    cdef double[3] delta
    cdef double along = 0, r2 = 0, r, gap, push, energy
    cdef int axis
    for axis in range(3):
        delta[axis] = x[axis] - field.a[axis]
        along += delta[axis] * field.b[axis]
    along = min(max(along, -field.half_length), field.half_length)
    for axis in range(3):
        delta[axis] -= along * field.b[axis]
        r2 += delta[axis] * delta[axis]
    r = sqrt(r2)
    gap = r - field.radius
    if field.form == BARRIER:
        if fabs(gap) >= field.width:
            return 0
        if fabs(gap) < 0.5 * field.width:
            push = field.stiffness * gap
            energy = 0.25 * field.stiffness * field.width * field.width - 0.5 * push * gap
        else:
            gap = (field.width if gap > 0 else -field.width) - gap
            push = field.stiffness * gap
            energy = 0.5 * push * gap
    elif (gap > 0) == (field.form == IN_TUBE):
        push = -field.stiffness * gap
        energy = -0.5 * push * gap
    else:
        return 0
    if r > 0:
        for axis in range(3):
            force[axis] = push / r * delta[axis]
    return energy


@cython.final
cdef class External:
    cdef Workspace workspace
    cdef Particles particles
    cdef object field_array, start_array
    cdef const Field *field
    cdef const int32_t *start

    def __init__(self, Workspace workspace, fields, species, n_species):
        """`fields` are FIELD records, and `species` says whom each acts on."""
        self.workspace, self.particles = workspace, workspace.particles
        self.field_array, self.start_array = group_rows(fields, species, n_species)
        self.field = <Field *>address_of(self.field_array)
        self.start = <int32_t *>address_of(self.start_array)

    def add(self):
        """Add the terms to the owned particles' forces, and to the energy when tallying."""
        self.workspace.run(add_part, <void *>self)

    cdef void add_slots(self, Part *part) noexcept nogil:
        cdef int32_t slot, index, species
        for slot in range(part.low, part.high):
            if self.particles.site[slot].owner == self.particles.rank:
                species = self.particles.site[slot].species
                for index in range(self.start[species], self.start[species + 1]):
                    self.add_term(part, self.field + index, slot)

    cdef inline void add_term(self, Part *part, const Field *field, int32_t slot) noexcept nogil:
        cdef const double *x = self.particles.site[slot].x
        cdef double[3] force = [0, 0, 0]
        cdef int64_t *total = self.particles.force[slot].f
        cdef double energy, units
        cdef int axis
        if field.form == IN_BOX:
            energy = keep_in_box(field, x, force)
        elif field.form == OUT_OF_BOX:
            energy = keep_out_of_box(field, x, force)
        else:
            energy = radial(field, x, force)
        if energy == 0:
            return
        for axis in range(3):
            units = force[axis] * self.workspace.force_scale
            if not fabs(units) < FORCE_LIMIT:
                self.workspace.report(part, TERM_OVERFLOW, slot, slot)
                return
            total[axis] += <int64_t>nearest_integer(units)
        if self.workspace.tallying:
            part.tallies[0] += to_total(energy * self.workspace.energy_scale)


cdef void add_part(void *external, Part *part) noexcept nogil:
    (<External>external).add_slots(part)
