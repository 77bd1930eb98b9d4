"""Chooses the torus of cells that a rank searches on; see kernels/c/cells.h.

The choice affects speed alone, so each rank makes its own.
"""

cimport cython
from libc.math cimport INFINITY, cbrt, ceil, floor
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

from ...kernels._buffer cimport address_of
from ...kernels._cells cimport LEVELS, MOST_CELLS_ALONG, Axis, Cells, Level

from .codings import coding_for


cdef enum:
    CELLS_PER_PARTICLE = 4
    MOST_CELLS = 1 << 27
    SAMPLE = 1024


# Cells are widened, up to twofold, until one holds this many particles on average.
cdef double OCCUPANCY = 0.5


def padded_reach(box, reach):
    """Rounding must not hide a pair that is just within reach."""
    return reach * (1 + 1e-6) + 1e-14 * max(box.size)


@cython.final
cdef class CellLayout:
    def __init__(self, Cells cells, halo, levels, radii, double cutoff, double skin):
        """For the halo's present domains. Two species' `radii` add up to their reach or more.

        Not collective.
        """
        box, bounds = halo.domains.box, halo.domains.bounds_of(halo.world.rank)
        self.cells, self.level_of, self.n_levels = cells, levels.of_species, len(levels.counts)
        self.size, self.is_periodic = box.size, box.periodic
        for axis, (low, high) in enumerate(bounds):
            self.low[axis], self.high[axis] = low, high
        self.halo_width = padded_reach(box, max(levels.reaches.max(), cutoff)) + skin
        self.drift = padded_reach(box, skin)
        for level, row in enumerate(levels.reaches):
            share = levels.counts[level] / max(levels.counts.sum(), 1)
            self.shares[level] = share if self.n_levels > 1 else 1.0
            for other, reach in enumerate(row):
                self.reaches[level][other] = padded_reach(box, reach) + skin if reach else 0.0
        self.coding_arrays = [
            *[coding_for(box, [self.reaches[k][k] / 2], 0) for k in range(self.n_levels)],
            coding_for(box, padded_reach(box, radii), skin),
            coding_for(box, padded_reach(box, radii) + skin / 2, 0),
        ]
        for k, (steps, table, n_species) in enumerate(self.coding_arrays):
            self.codings[k].steps, self.codings[k].n_species = [*steps, 0], n_species
            self.codings[k].radii = <int64_t *>address_of(table)

    cpdef fit(self):
        """Shape the cells for the particles that the rank holds. Sort next."""
        cdef Level[LEVELS] levels
        cdef double[3] bulk, extent
        cdef double reach
        cdef int32_t level, other
        self.fitted_count = self.cells.particles.count
        self.measure(bulk, extent)
        for level in range(self.n_levels):
            reach, levels[level].coding = self.halo_width, self.codings[level]
            for other in range(self.n_levels):
                levels[level].reaches[other] = self.reaches[level][other]
                reach = min(reach, self.reaches[level][other] or INFINITY)
            self.choose_torus(self.reaches[level][level] or reach,
                              floor(self.shares[level] * self.fitted_count), bulk, extent,
                              levels[level].axes)
        self.cells.reshape(levels, self.n_levels, self.level_of, self.drift)
        self.cells.by_species, self.cells.coding_arrays = self.codings[self.n_levels], self.coding_arrays
        self.cells.by_species_with_skin = self.codings[self.n_levels + 1]

    cdef void measure(self, double *bulk, double *extent) noexcept:
        """Along each axis, the range of the middle 80% of a sample, and of all of it."""
        cdef double[SAMPLE] x
        cdef int32_t axis, k, stride = self.fitted_count // SAMPLE + 1
        cdef int32_t n = (self.fitted_count + stride - 1) // stride
        for axis in range(3):
            for k in range(n):
                x[k] = self.cells.particles.site[k * stride].x[axis]
            qsort(x, n, sizeof(double), compare)
            bulk[axis] = x[n - 1 - n // 10] - x[n // 10] if n else 0
            extent[axis] = x[n - 1] - x[0] if n else 0

    cdef void choose_torus(self, double reach, double count, const double *bulk, const double *extent,
                           Axis *axes) noexcept:
        cdef double width = reach * 1.0001 + 1e-14 * max(self.size[0], self.size[1], self.size[2])
        cdef double span, n_folds, room = 1 / max(count, 1)
        cdef double[3] most, filled, wanted
        cdef bint[3] closes
        cdef int axis
        for axis in range(3):
            room *= 1.25 * bulk[axis] / width + 1
        width *= min(max(cbrt(OCCUPANCY * room), 1), 2)
        cdef double margin = max(width, self.halo_width * 1.0001)
        for axis in range(3):
            span = self.high[axis] - self.low[axis]
            # A periodic axis must close on itself, unless the rank sees only a window of it.
            closes[axis] = self.is_periodic[axis] and span + 4 * margin >= self.size[axis]
            span = max(span, 0 if self.is_periodic[axis] else extent[axis]) + 3 * margin
            most[axis] = max(1, floor((self.size[axis] if closes[axis] else span) / width))
            filled[axis] = bulk[axis] / width + 1
        within_budget(most, filled, min(CELLS_PER_PARTICLE * count + 27, MOST_CELLS), wanted)
        for axis in range(3):
            if not closes[axis]:
                axes[axis] = Axis(<int32_t>wanted[axis], (self.low[axis] + self.high[axis]) / 2,
                                  wanted[axis] * width)
                if axis == 2 and wanted[axis] == most[axis]:
                    self.align_layers(width, axes + axis)
            elif most[axis] < 3:
                axes[axis] = Axis(1, 0, self.size[axis])
            else:
                n_folds = min(ceil(most[axis] / wanted[axis]), floor(most[axis] / 3))
                axes[axis] = Axis(<int32_t>(most[axis] / n_folds), 0, self.size[axis] / n_folds)

    cdef void align_layers(self, double width, Axis *along) noexcept:
        """If it widens them little, let layers of cells end at the walls. Their ghosts then lie
        together, and the loops over particles can skip them.
        """
        cdef double span = self.high[2] - self.low[2], n_own = floor(span / width)
        if span < self.size[2] and span < 1.25 * n_own * width:
            along.n_cells += (along.n_cells - <int32_t>n_own) % 2
            along.fold = along.n_cells * span / n_own


cdef void within_budget(const double *most, const double *filled, double budget,
                        double *wanted) noexcept:
    """Cells along each axis, in proportion to where the bulk of the particles lies."""
    cdef double scale = 1.001 * max(most[0] / filled[0], most[1] / filled[1], most[2] / filled[2])
    cdef int axis
    while True:
        for axis in range(3):
            wanted[axis] = min(max(floor(scale * filled[axis]), 3), most[axis], MOST_CELLS_ALONG)
        if not wanted[0] * wanted[1] * wanted[2] > budget:
            return
        scale *= 0.9


cdef int compare(const void *a, const void *b) noexcept nogil:
    cdef double first = (<const double *>a)[0], second = (<const double *>b)[0]
    return (first > second) - (first < second)
