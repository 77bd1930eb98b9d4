"""Brings topologies to the user's functions on rank 0, in the order of their labels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...halo.dispatcher import Dispatcher
from ...halo.routes import Route
from ...halo.world import Rows
from ...model.graphs import UNBORN, Graph
from ..state import PIECE
from ..streams import Stream
from .members import (
    FREE,
    graphs_of,
    in_vertex_order,
    joined_edges,
    joining_place,
    set_edges,
    widest,
)
from .network import Network, Slots
from .walks import members_of


class Scripts(Protocol):
    """The user's functions. A reaction is named by its place among the topology reactions."""

    def structural_rates(self, graph: Graph) -> list[float]:
        """One for each recipe of the graph's type."""

    def spatial_rate(self, reaction: int, first: Graph, second: Graph) -> float: ...

    def react(self, reaction: int, graph: Graph) -> Graph | None:
        """The checked result, which may be in pieces; None for an empty recipe."""


@dataclass
class Outcome:
    """What the recipes of one step make of this rank's particles, not yet applied."""

    slots: Slots
    records: Rows
    newborns: Rows
    relocates: bool
    """Whether any rank's particles move or are born."""


class Callbacks:
    """Every method is collective."""

    def __init__(self, dispatcher: Dispatcher, network: Network, scripts: Scripts | None) -> None:
        self._dispatcher, self._network, self._state = dispatcher, network, network.state
        self._scripts = scripts
        self._has_recipes = np.array([*map(bool, self._state.model.recipes_by_type), False])

    def rate_all(self, only_unrated: bool) -> None:
        """In batches, so that rank 0 never holds the whole system."""
        state, extras = self._state, self._state.particles.extras
        slots = state.particles.owned_slots()
        slots = slots[self._has_recipes[extras["kind"][slots]]]
        if only_unrated:
            slots = slots[np.isnan(extras["rates"][slots]).any(axis=1)]
        slots = slots[extras["topology"][slots].argsort()]
        labels, share = extras["topology"][slots], max(1, PIECE // state.world.size)
        while ends := [end for mine in state.world.from_all(labels[:share][-1:]) for end in mine]:
            count = labels.searchsorted(min(ends), "right")
            self.rate(slots[:count])
            slots, labels = slots[count:], labels[count:]

    def rate(self, slots: Slots) -> None:
        """Calls the rate functions of whole topologies."""
        if not self._has_recipes.any():
            return
        particles = self._state.particles
        slots = slots[self._has_recipes[particles.extras["kind"][slots]]]
        route, records, order = self._gather(slots)
        rates = np.zeros_like(records["rates"])

        def evaluate(scripts: Scripts) -> None:
            start = 0
            for graph in graphs_of(records):
                values = scripts.structural_rates(graph)
                rates[order[start : (start := start + len(graph.ids))], : len(values)] = values

        self._on_root(evaluate)
        particles.extras["rates"][slots] = route.backward(rates)

    def spatial_rates(self, events: Rows) -> Rows:
        """The rate of each of these candidate pairs."""
        particles, slots = self._state.particles, events["slots"]
        _, records, _ = self._gather(members_of(self._network, slots.ravel()))
        labels, ids = particles.extras["topology"][slots], particles.ids[slots]
        route = self._to_root(len(events))
        pairs = route.forward(np.column_stack((events["rule"], labels, ids)))
        rates = np.zeros(len(pairs))

        def evaluate(scripts: Scripts) -> None:
            graphs = {min(graph.ids): graph for graph in graphs_of(records)}
            for row in np.lexsort(pairs.T[::-1]):
                rule, first, second = pairs[row, :3].tolist()
                rates[row] = scripts.spatial_rate(rule, graphs[first], graphs[second])

        self._on_root(evaluate)
        return route.backward(rates)

    def follow_recipes(self, events: Rows) -> Outcome:
        """Runs the reaction functions, and the rate functions on what they leave."""
        state, leaders = self._state, events["slots"][:, 0].copy()
        slots = members_of(self._network, leaders)
        route, records, order = self._gather(slots)
        fired = np.column_stack((state.particles.ids[leaders], events["rule"], events["key"]))
        fired = self._to_root(len(events)).forward(fired)
        results: list[tuple[Graph, Rows]] = []

        def evaluate(scripts: Scripts) -> None:
            start = 0
            for graph, (_, rule, key) in zip(
                graphs_of(records), sorted(fired.tolist()), strict=True
            ):
                old = records[start : (start := start + len(graph.ids))]
                new = scripts.react(rule, graph)
                results.append(
                    (new, self._records_of(scripts, new, old, key)) if new else (graph, old)
                )

        self._on_root(evaluate)
        edges = joined_edges([graph for graph, _ in results])
        state.widen(widest(edges))
        new = state.adapted(np.concatenate([records[:0], *(rows for _, rows in results)]))
        set_edges(new, edges)
        is_old = new["owner"] >= 0
        kept = np.empty(len(order), new.dtype)
        kept[order] = new[is_old]
        relocates = not np.array_equal(new["position"], records["position"])
        return Outcome(slots, route.backward(kept), new[~is_old], state.world.anywhere(relocates))

    def _records_of(self, scripts: Scripts, graph: Graph, old: Rows, key: int) -> Rows:
        """All but the edges. Gives the graph's appended vertices their ids."""
        state, n_new = self._state, graph.ids.count(UNBORN)
        records = np.concatenate(
            (old, state.new_records(np.zeros((n_new, 3)), 0, np.zeros(n_new, int)))
        )
        if n_new:
            newborns, numbers = records[len(old) :], np.arange(n_new)
            bits = state.generator.bits(
                Stream.APPENDED_ID, state.tick, np.full(n_new, key), numbers
            )
            newborns["id"], newborns["owner"] = bits[0] >> np.uint64(1), -1
            newborns["place"] = numbers + max(joining_place(state.tick), old["place"].max() + 1)
            graph.ids[len(old) :] = newborns["id"].tolist()
        records["position"] = graph.positions = state.model.box.wrapped(graph.positions)
        if "origin" in (
            old.dtype.names or ()
        ):  # a particle that is put elsewhere goes the short way
            jumps = graph.positions[: len(old)] - old["position"]
            records["origin"][: len(old)] += jumps - state.model.box.shortest(jumps)
        records["species"], records["kind"], records["rates"] = graph.species, graph.kind, 0
        neighbours = graph.neighbours()
        for vertices in graph.components():
            if not state.model.species[graph.species[vertices[0]]].in_topologies:
                records["topology"][vertices] = records["kind"][vertices] = FREE
                records["place"][vertices] = 0
                continue
            records["topology"][vertices] = records["id"][vertices].min()
            if self._has_recipes[graph.kind]:
                rates = scripts.structural_rates(graph.subgraph(vertices, neighbours))
                records["rates"][vertices, : len(rates)] = rates
        return records

    def _to_root(self, n_rows: int) -> Route:
        return Route(self._state.halo.everyone, np.zeros(n_rows, np.int32))

    def _gather(self, slots: Slots) -> tuple[Route, Rows, Rows]:
        """On rank 0 the records in vertex order, and the row in which the route brought each."""
        route = self._to_root(len(slots))
        records = route.forward(self._state.particles.pack(slots))
        order = in_vertex_order(records)
        return route, records.take(order), order

    def _on_root(self, function: Callable[[Scripts], None]) -> None:
        scripts = self._scripts
        self._dispatcher.on_root((lambda: function(scripts)) if scripts else None)
