"""Walks along bonds, across ranks. A walk costs what it visits, and assembles no graph.

A *piece* is a run of bonded particles that one rank owns.
"""

import numpy as np

cimport cython
from libc.stdint cimport INT64_MAX, int32_t, int64_t
from libc.stdlib cimport free

from ...halo._reductions cimport Rounds
from ...halo._routes cimport Route
from ...kernels._map cimport clear_map, entry_for, reserve, store
from ...kernels._rows cimport RowBuffer, rows_from
from ._network cimport Network


cdef struct Piece:
    Component known
    bint has_news


# A piece, and a ghost that is bonded to it.
cdef struct Exit:
    int32_t piece, ghost


cdef struct Message:
    int64_t id
    Component known


# A search has reached `id`. Its query is that number of its home rank's.
cdef struct Front:
    int64_t id, goal
    int32_t home, query, hops_left, unused


@cython.final
cdef class Walks:
    def __init__(self, Network network, bint follows_mates=False):
        """With `follows_mates`, a flood also crosses the bonds between the sites of molecules."""
        self.follows_mates = follows_mates
        self.halo, self.particles, self.graph = network.halo, network.particles, network.graph
        self.slots, self.piece_numbers, self.ranks = RowBuffer(4), RowBuffer(4), RowBuffer(4)
        self.pieces, self.exits = RowBuffer(sizeof(Piece)), RowBuffer(sizeof(Exit))
        self.rows, self.received, self.answers = RowBuffer(), RowBuffer(), RowBuffer(4)
        self.route = Route()
        self.flooding, self.searching = [Rounds(self.halo.reductions, 0.9) for _ in range(2)]

    def __dealloc__(self):
        free(self.visited.memory.data)

    cdef const Component *component_at(self, int64_t row) noexcept:
        """That of a row of `slots`."""
        return &(<Piece *>self.pieces.at(self.piece_numbers.int_at(row))).known

    cdef void begin_flood(self) noexcept:
        self.slots.count = self.piece_numbers.count = self.pieces.count = self.exits.count = 0
        clear_map(&self.visited, 32)

    cdef void seed(self, int32_t slot, int64_t stamp) noexcept:
        """The flood is to visit the component of this owned particle."""
        self.tell(slot, Component(INT64_MAX, stamp))

    cdef void tell(self, int32_t slot, Component news) noexcept:
        cdef int32_t number = self.explore(slot)
        cdef Piece *piece = <Piece *>self.pieces.at(number)
        piece.has_news |= news.label < piece.known.label or news.stamp > piece.known.stamp
        piece.known = Component(min(piece.known.label, news.label), max(piece.known.stamp, news.stamp))

    cdef int32_t explore(self, int32_t slot) noexcept:
        """The number of the slot's piece."""
        cdef int32_t k, number = entry_for(&self.visited, slot).value
        cdef int64_t done = self.slots.count, label = INT64_MAX
        if number >= 0:
            return number
        number = self.pieces.count
        reserve(&self.visited)
        store(&self.visited, slot, number)
        self.slots.push(slot)
        while done < self.slots.count:
            slot = self.slots.int_at(done)
            done, label = done + 1, min(label, self.particles.id[slot])
            self.piece_numbers.push(number)
            for k in range(self.particles.member(slot).degree):
                self.follow(self.graph.partner(slot, k), number)
            if self.follows_mates and self.particles.mating(slot).mate >= 0:
                self.follow(self.graph.find(self.particles.mating(slot).mate), number)
        (<Piece *>self.pieces.extend(1))[0] = Piece(Component(label, 0), True)
        return number

    cdef inline void follow(self, int32_t slot, int32_t piece) noexcept:
        """The piece has a bond to this slot."""
        if not self.particles.owns(slot):
            (<Exit *>self.exits.extend(1))[0] = Exit(piece, slot)
        elif entry_for(&self.visited, slot).value < 0:
            reserve(&self.visited)
            store(&self.visited, slot, piece)
            self.slots.push(slot)

    cdef int flood(self, double *flags=NULL, int n_flags=0) except -1:
        """Visit the components of all ranks' seeds. Collective.

        Each rank tells its neighbours what it knows of the pieces that are bonded to theirs, until
        nothing is new. On the way, `flags` are replaced by their maxima over the ranks.
        """
        cdef const Exit *exit
        cdef const Message *message
        cdef const Piece *piece
        cdef int64_t k
        while self.halo.is_divided:
            self.rows.restart(sizeof(Message))
            self.ranks.count = 0
            for k in range(self.exits.count):
                exit = <Exit *>self.exits.at(k)
                piece = <Piece *>self.pieces.at(exit.piece)
                if piece.has_news:
                    (<Message *>self.rows.extend(1))[0] = Message(self.particles.id[exit.ghost],
                                                                  piece.known)
                    self.ranks.push(self.particles.site[exit.ghost].owner)
            for k in range(self.pieces.count):
                (<Piece *>self.pieces.at(k)).has_news = False
            if not self.flooding.go_on(self.rows.count > 0, flags, n_flags):
                break
            self.route.plan(self.halo.ghost_peers(), self.ranks)
            self.route.send(self.rows, self.received)
            for k in range(self.received.count):
                message = <Message *>self.received.at(k)
                self.tell(self.graph.find(message.id), message.known)
        return 0

    def members_of(self, seeds):
        """This rank's slots in the topologies of any rank's seeds, which may be ghosts. Collective."""
        cdef RowBuffer slots = rows_from(np.asarray(seeds, np.int32))
        cdef int64_t k
        self.rows.restart(sizeof(int64_t))
        self.ranks.count = 0
        for k in range(slots.count):
            self.rows.push_id(self.particles.id[slots.int_at(k)])
            self.ranks.push(self.particles.site[slots.int_at(k)].owner)
        self.route.plan(self.halo.ghost_peers(), self.ranks)
        cdef RowBuffer ids = self.route.send(self.rows, self.received)
        self.begin_flood()
        for k in range(ids.count):
            self.seed(self.graph.find(ids.id_at(k)), 0)
        self.flood()
        return self.slots.to_array(np.int32)

    cdef void begin_queries(self) noexcept:
        self.rows.restart(sizeof(Front))
        self.ranks.count = 0

    cdef void ask_within(self, int32_t query, int32_t start, int64_t goal, int32_t n_hops) noexcept:
        """Whether a held slot reaches the id `goal` along at most so many bonds."""
        (<Front *>self.rows.extend(1))[0] = Front(
            self.particles.id[start], goal, self.particles.rank, query, n_hops, 0
        )
        self.ranks.push(self.particles.site[start].owner)

    cdef RowBuffer find_within(self):
        """The numbers of this rank's queries that hold, by breadth-first searches. Collective."""
        cdef RowBuffer fronts, homes = RowBuffer(4)
        cdef int64_t k, key, n_ranks = self.halo.reductions.size
        cdef int32_t slot, index, other
        cdef Front front
        clear_map(&self.visited, 32)
        self.answers.count = 0
        while self.searching.go_on(self.rows.count > 0):
            self.route.plan(self.halo.ghost_peers(), self.ranks)
            fronts = self.route.send(self.rows, self.received)
            if fronts is self.rows:
                self.rows, self.received = self.received, self.rows
            self.rows.restart(sizeof(Front))
            self.ranks.count = 0
            for k in range(fronts.count):
                front = (<Front *>fronts.at(k))[0]
                slot = self.graph.find(front.id)
                key = (front.query * n_ranks + front.home) * self.particles.count + slot
                if entry_for(&self.visited, key).value >= 0:
                    continue
                reserve(&self.visited)
                store(&self.visited, key, 0)
                if front.id == front.goal:
                    self.answers.push(front.query)
                    homes.push(front.home)
                    continue
                front.hops_left -= 1
                for index in range(self.particles.member(slot).degree if front.hops_left >= 0 else 0):
                    other = self.graph.partner(slot, index)
                    front.id = self.particles.id[other]
                    self.rows.append(&front)
                    self.ranks.push(self.particles.site[other].owner)
        self.route.plan(self.halo.any_rank(), homes)
        return self.route.send(self.answers, self.received)
