"""Recipes, and the calls of the user's topology functions."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import numpy as np

from ...model import checks
from ...model.errors import InputError
from ...model.graphs import UNBORN, Graph, check_edges, edge_between
from ...model.system import Model
from ..arguments import check_not_site, checked_topology_type
from ..types import Integers
from ..unit_system import RATE, UnitSystem
from .topology import Topology, Vertex, checked_edge

Functions = dict[tuple[bool, str], tuple[Callable[..., Any], ...]]
"""By (is_spatial, name): a reaction's rate function, and then any reaction function."""


class BrokenTopologyError(InputError, RuntimeError):
    """ReaDDy scripts expect a RuntimeError here."""


class StructuralReactionRecipe:
    """The changes that a reaction function wants. They take place together, or not at all.

    A vertex is a `Vertex` or its place in `graph.vertices`. Each method returns the recipe.
    """

    def __init__(self, topology: Topology) -> None:
        if not isinstance(topology, Topology):
            raise checks.refuse("topology", topology, "give the reaction function's argument")
        self._topology, self._model = topology, topology._model
        self._result: Graph | None = None

    @property
    def _graph(self) -> Graph:
        if self._result is None:
            self._result = self._topology._plain.copy()
        return self._result

    def change_particle_type(self, vertex: Vertex | int, type_to: str) -> Self:
        """Gives a vertex another species. It keeps its id and its edges."""
        index, species = self._topology._index_of(vertex), self._species("type_to", type_to)
        self._graph.species[index] = species
        return self

    def change_particle_position(self, vertex: Vertex | int, new_position: Iterable[float]) -> Self:
        """Moves a vertex to a position (3,), in bare lengths."""
        index = self._topology._index_of(vertex)
        self._graph.positions[index] = self._position("new_position", new_position)
        return self

    def add_edge(self, vertex1: Vertex | int, vertex2: Vertex | int) -> Self:
        """Bonds two vertices, whose species need a bond potential."""
        edge = checked_edge(self._topology, vertex1, vertex2)
        self._graph.edges[edge] = None
        return self

    def remove_edge(
        self, vertex1: Vertex | int | Sequence[Vertex | int], vertex2: Vertex | int | None = None
    ) -> Self:
        """Removes a bond. It takes two vertices, or one of `graph.edges`."""
        if vertex2 is None and isinstance(vertex1, tuple | list) and len(vertex1) == 2:
            vertex1, vertex2 = vertex1
        edge = checked_edge(self._topology, vertex1, vertex2)
        if edge not in self._topology._plain.edges and edge not in self._graph.edges:
            raise InputError(f"there is no edge between the vertices {edge[0]} and {edge[1]}.")
        self._graph.edges.pop(edge, None)
        return self

    def separate_vertex(self, vertex: Vertex | int) -> Self:
        """Removes the edges that a vertex had before the recipe."""
        index, edges = self._topology._index_of(vertex), self._graph.edges
        for neighbour in self._topology._neighbours_of(index):
            edges.pop(edge_between(index, neighbour), None)
        return self

    def change_topology_type(self, new_type: str) -> Self:
        """Gives the topology, and all pieces that it falls into, another type."""
        model = self._model
        name = checked_topology_type("new_type", new_type, model.plain_topology_types, model.sites)
        self._graph.kind = model.topology_type_ids[name]
        return self

    def append_particle(
        self,
        neighbor_vertices: Sequence[Vertex | int] | Integers,
        particle_type: str,
        position: Iterable[float],
    ) -> Self:
        """Makes a particle, as the last vertex, with an edge to each of the neighbours.

        `position` is (3,), in bare lengths.
        """
        if not isinstance(neighbor_vertices, list | tuple | np.ndarray) or not len(
            neighbor_vertices
        ):
            raise checks.refuse("neighbor_vertices", neighbor_vertices, "give a list of vertices")
        neighbours = [self._topology._index_of(vertex) for vertex in neighbor_vertices]
        species = self._species("particle_type", particle_type)
        point, graph = self._position("position", position), self._graph
        graph.edges.update(dict.fromkeys((index, len(graph.ids)) for index in neighbours))
        graph.ids.append(UNBORN)
        graph.species.append(species)
        graph.positions = np.vstack((graph.positions, point))
        return self

    def _species(self, key: str, name: object) -> int:
        ids = self._model.species_ids
        index = ids[checks.one_of(key, name, ids, "species")]
        check_not_site(key, self._model.species[index])
        return index

    def _position(self, key: str, value: object) -> checks.Vector:
        point = checks.vector(key, value)
        if max(map(abs, point)) >= self._model.box.farthest_stray:
            raise checks.refuse(key, point, "it is far outside the box, so check its unit")
        return point


class TopologyFunctions:
    """What the engine calls on rank 0."""

    def __init__(self, model: Model, units: UnitSystem, functions: Functions) -> None:
        self._model, self._units = model, units
        self._functions = [functions.get((r.is_spatial, r.name)) for r in model.topology_reactions]
        self.vertex_data: dict[int, str] = {}

    def view(self, graph: Graph) -> Topology:
        return Topology(self._model, graph, self.vertex_data)

    def structural_rates(self, graph: Graph) -> list[float]:
        topology = self.view(graph)
        return [self._rate(number, topology) for number in self._model.recipes_by_type[graph.kind]]

    def spatial_rate(self, reaction: int, first: Graph, second: Graph) -> float:
        return self._rate(reaction, self.view(first), self.view(second))

    def react(self, reaction: int, graph: Graph) -> Graph | None:
        topology = self.view(graph)
        with self._blaming(reaction, topology):
            recipe = self._function(reaction, 1)(topology)
            if not isinstance(recipe, StructuralReactionRecipe) or recipe._topology is not topology:
                remedy = "return a StructuralReactionRecipe for the topology that it is given"
                raise checks.refuse("the reaction function's result", recipe, remedy)
            result = recipe._result
            if result and self._model.topology_reactions[reaction].expect_connected:
                self._check_connected(result)
            if result:
                check_edges(self._model, result)
            return result

    def _check_connected(self, graph: Graph) -> None:
        has_free = not all(self._model.species[index].in_topologies for index in graph.species)
        if has_free or len(graph.components()) > 1:
            raise BrokenTopologyError(
                f"the recipe {'leaves a free species in' if has_free else 'splits'} it, although "
                "expect_connected is set; correct the recipe, or leave that option out."
            )

    def _rate(self, reaction: int, *topologies: Topology) -> float:
        with self._blaming(reaction, topologies[0]):
            rate = self._units.strip("the rate", self._function(reaction, 0)(*topologies), RATE)
            if isinstance(rate, bool | np.bool_ | float):  # scripts return tests and infinity
                rate = min(float(rate), checks.LARGEST)
            return checks.non_negative("the rate function's result", rate)

    def _function(self, reaction: int, index: int) -> Callable[..., Any]:
        functions = self._functions[reaction]
        assert functions is not None
        return functions[index]

    @contextmanager
    def _blaming(self, reaction: int, topology: Topology) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            name = self._model.topology_reactions[reaction].name
            error.args = (f"reaction {name!r} on {topology}: {error}",)
            raise
