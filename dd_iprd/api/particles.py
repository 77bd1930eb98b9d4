"""The records that queries, callbacks and trajectories hand out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.geometry import Points
from ..model.graphs import split_by_topology, vertex_pairs


@dataclass(frozen=True, eq=False, slots=True)
class Particle:
    pos: Points
    type: str
    id: int


@dataclass(frozen=True, slots=True)
class TrajectoryParticle:
    type: str
    id: int
    position: list[float]
    flavor: str
    t: int


@dataclass(frozen=True, slots=True)
class TopologyRecord:
    type: int
    particles: list[int]
    """Rows of the frame of the same step."""
    edges: list[tuple[int, int]]
    """Places in `particles`."""


def topology_records(members: Any, edges: Any, free: Any) -> list[TopologyRecord]:
    """From the three tables of one sample of the `topologies` observable."""
    order = np.lexsort((members["id"], members["place"], members["topology"]))
    ids = members["id"][order]
    rows = np.sort(np.concatenate((ids, free["id"]))).searchsorted(ids)
    pairs = vertex_pairs(ids, edges["ids"])
    return [
        TopologyRecord(int(members["kind"][order[span.start]]), rows[span].tolist(), own_edges)
        for span, own_edges in split_by_topology(members["topology"][order], pairs)
    ]
