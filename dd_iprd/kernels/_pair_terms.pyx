"""Forces, energies and virials of batches of pairs; the vector loops are in c/pairs.h."""
import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from ._buffer cimport address_of, append_to
from ._c cimport CLASS_MASK, FORCE_LIMIT, PADDING, SHORT_TABLE, Close, Layer, Sink, Site, Spill, to_total
from ._rows cimport rows_from
from ._workspace cimport RUNAWAY, TERM_OVERFLOW, Part, Workspace

from .tables import pair_table

cdef double ROUNDER = 1.5 * 2.0**52
# In fixed point; see `to_total`.
cdef double LARGEST_ENERGY = 2.0**99


def _entries(n_groups, pairs, reach2, defaults):
    """See PairTable in c/shared.h. Rounding a reach up lets in only pairs that nothing acts on."""
    bounds = np.minimum(reach2, 1e300).view(np.int64)
    entries = np.where(bounds > 0, (bounds | CLASS_MASK) + 1 + np.arange(len(bounds)), 0)
    table = pair_table(n_groups, pairs, entries[1:], np.int64)
    if defaults:
        kinds, of_kinds = defaults
        for group in np.flatnonzero(kinds >= 0):
            np.copyto(table[group], entries[of_kinds[kinds[group], kinds]], where=table[group] == 0)
    return table, entries.view(float).max()


cdef class MixingRule:
    """Works out a pair's term from numbers of its two species, where a table would be too large."""

    cdef void evaluate(self, Close *close, const Site *sites) noexcept nogil:
        """Replace the pushes and energies that the classes gave."""

    cdef double virial_weight(self, int32_t first, int32_t second) noexcept nogil:
        """For a pair of these species."""
        return 1


@cython.final
cdef class PairTerms:
    def __init__(self, Workspace workspace, groups, pairs, reach2, layers, bint has_virial,
                 defaults=None):
        """`groups` has each species' number, `pairs` the two groups of each class from 1 on, and
        `reach2` each class's squared reach. Class 0 does nothing. `defaults` has each group's kind,
        and the class of each two kinds, for the pairs that are not listed.

        A layer is (shape, m, n, rows, cubics), with a row for each class and (n, 4) cubics.
        """
        self.workspace, self.particles = workspace, workspace.particles
        if has_virial:
            self.weigh_virial(np.ones(len(reach2)))
        groups, memory = np.array(groups, np.int32), np.zeros(len(layers) * sizeof(Layer), np.uint8)
        self.table.n_groups = groups.max(initial=0) + 1
        entries, self.table.widest2 = _entries(self.table.n_groups, pairs, reach2, defaults)
        self.arrays = [entries, memory, groups]
        if 1 < self.table.n_groups < len(groups):
            self.table.groups = <int32_t *>address_of(groups)
        cdef Layer *layer = <Layer *>address_of(memory)
        self.table.period, self.table.rank = workspace.period, self.particles.rank
        self.table.entries = <double *>address_of(entries)
        self.table.layers, self.table.n_layers = layer, len(layers)
        for shape, m, n, rows, cubics in layers:
            columns = np.zeros((rows.shape[1], max(len(rows), SHORT_TABLE)))
            columns[:, :len(rows)], cubics = rows.T, np.ascontiguousarray(cubics, float)
            self.arrays += [columns, cubics]
            layer.shape, layer.m, layer.n = shape, m, n
            layer.n_classes, layer.stride = len(rows), columns.shape[1]
            layer.columns, layer.cubics = <double *>address_of(columns), address_of(cubics)
            layer += 1

    def weigh_virial(self, weights):
        """(n_classes,) factors."""
        self.virial_weights = rows_from(np.asarray(weights, float))

    def energies(self, int32_t kind, distances):
        """Of a pair of this class."""
        cdef Close *close = &self.workspace.part(0).close
        energies = np.empty(len(distances))
        for k in range(PADDING):
            close.kind[k] = 0
        for k, distance in enumerate(distances.tolist()):
            close.count, close.kind[0], close.r2[0] = 1, kind, distance * distance
            self.workspace.loops.evaluate(&self.table, close)
            energies[k] = close.energy[0]
        return energies

    cdef void select(self, Part *part, const int32_t *first, const int32_t *second,
                     int32_t count) noexcept nogil:
        """Fill `part.close` from at most BATCH pairs, whose first slots belong to the part."""
        self.workspace.loops.select_close(&self.table, self.particles.site, first, second, count,
                                          &part.close)

    cdef void add(self, Part *part, double sign) noexcept nogil:
        """Add (1) or exactly take back (-1) the terms of `part.close`."""
        if self.table.n_layers == 0:
            return
        self.workspace.loops.evaluate(&self.table, &part.close)
        if self.mixing_rule is not None:
            self.mixing_rule.evaluate(&part.close, self.particles.site)
        cdef Sink sink = self.workspace.open_sink(part, part.close.count)
        cdef bint overflowed = self.workspace.loops.scatter(
            &part.close, sign * self.workspace.force_scale, &sink
        )
        part.spills.count += sink.n_spills
        if overflowed:
            self.cap_overflows(part, sign)
        if self.workspace.tallying:
            self.tally(part, sign)

    cdef void tally(self, Part *part, double sign) noexcept nogil:
        cdef Close *close = &part.close
        cdef double[3] delta
        cdef double push, scale = sign * self.workspace.energy_scale
        cdef int32_t k, axis, i, j, lower
        for k in range(close.count):
            if close.kind[k] == 0:
                continue
            i, j = close.first[k], close.second[k]
            lower = i if self.particles.id[i] < self.particles.id[j] else j
            # Two ranks see a pair that straddles a wall, and only one may count it.
            if self.particles.site[lower].owner != self.particles.rank:
                continue
            part.tallies[0] += to_total(close.energy[k] * scale)
            if self.virial_weights is not None:
                push = close.push[k] * (scale * self.virial_weight(close.kind[k], i, j))
                for axis in range(3):
                    delta[axis] = close.delta[axis][k]
                    part.tallies[1 + axis] += to_total(delta[axis] * delta[axis] * push)
                part.tallies[4] += to_total(delta[0] * delta[1] * push)
                part.tallies[5] += to_total(delta[0] * delta[2] * push)
                part.tallies[6] += to_total(delta[1] * delta[2] * push)

    cdef inline double virial_weight(self, int64_t kind, int32_t first, int32_t second) noexcept nogil:
        cdef const Site *site = self.particles.site
        if self.mixing_rule is not None:
            return self.mixing_rule.virial_weight(site[first].species, site[second].species)
        return (<double *>self.virial_weights.at(kind))[0]

    cdef void cap_overflows(self, Part *part, double sign) noexcept nogil:
        """Replace what each overflowing term has added by a capped force along the same line."""
        cdef Close *close = &part.close
        cdef double scale = sign * self.workspace.force_scale, largest, share
        cdef double[3] units
        cdef uint64_t correction
        cdef int64_t *first
        cdef Spill *spill
        cdef int32_t k, axis
        for k in range(close.count):
            for axis in range(3):
                units[axis] = close.delta[axis][k] * (close.push[k] * scale)
            if fits(units[0]) and fits(units[1]) and fits(units[2]):
                continue
            largest = fabs(units[0]) + fabs(units[1]) + fabs(units[2])
            share = 0.5 * FORCE_LIMIT / largest if largest < INFINITY else 0
            self.workspace.report(part, TERM_OVERFLOW if share else RUNAWAY, close.first[k],
                                  close.second[k])
            spill = <Spill *>append_to(&part.spills, sizeof(Spill))
            spill.slot, spill.force.f = close.second[k], [0, 0, 0, 0]
            first = self.particles.force[close.first[k]].f
            for axis in range(3):
                correction = rounded(share * units[axis] if share else 0) - rounded(units[axis])
                first[axis] += correction
                spill.force.f[axis] = -correction
            close.energy[k] = min(close.energy[k], LARGEST_ENERGY / self.workspace.energy_scale)


cdef inline uint64_t rounded(double units) noexcept nogil:
    """As `to_units` in c/lanes.h, which gives nonsense where that does not fit."""
    cdef double[2] shifted = [units + ROUNDER, ROUNDER]
    cdef uint64_t[2] bits
    memcpy(bits, shifted, sizeof(bits))
    return bits[0] - bits[1]


cdef inline bint fits(double units) noexcept nogil:
    return rounded(units) + (1ULL << 51) >> 52 == 0
