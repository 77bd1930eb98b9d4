import numpy as np
from numpy.typing import NDArray

from ...halo.world import Rows
from ...kernels._particles import Particles
from ...model.graphs import Edge, Graph

class Snapshot:
    kind: int
    n: int
    label: int
    lowest_id: int
    @property
    def ids(self) -> list[int]: ...
    def edges(self) -> list[Edge]: ...
    def as_plain_graph(self) -> Graph: ...

def snapshot_of(graph: Graph) -> Snapshot: ...
def snapshots_in(particles: Particles, ids: NDArray[np.int64]) -> list[Snapshot]: ...
def snapshots_of(records: Rows, ids: NDArray[np.int64]) -> list[Snapshot]: ...
