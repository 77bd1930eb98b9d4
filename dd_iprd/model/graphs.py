"""One whole topology in one place, as a script builds it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .geometry import Points
from .system import Model
from .topologies import MOST_BONDS

Edge = tuple[int, int]


def edge_between(first: int, second: int) -> Edge:
    return (first, second) if first < second else (second, first)


@dataclass
class Graph:
    kind: int
    ids: list[int]
    species: list[int]
    positions: Points
    edges: dict[Edge, None]
    """An ordered set of pairs of vertex indices, the lower first."""

    def neighbours(self) -> list[list[int]]:
        neighbours: list[list[int]] = [[] for _ in self.ids]
        for first, second in self.edges:
            neighbours[first].append(second)
            neighbours[second].append(first)
        return neighbours

    def components(self) -> list[list[int]]:
        """The sorted vertices of each connected piece."""
        neighbours, pieces = self.neighbours(), []
        is_seen = [False] * len(self.ids)
        for start in range(len(self.ids)):
            if is_seen[start]:
                continue
            piece, is_seen[start] = [start], True
            for vertex in piece:
                for other in neighbours[vertex]:
                    if not is_seen[other]:
                        is_seen[other] = True
                        piece.append(other)
            pieces.append(sorted(piece))
        return pieces


def vertex_pairs(ids: NDArray[np.int64], edges: NDArray[np.int64]) -> NDArray[np.intp]:
    """(n, 2) edges as sorted pairs of places in `ids`, in order."""
    by_id = ids.argsort()
    pairs = np.sort(by_id[ids.searchsorted(edges, sorter=by_id)], axis=1)
    return np.take(pairs, np.lexsort(pairs.T[::-1]), axis=0)


def split_by_topology(
    labels: NDArray[np.int64], pairs: NDArray[np.intp]
) -> Iterator[tuple[slice, list[Edge]]]:
    """Each run of equal labels, with its `vertex_pairs` counted from its own start."""
    starts = [*np.flatnonzero(np.diff(labels, prepend=-1)).tolist(), len(labels)]
    firsts = pairs[:, 0].searchsorted(starts).tolist()
    for (start, end), (first, last) in zip(pairwise(starts), pairwise(firsts), strict=True):
        yield slice(start, end), list(map(tuple, (pairs[first:last] - start).tolist()))


def describe_topology(model: Model, kind: int, label: int) -> str:
    return f"the {model.topology_types[kind]!r} topology with particle {label}"


def bond_problem(model: Model, first: int, second: int) -> str | None:
    """Why two species cannot be bonded."""
    names = model.species_names[first], model.species_names[second]
    for species, name in zip((first, second), names, strict=True):
        if not (model.species[species].in_topologies or name in model.member_species):
            return (
                f"the free species {name!r} would have a bond; separate that particle, or add "
                "the species with add_topology_species."
            )
    if (first, second) not in model.bonded_pairs:
        return (
            f"the edge between {names[0]!r} and {names[1]!r} has no bond potential; add "
            f"configure_harmonic_bond({names[0]!r}, {names[1]!r})."
        )
    return None


TOO_MANY_BONDS = f"a particle would have more than {MOST_BONDS} bonds, which is the limit."


def check_edges(model: Model, graph: Graph) -> None:
    for pair in dict.fromkeys((graph.species[a], graph.species[b]) for a, b in graph.edges):
        if problem := bond_problem(model, *pair):
            raise InputError(problem, "edges")
    if len(graph.edges) > MOST_BONDS and max(Counter(chain(*graph.edges)).values()) > MOST_BONDS:
        raise InputError(TOO_MANY_BONDS, "edges")


def check_whole(model: Model, graph: Graph) -> None:
    """Raises unless the graph can be a topology."""
    pieces = graph.components()
    if len(pieces) > 1:
        raise InputError(
            f"its graph is not connected, as no path leads from vertex 0 to vertex {pieces[1][0]}; "
            "add edges, or make separate topologies.",
            "edges",
        )
    check_edges(model, graph)
