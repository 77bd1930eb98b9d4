"""What a particle carries of its topology, and the conversion of such records to whole graphs.

`topology` is the lowest id among the members, and -1 for a free particle, like `kind`. Vertices are
in the order of (`place`, id). `partners` holds `degree` sorted ids, then zeros. The member whose id
is the label leads the topology: it carries the `rates` of the recipes for its kind, which are
NaN until they have been asked for.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...halo.world import Rows
from ...kernels._random import Generator
from ...model.geometry import Box, Points, Shape
from ...model.graphs import Graph, split_by_topology, vertex_pairs
from ...model.system import Model
from ...model.topologies import Template
from ..sampling import normalised, points_in
from ..streams import Stream

FREE = -1


def member_fields(model: Model, width: int) -> list[tuple[Any, ...]]:
    """Begins as `Member` in kernels/_particles.pxd does."""
    if not model.has_members:
        return []
    return [
        ("topology", "i8"),
        ("place", "i8"),
        ("kind", "i4"),
        ("degree", "i4"),
        ("partners", "i8", (width,)),
        ("rates", "f8", (max(map(len, model.recipes_by_type), default=0),)),
    ]


def joining_place(tick: int) -> int:
    """Behind all that were placed or joined earlier."""
    return 2**62 + (tick << 14)


def in_vertex_order(records: Rows) -> NDArray[np.intp]:
    return np.lexsort((records["id"], records["place"], records["topology"]))


def edges_of(records: Rows) -> NDArray[np.int64]:
    """(n, 2) ids: each edge once, from the record of its lower id."""
    ids, partners = records["id"], records["partners"]
    rows, columns = (partners > ids[:, None]).nonzero()
    return np.column_stack((ids[rows], partners[rows, columns]))


def graphs_of(records: Rows) -> Iterator[Graph]:
    """`records` are whole topologies, in vertex order."""
    ids, kinds, species, positions = (records[key] for key in ("id", "kind", "species", "position"))
    for span, edges in split_by_topology(records["topology"], vertex_pairs(ids, edges_of(records))):
        yield Graph(
            int(kinds[span.start]),
            ids[span].tolist(),
            species[span].tolist(),
            positions[span].copy(),
            dict.fromkeys(edges),
        )


def widest(edges: NDArray[np.integer]) -> int:
    """The highest degree among (n, 2) edges."""
    return int(np.bincount(edges.ravel()).max(initial=0))


def set_edges(records: Rows, edges: NDArray[np.integer]) -> None:
    """`edges` are (n, 2) rows of `records`, which must be wide enough."""
    rows, partners = edges.ravel(), records["id"][edges[:, ::-1].ravel()]
    order = np.lexsort((partners, rows))
    rows = rows[order]
    records["degree"] = np.bincount(rows, minlength=len(records))
    records["partners"] = 0
    records["partners"][rows, np.arange(len(rows)) - rows.searchsorted(rows)] = partners[order]


def joined_edges(graphs: list[Graph]) -> NDArray[np.int64]:
    """(n, 2) rows among all vertices of the graphs, end to end."""
    starts = itertools.accumulate((len(graph.ids) for graph in graphs), initial=0)
    edges = [(a + n, b + n) for g, n in zip(graphs, starts, strict=False) for a, b in g.edges]
    return np.array(edges, np.int64).reshape(-1, 2)


def scatter_template(
    template: Template,
    generator: Generator,
    labels: NDArray[np.int64],
    region: Shape,
    box: Box,
    rotate: bool,
) -> Points:
    """(len(labels), n, 3): copies whose centres are uniform in `region`."""
    centre = [math.fsum(x) / len(x) for x in zip(*template.positions, strict=True)]
    arms = np.subtract(template.positions, centre)
    positions: Points = points_in(region, box, generator, Stream.PLACEMENT, 0, labels)[:, None]
    if not rotate:
        return np.add(positions, arms)
    # Two isotropic directions span a uniformly random frame.
    first = normalised(generator.points(Stream.ORIENTATION, 0, labels, 1.0, 0.0))
    second = normalised(np.cross(first, generator.points(Stream.ORIENTATION, 1, labels, 1.0, 0.0)))
    for axis, direction in enumerate((first, second, np.cross(first, second))):
        positions = positions + direction[:, None] * arms[:, axis, None]
    return positions
