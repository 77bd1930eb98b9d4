cimport cython
from libc.stdint cimport int32_t, int64_t

from ._c cimport Site
from ._cells cimport Cells, Run
from ._clusters cimport Clusters
from ._pair_terms cimport PairTerms
from ._particles cimport Particles, Record
from ._rules cimport Rules
from ._workspace cimport Part, Workspace


@cython.final
cdef class PairPass:
    cdef Workspace workspace
    cdef Particles particles
    cdef Cells cells
    cdef Clusters clusters
    # Those whose sums are in the force array.
    cdef PairTerms terms
    cdef Rules rules
    cdef bint searching, listing, sifts, sweeps, has_pairs

    cdef int after_sort(self, bint listing) except -1
    cdef void run(self, PairTerms terms, Rules rules) noexcept
    cdef void run_part(self, Part *part) noexcept nogil
    cdef bint add_by_clusters(self, Part *part) noexcept nogil
    cdef void consume_list(self, Part *part) noexcept nogil
    cdef void consume(self, Part *part, const int32_t *first, const int32_t *second,
                      int32_t count) noexcept nogil
    cdef void unlist(self, const char *marks, int32_t n_marks) noexcept
    cdef void enlist(self, int32_t slot, double skin, const char *marks, int32_t n_marks) noexcept
    cdef void relist_strays(self, double skin) noexcept
    cdef void overwrite(self, int32_t slot, const Record *record) noexcept
    cdef int64_t probe(self, PairTerms terms, const Site *site, const int64_t *absent) noexcept
    cdef const Run *runs_near(self, Part *part, int32_t slot, int32_t end) noexcept
    cdef int64_t energy_of_batch(self, PairTerms terms, Part *part, int32_t count) noexcept
    cdef void add_terms_of(self, int32_t slot, double sign, int32_t end) noexcept
    cdef void add_batch(self, Part *part, int32_t count, double sign) noexcept
