"""What a particle carries of its topology, and the edges in such records.

`topology` is the lowest id among the members, and -1 for a free particle, like `kind`. Vertices are
in the order of (`place`, id). `partners` holds `degree` sorted ids, then zeros. The member whose id
is the label leads the topology: recipes are drawn for it, with its `rates` for its kind. If the
first of those is NaN in any member, the rate functions are asked again.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from ...halo.world import Rows
from ...model.graphs import Graph
from ...model.system import Model
from ..columns import Column

FREE = -1


def member_columns(model: Model) -> list[Column]:
    """The first five are `Member` in kernels/_particles.pxd."""
    n_rates = max(map(len, model.recipes_by_type), default=0)
    return [
        Column("topology", "i8", FREE, goes_to_ghosts=True),
        Column("place", "i8", goes_to_ghosts=True),
        Column("kind", "i4", FREE, goes_to_ghosts=True),
        Column("degree", "i4", goes_to_ghosts=True, in_digest=False),
        Column("partners", "i8", counted_by="degree", goes_to_ghosts=True),
        *[Column("rates", "f8", math.nan, (n_rates,), in_digest=False, follows_species=True)]
        * bool(n_rates),
    ]


def edges_of(records: Rows) -> NDArray[np.int64]:
    """(n, 2) ids: each edge once, from the record of its lower id."""
    ids, partners = records["id"], records["partners"]
    rows, columns = (partners > ids[:, None]).nonzero()
    return np.column_stack((ids[rows], partners[rows, columns]))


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
