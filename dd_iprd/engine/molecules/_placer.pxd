cimport cython
from libc.stdint cimport int32_t, int64_t

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._c cimport Period
from ...kernels._particles cimport Particles
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer
from ...kernels._shapes cimport Shape


# A sphere of the molecule with that number; -1 for one that is there already.
cdef struct Sphere:
    double x[3]
    double radius
    int64_t number


@cython.final
cdef class Placer:
    cdef Halo halo
    cdef Particles particles
    cdef Generator generator
    cdef Route route
    cdef Shape room
    cdef Period period
    cdef object refuse
    cdef int32_t kind, n_sites
    cdef double reach, filling
    cdef double cell_density[3]
    cdef int64_t n_cells[3]
    cdef RowBuffer arms, species, partners, radii
    cdef RowBuffer spheres, sources, received, hits, clashes, heads, chains

    cpdef int scatter(self, int64_t first_id, int64_t count) except -1
    cdef int draw_origin(self, int64_t first_id, int64_t number, int64_t attempt, double *x) except -1
    cdef RowBuffer sent_to_origins(self, int64_t first_id, RowBuffer waiting, int64_t attempt)
    cdef int try_round(self, int64_t first_id, RowBuffer waiting, int64_t first_try,
                       int64_t n_tries) except -1
    cdef bint arrange(self, const double *origin) noexcept
    cdef void locate(self, const double *origin, int32_t site, double *x) noexcept
    cdef int add(self, int64_t first_id, RowBuffer candidates) except -1
    cdef const char *find_clashes(self, RowBuffer candidates, bint with_earlier) except NULL
    cdef int meet_those_there(self, RowBuffer copies) except -1
    cdef int64_t cell_along(self, int axis, double x) noexcept
    cdef int32_t *head_of(self, const int64_t *cell) noexcept
    cdef void index(self, RowBuffer copies) noexcept
    cdef void mark_overlaps(self, RowBuffer copies, const Sphere *sphere) noexcept
