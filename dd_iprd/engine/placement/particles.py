"""Adds free particles at keyed random positions. Every function is collective."""

import numpy as np

from ...model.geometry import Capsule, Shape, Shell
from .._streams import Stream
from ..resources import check_memory
from ..state import PIECE, State
from ..surfaces.placement import room_for_particle


def add_random(state: State, species: int, first_id: int, count: int, region: Shape) -> None:
    rank, size = state.world.rank, state.world.size
    shape = room_for_particle(state.model, state.model.species_names[species], region)
    for start in range(0, count, PIECE * size):
        ids = first_id + np.arange(start + rank, min(start + PIECE * size, count), size)
        positions = shape.samples(state.placement_generator, Stream.PLACEMENT, 0, ids)
        state.add(state.new_records(positions, species, ids))


def add_proteins(
    state: State, species: int, host: int, radius: float, serials: range, later: range
) -> None:
    """One for each serial number on each vesicle, except on those whose ids are `later`."""
    records, generator = state.owned_records(), state.placement_generator
    is_later = (records["id"] >= later.start) & (records["id"] < later.stop)
    hosts = records[(records["species"] == host) & ~is_later]
    check_memory(state.world, int(state.world.total(len(hosts))) * len(serials))
    numbers = np.tile(np.arange(serials.start, serials.stop), len(hosts))
    bits = generator.bits(Stream.PROTEIN_ID, 0, hosts["id"].repeat(len(serials)), numbers)
    ids = (bits[0] >> np.uint64(1)).view(np.int64)
    sphere = Shell(Capsule((0.0, 0.0, 0.0), radius)).compiled(state.model.box)
    arms = sphere.samples(generator, Stream.PLACEMENT, 0, ids)
    state.add(state.new_records(hosts["position"].repeat(len(serials), 0) + arms, species, ids))
    state.ids.append_sorted(ids)
