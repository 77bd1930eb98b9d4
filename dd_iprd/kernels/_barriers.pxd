cimport cython
from cpython.ref cimport PyObject
from libc.stdint cimport int32_t, int64_t

from ._c cimport Period, Site
from ._particles cimport Record
from ._rows cimport RowBuffer
from ._shapes cimport Hit, Spot


# What a surface is to a species: nothing, a wall for its centre, or one for its whole body.
cpdef enum Meeting:
    PASSES, AS_POINT, AS_BODY


cdef enum:
    INSIDE = 0
    OUTSIDE = 1
    EITHER_SIDE = 2
    NO_SURFACE = -1


# Mirrors TRAITS in _barriers.pyx.
cdef struct Traits:
    double radius
    double mobility[3]
    int32_t home, is_hindered


# Mirrors ENCOUNTER.
cdef struct Encounter:
    double radius
    int32_t side, needs_sight, is_reversible, on_sphere


# A particle under way. `way` is its whole step, as turned so far, and `left` the share still to go.
cdef struct Path:
    double x[3]
    double way[3]
    double left
    int32_t species, partner, n_legs
    bint has_touched
    # The last surface that it met, and the nearest point of its way behind that.
    int32_t surface
    Hit hit
    double beyond[3]


@cython.final
cdef class Barriers:
    cdef readonly list shapes
    cdef int32_t count
    cdef Period period
    cdef double seam
    cdef readonly double largest_radius
    cdef RowBuffer pointers, have_insides, traits, meetings, encounters

    cdef inline PyObject *shape(self, int32_t surface) noexcept nogil:
        return (<PyObject **>self.pointers.at(surface))[0]

    cdef inline const Traits *of(self, int32_t species) noexcept nogil:
        return <Traits *>self.traits.at(species)

    cdef inline int meeting(self, int32_t species, int32_t surface) noexcept nogil:
        return (<char *>self.meetings.at(species))[surface]

    cdef double clearance(self, int32_t species, const double *x) noexcept nogil
    cdef double gap(self, int32_t species, const double *x, double within, Spot *spot) noexcept nogil
    cdef bint overlaps(self, int32_t species, const double *x) noexcept nogil
    cdef int side_of(self, int32_t surface, const double *x, const Spot *spot) noexcept nogil

    cdef bint advance(self, Path *path, double share) noexcept nogil
    cdef bint travel(self, Path *path) noexcept nogil
    cdef void rebound(self, Path *path, const double *start, double gap_at_start) noexcept nogil
    cdef void reflect(self, Path *path, const double *normal) noexcept nogil
    cdef bint carry(self, int32_t species, double *x, const double *way) noexcept nogil
    cdef bint is_clear(self, int32_t species, int32_t partner, const double *start,
                       const double *way) noexcept nogil

    cdef void bring_into_box(self, double *x) noexcept nogil
    cdef void snap(self, int32_t species, const double *x, Spot *spot) noexcept nogil
    cdef bint slide(self, int32_t species, Spot *spot, const double *way) noexcept nogil
    cdef bint lift(self, int32_t surface, const Spot *spot, int side, double *way,
                   double *x) noexcept nogil
    cdef bint release(self, int32_t surface, const Spot *spot, int side, int32_t species, double *way,
                      double *x) noexcept nogil

    cdef bint are_in_sight(self, const Site *first, const Site *second, int side) noexcept nogil
    cdef bint may_react(self, int32_t rule, const Site *first, const Site *second) noexcept nogil
    cdef bint allows_trial(self, const Site *site, double *trial) noexcept nogil
    cdef bint transfer(self, const Site *source, Site *product, const double *way, int side,
                       bint is_strict) noexcept nogil
    cdef void insist(self, const Site *source, Site *product, const double *way,
                     int side) noexcept nogil
    cdef void follow(self, const Site *source, Site *product) noexcept nogil
    cdef bint place_products(self, int32_t rule, const Record *educts, Record *products) noexcept nogil
    cdef void place_further(self, int32_t rule, const Record *educts, Record *product) noexcept nogil
    cdef bint place_from_surface(self, const Encounter *encounter, const Site *educt,
                                 Record *products) noexcept nogil


cdef inline void begin_path(Path *path, int32_t species, const double *x,
                            const double *way) noexcept nogil:
    cdef int axis
    for axis in range(3):
        path.x[axis], path.way[axis] = x[axis], way[axis]
    path.left, path.species, path.partner = 1, species, species
    path.n_legs, path.has_touched = 0, False


cdef inline int side_by_key(int side, int64_t key) noexcept nogil:
    """`side`, or if that is either, one that the key picks."""
    return key >> 40 & 1 if side == EITHER_SIDE else side
