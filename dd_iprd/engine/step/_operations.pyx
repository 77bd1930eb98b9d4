"""The operations that any feature can use."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ...kernels._pair_pass cimport PairPass
from ...kernels._pair_terms cimport PairTerms
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport (
    DRAW, NOTHING, PAIR_FORCES, PAIRS, SEARCH, SUMS, SYNCHRONISE, Operation,
)
from ...kernels._workspace cimport Workspace


cdef class Force(Operation):
    """An operation of the phase FORCES whose energy Monte Carlo and detailed balance can weigh."""

    cdef double energy_at(self, int32_t species, const double *x) noexcept nogil:
        """Of its terms that have one particle."""
        return 0

    cdef void add_energies(self, int64_t *totals, double scale) noexcept:
        """Add, to each slot, `scale` times the other terms that it is in. Forces are lost."""

    cdef bint has_turn(self, int32_t slot, const int64_t *turns) noexcept:
        """Whether an owned particle comes before all with which it shares one of those terms."""
        return True


@cython.final
cdef class SumPairs(Operation):
    """The pass over close pairs. With `rules` it is the phase PAIRS, and draws for them too."""

    def __init__(self, PairPass pair_pass, PairTerms terms, int provides, bint draws=False,
                 Rules rules=None):
        super().__init__("pairs", PAIRS if draws else SYNCHRONISE, SEARCH, provides)
        self.pair_pass, self.terms, self.rules = pair_pass, terms, rules

    cpdef int run(self) except -1:
        self.run_from(0, NULL)
        return SUMS & ~self.provides

    cdef void run_from(self, double time, const char *taken) noexcept:
        """The arguments are those of the rules' `open_window`."""
        if self.pair_pass.workspace.tallying:
            self.pair_pass.workspace.clear_tallies()
        if self.rules is not None:
            self.rules.open_window(time, taken)
        self.pair_pass.run(self.terms, self.rules)


@cython.final
cdef class ClearForces(Operation):
    """Stands in for the pass, and spares the search, where no pair has a force."""

    cdef Workspace workspace
    cdef bint are_unused
    cdef int64_t version

    def __init__(self, Workspace workspace, int phase=SYNCHRONISE, bint are_unused=False):
        """If they `are_unused`, only a change of the particles spoils them."""
        super().__init__("pairs", phase, 0, PAIR_FORCES)
        self.workspace, self.are_unused, self.version = workspace, are_unused, -1

    cpdef int run(self) except -1:
        if not (self.are_unused and self.version == self.workspace.particles.version):
            self.version = self.workspace.particles.version
            self.workspace.particles.clear_forces()
        self.workspace.clear_tallies()
        return SUMS & ~self.provides


@cython.final
cdef class DrawParticles(Operation):
    """For rules of one particle, grouped by species."""

    cdef Rules rules

    def __init__(self, Rules rules):
        super().__init__("draw", DRAW)
        self.rules = rules

    cpdef int run(self) except -1:
        self.rules.fire_singles()
        return NOTHING


@cython.final
cdef class DrawTopologies(Operation):
    """For rules of a whole topology, grouped by its kind."""

    cdef Rules rules

    def __init__(self, Rules rules, int needs=0):
        super().__init__("draw", DRAW, needs)
        self.rules = rules

    cpdef int run(self) except -1:
        self.rules.fire_leaders()
        return NOTHING
