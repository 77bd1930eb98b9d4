"""Bonds, angles and dihedrals, found by walking the graph, and the rules that act on a bond.

Each rank computes every term that touches a particle of its own, so no force is ever sent.
"""
import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from ...kernels._buffer cimport Buffer, address_of, append_to, push
from ...kernels._c cimport (
    FORCE_LIMIT, Angles, Site, Sink, Spill, add_at_once, bounded_units, dot, nearest_integer,
    separation, to_total,
)
from ...kernels._map cimport Map, clear_map, entry_for, store
from ...kernels._pair_terms cimport PairTerms
from ...kernels._particles cimport Particles
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport DRAW, FORCES, GHOSTS, LINKS, NOTHING, Operation
from ...kernels._workspace cimport TERM_OVERFLOW, Part, Workspace
from ..step._operations cimport Force
from ._graph cimport Graph

# `path` packs three or four species. An angle has a `rest`; a dihedral the other three columns.
PATH_TERM = np.dtype([
    ("path", "i8"), ("stiffness", "f8"), ("rest", "f8"), ("multiplicity", "i8"), ("cos", "f8"),
    ("sin", "f8"),
])

cdef struct PathTerm:
    int64_t path
    double stiffness, rest
    int64_t multiplicity
    double cos, sin

cdef struct Listing:
    Buffer first, second, angles, candidates
    int64_t n_angles, version
    bint has_candidates

cdef enum:
    EDGES = 256

# Within this squared sine of a straight angle a dihedral loses its meaning, and its force fades.
cdef double NEARLY_STRAIGHT = 1e-6


cdef inline int64_t extended(int64_t path, int32_t species) noexcept nogil:
    return path << 15 | species + 1


def path_of(species):
    cdef int64_t path = 0
    for one in species:
        path = extended(path, one)
    return path


cdef inline void cross(const double *a, const double *b, double *normal) noexcept nogil:
    normal[0] = a[1] * b[2] - a[2] * b[1]
    normal[1] = a[2] * b[0] - a[0] * b[2]
    normal[2] = a[0] * b[1] - a[1] * b[0]


cdef inline void list_angle(Listing *listing, int32_t one, int32_t centre, int32_t other,
                            const PathTerm *term) noexcept nogil:
    cdef int32_t lane, k = listing.n_angles % 8
    if k == 0:
        append_to(&listing.angles, sizeof(Angles))
    cdef Angles *angles = <Angles *>listing.angles.data + listing.angles.count - 1
    for lane in range(8 if k == 0 else 0):
        angles.centre[lane] = angles.ends[0][lane] = angles.ends[1][lane] = centre
        angles.stiffness[lane] = angles.rest[lane] = 0
    angles.ends[0][k], angles.centre[k], angles.ends[1][k] = one, centre, other
    angles.stiffness[k], angles.rest[k] = term.stiffness, term.rest
    listing.n_angles += 1


@cython.final
cdef class Bonded(Force):
    cdef Workspace workspace
    cdef Particles particles
    cdef Graph graph
    cdef PairTerms bonds
    cdef Rules rules, listed_rules
    cdef object term_array
    cdef const PathTerm *terms
    cdef Map first_term
    cdef Listing *listings
    cdef int32_t n_listings, n_hops
    cdef bint has_angles, has_dihedrals
    cdef int64_t *charges
    cdef double charge_scale

    def __init__(self, Graph graph, int32_t n_hops, PairTerms bonds, terms):
        """`terms` are PATH_TERM records, each for both directions of its path if they differ."""
        super().__init__("bonds", FORCES, GHOSTS | LINKS)
        cdef Workspace workspace = graph.workspace
        self.workspace, self.particles = workspace, workspace.particles
        self.graph, self.n_hops, self.bonds = graph, n_hops, bonds
        paths = terms["path"]
        self.has_angles, self.has_dihedrals = (paths < 2**45).any(), (paths >= 2**45).any()
        # The last row, of path 0, ends every search.
        self.term_array = np.concatenate([terms[paths.argsort(kind="stable")], np.zeros(1, PATH_TERM)])
        self.terms = <PathTerm *>address_of(self.term_array)
        clear_map(&self.first_term, 4 * len(terms))
        for row in reversed(range(len(terms))):
            store(&self.first_term, self.terms[row].path, row)
        self.listings = <Listing *>calloc(workspace.n_threads, sizeof(Listing))
        if self.listings == NULL:
            raise MemoryError
        self.n_listings = workspace.n_threads

    def __dealloc__(self):
        free(self.first_term.memory.data)
        for number in range(self.n_listings):
            free(self.listings[number].first.data)
            free(self.listings[number].second.data)
            free(self.listings[number].angles.data)
            free(self.listings[number].candidates.data)
        free(self.listings)

    cpdef int run(self) except -1:
        self.add()
        return NOTHING

    cdef void add(self) noexcept:
        """Add the terms to the forces, and to the energy when tallying."""
        self.rules = None
        self.workspace.run(add_part, <void *>self)
        self.workspace.settle_spills()

    cdef void add_energies(self, int64_t *totals, double scale) noexcept:
        self.charges, self.charge_scale = totals, scale
        self.add()
        self.charges = NULL

    cdef bint has_turn(self, int32_t slot, const int64_t *turns) noexcept:
        return self.graph.is_first(turns, slot, slot, self.n_hops)

    cdef void charge(self, const int32_t *slots, int32_t count, double energy) noexcept nogil:
        cdef int32_t k
        for k in range(count):
            add_at_once(self.charges + slots[k], bounded_units(energy * self.charge_scale))

    cdef Listing *listing_of(self, Part *part) noexcept nogil:
        """The part's bonds and angles, which hold until the graph or a species changes."""
        cdef Listing *listing = self.listings + part.number
        cdef int32_t slot
        if listing.version != self.particles.version + 1:
            listing.version = self.particles.version + 1
            listing.first.count = listing.second.count = listing.angles.count = listing.n_angles = 0
            listing.has_candidates = False
            for slot in range(part.low, min(part.high, self.graph.n_linked)):
                self.list_terms(listing, slot)
        return listing

    cdef inline void list_terms(self, Listing *listing, int32_t slot) noexcept nogil:
        cdef const Site *site = self.particles.site
        cdef const int32_t *links = self.graph.links + <int64_t>slot * self.graph.width
        cdef int32_t i, k, row
        cdef int64_t path
        for k in range(self.particles.member(slot).degree):
            if links[k] > slot:
                push(&listing.first, slot)
                push(&listing.second, links[k])
            for i in range(k if self.has_angles else 0):
                if links[i] | links[k] < 0:
                    continue
                path = extended(extended(0, site[links[i]].species), site[slot].species)
                path = extended(path, site[links[k]].species)
                row = entry_for(&self.first_term, path).value
                while row >= 0 and self.terms[row].path == path:
                    list_angle(listing, links[i], slot, links[k], self.terms + row)
                    row += 1

    cdef void visit_bonds(self, Part *part) noexcept nogil:
        cdef const Listing *listing = self.listing_of(part)
        cdef int64_t done = 0
        while done < listing.first.count:
            self.bonds.select(part, <int32_t *>listing.first.data + done,
                              <int32_t *>listing.second.data + done,
                              min(EDGES, listing.first.count - done))
            self.take_bonds(part)
            done += EDGES

    cdef void take_bonds(self, Part *part) noexcept nogil:
        cdef int32_t k
        if self.charges != NULL:
            self.workspace.loops.evaluate(&self.bonds.table, &part.close)
            for k in range(part.close.count):
                self.charge([part.close.first[k], part.close.second[k]], 2, part.close.energy[k])
        elif self.rules is None:
            self.bonds.add(part, 1)
        elif self.rules.needs_energies:
            self.workspace.loops.evaluate(&self.bonds.table, &part.close)
            self.rules.propose_bonds(part)
        else:
            self.rules.list_bonds(part, &self.listings[part.number].candidates)

    cdef void fire(self, Part *part) noexcept nogil:
        cdef Listing *listing = self.listing_of(part)
        if not listing.has_candidates or self.rules is not self.listed_rules:
            listing.candidates.count = 0
            self.visit_bonds(part)
        listing.has_candidates = not self.rules.needs_energies
        self.rules.propose_listed(part, &listing.candidates)
        self.rules.draw(part)

    cdef void visit_angles(self, Part *part) noexcept nogil:
        cdef const Listing *listing = self.listing_of(part)
        cdef int64_t done = 0
        while done < listing.angles.count:
            self.add_angles(part, <Angles *>listing.angles.data + done,
                            min(EDGES // 8, listing.angles.count - done))
            done += EDGES // 8

    cdef void add_angles(self, Part *part, Angles *eights, int32_t count) noexcept nogil:
        cdef Sink sink = self.workspace.open_sink(part, 16 * count)
        cdef const Angles *angles
        cdef int32_t index, k
        cdef bint overflowed = self.workspace.loops.bend(
            &self.workspace.period, self.particles.site, eights, count, self.workspace.force_scale,
            &sink,
        )
        part.spills.count += sink.n_spills
        for index in range(8 * count if overflowed or self.workspace.tallying or self.charges else 0):
            angles, k = eights + index // 8, index % 8
            if angles.energy[k] < 0:
                self.workspace.report(part, TERM_OVERFLOW, angles.ends[0][k], angles.ends[1][k])
            elif self.charges != NULL:
                self.charge([angles.ends[0][k], angles.centre[k], angles.ends[1][k]], 3,
                            angles.energy[k])
            elif self.particles.site[angles.centre[k]].owner == self.particles.rank:
                part.tallies[0] += to_total(angles.energy[k] * self.workspace.energy_scale)

    cdef void visit_dihedrals(self, Part *part) noexcept nogil:
        """The middle bond runs from the lower id to the higher, so all ranks round alike."""
        cdef const int32_t *links = self.graph.links
        cdef int64_t path, width = self.graph.width
        cdef int32_t[4] slots
        cdef int32_t slot, i, j, k, place, row
        for slot in range(part.low, min(part.high, self.graph.n_linked)):
            slots[1] = slot
            for j in range(self.particles.member(slot).degree):
                slots[2] = links[slot * width + j]
                if slots[2] < 0 or self.particles.id[slots[2]] < self.particles.id[slot]:
                    continue
                for i in range(self.particles.member(slot).degree):
                    for k in range(self.particles.member(slots[2]).degree):
                        slots[0], slots[3] = links[slot * width + i], links[slots[2] * width + k]
                        if slots[0] | slots[3] < 0 or i == j or slots[3] in (slot, slots[0]):
                            continue
                        path = 0
                        for place in range(4):
                            path = extended(path, self.particles.site[slots[place]].species)
                        row = entry_for(&self.first_term, path).value
                        while row >= 0 and self.terms[row].path == path:
                            self.add_dihedral(part, self.terms + row, slots)
                            row += 1

    cdef void add_dihedral(self, Part *part, const PathTerm *term, const int32_t *slots) noexcept nogil:
        """k (1 + cos(n phi - phi0)), where phi is pi less the IUPAC angle."""
        cdef const Site *site = self.particles.site
        cdef double[3][3] bonds
        cdef double[3] lengths2, near, far
        cdef double[3][3] forces
        cdef int32_t k, axis
        for k in range(3):
            lengths2[k] = separation(&self.workspace.period, site[slots[k + 1]].x, site[slots[k]].x,
                                     bonds[k])
        cross(bonds[0], bonds[1], near)
        cross(bonds[1], bonds[2], far)
        cdef double middle = sqrt(lengths2[1])
        cdef double x = -dot(near, far), y = middle * dot(bonds[0], far)
        cdef double radius = sqrt(x * x + y * y), cos = term.cos, sin = -term.sin
        x, y = (x / radius, y / radius) if radius > 0 else (1.0, 0.0)
        for _ in range(term.multiplicity):
            cos, sin = cos * x - sin * y, sin * x + cos * y
        if self.charges != NULL:
            self.charge(slots, 4, term.stiffness * (1 + cos))
            return
        if self.workspace.tallying and site[slots[1]].owner == self.particles.rank:
            part.tallies[0] += to_total(term.stiffness * (1 + cos) * self.workspace.energy_scale)
        if not radius > 0:
            return
        cdef double torque = term.stiffness * term.multiplicity * sin * middle
        torque *= self.workspace.force_scale
        cdef double first = torque / max(dot(near, near), NEARLY_STRAIGHT * lengths2[0] * lengths2[1])
        cdef double last = -torque / max(dot(far, far), NEARLY_STRAIGHT * lengths2[2] * lengths2[1])
        cdef double lever0 = dot(bonds[0], bonds[1]) / lengths2[1]
        cdef double lever2 = dot(bonds[2], bonds[1]) / lengths2[1]
        # Three pushes, each with its reaction on the next particle, make up the four forces.
        for axis in range(3):
            forces[0][axis] = first * near[axis]
            forces[2][axis] = -last * far[axis]
            forces[1][axis] = -lever0 * forces[0][axis] - lever2 * forces[2][axis]
        for k in range(3):
            self.push_apart(part, slots[k], slots[k + 1], forces[k])

    cdef void push_apart(self, Part *part, int32_t slot, int32_t other,
                         const double *units) noexcept nogil:
        cdef int64_t *plus = self.force_on(part, slot)
        cdef int64_t[3] rounded
        cdef int axis
        for axis in range(3):
            if not fabs(units[axis]) < FORCE_LIMIT:
                self.workspace.report(part, TERM_OVERFLOW, slot, other)
                return
            rounded[axis] = <int64_t>nearest_integer(units[axis])
            plus[axis] += rounded[axis]
        cdef int64_t *minus = self.force_on(part, other)
        for axis in range(3):
            minus[axis] -= rounded[axis]

    cdef int64_t *force_on(self, Part *part, int32_t slot) noexcept nogil:
        """Where to add to a slot's force. Valid until the next call."""
        if part.low <= slot < part.high:
            return self.particles.force[slot].f
        cdef Spill *spill = <Spill *>append_to(&part.spills, sizeof(Spill))
        spill.slot, spill.force.f = slot, [0, 0, 0, 0]
        return spill.force.f


@cython.final
cdef class DrawBonds(Operation):
    """For every bond and every rule of its class."""

    cdef Bonded bonded
    cdef Rules rules

    def __init__(self, Bonded bonded, Rules rules):
        super().__init__("draw", DRAW, GHOSTS | LINKS)
        self.bonded, self.rules = bonded, rules

    cpdef int run(self) except -1:
        self.bonded.rules = self.rules
        self.bonded.workspace.run(fire_part, <void *>self.bonded)
        self.bonded.listed_rules = self.rules
        return NOTHING


cdef void add_part(void *bonded, Part *part) noexcept nogil:
    (<Bonded>bonded).visit_bonds(part)
    if (<Bonded>bonded).has_angles:
        (<Bonded>bonded).visit_angles(part)
    if (<Bonded>bonded).has_dihedrals:
        (<Bonded>bonded).visit_dihedrals(part)


cdef void fire_part(void *bonded, Part *part) noexcept nogil:
    (<Bonded>bonded).fire(part)
