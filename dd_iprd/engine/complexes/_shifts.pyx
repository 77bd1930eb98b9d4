"""Moves each complex as a rigid whole, so that its centre has the constant that was asked for.

The *centre* weighs each member by its friction, 1 / D. Forces between members never move it, and
left alone it diffuses at D0 = 1 / sum(1 / D). After each Brownian step all members are shifted alike,
by what makes the centre's drift D / D0 times as long, and its noise sqrt(D / D0) times. That is a step
with a constant, symmetric matrix of mobilities, so it keeps Boltzmann's distribution.

What walls and contacts do to a member is the work of a force too. It is recorded, and joins the drift
of the next step. Many members that are pushed one way need that push only once, so it moves the
complex no farther than the longest push, unless one alone would.

The sums over a complex are integers. One that lies on several ranks is added up by an arbiter.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._c cimport Total, to_total, wrap_point
from ...kernels._map cimport Map, clear_map, entry_for, reserve, store
from ...kernels._particles cimport Member, Particles
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport (
    AFTER_MOVING, ALL_FORCES, LATE, LINKS, MOVE, NOTHING, Operation,
)
from ...kernels._workspace cimport RUNAWAY, Workspace
from ..step._positions cimport NotePositions
from ..topologies._graph cimport Graph
from ..topologies._network cimport Network
from ..topologies._walks cimport Walks

LAW = np.dtype([("constant", "f8"), ("exponent", "f8"), ("size", "f8")])

cdef struct Law:
    double constant, exponent, size

# Over a complex, or over its members on one rank. A count for each named molecule follows.
# `step` and `pushed` are weighted by the frictions. `law` is a topology's, or else -1.
# `longest_push` is a length, and `strongest_push` is weighted.
cdef struct Sums:
    Total friction[3]
    Total step[3]
    Total pushed[3]
    double longest_push[3]
    double strongest_push[3]
    int64_t force[3]
    int64_t label, size, law
    int32_t fixed_axes, is_split
    int64_t unused

cdef struct Membership:
    int32_t slot, row

cdef enum:
    N_CACHED = 64

# The friction of the fastest species. With 100 bits to a term, others may be 2^60 times as slow.
cdef double UNIT = 2.0**36, MOST_FRICTION = 2.0**96


@cython.final
cdef class ShiftComplexes(Operation):
    """Follows the Brownian step. Set its `timestep` next."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Halo halo
    cdef Graph graph
    cdef Walks walks
    cdef Route route
    cdef NotePositions before
    cdef Map rows_by_label
    cdef RowBuffer laws, needs, law_of_kind, counter_of_kind, frictions, constants
    cdef RowBuffer members, blanks, sums, shifts, sent, arbiters, received, totals, answers
    cdef str column
    cdef object layout
    cdef Py_ssize_t offset
    cdef int64_t version
    cdef int32_t n_counters, first_molecule
    cdef double fastest, kbt, length_unit
    cdef double limits[3]
    cdef public double timestep

    def __init__(self, kernels, Network network, NotePositions before, str column, laws, needs,
                 law_of_kind, counter_of_kind, diffusion):
        """`laws` are LAW records. The first are for clusters, and have a row of `needs` each: how
        many of each counted molecule. By kind, `law_of_kind` is that of one topology or molecule
        alone, and `counter_of_kind` its column of `needs`; either may be -1. `diffusion` is
        (n_species, 3).
        """
        super().__init__("move", MOVE, LINKS | ALL_FORCES)
        model = kernels.model
        self.workspace, self.particles, self.halo = kernels.workspace, network.particles, kernels.halo
        self.graph, self.walks, self.route = network.graph, Walks(network, True), Route()
        self.before, self.column, self.kbt, self.version = before, column, model.kbt, -1
        self.limits, self.first_molecule = model.box.limits.tolist(), model.first_molecule_type
        self.laws, self.n_counters = rows_from(laws), max(counter_of_kind) + 1
        self.needs = rows_from(needs) if self.n_counters else RowBuffer(8)
        self.law_of_kind = rows_from(law_of_kind.astype(np.int32))
        self.counter_of_kind = rows_from(counter_of_kind.astype(np.int32))
        self.fastest = diffusion.max(initial=0)
        frictions = np.divide(UNIT * self.fastest, diffusion, np.zeros_like(diffusion),
                              where=diffusion > 0)
        self.frictions = rows_from(np.rint(np.minimum(frictions, MOST_FRICTION)))
        self.constants = rows_from(np.array([
            [constant_of(<Law *>self.laws.at(law), size or 1) for size in range(N_CACHED)]
            for law in range(len(laws))
        ]))
        size = sizeof(Sums) + 16 * ((self.n_counters + 1) // 2)
        self.blanks, self.sums, self.sent, self.totals = [RowBuffer(size) for _ in range(4)]
        self.members, self.arbiters = RowBuffer(sizeof(Membership)), RowBuffer(4)
        self.shifts, self.answers, self.received = RowBuffer(24), RowBuffer(24), RowBuffer()

    def __dealloc__(self):
        free(self.rows_by_label.memory.data)

    cdef int find_column(self) except -1:
        """It shifts when a list of partners is widened."""
        if self.layout is not self.particles.extra_dtype:
            self.layout = self.particles.extra_dtype
            self.offset = self.layout.fields[self.column][1]
        return 0

    cdef inline double *pushed(self, int32_t slot) noexcept:
        return <double *>self.particles.column(slot, self.offset)

    cpdef int run(self) except -1:
        cdef int32_t slot
        self.find_column()
        self.length_unit = sqrt(2 * self.fastest * self.timestep)
        if self.length_unit:
            if self.halo.is_divided or self.version != self.particles.version:
                self.version = self.particles.version
                self.list_members()
            self.add_up()
            self.work_out_shifts()
            self.shift_members()
        for slot in range(self.particles.count):
            memset(self.pushed(slot), 0, 3 * sizeof(double))
        self.before.run()  # what moves a member from here on is a push
        return AFTER_MOVING

    cdef int list_members(self) except -1:
        """And begin the sums of their complexes with all that does not change as they move."""
        cdef const Member *member
        cdef int32_t slot, k
        self.members.count = self.blanks.count = 0
        clear_map(&self.rows_by_label, 32)
        self.walks.begin_flood()
        for slot in range(self.particles.count):
            member = self.particles.member(slot)
            if member.kind < 0 or not self.particles.owns(slot):
                continue
            if member.kind < self.first_molecule:
                if self.law_of_kind.int_at(member.kind) >= 0:
                    self.enrol(slot, member.topology)
            elif self.law_of_kind.int_at(member.kind) >= 0 or (
                self.counter_of_kind.int_at(member.kind) >= 0 and self.particles.mating(slot).mate >= 0
            ):
                self.walks.seed(slot, 0)
        if self.n_counters:
            self.walks.flood()
        for k in range(self.walks.slots.count):
            self.enrol(self.walks.slots.int_at(k), self.walks.component_at(k).label)
        return 0

    cdef int32_t row_for(self, int64_t label, RowBuffer rows) noexcept:
        """A new one is blank."""
        cdef int32_t row = entry_for(&self.rows_by_label, label).value
        if row < 0:
            row = rows.count
            reserve(&self.rows_by_label)
            store(&self.rows_by_label, label, row)
            (<Sums *>memset(rows.extend(1), 0, rows.size)).label = label
        return row

    cdef void enrol(self, int32_t slot, int64_t label) noexcept:
        cdef int32_t k, axis, row = self.row_for(label, self.blanks)
        cdef Sums *sums = <Sums *>self.blanks.at(row)
        cdef const Member *member = self.particles.member(slot)
        cdef const double *friction = <double *>self.frictions.at(self.particles.site[slot].species)
        (<Membership *>self.members.extend(1))[0] = Membership(slot, row)
        for axis in range(3):
            sums.friction[axis] += to_total(friction[axis])
            sums.fixed_axes |= (friction[axis] == 0) << axis
        for k in range(member.degree if self.halo.is_divided else 0):
            sums.is_split |= not self.particles.owns(self.graph.partner(slot, k))
        if member.kind < self.first_molecule:
            sums.law, sums.size = self.law_of_kind.int_at(member.kind), sums.size + 1
            return
        sums.law, sums.size = -1, sums.size + (member.place == 0)
        if member.place == 0 and self.counter_of_kind.int_at(member.kind) >= 0:
            counts_of(sums)[self.counter_of_kind.int_at(member.kind)] += 1
        if self.halo.is_divided and self.particles.mating(slot).mate >= 0:
            sums.is_split |= not self.particles.owns(self.graph.find(self.particles.mating(slot).mate))

    cdef void add_up(self) noexcept:
        cdef const Membership *member
        cdef const double *friction
        cdef const double *pushed
        cdef Sums *sums
        cdef double[3] step
        cdef double weight, inverse_unit = 1 / self.length_unit
        cdef int32_t k, axis
        memcpy(self.sums.resize(self.blanks.count), self.blanks.data, self.blanks.count * self.sums.size)
        for k in range(self.members.count):
            member = <Membership *>self.members.at(k)
            sums, pushed = <Sums *>self.sums.at(member.row), self.pushed(member.slot)
            friction = <double *>self.frictions.at(self.particles.site[member.slot].species)
            self.before.way_since(member.slot, step)
            for axis in range(3):
                weight = friction[axis] * inverse_unit
                sums.step[axis] += to_total(weight * step[axis])
                sums.pushed[axis] += to_total(weight * pushed[axis])
                sums.longest_push[axis] = max(sums.longest_push[axis], fabs(pushed[axis]))
                sums.strongest_push[axis] = max(sums.strongest_push[axis], weight * fabs(pushed[axis]))
                sums.force[axis] += self.particles.force[member.slot].f[axis]

    cdef int work_out_shifts(self) except -1:
        """For each row of the sums. Collective."""
        cdef const Sums *sums
        cdef int32_t row, n_split = 0
        self.shifts.resize(self.sums.count)
        self.sent.count = self.arbiters.count = 0
        for row in range(self.sums.count):
            sums = <Sums *>self.sums.at(row)
            if sums.is_split:
                self.sent.append(sums)
                self.arbiters.push(
                    (<uint64_t>sums.label * 0x9E3779B97F4A7C15ULL >> 32) % self.halo.reductions.size
                )
            else:
                self.find_shift(sums, <double *>self.shifts.at(row))
        if not self.halo.is_divided:
            return 0
        self.route.plan(self.halo.any_rank(), self.arbiters)
        self.arbitrate(self.route.send(self.sent, self.received))
        cdef RowBuffer answers = self.route.answer(self.answers, self.received)
        for row in range(self.sums.count):
            if (<Sums *>self.sums.at(row)).is_split:
                memcpy(self.shifts.at(row), answers.at(n_split), answers.size)
                n_split += 1
        return 0

    cdef void arbitrate(self, RowBuffer parts) noexcept:
        """Fill `answers` with the shift of each part's complex."""
        cdef const Sums *part
        cdef int32_t k, row
        clear_map(&self.rows_by_label, parts.count)
        self.totals.count = 0
        for k in range(parts.count):
            part = <Sums *>parts.at(k)
            row = self.row_for(part.label, self.totals)
            add_sums(<Sums *>self.totals.at(row), part, self.n_counters)
        self.answers.resize(parts.count)
        for k in range(parts.count):
            row = self.row_for((<Sums *>parts.at(k)).label, self.totals)
            self.find_shift(<Sums *>self.totals.at(row), <double *>self.answers.at(k))

    cdef int32_t law_of(self, const Sums *sums) noexcept:
        cdef const int64_t *needs
        cdef int32_t law, k
        for law in range(self.needs.count if sums.law < 0 else 0):
            needs = <int64_t *>self.needs.at(law)
            for k in range(self.n_counters):
                if counts_of(sums)[k] < needs[k]:
                    break
            else:
                return law
        return sums.law

    cdef void find_shift(self, const Sums *sums, double *shift) noexcept:
        cdef int32_t axis, law = self.law_of(sums)
        cdef double wanted, friction, own, ratio, drift, noise, gain, pushed, most
        memset(shift, 0, 3 * sizeof(double))
        if law < 0:
            return
        wanted = ((<double *>self.constants.at(law))[sums.size] if sums.size < N_CACHED
                  else constant_of(<Law *>self.laws.at(law), sums.size))
        for axis in range(3):
            if sums.fixed_axes >> axis & 1:
                continue
            friction = <double>sums.friction[axis]
            own = self.fastest * UNIT / friction
            drift = sums.force[axis] / self.workspace.force_scale * own * self.timestep / self.kbt
            noise = <double>sums.step[axis] / friction * self.length_unit - drift
            ratio = wanted / own
            gain = (ratio - 1) / friction * self.length_unit
            most = max(sums.longest_push[axis], gain * sums.strongest_push[axis])
            pushed = min(max(gain * <double>sums.pushed[axis], -most), most)
            shift[axis] = (ratio - 1) * drift + (sqrt(ratio) - 1) * noise + pushed

    cdef void shift_members(self) noexcept:
        cdef Py_ssize_t origins = self.particles.origin_offset
        cdef const Membership *member
        cdef double *x
        cdef double[3] end
        cdef int32_t k, axis
        for k in range(self.members.count):
            member = <Membership *>self.members.at(k)
            x = self.particles.site[member.slot].x
            for axis in range(3):
                x[axis] = end[axis] = x[axis] + (<double *>self.shifts.at(member.row))[axis]
            wrap_point(&self.workspace.period, x)
            for axis in range(3):
                if not fabs(x[axis]) <= self.limits[axis]:
                    self.workspace.report(self.workspace.part(0), RUNAWAY, member.slot, member.slot)
                if origins >= 0:
                    (<double *>self.particles.column(member.slot, origins))[axis] += x[axis] - end[axis]


@cython.final
cdef class RecordPushes(Operation):
    """At the end of a phase: how far each member has moved since its position was noted."""

    cdef NotePositions before
    cdef ShiftComplexes shift

    def __init__(self, NotePositions before, ShiftComplexes shift, int phase):
        super().__init__("move", phase, 0, 0, LATE)
        self.before, self.shift = before, shift

    cpdef int run(self) except -1:
        cdef Particles particles = self.before.particles
        cdef double[3] way
        cdef int32_t slot, axis
        self.shift.find_column()
        for slot in range(particles.count):
            if particles.member(slot).kind >= 0 and particles.owns(slot):
                self.before.way_since(slot, way)
                for axis in range(3):
                    self.shift.pushed(slot)[axis] += way[axis]
        return NOTHING


cdef inline int64_t *counts_of(const Sums *sums) noexcept:
    return <int64_t *>(sums + 1)


cdef void add_sums(Sums *total, const Sums *part, int32_t n_counters) noexcept:
    cdef int32_t k
    for k in range(3):
        total.friction[k] += part.friction[k]
        total.step[k] += part.step[k]
        total.pushed[k] += part.pushed[k]
        total.longest_push[k] = max(total.longest_push[k], part.longest_push[k])
        total.strongest_push[k] = max(total.strongest_push[k], part.strongest_push[k])
        total.force[k] += part.force[k]
    for k in range(n_counters):
        counts_of(total)[k] += counts_of(part)[k]
    total.size, total.law = total.size + part.size, part.law
    total.fixed_axes |= part.fixed_axes


cdef double constant_of(const Law *law, int64_t size) noexcept:
    """The power is a product of square roots, as libm's differs between machines."""
    cdef double root = law.size / size, exponent = law.exponent, constant = law.constant
    while exponent and root != 1:
        if exponent >= 1:
            constant, exponent = constant * root, exponent - 1
        root, exponent = sqrt(root), 2 * exponent
    return constant
