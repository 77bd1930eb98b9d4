"""Particles that were asked for but are not in the engine yet.

They wait here so that a loop of `add_particle` costs no communication, and so that a model can be
checked without placing them. Ids are given at once, in the order of the calls.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...engine.molecules.loading import StoredMolecules
from ...engine.state import PIECE
from ...model.checks import refuse
from ...model.geometry import Points, Shape
from ...model.potentials import VesicleMembrane
from ...model.system import Model
from ...model.topologies import Template
from .topology import Topology

_TOPOLOGIES_AT_ONCE = 4096


class PendingParticles:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.counts: Counter[str] = Counter()
        """Of all that were ever added."""
        self._placed: list[tuple[int, int, Points]] = []
        self._random: list[tuple[int, int, int, Shape]] = []
        self._copies: list[tuple[Template, int, int, Shape, bool]] = []
        self._molecules: list[tuple[int, int, int, Points | None]] = []
        self._stored: list[tuple[int, StoredMolecules]] = []
        self._proteins: list[tuple[int, int, float, range]] = []
        self.topologies: list[Topology] = []
        self.next_id = 0

    def add_placed(self, species: str, positions: Points) -> None:
        self.check_range(positions)
        first_id = self._reserve(species, len(positions))
        self._placed.append((self._model.species_ids[species], first_id, positions))

    def add_random(self, species: str, count: int, region: Shape) -> None:
        first_id = self._reserve(species, count)
        self._random.append((self._model.species_ids[species], first_id, count, region))

    def add_proteins(self, membrane: VesicleMembrane, count: int) -> None:
        """They get hashed ids, as the vesicles are not numbered in order."""
        (host, name), first_id = membrane.pair, self.next_id
        self.next_id += count
        self.counts[name] += count * self.counts[host]
        ids, serials = self._model.species_ids, range(first_id, self.next_id)
        self._proteins.append((ids[name], ids[host], membrane.desired_distance, serials))

    def add_topology(self, topology: Topology) -> None:
        """Gives it ids. It stays open for edges until it is handed to the engine."""
        graph, first_id = topology._plain, self.next_id
        self.check_range(graph.positions)
        graph.positions = self._model.box.wrapped(graph.positions)
        for species in graph.species:
            self._reserve(self._model.species_names[species], 1)
        graph.ids = list(range(first_id, self.next_id))
        topology._is_open = True
        self.topologies.append(topology)

    def add_copies(self, template: Template, count: int, region: Shape, rotate: bool) -> None:
        self._copies.append((template, self.next_id, count, region, rotate))
        for species in template.species:
            self._reserve(species, count)

    def add_molecules(self, index: int, count: int, origins: Points | None) -> None:
        assert self._model.sites is not None
        molecule = self._model.sites.molecules[index]
        self._molecules.append((index, self.next_id, count, origins))
        for site in molecule.sites:
            self._reserve(molecule.species_of(site.type)[site.state], count)

    def add_stored_molecules(self, by_kind: dict[int, StoredMolecules]) -> None:
        """They have their ids already, which count on from `next_id`."""
        for index, stored in by_kind.items():
            for species, count in zip(*np.unique(stored.species, return_counts=True), strict=True):
                self._reserve(self._model.species_names[species], int(count))
            at_once = PIECE // stored.species.shape[1] + 1
            for start in range(0, len(stored.labels), at_once):
                piece = StoredMolecules._make(column[start : start + at_once] for column in stored)
                self._stored.append((index, piece))

    def check_range(self, positions: Points) -> None:
        too_far = (np.abs(positions) >= self._model.box.farthest_stray).any(axis=1)
        if too_far.any():
            raise refuse(
                "a position",
                positions[too_far.argmax()],
                "it is far outside the box, so check its unit",
            )

    def _reserve(self, species: str, count: int) -> int:
        first_id, self.next_id = self.next_id, self.next_id + count
        self.counts[species] += count
        return first_id

    def clear(self, with_topologies: bool) -> None:
        self._placed, self._random, self._copies, self._molecules = [], [], [], []
        self._stored = []
        if with_topologies or not self.topologies:
            self._proteins = []
        while with_topologies and self.topologies:
            self.topologies.pop()._is_open = False

    def hand_to(self, call: Callable[..., Any], with_topologies: bool) -> None:
        """`call(verb, ...)` reaches the engine. Open topologies wait unless they are asked for."""
        placed, random, copies, stored = self._placed, self._random, self._copies, self._stored
        # Those with set positions go first, so that the random ones avoid them.
        molecules = sorted(self._molecules, key=lambda request: request[3] is None)
        topologies = [*self.topologies] if with_topologies else []
        proteins = self._proteins if with_topologies or not self.topologies else []
        for topology in topologies:
            topology.validate()
        self.clear(with_topologies)
        for start in range(0, len(topologies), _TOPOLOGIES_AT_ONCE):
            some = topologies[start : start + _TOPOLOGIES_AT_ONCE]
            call("add_topologies", graphs=[topology._snapshot for topology in some])
        for arguments in copies:
            call("add_random_topologies", *arguments)
        for batch in _batches(placed):
            call("add_particles", batch=batch)
        for request in random:
            call("add_random_particles", *request)
        for index, piece in stored:
            call("add_stored_molecules", index, stored=piece)
        for placement in molecules:
            call("add_molecules", *placement)
        for *settings, serials in proteins:
            call("add_proteins", *settings, serials, range(serials.stop, self.next_id))


def _batches(placed: list[tuple[int, int, Points]]) -> Iterator[tuple[np.ndarray, ...]]:
    """Positions, species and ids of about PIECE particles each. Empties `placed` as it goes."""
    pieces: list[tuple[np.ndarray, ...]] = []
    n_waiting = 0
    placed.reverse()
    while placed:
        species, first_id, points = placed.pop()
        for start in range(0, len(points), PIECE):
            piece = points[start : start + PIECE]
            ids = first_id + start + np.arange(len(piece))
            pieces.append((piece, np.full(len(piece), species, np.int32), ids))
            if (n_waiting := n_waiting + len(piece)) >= PIECE:
                yield tuple(map(np.concatenate, zip(*pieces, strict=True)))
                pieces, n_waiting = [], 0
    if pieces:
        yield tuple(map(np.concatenate, zip(*pieces, strict=True)))
