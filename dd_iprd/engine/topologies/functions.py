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
from .members import FREE
from .throttling import Throttling

# A pair whose rate is asked for, in the order of the calls. The last two are its second one's.
_CANDIDATE = np.dtype(
    [
        ("reaction", "i8"),
        ("labels", "i8", 2),
        ("keys", "i8", 2),
        ("position", "f8", 3),
        ("species", "i8"),
    ]
)


class Scripts(Protocol):
    """The user's functions. A reaction is named by its place among the topology reactions."""

    def structural_rates(self, snapshot: Snapshot) -> list[float]:
        """One for each recipe of the topology's type."""

    def spatial_rate(self, reaction: int, first: Snapshot, second: Snapshot) -> float: ...

    def rate_with_particle(
        self, reaction: int, topology: Snapshot, position: list[float], species: int, id: int
    ) -> float: ...

    def react(self, reaction: int, snapshot: Snapshot) -> Revision | None:
        """The connected and checked result; None for an empty recipe."""


class UserFunctions:
    """Every method is collective. Events are EVENT records."""

    def __init__(self, kernels: SharedKernels, network: Network, throttling: Throttling) -> None:
        self._state, self._first_rule = kernels.state, len(kernels.model.reactions)
        self._walks, self._on_root = Walks(network), kernels.context.call_scripts
        self.recipes = RecipeRunner(kernels, network, self._walks, throttling)
        self._meets_particles = any(
            r.is_spatial and r.rate is None and r.types[1] is None
            for r in kernels.model.topology_reactions
        )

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
        state, slots = self._state, events["slots"]
        labels = state.particles.extras["topology"][slots]
        snapshots, _, _ = self.recipes.gather(self._walks.members_of(slots[labels != FREE]))
        candidates = np.empty(len(events), _CANDIDATE)
        candidates["reaction"], candidates["labels"] = events["rule"] - self._first_rule, labels
        candidates["keys"] = state.particles.ids[slots]
        candidates["position"] = state.particles.positions_at(slots[:, 1])
        candidates["species"] = state.particles.sites["species"][slots[:, 1]]
        route = Route(state.halo.everyone, np.zeros(len(events), np.int32))
        candidates = route.forward(candidates)
        ids = state.ids.of(candidates["keys"][:, 1]).tolist() if self._meets_particles else []
        rates = np.zeros(len(candidates))

        def evaluate(scripts: Scripts) -> None:
            by_label = {snapshot.label: snapshot for snapshot in snapshots}
            rows = [
                *zip(*(candidates[name].tolist() for name in _CANDIDATE.names or ()), strict=True)
            ]
            for index in sorted(range(len(rows)), key=rows.__getitem__):
                reaction, (first, second), _, position, species = rows[index]
                if second == FREE:
                    particle = position, species, ids[index]
                    rates[index] = scripts.rate_with_particle(reaction, by_label[first], *particle)
                else:
                    rates[index] = scripts.spatial_rate(reaction, by_label[first], by_label[second])

        self._on_root(evaluate)
        return route.backward(rates)
