"""A neighbour search for any radius, apart from the step's; and clusters across ranks."""

import numpy as np
from numpy.typing import NDArray

from ...halo._exchange import Halo
from ...halo.world import Rows
from ...kernels._cells import Cells
from ...kernels._census import Census, components
from ...kernels._particles import Particles
from ...kernels._workspace import Workspace
from ...model.geometry import Points
from ._cell_layout import CellLayout, padded_reach
from .levels import Levels


def survey(
    halo: Halo, positions: Points, ids: Rows, classes: Rows, radius: float, n_threads: int = 1
) -> tuple[Particles, Census]:
    """Sorts copies of any rank's points into the domains. Collective.

    The copies' species are `classes`, and their pairs are searched within `radius`.
    """
    box, copies = halo.domains.box, Particles(halo.world.rank)
    records = np.empty(len(ids), copies.record_dtype)
    records["position"], records["species"], records["id"] = positions, classes, ids
    records["owner"], reach = halo.regions.owners(positions), padded_reach(box, radius)
    copies.append(halo.publish(records, reach))
    workspace = Workspace(copies, box.period, 0, 1.0, 1.0, n_threads)
    cells = Cells(workspace)
    levels = Levels(np.zeros(1, np.int32), np.array([[radius]]), np.zeros(1))
    CellLayout(cells, halo, levels, np.array([radius / 2]), radius, 0.0).fit()
    cells.sort(halo.is_divided)
    return copies, Census(workspace, cells, radius)


def cluster_labels(halo: Halo, particles: Particles, edges: NDArray[np.int32]) -> NDArray[np.int64]:
    """For each owned slot, the lowest id that it is connected to. Collective.

    `edges` are (n, 2) slots, and must include all that touch an owned particle.
    """
    ids, owners = particles.ids, particles.sites["owner"]
    roots, labels = components(len(ids), edges), ids.copy()
    np.minimum.at(labels, roots, ids)
    if halo.is_divided:
        ghosts = np.unique(edges[owners[edges] != halo.world.rank])
        route, owned = halo.route_to(owners[ghosts]), particles.owned_slots()
        owned = owned[ids[owned].argsort()]
        shared = roots[owned[ids[owned].searchsorted(route.forward(ids[ghosts]))]]
        while halo.world.anywhere(
            ((news := route.forward(labels[roots[ghosts]])) < labels[shared]).any()
        ):
            np.minimum.at(labels, shared, news)
    return labels.take(roots)
