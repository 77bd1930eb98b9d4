"""Bonds, angles and dihedrals, found by walking the graph, and the rules that act on a bond.

Each rank computes every term that touches a particle of its own, so no force is ever sent.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from ...kernels._buffer cimport Buffer, address_of, push
from ...kernels._c cimport (
    CLASS_MASK, PARABOLA, Angles, Dihedrals, Layer, Site, Sink, add_at_once, bounded_units, place_in,
    to_total,
)
from ...kernels._map cimport Map, clear_map, entry_for, store
from ...kernels._pair_terms cimport PairTerms
from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer
from ...kernels._rules cimport Rules
from ...kernels._schedule cimport DRAW, FORCES, GHOSTS, LINKS, NOTHING, Operation
from ...kernels._workspace cimport TERM_OVERFLOW, Part, Workspace
from ..step._operations cimport Force
from ._graph cimport Graph
from ._listing cimport Bonds, Listing, PathTerm, drop_terms, list_angle, list_dihedral
from ._network cimport Network

# `path` packs three or four species. The last four are the columns of Angles and Dihedrals in
# kernels/c/shared.h, in which `rest` is a dihedral's multiplicity.
PATH_TERM = np.dtype([
    ("path", "i8"), ("is_tabulated", "i8"), ("stiffness", "f8"), ("rest", "f8"), ("cos", "f8"),
    ("sin", "f8"),
])

cdef enum:
    EDGES = 256
    BITS = 15
    SLOTS_PER_EDIT = 32  # with fewer, listing all is as fast

PATH_BITS = BITS


cdef inline int64_t extended(int64_t path, int32_t species) noexcept nogil:
    return path << BITS | species + 1


@cython.final
cdef class Bonded(Force):
    cdef Workspace workspace
    cdef Particles particles
    cdef Network network
    cdef Graph graph
    cdef RowBuffer affected, is_affected
    cdef PairTerms bonds
    cdef Rules rules, listed_rules
    cdef object term_array, cubic_array
    cdef const void *cubics
    cdef const PathTerm *terms
    cdef Map first_term
    cdef Listing *listings
    cdef int32_t n_listings, n_hops
    cdef bint has_angles, has_dihedrals, carries_bonds
    # The bonds' terms, if each is one parabola; otherwise NULL.
    cdef const Layer *parabolas
    cdef int64_t *charges
    cdef double charge_scale

    def __init__(self, Network network, PairTerms bonds, terms, cubics):
        """`terms` are PATH_TERM records, sorted by path. Each is there for both directions.

        The tabulated ones name rows of the (n, 4) `cubics`.
        """
        super().__init__("bonds", FORCES, GHOSTS | LINKS)
        cdef Workspace workspace = network.graph.workspace
        self.workspace, self.particles = workspace, workspace.particles
        self.network, self.graph, self.n_hops, self.bonds = network, network.graph, network.n_hops, bonds
        if bonds is not None and bonds.table.n_layers == 1 and bonds.table.layers[0].shape == PARABOLA:
            self.parabolas = bonds.table.layers
        self.affected, self.is_affected = RowBuffer(4), RowBuffer(1)
        cdef int64_t row
        paths = terms["path"]
        self.has_angles, self.has_dihedrals = (paths < 2**45).any(), (paths >= 2**45).any()
        # The last row, of path 0, ends every search.
        self.term_array = np.concatenate([terms, np.zeros(1, PATH_TERM)])
        self.terms = <PathTerm *>address_of(self.term_array)
        self.cubic_array, self.cubics = cubics, address_of(cubics)
        clear_map(&self.first_term, len(terms) + min(3 * len(terms), 1024))
        for row in reversed(range(len(terms))):
            store(&self.first_term, self.terms[row].path, row)
        self.listings = <Listing *>calloc(workspace.n_threads, sizeof(Listing))
        if self.listings == NULL:
            raise MemoryError
        self.n_listings = workspace.n_threads

    def __dealloc__(self):
        cdef int form
        free(self.first_term.memory.data)
        for number in range(self.n_listings):
            for form in range(2):
                free(self.listings[number].bonds[form].first.data)
                free(self.listings[number].bonds[form].second.data)
                free(self.listings[number].angles[form].rows.data)
                free(self.listings[number].dihedrals[form].rows.data)
            free(self.listings[number].candidates.data)
        free(self.listings)

    cpdef int run(self) except -1:
        self.add()
        return NOTHING

    cdef void add(self) noexcept:
        """Add the terms to the forces, and to the energy when tallying."""
        self.rules = None
        self.patch_listings()
        self.carries_bonds = self.parabolas and self.charges == NULL and not self.workspace.tallying
        self.workspace.run(add_part, <void *>self)
        self.carries_bonds = False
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

    cdef void patch_listings(self) noexcept:
        """After a few edits on a single domain, list only the terms near those again."""
        cdef Network network = self.network
        cdef Listing *listing
        cdef Part *part
        cdef int32_t number, k, slot, high
        if not network.edited.count:
            return
        if (network.edited_until == self.particles.version and not self.graph.has_ghosts
                and SLOTS_PER_EDIT * network.edited.count < self.particles.count):
            self.find_affected()
            for number in range(self.workspace.n_parts):
                listing, part = self.listings + number, self.workspace.part(number)
                high = self.graph.n_linked if number + 1 == self.workspace.n_parts else part.high
                if listing.version != network.edited_since + 1 or 8 * listing.n_voided > high - part.low:
                    continue
                drop_terms(listing, self.is_affected.data)
                for k in range(self.affected.count):
                    slot = self.affected.int_at(k)
                    if part.low <= slot < high:
                        self.list_terms(listing, slot)
                listing.version, listing.has_candidates = self.particles.version + 1, False
        network.edited.count, network.edited_since = 0, network.edited_until

    cdef void find_affected(self) noexcept:
        """The slots that list a term with an edited one: any within two bonds."""
        cdef int32_t k, slot, done = 0, end
        self.is_affected.zeros(self.particles.count)
        self.affected.count = 0
        for k in range(self.network.edited.count):
            self.affect(self.network.edited.int_at(k))
        for _ in range(1 + self.has_dihedrals):
            end = self.affected.count
            while done < end:
                slot, done = self.affected.int_at(done), done + 1
                for k in range(self.particles.member(slot).degree):
                    self.affect(self.graph.partner(slot, k))

    cdef inline void affect(self, int32_t slot) noexcept:
        if not self.is_affected.data[slot]:
            self.is_affected.data[slot] = True
            self.affected.push(slot)

    cdef Listing *listing_of(self, Part *part) noexcept nogil:
        """The part's terms, which hold until the graph or a species changes."""
        cdef Listing *listing = self.listings + part.number
        cdef int32_t slot, form
        if listing.version != self.particles.version + 1:
            listing.version = self.particles.version + 1
            listing.n_voided = 0
            for form in range(2):
                listing.bonds[form].first.count = listing.bonds[form].second.count = 0
                listing.angles[form].count = listing.angles[form].rows.count = 0
                listing.dihedrals[form].count = listing.dihedrals[form].rows.count = 0
            listing.has_candidates = False
            for slot in range(part.low, min(part.high, self.graph.n_linked)):
                self.list_terms(listing, slot)
        return listing

    cdef inline void list_terms(self, Listing *listing, int32_t slot) noexcept nogil:
        """A bond is listed by its end with the lower id."""
        cdef const Site *site = self.particles.site
        cdef const Member *member = self.particles.member(slot)
        cdef const int32_t *links = self.graph.links + <int64_t>slot * self.graph.width
        cdef const double *column
        cdef double stiffness, rest
        cdef int32_t i, k, row
        cdef int64_t path
        cdef bint has_bond, is_carried
        for k in range(member.degree):
            if links[k] < 0:
                continue
            has_bond, is_carried = member.partners[k] > self.particles.id[slot], False
            if self.has_dihedrals:
                self.list_dihedrals(listing, slot, links[k])
            for i in range(k if self.has_angles else 0):
                if links[i] < 0:
                    continue
                path = extended(extended(0, site[links[i]].species), site[slot].species)
                path = extended(path, site[links[k]].species)
                row = entry_for(&self.first_term, path).value
                while row >= 0 and self.terms[row].path == path:
                    stiffness = rest = 0
                    if has_bond and self.parabolas and not is_carried:
                        column, is_carried = self.parabola_of(slot, links[k]), True
                        stiffness = column[self.parabolas.stride]
                        rest = column[2 * self.parabolas.stride]
                    list_angle(listing, links[i], slot, links[k], self.terms + row, stiffness, rest)
                    row += 1
            if has_bond:
                push(&listing.bonds[<int>is_carried].first, slot)
                push(&listing.bonds[<int>is_carried].second, links[k])

    cdef inline const double *parabola_of(self, int32_t slot, int32_t other) noexcept nogil:
        """Its place in the layer's first column."""
        cdef const Site *site = self.particles.site
        cdef int64_t place = place_in(&self.bonds.table, site[slot].species, site[other].species)
        return self.parabolas.columns + ((<int64_t *>self.bonds.table.entries)[place] & CLASS_MASK)

    cdef void list_dihedrals(self, Listing *listing, int32_t second, int32_t third) noexcept nogil:
        """The middle bond runs from the lower id to the higher, so all ranks round alike."""
        if self.particles.id[third] < self.particles.id[second]:
            return
        cdef int32_t[4] slots = [0, second, third, 0]
        cdef int32_t i, k, place, row
        cdef int64_t path
        for i in range(self.particles.member(second).degree):
            slots[0] = self.graph.partner(second, i)
            for k in range(self.particles.member(third).degree if slots[0] != third else 0):
                slots[3], path = self.graph.partner(third, k), 0
                if slots[0] | slots[3] < 0 or slots[3] in (second, slots[0]):
                    continue
                for place in range(4):
                    path = extended(path, self.particles.site[slots[place]].species)
                row = entry_for(&self.first_term, path).value
                while row >= 0 and self.terms[row].path == path:
                    list_dihedral(listing, slots, self.terms + row)
                    row += 1

    cdef void visit_bonds(self, Part *part) noexcept nogil:
        cdef Listing *listing = self.listing_of(part)
        cdef const Bonds *bonds
        cdef int64_t form, done
        for form in range(2 - self.carries_bonds):
            bonds, done = &listing.bonds[form], 0
            while done < bonds.first.count:
                self.bonds.select(part, <int32_t *>bonds.first.data + done,
                                  <int32_t *>bonds.second.data + done,
                                  min(EDGES, bonds.first.count - done))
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

    cdef void visit_paths(self, Part *part) noexcept nogil:
        cdef const Listing *listing = self.listing_of(part)
        self.add_eights(part, &listing.angles[0].rows, 3, NULL)
        self.add_eights(part, &listing.angles[1].rows, 3, self.cubics)
        self.add_eights(part, &listing.dihedrals[0].rows, 4, NULL)
        self.add_eights(part, &listing.dihedrals[1].rows, 4, self.cubics)

    cdef inline void add_eights(self, Part *part, const Buffer *rows, int32_t n_slots,
                                const void *cubics) noexcept nogil:
        """Angles if a term has three slots, and else dihedrals. `cubics` is for tabulated ones."""
        cdef Angles *angles = <Angles *>rows.data
        cdef Dihedrals *dihedrals = <Dihedrals *>rows.data
        cdef int64_t k, count, done = 0
        cdef bint overflowed
        cdef Sink sink
        while done < rows.count:
            count = min(EDGES // 8, rows.count - done)
            sink = self.workspace.open_sink(part, 8 * (n_slots - 1) * count)
            if n_slots == 3:
                overflowed = self.workspace.loops.bend(
                    &self.workspace.period, self.particles.site, angles + done, count, cubics,
                    self.workspace.force_scale, self.carries_bonds, &sink,
                )
            else:
                overflowed = self.workspace.loops.twist(
                    &self.workspace.period, self.particles.site, dihedrals + done, count, cubics,
                    self.workspace.force_scale, &sink,
                )
            part.spills.count += sink.n_spills
            for k in range(8 * count if overflowed or self.workspace.tallying or self.charges else 0):
                if n_slots == 3:
                    self.book_angle(part, angles + done + k // 8, k % 8)
                else:
                    self.book_dihedral(part, dihedrals + done + k // 8, k % 8)
            done += count

    cdef void book_angle(self, Part *part, Angles *eight, int32_t k) noexcept nogil:
        if eight.left_out >> k & 1:  # by itself, its force is capped
            eight.left_out ^= 1 << k
            self.bonds.select(part, &eight.centre[k], &eight.ends[1][k], 1)
            self.bonds.add(part, 1)
        if eight.energy[k] == -INFINITY:
            self.workspace.report(part, TERM_OVERFLOW, eight.ends[0][k], eight.ends[1][k])
        else:
            self.book(part, [eight.ends[0][k], eight.centre[k], eight.ends[1][k]], 3, eight.energy[k])

    cdef void book_dihedral(self, Part *part, const Dihedrals *eight, int32_t k) noexcept nogil:
        cdef int32_t[4] slots
        cdef int32_t place
        for place in range(4):
            slots[place] = eight.slots[place][k]
        for place in range(3 if self.charges == NULL else 0):
            if eight.overflows >> 8 * place + k & 1:
                self.workspace.report(part, TERM_OVERFLOW, slots[place], slots[place + 1])
        self.book(part, slots, 4, eight.energy[k])

    cdef void book(self, Part *part, const int32_t *slots, int32_t count, double energy) noexcept nogil:
        """To all its particles for Monte Carlo, or else to the total of the second one's owner."""
        if self.charges != NULL:
            self.charge(slots, count, energy)
        elif self.workspace.tallying and self.particles.owns(slots[1]):
            part.tallies[0] += to_total(energy * self.workspace.energy_scale)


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
        self.bonded.patch_listings()
        self.bonded.workspace.run(fire_part, <void *>self.bonded)
        self.bonded.listed_rules = self.rules
        return NOTHING


cdef void add_part(void *bonded, Part *part) noexcept nogil:
    (<Bonded>bonded).visit_bonds(part)
    (<Bonded>bonded).visit_paths(part)


cdef void fire_part(void *bonded, Part *part) noexcept nogil:
    (<Bonded>bonded).fire(part)
