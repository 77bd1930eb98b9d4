"""Topologies, graphs and vertices, as scripts and callbacks see them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import total_ordering
from typing import Any

from ...model import checks
from ...model.errors import InputError
from ...model.graphs import Graph as PlainGraph
from ...model.graphs import check_whole, describe_topology, edge_between
from ...model.system import Model
from ..particles import Particle
from ..peers.vec import Vec


class Topology:
    """A typed, connected graph of particles.

    One that `add_topology` returns takes edges until the next run, and from then on shows whichever
    topology holds its first particle. Any other is a snapshot, and only a recipe changes it.
    """

    def __init__(self, model: Model, graph: PlainGraph, vertex_data: dict[int, str]) -> None:
        self._model, self._snapshot, self._vertex_data = model, graph, vertex_data
        self._is_open = False
        self._follow: Callable[[], PlainGraph | None] | None = None
        self._neighbours: list[list[int]] | None = None

    @property
    def _plain(self) -> PlainGraph:
        current = self._follow() if self._follow and not self._is_open else None
        if current and current is not self._snapshot:
            self._snapshot, self._neighbours = current, None
        return self._snapshot

    @property
    def graph(self) -> Graph:
        """Its vertices and edges."""
        return Graph(self)

    def get_graph(self) -> Graph:
        """The same as `graph`."""
        return self.graph

    @property
    def n_particles(self) -> int:
        """The number of its vertices."""
        return len(self._plain.ids)

    def get_n_particles(self) -> int:
        """The same as `n_particles`."""
        return self.n_particles

    @property
    def type(self) -> str:
        """The name of its topology type."""
        return self._model.topology_types[self._plain.kind]

    @property
    def particles(self) -> list[Particle]:
        """Copies of its particles, in vertex order."""
        plain, names = self._plain, self._model.species_names
        rows = zip(plain.positions.copy(), plain.species, plain.ids, strict=True)
        return [Particle(position, names[species], id) for position, species, id in rows]

    def particle_type_of_vertex(self, vertex: Vertex | int) -> str:
        """The name of the species at a vertex, or at a place in `graph.vertices`."""
        return self._model.species_names[self._plain.species[self._index_of(vertex)]]

    def position_of_vertex(self, vertex: Vertex | int) -> Vec:
        """(3,) in bare lengths, within the box on periodic axes."""
        return Vec(*self._plain.positions[self._index_of(vertex)])

    def particle_id_of_vertex(self, vertex: Vertex | int) -> int:
        """The id of the particle at a vertex, which it keeps for as long as it lives."""
        return self._plain.ids[self._index_of(vertex)]

    def validate(self) -> None:
        """Raises unless the graph is connected and every edge has a bond potential."""
        try:
            check_whole(self._model, self._plain)
        except InputError as error:
            raise InputError(f"{self}: {error}", error.key) from None

    def configure(self) -> None:
        """The bonded terms follow the graph by themselves, so this only validates."""
        self.validate()

    def _index_of(self, vertex: object, key: str = "vertex") -> int:
        if not isinstance(vertex, Vertex):
            return checks.whole(key, vertex, 0, self.n_particles - 1)
        if vertex._topology._plain is not self._plain:
            raise InputError(f"{key} belongs to another topology; take it from this one's graph.")
        return vertex.particle_index

    def _neighbours_of(self, index: int) -> list[int]:
        plain = self._plain
        if self._neighbours is None:
            self._neighbours = plain.neighbours()
        return self._neighbours[index]

    def __str__(self) -> str:
        return describe_topology(self._model, self._plain.kind, min(self._plain.ids))

    def __repr__(self) -> str:
        return f"<Topology {self.type!r} of {self.n_particles} particles>"


class Graph:
    """The vertices of a topology, which are its particles, and the edges that bond them."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology

    @property
    def vertices(self) -> list[Vertex]:
        """(n,) in the order of the topology's `particles`."""
        return [Vertex(self._topology, index) for index in range(self._topology.n_particles)]

    def get_vertices(self) -> list[Vertex]:
        """The same as `vertices`."""
        return self.vertices

    @property
    def edges(self) -> list[tuple[Vertex, Vertex]]:
        """(m, 2) each bond once, with the lower vertex first."""
        topology = self._topology
        return [(Vertex(topology, a), Vertex(topology, b)) for a, b in topology._plain.edges]

    def get_edges(self) -> list[tuple[Vertex, Vertex]]:
        """The same as `edges`."""
        return self.edges

    def add_edge(self, vertex1: Vertex | int, vertex2: Vertex | int) -> None:
        """Bonds two vertices, until the topology's first run. Adding an edge again does nothing."""
        topology = self._topology
        if not topology._is_open:
            raise InputError(
                f"{topology} is already being simulated; change it with a StructuralReactionRecipe."
            )
        topology._plain.edges[checked_edge(topology, vertex1, vertex2)] = None
        topology._neighbours = None

    def has_edge(self, vertex1: Vertex | int, vertex2: Vertex | int) -> bool:
        """Whether two vertices are bonded, in either order."""
        index_of = self._topology._index_of
        return edge_between(index_of(vertex1), index_of(vertex2)) in self._topology._plain.edges


def checked_edge(topology: Topology, vertex1: object, vertex2: object) -> tuple[int, int]:
    first, second = topology._index_of(vertex1, "vertex1"), topology._index_of(vertex2, "vertex2")
    if first == second:
        raise InputError(
            f"an edge leads from vertex {first} to itself; join two vertices.", "edges"
        )
    return edge_between(first, second)


@total_ordering
class Vertex:
    """One particle of a topology. Iterating gives its neighbours, and `len` their number."""

    __slots__ = ("_topology", "particle_index")

    def __init__(self, topology: Topology, index: int) -> None:
        self._topology = topology
        self.particle_index = index
        """Its place in `graph.vertices`."""

    def particle_type(self) -> str:
        """The name of its species."""
        return self._topology.particle_type_of_vertex(self)

    def neighbors(self) -> list[Vertex]:
        """The vertices that it is bonded to."""
        topology = self._topology
        return [Vertex(topology, index) for index in topology._neighbours_of(self.particle_index)]

    def get(self) -> Vertex:
        """The vertex itself. In ReaDDy, a neighbour is a reference that this resolves."""
        return self

    @property
    def data(self) -> str:
        """Any text. It stays with the particle, on rank 0, and is not stored."""
        return self._topology._vertex_data.get(self._id, "")

    @data.setter
    def data(self, text: str) -> None:
        self._topology._vertex_data[self._id] = text

    @property
    def _id(self) -> int:
        return self._topology._plain.ids[self.particle_index]

    def __iter__(self) -> Iterator[Vertex]:
        return iter(self.neighbors())

    def __len__(self) -> int:
        return len(self._topology._neighbours_of(self.particle_index))

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Vertex) and self._id == other._id

    def __lt__(self, other: Any) -> bool:
        return bool(self.particle_index < other.particle_index)

    def __hash__(self) -> int:
        return hash(self._id)

    def __repr__(self) -> str:
        return f"<Vertex {self.particle_index}: {self.particle_type()!r}>"
