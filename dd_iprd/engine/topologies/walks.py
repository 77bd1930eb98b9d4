"""Walks along bonds, across ranks. A walk costs what it visits, and assembles no graph."""

import numpy as np
from numpy.typing import NDArray

from .network import Network, Slots

Values = NDArray[np.int64]


def flood(network: Network, seeds: Slots, stamps: Values) -> tuple[Slots, Values, Values]:
    """Visits the connected components of some owned particles. Collective.

    Returns this rank's slots in any rank's components and, for each slot, its component's lowest
    id and highest stamp. Each rank explores its own pieces, and tells its neighbours what it knows
    of the pieces that are bonded to theirs, until nothing is new.
    """
    graph, halo, particles = network.graph, network.halo, network.particles
    slots, exits = np.empty(0, np.int32), np.empty((0, 2), np.int32)
    # For each piece: the negated lowest id and the highest stamp, so that both only grow.
    known = np.empty((0, 2), np.int64)
    news = np.stack((-particles.ids[seeds], stamps), axis=1)
    while True:
        found, new_exits = graph.explore(seeds, len(known))
        slots, exits = np.concatenate((slots, found)), np.concatenate((exits, new_exits))
        starts = np.flatnonzero(np.diff(graph.pieces_of(found), prepend=-1))
        fresh = np.zeros((len(starts), 2), np.int64)
        fresh[:, 0] = -np.minimum.reduceat(particles.ids[found], starts)
        before, known = known, np.concatenate((known, fresh))
        np.maximum.at(known, graph.pieces_of(seeds), news)
        if not halo.is_divided:
            break
        has_news = np.ones(len(known), bool)
        has_news[: len(before)] = (known[: len(before)] != before).any(axis=1)
        pieces, ghosts = exits[has_news[exits[:, 0]]].T
        if not halo.world.anywhere(len(ghosts)):
            break
        route = halo.route_to(particles.sites["owner"][ghosts])
        received = route.forward(np.column_stack((particles.ids[ghosts], known[pieces])))
        seeds, news = graph.find(received[:, 0]), received[:, 1:]
    known = known[graph.pieces_of(slots)]
    graph.forget(slots)
    return slots, -known[:, 0], known[:, 1]


def members_of(network: Network, seeds: Slots) -> Slots:
    """This rank's share of the topologies of any rank's seeds, which may be ghosts. Collective."""
    particles = network.particles
    route = network.halo.route_to(particles.sites["owner"][seeds])
    owned = network.graph.find(route.forward(particles.ids[seeds]))
    return flood(network, owned, np.zeros(len(owned), np.int64))[0]


def are_within(network: Network, starts: Slots, goals: Values, n_hops: Values) -> NDArray[np.bool_]:
    """Whether each held slot reaches the id of its goal along at most so many bonds. Collective."""
    halo, particles, world = network.halo, network.particles, network.halo.world
    queries = np.arange(len(starts)) * world.size + world.rank
    # A step of a search: its query, the goal, the hops left, and the id that it has reached.
    steps = np.column_stack((queries, goals, n_hops, particles.ids[starts]))
    slots, reached = starts, [queries[:0]]
    last = before_last = steps[:0]
    while world.anywhere(len(steps)):
        steps = halo.route_to(particles.sites["owner"][slots]).forward(steps)
        # In a breadth-first search only the last two fronts can be met again.
        seen = np.concatenate((before_last, last, steps))
        _, firsts = np.unique(seen[:, [0, 3]], axis=0, return_index=True)
        before_last, last = last, seen[firsts[firsts >= len(seen) - len(steps)]]
        reached.append(last[last[:, 1] == last[:, 3], 0])
        going = last[(last[:, 2] > 0) & (last[:, 1] != last[:, 3])]
        rows, slots = network.graph.partners_of(network.graph.find(going[:, 3]))
        steps = going[rows] - (0, 0, 1, 0)
        steps[:, 3] = particles.ids[slots]
    answers = np.concatenate(reached)
    return np.isin(queries, halo.route_to(answers % world.size).forward(answers))
