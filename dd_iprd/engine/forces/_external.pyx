"""External potentials: what depends on one particle's position."""

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from ...kernels._c cimport FORCE_LIMIT, nearest_integer, to_total
from ...kernels._particles cimport Particles
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport FORCES, NOTHING
from ...kernels._shapes cimport Shape
from ...kernels._workspace cimport TERM_OVERFLOW, Part, Workspace
from ..step._operations cimport Force


cdef class Field:
    # Whether it has no force where it has no energy.
    cdef bint rests_at_zero

    cdef double evaluate(self, const double *x, double *force) noexcept nogil:
        """Sets `force`, which is 0 before, and returns the energy."""
        return 0


@cython.final
cdef class Confinement(Field):
    cdef Shape shape
    cdef bint is_inside
    cdef double stiffness

    def __init__(self, Shape shape, bint inside, double stiffness):
        self.shape, self.is_inside, self.stiffness, self.rests_at_zero = shape, inside, stiffness, True

    cdef double evaluate(self, const double *x, double *force) noexcept nogil:
        if self.is_inside:
            return self.shape.pull_in(x, self.stiffness, force)
        return self.shape.push_out(x, self.stiffness, force)


@cython.final
cdef class Barrier(Field):
    """A spherical shell."""

    cdef double center[3]
    cdef double radius, width, stiffness

    def __init__(self, center, double radius, double width, double stiffness):
        self.center, self.radius, self.width, self.stiffness = center, radius, width, stiffness
        self.rests_at_zero = True

    cdef double evaluate(self, const double *x, double *force) noexcept nogil:
        cdef double[3] way = [x[0] - self.center[0], x[1] - self.center[1], x[2] - self.center[2]]
        cdef double r = sqrt(way[0] * way[0] + way[1] * way[1] + way[2] * way[2])
        cdef double push, energy, gap = r - self.radius
        cdef int axis
        if fabs(gap) >= self.width:
            return 0
        if fabs(gap) < 0.5 * self.width:
            push = self.stiffness * gap
            energy = 0.25 * self.stiffness * self.width * self.width - 0.5 * push * gap
        else:
            gap = (self.width if gap > 0 else -self.width) - gap
            push = self.stiffness * gap
            energy = 0.5 * push * gap
        for axis in range(3 if r > 0 else 0):
            force[axis] = push / r * way[axis]
        return energy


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


@cython.final
cdef class Table(Field):
    cdef double low[3]
    cdef double density[3]
    cdef int64_t shape[3]
    cdef RowBuffer values

    def __init__(self, low, density, values):
        """The grid of `values` begins at `low`, and has `density` points to a unit of length."""
        self.low, self.density, self.shape, self.values = low, density, values.shape, rows_from(values)

    cdef double evaluate(self, const double *x, double *force) noexcept nogil:
        cdef double[3][4] weights, slopes
        cdef double along, slope, energy = 0
        cdef const double *row
        cdef int64_t i, j, k, axis, corner = 0
        for axis in range(3):
            corner = corner * self.shape[axis] + spline_weights(
                (x[axis] - self.low[axis]) * self.density[axis], self.shape[axis], weights[axis],
                slopes[axis],
            )
        for i in range(min(self.shape[0], 4)):
            for j in range(min(self.shape[1], 4)):
                row = <double *>self.values.data + corner + (i * self.shape[1] + j) * self.shape[2]
                along = slope = 0
                for k in range(min(self.shape[2], 4)):
                    along += weights[2][k] * row[k]
                    slope += slopes[2][k] * row[k]
                energy += weights[0][i] * weights[1][j] * along
                force[0] -= slopes[0][i] * weights[1][j] * along
                force[1] -= weights[0][i] * slopes[1][j] * along
                force[2] -= weights[0][i] * weights[1][j] * slope
        for axis in range(3):
            force[axis] *= self.density[axis]
        return energy


@cython.final
cdef class External(Force):
    cdef Workspace workspace
    cdef Particles particles
    cdef object fields_by_species
    cdef RowBuffer fields, starts

    def __init__(self, Workspace workspace, fields_by_species):
        super().__init__("other forces", FORCES)
        self.workspace, self.particles = workspace, workspace.particles
        self.fields_by_species = fields_by_species
        self.fields, self.starts = RowBuffer(sizeof(PyObject *)), RowBuffer(4)
        self.starts.push(0)
        for fields in fields_by_species:
            for field in fields:
                (<PyObject **>self.fields.extend(1))[0] = <PyObject *><Field?>field
            self.starts.push(self.fields.count)

    cpdef int run(self) except -1:
        self.workspace.run(add_part, <void *>self)
        return NOTHING

    cdef double energy_at(self, int32_t species, const double *x) noexcept nogil:
        cdef double[3] force = [0, 0, 0]
        cdef double energy = 0
        cdef int32_t index
        for index in range(self.starts.int_at(species), self.starts.int_at(species + 1)):
            energy += (<Field>(<PyObject **>self.fields.data)[index]).evaluate(x, force)
        return energy

    cdef void add_slots(self, Part *part) noexcept nogil:
        cdef int32_t slot, index, species
        for slot in range(part.low, part.high):
            if self.particles.owns(slot):
                species = self.particles.site[slot].species
                for index in range(self.starts.int_at(species), self.starts.int_at(species + 1)):
                    self.add_term(part, <Field>(<PyObject **>self.fields.data)[index], slot)

    cdef inline void add_term(self, Part *part, Field field, int32_t slot) noexcept nogil:
        cdef double[3] force = [0, 0, 0]
        cdef int64_t *total = self.particles.force[slot].f
        cdef double units, energy = field.evaluate(self.particles.site[slot].x, force)
        cdef int axis
        if energy == 0 and field.rests_at_zero:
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
