"""Brings topologies to the user's functions on rank 0, in the order of their labels."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...halo._routes import Route
from ...halo.world import Rows
from ...kernels._schedule import Derived, Stale
from ...model.graphs import UNBORN, Graph
from .._streams import Stream
from ..state import PIECE
from ..step.shared_kernels import SharedKernels
from ._editor import joining_place
from ._network import Network
from ._walks import Walks
from .members import FREE, graphs_of, in_vertex_order, joined_edges, set_edges, widest
from .throttling import Throttling

Slots = NDArray[np.int32]


class Scripts(Protocol):
    """The user's functions. A reaction is named by its place among the topology reactions."""

    def structural_rates(self, graph: Graph) -> list[float]:
        """One for each recipe of the graph's type."""

    def spatial_rate(self, reaction: int, first: Graph, second: Graph) -> float: ...

    def react(self, reaction: int, graph: Graph) -> Graph | None:
        """The checked result, which may be in pieces; None for an empty recipe."""


class UserFunctions:
    """Every method is collective. Events are EVENT records."""

    def __init__(self, kernels: SharedKernels, network: Network, throttling: Throttling) -> None:
        self._throttling, self.timestep = throttling, 0.0
        self._state, self._workspace, self._network = kernels.state, kernels.workspace, network
        self._walks, self._on_root = Walks(network), kernels.context.call_scripts
        self._first_rule = len(kernels.model.reactions)
        self._has_recipes = np.array([*map(bool, kernels.model.recipes_by_type), False])

    def rate(self, seeds: Slots) -> None:
        """Of the topologies of these slots; in batches, so that rank 0 never holds them all."""
        state, slots = self._state, self._walks.members_of(seeds)
        labels = state.particles.extras["topology"][slots]
        order, share = labels.argsort(), max(1, PIECE // state.world.size)
        slots, labels = slots[order], labels[order]
        if not state.world.anywhere(len(slots) > share):
            return self._rate_whole(slots)
        while ends := [end for mine in state.world.from_all(labels[:share][-1:]) for end in mine]:
            count = labels.searchsorted(min(ends), "right")
            self._rate_whole(slots[:count])
            slots, labels = slots[count:], labels[count:]

    def _rate_whole(self, slots: Slots) -> None:
        particles = self._state.particles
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
        _, records, _ = self._gather(self._walks.members_of(slots.ravel()))
        labels, ids = particles.extras["topology"][slots], particles.ids[slots]
        route = self._to_root(len(events))
        pairs = route.forward(np.column_stack((events["rule"] - self._first_rule, labels, ids)))
        rates = np.zeros(len(pairs))

        def evaluate(scripts: Scripts) -> None:
            graphs = {min(graph.ids): graph for graph in graphs_of(records)}
            for row in np.lexsort(pairs.T[::-1]):
                rule, first, second = pairs[row, :3].tolist()
                rates[row] = scripts.spatial_rate(rule, graphs[first], graphs[second])

        self._on_root(evaluate)
        return route.backward(rates)

    def follow_recipes(self, events: Rows) -> Callable[[], int]:
        """Runs the reaction functions, and the rate functions on what they leave.

        Returns a function that applies the result, and returns what is then stale.
        """
        state, leaders = self._state, events["slots"][:, 0].copy()
        slots = self._walks.members_of(leaders)
        route, records, order = self._gather(slots)
        rules = events["rule"] - self._first_rule
        times = events["time"].view(np.int64)
        fired = np.column_stack((state.particles.ids[leaders], rules, events["key"], times))
        fired = self._to_root(len(events)).forward(fired)
        results: list[tuple[Graph, Rows]] = []

        def evaluate(scripts: Scripts) -> None:
            start = 0
            for graph, (_, rule, key, time) in zip(
                graphs_of(records), sorted(fired.tolist()), strict=True
            ):
                old = records[start : (start := start + len(graph.ids))]
                new = scripts.react(rule, graph)
                results.append(
                    (new, self._records_of(scripts, new, old, key)) if new else (graph, old)
                )
                if not new:
                    self._throttling.count_empty_recipe(self._first_rule + rule)
                elif new.kind == graph.kind:
                    self._count(rule, new.kind, results[-1][1], float(np.int64(time).view(float)))

        self._on_root(evaluate)
        edges = joined_edges([graph for graph, _ in results])
        state.widen(widest(edges))
        new = state.adapted(np.concatenate([records[:0], *(rows for _, rows in results)]))
        set_edges(new, edges)
        is_old = new["owner"] >= 0
        kept = np.empty(len(order), new.dtype)
        kept[order] = new[is_old]
        relocates = not np.array_equal(new["position"], records["position"])
        if state.world.anywhere(relocates):
            return partial(self._relocate, slots, route.backward(kept), new[~is_old])
        return partial(self._overwrite, slots, route.backward(kept))

    def _count(self, reaction: int, kind: int, records: Rows, time: float) -> None:
        """A recipe has left these records at `time` within the step."""
        column = self._state.model.recipes_by_type[kind].index(reaction)
        rate = records["rates"][records["topology"] == records["id"], column].sum()
        self._throttling.count_recipe(
            self._first_rule + reaction, rate, self.timestep - time, self.timestep
        )

    def _relocate(self, slots: Slots, records: Rows, newborns: Rows) -> int:
        state = self._state
        state.particles.discard(slots)
        state.halo.deliver(np.concatenate((state.adapted(records), state.adapted(newborns))))
        return Stale.AFTER_ADDING & ~Derived.RATES

    def _overwrite(self, slots: Slots, records: Rows) -> int:
        self._network.replace(slots, self._state.adapted(records))
        return Stale.AFTER_EDITS

    def _records_of(self, scripts: Scripts, graph: Graph, old: Rows, key: int) -> Rows:
        """All but the edges. Gives the graph's appended vertices their ids."""
        state, n_new = self._state, graph.ids.count(UNBORN)
        records = np.concatenate(
            (old, state.new_records(np.zeros((n_new, 3)), 0, np.zeros(n_new, int)))
        )
        if n_new:
            newborns, numbers = records[len(old) :], np.arange(n_new)
            bits = state.generator.bits(
                Stream.APPENDED_ID, self._workspace.tick, np.full(n_new, key), numbers
            )
            newborns["id"], newborns["owner"] = bits[0] >> np.uint64(1), -1
            newborns["place"] = numbers + max(
                joining_place(self._workspace.tick), old["place"].max() + 1
            )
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
