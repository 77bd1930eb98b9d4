"""Counts or lists the close pairs among sorted particles, and finds connected components."""
import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from ._buffer cimport address_of, push
from ._c cimport Close, Pairs, Site
from ._cells cimport Cells
from ._pair_terms cimport PairTerms
from ._search cimport encode_for_search, search
from ._workspace cimport Part, Workspace

# For a histogram, a particle's species is the sum of its roles.
cpdef enum Role:
    CENTRE = 1
    NEIGHBOUR = 2


@cython.final
cdef class Census:
    cdef Workspace workspace
    cdef Cells cells
    cdef PairTerms terms
    cdef double reach2
    cdef const double *borders
    cdef int64_t *counts
    cdef int32_t *parents
    cdef int32_t n_bins

    def __init__(self, Workspace workspace, Cells cells, double reach):
        """The pairs have an owned particle, and are within `reach`."""
        self.workspace, self.cells, self.reach2 = workspace, cells, reach * reach
        encode_for_search(cells)
        self.terms = PairTerms(workspace, [0], [(0, 0)], [0.0, self.reach2], [], False)

    def histogram(self, borders):
        """For each bin, the ordered pairs of an owned centre and a neighbour."""
        borders = np.ascontiguousarray(borders, float)
        self.borders, self.n_bins = <double *>address_of(borders), len(borders) - 1
        counts = np.zeros((self.workspace.n_parts, self.n_bins), np.int64)
        self.counts = <int64_t *>address_of(counts)
        self.workspace.run(search_part, <void *>self)
        return counts.sum(axis=0)

    def pairs(self):
        """(n, 2) slots: just enough of the pairs to connect what all of them connect."""
        cdef Part *part
        each_alone = np.arange(self.workspace.particles.count, dtype=np.int32)
        forests = np.tile(each_alone, self.workspace.n_parts)
        self.parents = <int32_t *>address_of(forests)
        self.counts, found = NULL, []
        self.workspace.run(search_part, <void *>self)
        for number in range(self.workspace.n_parts):
            part = self.workspace.part(number)
            slots = np.empty(part.listed_first.count, np.int32)
            memcpy(address_of(slots), part.listed_first.data, 4 * part.listed_first.count)
            part.listed_first.count = 0
            found.append(slots)
        return np.concatenate(found).reshape(-1, 2)

    cdef void take(self, Part *part, const Pairs *pairs, int32_t count) noexcept nogil:
        cdef const Close *close = &part.close
        cdef int32_t k
        self.terms.select(part, pairs.first, pairs.second, count)
        for k in range(close.count):
            if not (close.kind[k] and close.r2[k] < self.reach2):
                continue
            if self.counts == NULL:
                self.connect(part, close.first[k], close.second[k])
            else:
                self.count_pair(part, close.first[k], close.second[k], sqrt(close.r2[k]))

    cdef void connect(self, Part *part, int32_t first, int32_t second) noexcept nogil:
        cdef int32_t *parent = self.parents + <int64_t>part.number * self.workspace.particles.count
        cdef int32_t a = root_of(parent, first), b = root_of(parent, second)
        if a != b:
            parent[max(a, b)] = min(a, b)
            push(&part.listed_first, first)
            push(&part.listed_first, second)

    cdef void count_pair(self, Part *part, int32_t first, int32_t second, double r) noexcept nogil:
        cdef const Site *a = self.workspace.particles.site + first
        cdef const Site *b = self.workspace.particles.site + second
        cdef int32_t half, index = 0, count = self.n_bins, rank = self.workspace.particles.rank
        if not self.borders[0] <= r < self.borders[count]:
            return
        while count > 1:
            half = count // 2
            index += half if self.borders[index + half] <= r else 0
            count -= half
        self.counts[<int64_t>part.number * self.n_bins + index] += (
            ((a.owner == rank) & a.species & b.species >> 1)
            + ((b.owner == rank) & b.species & a.species >> 1)
        )


cdef void search_part(void *census, Part *part) noexcept nogil:
    part.kernel = census
    search((<Census>census).cells, part, take_found, False)


cdef void take_found(void *part, const Pairs *pairs, int32_t count) noexcept nogil:
    (<Census>(<Part *>part).kernel).take(<Part *>part, pairs, count)


def components(Py_ssize_t n_nodes, edges):
    """For each node, the lowest node that the (n, 2) edges connect it to."""
    roots = np.arange(n_nodes, dtype=np.int32)
    cdef int32_t *parent = <int32_t *>address_of(roots)
    cdef int32_t a, b
    cdef Py_ssize_t k
    edges = np.ascontiguousarray(edges, np.int32)
    cdef const int32_t *ends = <int32_t *>address_of(edges)
    for k in range(len(edges)):
        a, b = root_of(parent, ends[2 * k]), root_of(parent, ends[2 * k + 1])
        parent[max(a, b)] = min(a, b)
    for k in range(n_nodes):
        parent[k] = parent[parent[k]]
    return roots


cdef inline int32_t root_of(int32_t *parent, int32_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
