cimport cython
from libc.stdint cimport int32_t, uint32_t

from ._buffer cimport Buffer
from ._pair_terms cimport PairTerms
from ._workspace cimport Part, Workspace


# What a ClusterList of c/shared.h points to.
cdef struct Listing:
    Buffer rows, meetings, clusters, numbers, scratch
    # The pairs that `add` was asked for.
    Buffer near_first, near_second
    bint is_outdated, is_crowded, pays
    int32_t n_failures, n_skipped


@cython.final
cdef class Clusters:
    cdef Workspace workspace
    cdef Listing *listings
    cdef int32_t n_listings

    cdef void outdate(self) noexcept
    cdef bint are_crowded(self) noexcept
    cdef bint pay(self, Part *part, const uint32_t *codes, bint has_classes) noexcept nogil
    cdef void group_pairs(self, Part *part) noexcept nogil
    cdef void number_clusters(self, Listing *listing) noexcept nogil
    cdef bint add(self, Part *part, PairTerms terms, double reach2) noexcept nogil
