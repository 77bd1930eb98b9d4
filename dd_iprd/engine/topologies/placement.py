"""Adds topologies to a state. Every function is collective."""

import math

import numpy as np

from ...halo.world import Rows
from ...model.geometry import Points, Shape
from ...model.graphs import Graph
from ...model.topologies import Template
from .._streams import Stream
from ..state import PIECE, State
from ..surfaces.placement import room_for_group
from .members import joined_edges, set_edges, widest


def add_graphs(state: State, graphs: list[Graph], labels: list[int]) -> None:
    """Each rank may bring any topologies. The keys of each count on from its label."""
    sizes = np.array([len(graph.ids) for graph in graphs], np.int64)
    shifts = np.array(labels, np.int64) - (sizes.cumsum() - sizes)
    records = _new_members(
        state,
        np.concatenate([np.empty((0, 3)), *(graph.positions for graph in graphs)]),
        np.array([species for graph in graphs for species in graph.species], np.int32),
        shifts.repeat(sizes) + np.arange(sizes.sum()),
        joined_edges(graphs),
    )
    records["topology"] = np.repeat(labels, sizes)
    records["kind"] = np.repeat([graph.kind for graph in graphs], sizes)
    state.add(records)


def add_edge(state: State, first_key: int, second_key: int) -> None:
    """Between two members of one topology that are not bonded yet."""
    particles, keys = state.particles, (first_key, second_key)
    slots = particles.owned_slots()
    slots = slots[np.isin(particles.ids[slots], keys)]
    state.widen(int(particles.extras["degree"][slots].max(initial=0)) + 1)
    records = particles.pack(slots)
    for record in records:
        partners = [*record["partners"][: record["degree"]], keys[int(record["id"] == first_key)]]
        record["partners"][: len(partners)], record["degree"] = sorted(partners), len(partners)
    if "rates" in (records.dtype.names or ()):
        records["rates"] = math.nan
    particles.discard(slots)  # as newcomers they have all ghosts sent anew
    particles.append(records)
    state.note_addition()


def add_copies(
    state: State, template: Template, first_id: int, count: int, region: Shape, rotate: bool
) -> None:
    rank, size, n = state.world.rank, state.world.size, len(template.species)
    batch = (PIECE // n + 1) * size
    for start in range(0, count, batch):
        labels = first_id + n * np.arange(start + rank, min(start + batch, count), size)
        positions = _scattered(state, template, labels, region, rotate)
        state.add(copies_of(state, template, labels, positions))


def copies_of(state: State, template: Template, labels: Rows, positions: Points) -> Rows:
    """Records whose ids count on from each copy's label. `positions` is (m, n, 3)."""
    n, edges = len(template.species), np.array(template.edges, np.int64).reshape(-1, 2)
    records = _new_members(
        state,
        positions.reshape(-1, 3),
        np.tile([state.model.species_ids[name] for name in template.species], len(labels)),
        (labels[:, None] + np.arange(n)).ravel(),
        (n * np.arange(len(labels))[:, None, None] + edges).reshape(-1, 2),
    )
    records["topology"] = labels.repeat(n)
    records["kind"] = state.model.topology_type_ids[template.topology_type]
    return records


def _new_members(state: State, positions: Points, species: Rows, ids: Rows, edges: Rows) -> Rows:
    state.widen(widest(edges))
    records = state.new_records(positions, species, ids)
    records["place"] = ids
    set_edges(records, edges)
    return records


def _scattered(
    state: State, template: Template, labels: Rows, region: Shape, rotate: bool
) -> Points:
    """(len(labels), n, 3): copies whose centres are uniform in `region`."""
    generator, box = state.placement_generator, state.model.box
    centre = [math.fsum(x) / len(x) for x in zip(*template.positions, strict=True)]
    arms = np.subtract(template.positions, centre)
    if state.model.surfaces:
        what, names = f"the template {template.name!r}", template.species
        room = room_for_group(state.model, what, names, arms, template.edges, region, rotate)
        return room.groups(generator, Stream.PLACEMENT, 0, labels)
    positions: Points = region.compiled(box).samples(generator, Stream.PLACEMENT, 0, labels)[
        :, None
    ]
    if not rotate:
        return np.add(positions, arms)
    # Two isotropic directions span a uniformly random frame.
    first = _normalised(generator.points_in_ball(Stream.ORIENTATION, 0, labels))
    second = _normalised(np.cross(first, generator.points_in_ball(Stream.ORIENTATION, 1, labels)))
    for axis, direction in enumerate((first, second, np.cross(first, second))):
        positions = positions + direction[:, None] * arms[:, axis, None]
    return positions


def _normalised(vectors: Points) -> Points:
    """(n, 3), in place."""
    x, y, z = vectors.T
    vectors /= np.sqrt(x * x + y * y + z * z)[:, None]
    return vectors
