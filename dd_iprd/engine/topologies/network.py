"""Keeps the bonds of a rank's particles linked, whichever ranks own their partners.

A rank holds every particle that shares a bond, an angle or a dihedral with one of its own. Those
beyond the halo are fetched by id, and are then refreshed like any other ghost.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...halo.world import Rows
from ...kernels._cells import Cells
from ...kernels._graph import Graph
from ...kernels._pair_pass import PairPass
from ...kernels._workspace import Workspace
from ..state import State

Slots = NDArray[np.int32]


class Network:
    """Every method but `find` is collective."""

    def __init__(
        self, state: State, workspace: Workspace, cells: Cells, pair_pass: PairPass
    ) -> None:
        self.state, self.halo, self.particles = state, state.halo, state.particles
        self.graph = Graph(workspace, state.halo.is_divided)
        self._cells, self._pair_pass = cells, pair_pass
        self.relist: Callable[[bool], NDArray[np.int64]] | None = None
        """Is told of every change, and whether it was a sort; returns further ids to hold."""
        self.n_hops = max((len(p.species) - 1 for p in state.model.bonded_potentials), default=1)

    def follow_sort(self) -> None:
        self.graph.link_all()
        self.complete(after_sort=True)

    def find(self, records: Rows) -> Slots:
        """The slots of held particles. The records need a position, and then an id at byte 32."""
        slots = self.graph.find(records["id"])
        if (is_free := slots < 0).any():
            slots[is_free] = self._cells.find(records[is_free])
        return slots

    def overwrite(self, slots: Slots, records: Rows) -> None:
        """Changes anything but the positions of owned particles, on all ranks that hold them."""
        self._pair_pass.replace(slots, records, True)
        if self.halo.is_divided:
            copies = self.halo.copies_of(slots)
            ghosts = self.find(copies)
            self._pair_pass.replace(ghosts, copies, True)
            slots = np.concatenate((slots, ghosts))
        self.graph.link_some(slots)
        self.complete()

    def complete(self, after_sort: bool = False) -> None:
        while True:
            ids = self.graph.missing(self.n_hops)
            if self.relist:
                ids = np.concatenate((ids, self.relist(after_sort)))
            if not self.halo.is_divided or not self.state.world.anywhere(len(ids)):
                return
            self.graph.link_some(self.halo.fetch(np.unique(ids), self.graph.find))
