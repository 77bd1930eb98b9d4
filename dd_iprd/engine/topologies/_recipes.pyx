"""Runs the user's reaction and rate functions on rank 0, and applies what the recipes change.

Only the particles that a recipe changes are written, and the leader, whose rates are the ones that
count. A rank that is alone also keeps each topology's structure from step to step, and lends the
functions live snapshots. Any other change to a topology has it rated again, which renews that.
"""

import numpy as np

cimport cython
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, rint
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ...halo._exchange cimport Halo
from ...halo._routes cimport Route
from ...kernels._barriers cimport Barriers
from ...kernels._buffer cimport address_of
from ...kernels._c cimport Site, separation, wrap_point
from ...kernels._particles cimport Member, Particles, Record
from ...kernels._random cimport Generator
from ...kernels._rows cimport RowBuffer, rows_from
from ...kernels._schedule cimport AFTER_ADDING, AFTER_EDITS, LINKS, NOTHING, RATES
from ...kernels._workspace cimport Event, Workspace
from .._streams cimport APPENDED_ID
from ..neighbours._patches cimport SearchPatches
from ._network cimport Network
from ._revision cimport Revision
from ._snapshot cimport Node, Snapshot, SortKey, Structure, new_snapshot, snapshots_of, sort_keys

from ._editor import joining_place


cdef extern from "Python.h":
    Py_ssize_t Py_REFCNT(PyObject *)


cdef enum:
    FREE = -1
    STAYS = 0, MOVES = 1, IS_BORN = 2
    # The structures of topologies that no longer exist may add this many vertices, or as many again.
    SPARE_VERTICES = 4096


cdef struct Firing:
    int64_t label, key
    double time
    int32_t rule, kind


# What becomes of one particle. Its rates follow, and then its partners.
cdef struct Edit:
    Record record
    int64_t label, place, fate
    int32_t kind, degree


@cython.final
cdef class RecipeRunner:
    """Every method that Python can call is collective."""

    cdef Workspace workspace
    cdef Particles particles
    cdef Halo halo
    cdef Barriers barriers
    cdef Network network
    cdef SearchPatches patches
    cdef Generator generator
    cdef Route route
    cdef object state, walks, call_scripts, throttling
    cdef double[::1] n_empty
    cdef list recipes_by_type
    cdef RowBuffer in_topologies
    cdef int32_t first_rule, n_rates
    cdef public double timestep
    # By label, on a rank that is alone. `new_structures` wait until their edits are applied.
    cdef dict structures
    cdef list new_structures
    cdef int64_t n_kept_vertices
    # The snapshots of the firings on several ranks, and the live ones that functions may hold.
    cdef list gathered, lent
    cdef RowBuffer firings, edits, ranks, received, keys, rates, born, records, leaving
    cdef int32_t width
    cdef int64_t most_placed

    def __init__(self, kernels, Network network, walks, throttling):
        model = kernels.model
        self.state, self.workspace, self.halo = kernels.state, kernels.workspace, kernels.halo
        self.particles, self.network, self.walks = self.halo.particles, network, walks
        self.patches, self.generator = SearchPatches(kernels), self.state.generator
        self.barriers = kernels.barriers
        self.call_scripts, self.route = kernels.context.call_scripts, Route()
        self.throttling, self.n_empty = throttling, throttling.n_empty
        self.recipes_by_type, self.first_rule = model.recipes_by_type, len(model.reactions)
        self.n_rates = max(map(len, self.recipes_by_type), default=0)
        self.in_topologies = rows_from(np.array([s.in_topologies for s in model.species], np.int32))
        self.structures, self.new_structures, self.lent = {}, [], []
        self.firings, self.keys = RowBuffer(sizeof(Firing)), RowBuffer(sizeof(SortKey))
        self.edits, self.received, self.records = RowBuffer(), RowBuffer(), RowBuffer()
        self.ranks, self.leaving, self.born = RowBuffer(4), RowBuffer(4), RowBuffer(8)
        self.rates = RowBuffer(8 * self.n_rates)

    cpdef tuple gather(self, slots):
        """The snapshots of whole topologies on rank 0, the route of their records, and those."""
        route = Route(self.halo.everyone, np.zeros(len(slots), np.int32))
        records = route.forward(self.particles.pack(slots))
        return snapshots_of(records, self.state.ids.of(records["id"])), route, records

    def rate(self, slots):
        """Ask the rate functions about the whole topologies in these slots."""
        cdef Snapshot snapshot
        cdef int64_t k
        snapshots, route, records = self.gather(slots)

        def evaluate(scripts):
            cdef Snapshot snapshot
            self.rates.count = 0
            for snapshot in snapshots:
                self.ask_rates(scripts, snapshot)

        self.call_scripts(evaluate)
        cdef RowBuffer labels = RowBuffer(8), answers = RowBuffer(self.rates.size)
        for snapshot in snapshots:
            labels.push_id(snapshot.label)
            if self.halo.reductions.is_alone:
                self.keep(snapshot.label, snapshot.structure)
        cdef Py_ssize_t size = records.itemsize
        cdef char *data = <char *>address_of(records)
        for k in range(len(records)):
            answers.append(self.rates.at(
                row_of(labels, self.particles.member_in(<Record *>(data + k * size)).topology)
            ))
        answers = (<Route>route).answer(answers, self.received)
        cdef RowBuffer places = rows_from(slots)
        for k in range(places.count):
            memcpy(self.particles.rates(places.int_at(k)), answers.at(k), answers.size)

    cdef int ask_rates(self, scripts, Snapshot snapshot) except -1:
        """Append a row to `rates`."""
        cdef list values = []
        if snapshot.kind != FREE and self.recipes_by_type[snapshot.kind]:
            values = scripts.structural_rates(snapshot)
        cdef double *rates = <double *>self.rates.extend(1)
        cdef int32_t k
        for k in range(self.n_rates):
            rates[k] = values[k] if k < len(values) else 0
        return 0

    cdef int keep(self, int64_t label, Structure structure) except -1:
        """None forgets the structure."""
        cdef Structure old = self.structures.pop(label, None)
        self.n_kept_vertices -= 0 if old is None else old.n
        if structure is not None:
            self.structures[label] = structure
            self.n_kept_vertices += structure.n
        return 0

    def follow(self, events):
        """Run the reaction functions of these EVENT records, and the rate functions on the results.

        Returns a function that applies those, and returns what is then stale.
        """
        cdef const Event *event = <Event *>address_of(events)
        cdef Snapshot snapshot
        cdef int64_t k, label
        cdef list unknown = []
        if self.n_kept_vertices > 2 * self.particles.count + SPARE_VERTICES:
            self.structures, self.n_kept_vertices = {}, 0
        self.firings.count = self.ranks.count = 0
        for k in range(len(events)):
            label = self.particles.id[event[k].first]
            (<Firing *>self.firings.extend(1))[0] = Firing(
                label, event[k].key, event[k].time, event[k].rule,
                self.particles.member(event[k].first).kind,
            )
            self.ranks.push(0)
            if label not in self.structures:
                unknown.append(event[k].first)
        if self.halo.reductions.is_alone:
            self.state.ids.settle()
            for snapshot in self.gather(self.walks.members_of(unknown))[0] if unknown else ():
                self.keep(snapshot.label, snapshot.arranged())
        else:
            self.gathered = self.gather(self.walks.members_of(unknown))[0]
            self.route.plan(self.halo.everyone, self.ranks)
            self.route.send(self.firings, self.received)
            self.firings, self.received = self.received, self.firings

        self.width, self.most_placed, self.new_structures = self.particles.width, 0, []
        self.edits.restart(self.edit_size(self.width))
        self.ranks.count = self.born.count = 0
        self.call_scripts(self.react_all)
        cdef double[4] news = [self.edits.count, self.width, self.most_placed, self.born.count]
        self.halo.reductions.largest(news, 4)
        if not news[0]:
            return change_nothing
        self.widen(<int32_t>news[1])
        self.most_placed = <int64_t>news[2]
        if news[3]:
            self.state.ids.append(self.born.to_array(np.int64))
        return self.apply

    def react_all(self, scripts):
        """On rank 0, in the order of the labels."""
        cdef int64_t k, count = self.firings.count
        cdef SortKey *keys = <SortKey *>self.keys.resize(2 * count)
        for k in range(count):
            keys[k] = SortKey((<Firing *>self.firings.at(k)).label, 0, k)
        cdef const SortKey *order = sort_keys(keys, count)
        try:
            for k in range(count):
                self.react(scripts, <Firing *>self.firings.at(order[k].row), k)
                self.take_back()
        finally:
            self.take_back()
            self.gathered = None

    cdef int take_back(self) except -1:
        """A snapshot that someone still holds must no longer follow the particles."""
        cdef Snapshot snapshot
        while self.lent:
            snapshot = <Snapshot>self.lent.pop()
            if Py_REFCNT(<PyObject *>snapshot) > 1:
                snapshot.freeze()
        return 0

    cdef int react(self, scripts, const Firing *firing, int64_t turn) except -1:
        cdef Snapshot base, piece
        if self.halo.reductions.is_alone:
            base = new_snapshot(self.structures[firing.label], firing.kind, self.network.graph)
            self.lent.append(base)
        else:
            base = self.gathered[turn]
        cdef Revision revision = scripts.react(firing.rule - self.first_rule, base)
        if revision is None:
            self.n_empty[firing.rule] += 1
            return 0
        self.place_changes(revision, firing.key)
        cdef list pieces = revision.pieces()
        self.lent += pieces
        self.rates.count = 0
        for piece in pieces:
            if piece.n == 1 and not self.in_topologies.int_at(piece.site(0).species):
                piece.kind = piece.label = FREE
            self.ask_rates(scripts, piece)
        self.list_edits(revision, pieces)
        if self.halo.reductions.is_alone:
            self.new_structures.append((base.label, None))
            for piece in pieces:
                if piece.kind != FREE:
                    self.new_structures.append((piece.label, piece.structure))
        if revision.kind == base.kind:
            self.count(firing)
        return 0

    cdef int count(self, const Firing *firing) except -1:
        """A recipe has left `rates` for the same kind."""
        cdef int64_t k, column = self.recipes_by_type[firing.kind].index(firing.rule - self.first_rule)
        cdef double rate = 0
        for k in range(self.rates.count):
            rate += (<double *>self.rates.at(k))[column]
        self.throttling.count_recipe(firing.rule, rate, self.timestep - firing.time, self.timestep)
        return 0

    cdef int place_changes(self, Revision revision, int64_t event_key) except -1:
        """Wrap the new positions, and name the appended vertices."""
        cdef Node *nodes = revision.structure.nodes
        cdef int64_t k, n_old = revision.base.n, tick = self.workspace.moment.tick
        for k in range(revision.changes.rows.count):
            wrap_point(&self.workspace.period, revision.changes.at(k).site.x)
        if self.barriers is not None:
            self.confine(revision)
        if revision.n == n_old:
            return 0
        cdef int64_t place = max(<int64_t>joining_place(tick), nodes[n_old - 1].place + 1)
        cdef int64_t next_id = self.state.ids.next_id
        cdef bint shows_keys = not self.state.ids.births.is_kept
        for k in range(revision.n - n_old):
            nodes[n_old + k].key = self.generator.draw(APPENDED_ID, tick, event_key, k).first >> 1
            nodes[n_old + k].id = nodes[n_old + k].key if shows_keys else next_id + self.born.count
            nodes[n_old + k].place = place + k
            self.born.push_id(nodes[n_old + k].key)
        return 0

    cdef int confine(self, Revision revision) except -1:
        """A vertex gets to its new place from its old one, or if it is new, from its first neighbour."""
        cdef Structure structure = revision.structure
        cdef int32_t k, vertex, source, n_old = revision.base.n
        for k in range(revision.changes.rows.count):
            vertex = revision.changes.at(k).vertex
            if vertex < n_old:
                self.barriers.follow(revision.base.site(vertex), &revision.changes.at(k).site)
        for vertex in range(n_old, revision.n):
            source = vertex
            for k in range(structure.degree(vertex)):
                source = min(source, structure.neighbours_of(vertex)[k])
            if source == vertex:  # the recipe has cut it loose again
                source = self.nearest_vertex(revision, vertex)
            self.barriers.follow(revision.site(source), revision.changes.find(vertex))
        return 0

    cdef int32_t nearest_vertex(self, Revision revision, int32_t vertex) noexcept:
        """Among the earlier ones."""
        cdef double squared, least = INFINITY
        cdef double[3] way
        cdef int32_t other, nearest = 0
        for other in range(vertex):
            squared = separation(&self.workspace.period, revision.site(other).x,
                                 revision.site(vertex).x, way)
            if squared < least:
                least, nearest = squared, other
        return nearest

    cdef int list_edits(self, Revision revision, list pieces) except -1:
        cdef Snapshot base = revision.base, piece = pieces[0]
        cdef int32_t vertex, k
        if len(pieces) == 1 and piece.label == base.label and piece.kind == base.kind:
            for k in range(revision.changes.rows.count):
                self.list_edit(revision, revision.changes.at(k).vertex, piece)
            if revision.changes.find(base.structure.leader) == NULL:
                self.list_edit(revision, base.structure.leader, piece)
            return 0
        for vertex in range(revision.n):
            piece = <Snapshot>pieces[revision.piece_of(vertex)]
            if (piece.label != base.label or piece.kind != base.kind
                    or vertex == base.structure.leader or revision.changes.find(vertex) != NULL):
                self.list_edit(revision, vertex, piece)
        return 0

    cdef int list_edit(self, Revision revision, int32_t vertex, Snapshot piece) except -1:
        cdef Structure structure = revision.structure
        cdef int32_t k, place, degree = structure.degree(vertex)
        cdef int64_t key
        self.widen(degree)
        cdef Edit *edit = <Edit *>memset(self.edits.extend(1), 0, self.edits.size)
        edit.record.site, edit.record.id = revision.site(vertex)[0], structure.nodes[vertex].key
        edit.label, edit.kind, edit.degree = piece.label, piece.kind, degree
        edit.place = 0 if piece.kind == FREE else structure.nodes[vertex].place
        if vertex >= revision.base.n:
            edit.fate, edit.record.site.owner = IS_BORN, 0
        else:
            edit.fate = STAYS if coincide(&edit.record.site, revision.base.site(vertex)) else MOVES
        self.most_placed += edit.fate != STAYS
        self.ranks.push(edit.record.site.owner)
        memcpy(edit + 1, self.rates.at(revision.piece_of(vertex)), self.rates.size)
        cdef int64_t *partners = <int64_t *>(edit + 1) + self.n_rates
        for k in range(degree):
            key, place = structure.nodes[structure.neighbours_of(vertex)[k]].key, k
            while place and partners[place - 1] > key:
                partners[place] = partners[place - 1]
                place -= 1
            partners[place] = key
        return 0

    cdef inline Py_ssize_t edit_size(self, int32_t width) noexcept:
        return sizeof(Edit) + 8 * (self.n_rates + width)

    cdef int widen(self, int32_t width) except -1:
        """Make room for so many partners in each edit."""
        if width <= self.width:
            return 0
        cdef RowBuffer wider = RowBuffer(self.edit_size(width))
        cdef int64_t k
        wider.zeros(self.edits.count)
        for k in range(self.edits.count):
            memcpy(wider.at(k), self.edits.at(k), self.edits.size)
        self.edits, self.width = wider, width
        return 0

    def apply(self):
        self.particles.widen(self.width)
        self.route.plan(self.halo.everyone, self.ranks)
        cdef RowBuffer edits = self.route.send(self.edits, self.received)
        cdef const Edit *edit
        cdef Record *record
        cdef int32_t k, slot = -1
        for label, structure in self.new_structures:
            self.keep(label, structure)
        self.records.restart(self.particles.record_size)
        self.leaving.count = 0
        for k in range(edits.count):
            edit, record = <Edit *>edits.at(k), <Record *>self.records.extend(1)
            if edit.fate == IS_BORN:
                memcpy(record, self.particles.defaults, self.records.size)
            else:
                slot = self.network.graph.find(edit.record.id)
                self.particles.copy_to(slot, record, self.records.size)
            self.write_edit(edit, record)
            if edit.fate == STAYS:
                self.network.overwrite(slot, record)
                self.records.count -= 1
            elif edit.fate == MOVES:
                self.leaving.push(slot)
        if self.most_placed and not self.patches.can_take(self.most_placed):
            for k in range(self.leaving.count):
                self.particles.remove(self.leaving.int_at(k))
            self.halo.add(self.records)
            self.network.changed.count = 0
            return AFTER_ADDING & ~RATES
        if self.most_placed and not self.halo.reductions.is_alone:
            self.place_on_ranks()
            return AFTER_EDITS | LINKS
        if self.most_placed:
            self.place_in_search()
        self.network.commit()
        return AFTER_EDITS

    cdef void write_edit(self, const Edit *edit, Record *record) noexcept:
        cdef Member *member = self.particles.member_in(record)
        cdef double *origin = <double *>(<char *>(record + 1) + self.particles.origin_offset)
        cdef double jump, length
        cdef int axis
        for axis in range(3 if edit.fate == MOVES and self.particles.origin_offset >= 0 else 0):
            jump = edit.record.site.x[axis] - record.site.x[axis]
            length = self.workspace.period.length[axis]
            if length:  # a particle that is put elsewhere goes the short way
                origin[axis] += jump - (jump - length * rint(jump / length))
        record[0] = edit.record
        member.topology, member.place, member.kind = edit.label, edit.place, edit.kind
        member.degree = edit.degree
        memset(member.partners, 0, 8 * self.particles.width)
        memcpy(member.partners, <int64_t *>(edit + 1) + self.n_rates, 8 * edit.degree)
        memcpy(<char *>(record + 1) + self.particles.rates_offset, edit + 1, self.rates.size)

    cdef int place_on_ranks(self) except -1:
        """The slots in `leaving`, and their ghosts, give way to `records`. Link all anew next."""
        cdef int32_t k
        self.network.share_changes()
        cdef RowBuffer ghosts = self.halo.copies_of(self.leaving)
        for k in range(ghosts.count):
            self.leaving.push(self.network.graph.find((<Record *>ghosts.at(k)).id))
        self.withdraw_leaving()
        return self.patches.admit_anywhere(self.records)

    cdef void withdraw_leaving(self) noexcept:
        cdef Member *member
        cdef int32_t k
        self.patches.withdraw(self.leaving)
        for k in range(self.leaving.count):
            member = self.particles.member(self.leaving.int_at(k))
            member.topology, member.kind, member.degree = FREE, FREE, 0

    cdef int place_in_search(self) except -1:
        """The slots in `leaving` give way to `records`, and their partners are linked to those."""
        cdef Member *member
        cdef int32_t k, index, slot
        self.network.begin_edit()
        self.withdraw_leaving()
        for k in range(self.leaving.count):
            self.network.edited.push(self.leaving.int_at(k))
        for k in range(self.records.count):
            self.network.changed.push(self.patches.admit(<Record *>self.records.at(k)))
            member = self.particles.member_in(<Record *>self.records.at(k))
            for index in range(member.degree):
                slot = self.network.graph.find(member.partners[index])
                if slot >= 0 and self.particles.owns(slot):
                    self.network.changed.push(slot)
        self.network.end_edit()
        return 0


def change_nothing():
    return NOTHING


cdef inline bint coincide(const Site *first, const Site *second) noexcept:
    return first.x[0] == second.x[0] and first.x[1] == second.x[1] and first.x[2] == second.x[2]


cdef inline int64_t row_of(RowBuffer sorted_ids, int64_t id) noexcept:
    cdef int64_t half, row = 0, count = sorted_ids.count
    while count > 1:
        half = count // 2
        row += half if sorted_ids.id_at(row + half) <= id else 0
        count -= half
    return row
