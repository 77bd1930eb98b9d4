"""Brings topologies to the user's functions on rank 0, in the order of their labels."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...halo._routes import Route
from ...halo.world import Rows
from ..state import PIECE
from ..step.shared_kernels import SharedKernels
from ._network import Network
from ._recipes import RecipeRunner
from ._revision import Revision
from ._snapshot import Snapshot
from ._walks import Walks
from .throttling import Throttling


class Scripts(Protocol):
    """The user's functions. A reaction is named by its place among the topology reactions."""

    def structural_rates(self, snapshot: Snapshot) -> list[float]:
        """One for each recipe of the topology's type."""

    def spatial_rate(self, reaction: int, first: Snapshot, second: Snapshot) -> float: ...

    def react(self, reaction: int, snapshot: Snapshot) -> Revision | None:
        """The connected and checked result; None for an empty recipe."""


class UserFunctions:
    """Every method is collective. Events are EVENT records."""

    def __init__(self, kernels: SharedKernels, network: Network, throttling: Throttling) -> None:
        self._state, self._first_rule = kernels.state, len(kernels.model.reactions)
        self._walks, self._on_root = Walks(network), kernels.context.call_scripts
        self.recipes = RecipeRunner(kernels, network, self._walks, throttling)

    def rate(self, seeds: NDArray[np.int32]) -> None:
        """Of the topologies of these slots; in batches, so that rank 0 never holds them all."""
        state, slots = self._state, self._walks.members_of(seeds)
        share = max(1, PIECE // state.world.size)
        if not state.world.anywhere(len(slots) > share):
            return self.recipes.rate(slots)
        labels = state.particles.extras["topology"][slots]
        order = labels.argsort()
        slots, labels = slots[order], labels[order]
        while ends := [end for mine in state.world.from_all(labels[:share][-1:]) for end in mine]:
            count = labels.searchsorted(min(ends), "right")
            self.recipes.rate(slots[:count])
            slots, labels = slots[count:], labels[count:]

    def spatial_rates(self, events: Rows) -> Rows:
        """The rate of each of these candidate pairs."""
        particles, slots = self._state.particles, events["slots"]
        snapshots, _, _ = self.recipes.gather(self._walks.members_of(slots.ravel()))
        pairs = np.empty((len(events), 5), np.int64)
        pairs[:, 0], pairs[:, 3:] = events["rule"] - self._first_rule, particles.ids[slots]
        pairs[:, 1:3] = particles.extras["topology"][slots]
        route = Route(self._state.halo.everyone, np.zeros(len(events), np.int32))
        rows = route.forward(pairs).tolist()
        rates = np.zeros(len(rows))

        def evaluate(scripts: Scripts) -> None:
            by_label = {snapshot.label: snapshot for snapshot in snapshots}
            for index in sorted(range(len(rows)), key=rows.__getitem__):
                rule, first, second, _, _ = rows[index]
                rates[index] = scripts.spatial_rate(rule, by_label[first], by_label[second])

        self._on_root(evaluate)
        return route.backward(rates)
