"""Places molecules so that no two overlap, with the same result on any ranks.

In a round, every waiting molecule tries some keyed positions against the spheres that are there,
and keeps the first that is free. Where two kept ones overlap, the later molecule goes on waiting.
"""

import numpy as np

from ...halo import ring

cimport cython
from libc.math cimport floor
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._c cimport period_of, separation, wrap_point
from ...kernels._particles cimport Member, Record
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._shapes cimport Key, Shape
from .._streams cimport MOLECULE_PLACE
from ..surfaces._placement cimport Fitter


cdef enum:
    SITES_PER_ROUND = 1 << 14
    # Giving up takes so many tries in a row with fewer than that many successes.
    PATIENCE = 100_000
    FEWEST_SUCCESSES = 10


cdef double DENSEST_PACKING = 0.74


cdef struct Candidate:
    double origin[3]
    int64_t number


# The spheres whose surroundings touch a cell of the index are chained.
cdef struct Chain:
    int32_t sphere, next


@cython.final
cdef class Placer:
    """Every method is collective."""

    def __init__(self, Halo halo, Generator generator, Shape room, int32_t kind, arms, species,
                 partners, radii, double filling, refuse):
        """For each site, `arms` has the way to it from the reference site, and `partners` its sorted
        neighbours, padded with -1. `radii` is by species, and one molecule has that `filling` of the
        box. `refuse` takes a count and for how many of them there was room, or None, and raises.
        """
        box = halo.domains.box
        self.halo, self.particles, self.generator, self.room = halo, halo.particles, generator, room
        self.kind, self.n_sites, self.filling, self.refuse = kind, len(arms), filling, refuse
        self.arms, self.radii = [rows_from(np.asarray(x, float)) for x in (arms, radii)]
        self.species, self.partners = [rows_from(np.asarray(x, np.int32)) for x in (species, partners)]
        self.period, self.route = period_of(box.period), Route()
        self.reach = (max(radii) + max([radii[k] for k in species])) * (1 + 1e-6) + 1e-14 * max(box.size)
        for axis, size in enumerate(box.size):
            self.n_cells[axis] = <int64_t>min(max(size / (3 * self.reach), 1), 2**20)
            self.cell_density[axis] = self.n_cells[axis] / size
        self.spheres, self.chains = RowBuffer(sizeof(Sphere)), RowBuffer(sizeof(Chain))
        self.sources, self.heads, self.received = RowBuffer(4), RowBuffer(4), RowBuffer()
        self.hits, self.clashes = RowBuffer(1), RowBuffer(1)

    cpdef int scatter(self, int64_t first_id, int64_t count) except -1:
        """At random. Molecule k gets the ids from first_id + k n on."""
        cdef RowBuffer waiting = RowBuffer(8)
        cdef int64_t n_tries, n_before, n_waiting = count, first_try = 0, n_tried = 0, n_placed = 0
        cdef int64_t number = self.particles.rank, n_ranks = self.halo.reductions.size
        if count * self.filling > DENSEST_PACKING:
            self.refuse(count, None)
        while number < count:
            waiting.push_id(number)
            number += n_ranks
        while n_waiting:
            n_tries = max(1, min(first_try, SITES_PER_ROUND // (n_waiting * self.n_sites)))
            if n_tries == 1 and n_ranks > ring.FAN_OUT and n_waiting > ring.FAN_OUT * n_ranks:
                waiting = self.sent_to_origins(first_id, waiting, first_try)
            self.try_round(first_id, waiting, first_try, n_tries)
            n_before, n_waiting = n_waiting, self.halo.reductions.total(waiting.count)
            first_try += n_tries
            n_tried, n_placed = n_tried + n_before * n_tries, n_placed + n_before - n_waiting
            if n_tried >= PATIENCE and n_waiting:
                if n_placed * PATIENCE < FEWEST_SUCCESSES * n_tried:
                    self.refuse(count, count - n_waiting)
                n_tried = n_placed = 0
        return 0

    cdef int draw_origin(self, int64_t first_id, int64_t number, int64_t attempt, double *x) except -1:
        cdef int64_t label = first_id + self.n_sites * number
        cdef int64_t key = self.generator.draw(MOLECULE_PLACE, 0, label, attempt).first
        return self.room.sample(self.generator, Key(MOLECULE_PLACE, 1, key), x)

    cdef RowBuffer sent_to_origins(self, int64_t first_id, RowBuffer waiting, int64_t attempt):
        """So that a rank's spheres go to its neighbours, and not to every rank."""
        cdef RowBuffer owners = RowBuffer(4)
        cdef double[3] origin
        cdef int64_t k
        for k in range(waiting.count):
            self.draw_origin(first_id, waiting.id_at(k), attempt, origin)
            wrap_point(&self.period, origin)
            owners.push(self.halo.regions.owner_of(origin))
        route = ring.RingRoute(self.halo.world, owners.to_array(np.int32))
        return rows_from(route.forward(waiting.to_array(np.int64)))

    cdef int try_round(self, int64_t first_id, RowBuffer waiting, int64_t first_try,
                       int64_t n_tries) except -1:
        cdef RowBuffer candidates = RowBuffer(sizeof(Candidate))
        cdef Candidate *rows = <Candidate *>candidates.resize(waiting.count * n_tries)
        cdef int64_t k, n_kept = 0, n_left = 0
        for k in range(candidates.count):
            rows[k].number = waiting.id_at(k // n_tries)
            self.draw_origin(first_id, rows[k].number, first_try + k % n_tries, rows[k].origin)
        cdef const char *clashes = self.find_clashes(candidates, False)
        for k in range(candidates.count):
            if not clashes[k] and (n_kept == 0 or rows[n_kept - 1].number != rows[k].number):
                rows[n_kept] = rows[k]
                n_kept += 1
        candidates.count, n_kept = n_kept, 0
        clashes = self.find_clashes(candidates, True)
        for k in range(candidates.count):
            rows[n_kept] = rows[k]
            n_kept += not clashes[k]
        candidates.count, n_kept = n_kept, 0
        for k in range(waiting.count):
            if n_kept < candidates.count and rows[n_kept].number == waiting.id_at(k):
                n_kept += 1
            else:
                (<int64_t *>waiting.data)[n_left] = waiting.id_at(k)
                n_left += 1
        waiting.count = n_left
        return self.add(first_id, candidates)

    def put(self, int64_t first_id, origins):
        """With their reference sites at (n, 3) positions, which are alike on all ranks.

        Returns the number of the first that overlaps another, and then adds none; or else None.
        """
        cdef RowBuffer points = rows_from(np.asarray(origins, float))
        cdef RowBuffer candidates = RowBuffer(sizeof(Candidate))
        cdef Candidate candidate
        cdef const char *clashes
        cdef int64_t k
        for candidate.number in range(self.particles.rank, points.count, self.halo.world.size):
            memcpy(candidate.origin, points.at(candidate.number), sizeof(candidate.origin))
            candidates.append(&candidate)
        cdef double negated = -points.count
        for with_earlier in (False, True):
            clashes = self.find_clashes(candidates, with_earlier)
            for k in range(candidates.count):
                if clashes[k] or not self.arrange((<Candidate *>candidates.at(k)).origin):
                    negated = max(negated, -(<Candidate *>candidates.at(k)).number)
        self.halo.reductions.largest(&negated, 1)
        if -negated < points.count:
            return int(-negated)
        self.add(first_id, candidates)

    cdef bint arrange(self, const double *origin) noexcept:
        """Comes before `locate`. Says whether the surfaces, if there are any, leave room there."""
        return not isinstance(self.room, Fitter) or (<Fitter>self.room).arrange(self.generator, origin)

    cdef void locate(self, const double *origin, int32_t site, double *x) noexcept:
        cdef int axis
        for axis in range(3):
            if isinstance(self.room, Fitter):
                x[axis] = (<Fitter>self.room).position(site)[axis]
            else:
                x[axis] = origin[axis] + (<double *>self.arms.at(site))[axis]
        wrap_point(&self.period, x)

    cdef int add(self, int64_t first_id, RowBuffer candidates) except -1:
        cdef RowBuffer records = RowBuffer(self.particles.record_size)
        cdef const Candidate *candidate
        cdef const int32_t *partners
        cdef Record *record
        cdef Member *member
        cdef int64_t k, label
        cdef int32_t site
        for k in range(candidates.count):
            candidate = <Candidate *>candidates.at(k)
            label = first_id + self.n_sites * candidate.number
            self.arrange(candidate.origin)
            for site in range(self.n_sites):
                record = <Record *>memcpy(records.extend(1), self.particles.defaults, records.size)
                self.locate(candidate.origin, site, record.site.x)
                record.site.species, record.id = self.species.int_at(site), label + site
                member, partners = self.particles.member_in(record), <int32_t *>self.partners.at(site)
                member.topology, member.place, member.kind = label, site, self.kind
                while partners[member.degree] >= 0:
                    member.partners[member.degree] = label + partners[member.degree]
                    member.degree += 1
        return self.halo.add(records)

    cdef const char *find_clashes(self, RowBuffer candidates, bint with_earlier) except NULL:
        """Whether each overlaps a sphere that is there, or else any rank's earlier candidate."""
        cdef const Candidate *candidate
        cdef Sphere *sphere
        cdef int64_t k
        cdef int32_t site
        self.spheres.count = 0
        for k in range(candidates.count):
            candidate = <Candidate *>candidates.at(k)
            self.arrange(candidate.origin)
            for site in range(self.n_sites):
                sphere = <Sphere *>self.spheres.extend(1)
                self.locate(candidate.origin, site, sphere.x)
                sphere.radius = (<double *>self.radii.at(self.species.int_at(site)))[0]
                sphere.number = candidate.number
        cdef RowBuffer copies = self.halo.send_near(self.route, self.halo.any_rank(), self.spheres,
                                                    self.reach, self.sources, self.received)
        self.index(copies)
        if with_earlier:
            for k in range(copies.count):
                self.mark_overlaps(copies, <Sphere *>copies.at(k))
        else:
            self.meet_those_there(copies)
        cdef RowBuffer hits = self.route.answer(self.hits, self.received)
        cdef char *clashes = <char *>self.clashes.zeros(candidates.count)
        for k in range(hits.count):
            clashes[self.sources.int_at(k) // self.n_sites] |= hits.data[k]
        return clashes

    cdef int meet_those_there(self, RowBuffer copies) except -1:
        """A particle that has left its owner's domain meets the candidates where it is now."""
        cdef RowBuffer strays = RowBuffer(sizeof(Sphere)), ranks = RowBuffer(4)
        cdef Route route = Route()
        cdef Sphere sphere
        cdef int32_t slot, rank = self.particles.rank
        for slot in range(self.particles.count):
            sphere.radius = (<double *>self.radii.at(self.particles.site[slot].species))[0]
            if not self.particles.owns(slot) or not sphere.radius:
                continue
            sphere.x, sphere.number = self.particles.site[slot].x, -1
            if self.halo.is_divided:
                rank = self.halo.regions.owner_of(sphere.x)
            if rank == self.particles.rank:
                self.mark_overlaps(copies, &sphere)
            else:
                strays.append(&sphere)
                ranks.push(rank)
        route.plan(self.halo.any_rank(), ranks)
        strays = route.send(strays, RowBuffer())
        for slot in range(strays.count):
            self.mark_overlaps(copies, <Sphere *>strays.at(slot))
        return 0

    cdef int64_t cell_along(self, int axis, double x) noexcept:
        return <int64_t>floor(x * self.cell_density[axis])

    cdef int32_t *head_of(self, const int64_t *cell) noexcept:
        """Cells that share a head only add candidates."""
        cdef uint64_t hash = 0
        cdef int64_t n
        cdef int axis
        for axis in range(3):
            n = self.n_cells[axis]
            hash += (cell[axis] % n + n) % n if self.period.length[axis] else cell[axis]
            hash *= 0x9E3779B97F4A7C15ULL
        return <int32_t *>self.heads.at((hash >> 32) * self.heads.count >> 32)

    cdef void index(self, RowBuffer copies) noexcept:
        cdef int64_t[3] low, high, cell
        cdef const Sphere *sphere
        cdef int32_t *head
        cdef int32_t k, axis
        memset(self.heads.resize(4 * copies.count + 1), 0xff, (4 * copies.count + 1) * 4)
        self.hits.zeros(copies.count)
        self.chains.count = 0
        for k in range(copies.count):
            sphere = <Sphere *>copies.at(k)
            for axis in range(3):
                low[axis] = self.cell_along(axis, sphere.x[axis] - self.reach)
                high[axis] = self.cell_along(axis, sphere.x[axis] + self.reach)
                if self.period.length[axis]:
                    high[axis] = min(high[axis], low[axis] + self.n_cells[axis] - 1)
            for cell[0] in range(low[0], high[0] + 1 if sphere.radius else low[0]):
                for cell[1] in range(low[1], high[1] + 1):
                    for cell[2] in range(low[2], high[2] + 1):
                        head = self.head_of(cell)
                        (<Chain *>self.chains.extend(1))[0] = Chain(k, head[0])
                        head[0] = self.chains.count - 1

    cdef void mark_overlaps(self, RowBuffer copies, const Sphere *sphere) noexcept:
        """Those of later molecules with one sphere."""
        cdef int64_t[3] cell
        cdef double[3] delta
        cdef const Chain *chain
        cdef const Sphere *other
        cdef double contact
        cdef int axis
        for axis in range(3):
            cell[axis] = self.cell_along(axis, sphere.x[axis])
        cdef int32_t row = self.head_of(cell)[0] if sphere.radius else -1
        while row >= 0:
            chain = <Chain *>self.chains.at(row)
            other, row = <Sphere *>copies.at(chain.sphere), chain.next
            contact = sphere.radius + other.radius
            if other.number > sphere.number:
                self.hits.data[chain.sphere] |= (
                    separation(&self.period, sphere.x, other.x, delta) < contact * contact
                )
