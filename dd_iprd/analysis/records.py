"""Turns the tables of one sample into what callbacks and readers hand out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.graphs import split_by_topology, vertex_pairs
from ..model.system import Model
from ..storage.reader import Source


@dataclass(frozen=True, slots=True)
class TopologyRecord:
    """One topology of a sample. `Trajectory.topology_type_name` names its `type`."""

    type: int
    particles: list[int]
    """Rows of the frame of the same step."""
    edges: list[tuple[int, int]]
    """Places in `particles`."""


@dataclass(frozen=True, slots=True)
class ReactionRecord:
    """One event: its kind and name, the ids of its particles, and its bare position (3,).

    Events of topologies and molecules have the `type` "spatial" or "structural". Their particles
    keep their ids, and a whole topology or molecule is named by one of its particles.
    """

    type: str
    reaction_label: str
    educts: list[int]
    products: list[int]
    position: list[float]


def topology_records(members: Any, edges: Any, free: Any) -> list[TopologyRecord]:
    columns = members.keys() if isinstance(members, dict) else members.dtype.names
    ties = members["key" if "key" in columns else "id"]
    order = np.lexsort((ties, members["place"], members["topology"]))
    ids = members["id"][order]
    rows = np.sort(np.concatenate((ids, free["id"]))).searchsorted(ids)
    pairs = vertex_pairs(ids, edges["ids"])
    return [
        TopologyRecord(int(members["kind"][order[span.start]]), rows[span].tolist(), own_edges)
        for span, own_edges in split_by_topology(members["topology"][order], pairs)
    ]


def reaction_kinds(model: Model) -> list[tuple[str, str]]:
    """The name and the kind of each reaction, in the order in which events are numbered."""
    kinds: list[str] = [reaction.kind for reaction in model.reactions]
    kinds += ["spatial" if group == 1 else "structural" for group in model.reaction_groups if group]
    return list(zip(model.reaction_names, kinds, strict=True))


def reaction_records(events: Any, reactions: Sequence[tuple[str, str]]) -> list[ReactionRecord]:
    """`reactions` gives each one's name and kind."""
    columns = (events[key].tolist() for key in ("reaction", "educts", "products", "position"))
    return [
        ReactionRecord(
            reactions[index][1],
            reactions[index][0],
            [id for id in educts if id >= 0],
            [id for id in products if id >= 0],
            position,
        )
        for index, educts, products, position in zip(*columns, strict=True)
    ]


def bin_centres(borders: ArrayLike) -> NDArray[np.float64]:
    return np.convolve(np.asarray(borders, float), [0.5, 0.5], "valid")


def cluster_histogram(
    singles: NDArray[np.int64], compositions: NDArray[np.int64]
) -> NDArray[np.intp]:
    """Entry k counts the clusters of size k."""
    histogram = np.bincount(compositions.sum(axis=1), minlength=2)
    histogram[1] = singles.sum()
    return histogram


def rdf_centres(run: Source, name: str) -> NDArray[np.float64]:
    about = run.series[name]
    return (
        np.array(about["bin_centers"])
        if "bin_centers" in about
        else bin_centres(about["bin_borders"])
    )


def topology_frames(
    run: Source, name: str, frames: slice = slice(None)
) -> Iterator[list[TopologyRecord]]:
    tables = (run.ordered_frames(name, table, frames) for table in ("members", "edges", "free"))
    return (topology_records(*frame) for frame in zip(*tables, strict=True))
