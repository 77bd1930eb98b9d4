"""What depends on one particle's position: external potentials and compartments."""
import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ._buffer cimport address_of
from ._c cimport FORCE_LIMIT, Site, nearest_integer, to_total
from ._particles cimport Particles
from ._workspace cimport TERM_OVERFLOW, Part, Workspace

from .tables import group_rows


# A tube is everything within `radius` of the segment a ± half_length b: a sphere, a capsule or an
# infinite cylinder. A box has the corners a and b. A barrier is a shell around a. A half-space is
# b . x > radius. A grid has `shape` points from a on, b of them to a unit of length. A can has flat
# ends and the inner radius `width`: a finite cylinder, its side, a disk or a plane.
cpdef enum Form:
    IN_BOX, OUT_OF_BOX, IN_TUBE, OUT_OF_TUBE, BARRIER, HALF_SPACE, GRID, ON_TUBE, IN_CAN, OUT_OF_CAN

FIELD = np.dtype([
    ("form", "i8"), ("stiffness", "f8"), ("a", "f8", 3), ("b", "f8", 3), ("radius", "f8"),
    ("half_length", "f8"), ("width", "f8"), ("shape", "i8", 3), ("first_value", "i8"),
])

cdef packed struct Field:
    int64_t form
    double stiffness
    double a[3]
    double b[3]
    double radius, half_length, width
    int64_t shape[3]
    int64_t first_value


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


cdef inline double distance_to_axis(const Field *field, const double *x, double *delta) noexcept nogil:
    cdef double along = 0, r2 = 0
    cdef int axis
    for axis in range(3):
        delta[axis] = x[axis] - field.a[axis]
        along += delta[axis] * field.b[axis]
    along = min(max(along, -field.half_length), field.half_length)
    for axis in range(3):
        delta[axis] -= along * field.b[axis]
        r2 += delta[axis] * delta[axis]
    return sqrt(r2)


cdef inline double radial(const Field *field, const double *x, double *force) noexcept nogil:
    cdef double[3] delta
    cdef double push, energy, r = distance_to_axis(field, x, delta), gap = r - field.radius
    cdef int axis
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
    elif field.form == ON_TUBE or (gap > 0) == (field.form == IN_TUBE):
        push = -field.stiffness * gap
        energy = -0.5 * push * gap
    else:
        return 0
    if r > 0:
        for axis in range(3):
            force[axis] = push / r * delta[axis]
    return energy


cdef inline double height_in_can(const Field *field, const double *x, double *across,
                                 double *r) noexcept nogil:
    """Also sets the way from the axis to x, and its length."""
    cdef double along = 0, r2 = 0
    cdef int axis
    for axis in range(3):
        along += (x[axis] - field.a[axis]) * field.b[axis]
    for axis in range(3):
        across[axis] = x[axis] - field.a[axis] - along * field.b[axis]
        r2 += across[axis] * across[axis]
    r[0] = sqrt(r2)
    return along


cdef double keep_by_can(const Field *field, const double *x, double *force) noexcept nogil:
    cdef double[3] across
    cdef double r, along = height_in_can(field, x, across, &r)
    cdef double up = min(max(along, -field.half_length), field.half_length) - along
    cdef double out = min(max(r, field.width), field.radius) - r
    cdef int axis
    if field.form == OUT_OF_CAN:
        if up or out:
            return 0
        if field.half_length - fabs(along) < field.radius - r:
            up = (field.half_length if along > 0 else -field.half_length) - along
        else:
            out = field.radius - r
    for axis in range(3):
        force[axis] = field.stiffness * (up * field.b[axis] + (out / r * across[axis] if r > 0 else 0))
    return 0.5 * field.stiffness * (up * up + out * out)


cdef inline int64_t spline_weights(double place, int64_t n_points, double *weights,
                                   double *slopes) noexcept nogil:
    """Catmull-Rom weights of four points, going on straight beyond the ends. Returns the first.

    An axis has a guard point at either end, or else one point alone.
    """
    if n_points == 1:
        weights[0], slopes[0] = 1, 0
        return 0
    cdef double within = min(max(place, 0), n_points - 3)
    cdef int64_t k, interval = min(<int64_t>within, n_points - 4)
    cdef double t = within - interval
    weights[0], slopes[0] = t * (t * (1 - 0.5 * t) - 0.5), t * (2 - 1.5 * t) - 0.5
    weights[1], slopes[1] = 1 + t * t * (1.5 * t - 2.5), t * (4.5 * t - 5)
    weights[2], slopes[2] = t * (0.5 + t * (2 - 1.5 * t)), 0.5 + t * (4 - 4.5 * t)
    weights[3], slopes[3] = 0.5 * t * t * (t - 1), t * (1.5 * t - 1)
    for k in range(4):
        weights[k] += slopes[k] * (place - within)
    return interval


cdef double interpolate(const Field *field, const double *values, const double *x,
                        double *force) noexcept nogil:
    cdef double[3][4] weights, slopes
    cdef double along, slope, energy = 0
    cdef const double *row
    cdef int64_t i, j, k, axis, corner = 0
    for axis in range(3):
        corner = corner * field.shape[axis] + spline_weights(
            (x[axis] - field.a[axis]) * field.b[axis], field.shape[axis], weights[axis], slopes[axis]
        )
    for i in range(min(field.shape[0], 4)):
        for j in range(min(field.shape[1], 4)):
            row = values + field.first_value + corner + (i * field.shape[1] + j) * field.shape[2]
            along = slope = 0
            for k in range(min(field.shape[2], 4)):
                along += weights[2][k] * row[k]
                slope += slopes[2][k] * row[k]
            energy += weights[0][i] * weights[1][j] * along
            force[0] -= slopes[0][i] * weights[1][j] * along
            force[1] -= weights[0][i] * slopes[1][j] * along
            force[2] -= weights[0][i] * weights[1][j] * slope
    for axis in range(3):
        force[axis] *= field.b[axis]
    return energy


cdef inline bint contains(const Field *field, const double *x) noexcept nogil:
    cdef double[3] delta
    cdef bint inside = True
    cdef double r
    cdef int axis
    if field.form == HALF_SPACE:
        return field.b[0] * x[0] + field.b[1] * x[1] + field.b[2] * x[2] > field.radius
    if field.form in (IN_TUBE, OUT_OF_TUBE):
        return (distance_to_axis(field, x, delta) < field.radius) == (field.form == IN_TUBE)
    if field.form in (IN_CAN, OUT_OF_CAN):
        inside = fabs(height_in_can(field, x, delta, &r)) < field.half_length and r < field.radius
        return inside == (field.form == IN_CAN)
    for axis in range(3):
        inside &= field.a[axis] <= x[axis] < field.b[axis]
    return inside == (field.form == IN_BOX)


def slots_in(Particles particles, fields, int32_t species):
    """The owned particles of a species in the region of one FIELD record."""
    cdef const Field *field = <Field *>address_of(fields)
    cdef const Site *site = particles.site
    cdef int32_t slot, count = 0
    slots = np.empty(particles.count + 1, np.int32)
    cdef int32_t *found = <int32_t *>address_of(slots)
    for slot in range(particles.count):
        if site[slot].species == species and site[slot].owner == particles.rank:
            found[count] = slot
            count += contains(field, site[slot].x)
    return slots[:count]


@cython.final
cdef class Compartments:
    cdef Workspace workspace
    cdef object field_array, conversion_array
    cdef const Field *field
    cdef const int32_t *converted
    cdef int32_t n_fields

    def __init__(self, Workspace workspace, fields, conversions):
        """`conversions` is (n_species, n_fields): what each species becomes in each region."""
        self.workspace, self.field_array, self.n_fields = workspace, fields, len(fields)
        self.conversion_array = np.ascontiguousarray(conversions, np.int32)
        self.field = <Field *>address_of(fields)
        self.converted = <int32_t *>address_of(self.conversion_array)

    def convert(self):
        """Ghosts too, as they have their owners' positions."""
        self.workspace.particles.version += 1
        self.workspace.run(convert_part, <void *>self)

    cdef void convert_slots(self, Part *part) noexcept nogil:
        cdef int32_t slot, index, species
        cdef Site *site
        for slot in range(part.low, part.high):
            site = self.workspace.particles.site + slot
            for index in range(self.n_fields):
                species = self.converted[site.species * self.n_fields + index]
                if species != site.species and contains(self.field + index, site.x):
                    site.species = species


cdef void convert_part(void *compartments, Part *part) noexcept nogil:
    (<Compartments>compartments).convert_slots(part)


@cython.final
cdef class External:
    cdef Workspace workspace
    cdef Particles particles
    cdef object field_array, start_array, value_array
    cdef const double *values
    cdef const Field *field
    cdef const int32_t *start

    def __init__(self, Workspace workspace, fields, species, n_species, values):
        """`fields` are FIELD records, `species` says whom each acts on, and grids have `values`."""
        self.value_array, self.values = values, <double *>address_of(values)
        self.workspace, self.particles = workspace, workspace.particles
        self.field_array, self.start_array = group_rows(fields, species, n_species)
        self.field = <Field *>address_of(self.field_array)
        self.start = <int32_t *>address_of(self.start_array)

    def add(self):
        """Add the terms to the owned particles' forces, and to the energy when tallying."""
        self.workspace.run(add_part, <void *>self)

    def energies(self, const double[:, ::1] positions, const int32_t[::1] species):
        """What particles would have at these (n, 3) positions."""
        energies = np.zeros(species.shape[0])
        cdef double *energy = <double *>address_of(energies)
        cdef double[3] force = [0, 0, 0]
        cdef Py_ssize_t k, index
        for k in range(species.shape[0]):
            for index in range(self.start[species[k]], self.start[species[k] + 1]):
                energy[k] += self.term(self.field + index, &positions[k, 0], force)
        return energies

    cdef inline double term(self, const Field *field, const double *x, double *force) noexcept nogil:
        if field.form == IN_BOX:
            return keep_in_box(field, x, force)
        if field.form == OUT_OF_BOX:
            return keep_out_of_box(field, x, force)
        if field.form == GRID:
            return interpolate(field, self.values, x, force)
        if field.form in (IN_CAN, OUT_OF_CAN):
            return keep_by_can(field, x, force)
        return radial(field, x, force)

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
        cdef double units, energy = self.term(field, x, force)
        cdef int axis
        if energy == 0 and field.form != GRID:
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
