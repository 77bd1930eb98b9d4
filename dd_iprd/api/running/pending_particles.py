"""Particles that were asked for but are not in the engine yet.

They wait here so that a loop of `add_particle` costs no communication, and so that a model can be
checked without placing them. Keys are given at once, in the order of the calls. The ids that users
see follow that order too, but count on behind the particles that were born before.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...engine.molecules.loading import StoredMolecules
from ...engine.state import PIECE
from ...model.checks import refuse
from ...model.fixed_places import FixedPlaces
from ...model.geometry import Points, Shape
from ...model.potentials import VesicleMembrane
from ...model.system import Model
from ...model.topologies import Template
from .placement import Placement
from .start_checks import StartChecks
from .topology import Topology

_TOPOLOGIES_AT_ONCE = 4096


class PendingParticles:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.counts: Counter[str] = Counter()
        """Of all that were ever added."""
        self.n_molecules: Counter[str] = Counter()
        self.fixed_places = FixedPlaces(model)
        self.placement = Placement()
        """Of those that were added since the last run."""
        self.start_checks = StartChecks(model)
        self._placed: list[tuple[int, int, Points]] = []
        self._random: list[tuple[int, int, int, Shape]] = []
        self._copies: list[tuple[Template, int, int, Shape, bool]] = []
        self._molecules: list[tuple[int, int, int, Points | Shape]] = []
        self._stored: list[tuple[int, StoredMolecules]] = []
        self._proteins: list[tuple[int, int, float, range]] = []
        self.topologies: list[Topology] = []
        self._labels: list[int] = []
        """The first key of each of the `topologies`."""
        self.next_id = 0
        """The next key."""
        self._without_ids: list[range] = []

    def add_placed(self, species: str, positions: Points) -> None:
        self.check_range(positions)
        self.placement.note_given(species, len(positions), positions)
        first_id = self._reserve(species, len(positions))
        self.fixed_places.add(species, positions)
        self.start_checks.add(species, positions)
        self._placed.append((self._model.species_ids[species], first_id, positions))

    def add_random(self, species: str, count: int, region: Shape) -> None:
        self.placement.note_random(species, count, region)
        first_id = self._reserve(species, count)
        self.fixed_places.add_region(species, region, count)
        self.start_checks.add_region(species, region, count)
        self._random.append((self._model.species_ids[species], first_id, count, region))

    def add_proteins(self, membrane: VesicleMembrane, count: int) -> None:
        """They get hashed keys, as the vesicles are not numbered in order."""
        (host, name), first_id = membrane.pair, self.next_id
        self.placement.note_random(name, count, None, vesicle=host)
        self.next_id += count
        self.counts[name] += count * self.counts[host]
        ids, serials = self._model.species_ids, range(first_id, self.next_id)
        self._proteins.append((ids[name], ids[host], membrane.desired_distance, serials))

    def add_topology(self, topology: Topology, engines_next_id: int | None) -> None:
        """Gives it ids. It stays open for edges until it is handed to the engine."""
        graph, first_id = topology._plain, self.next_id
        if engines_next_id is not None:
            first_id = engines_next_id + sum(map(len, self._without_ids))
        self.check_range(graph.positions)
        name, edges = self._model.topology_types[graph.kind], list(graph.edges)
        self.placement.note_given(name, 1, graph.positions, graph.species, edges)
        graph.positions = self._model.box.wrapped(graph.positions)
        self._labels.append(self._reserve_keys(len(graph.species)))
        self.counts.update(map(self._model.species_names.__getitem__, graph.species))
        graph.ids = list(range(first_id, first_id + len(graph.species)))
        self.fixed_places.add_members(graph.species, graph.positions)
        self.start_checks.add_members(graph.species, graph.positions)
        topology._is_open = True
        self.topologies.append(topology)

    def add_copies(self, template: Template, count: int, region: Shape, rotate: bool) -> None:
        self.placement.note_random(template.name, count, region, rotate=rotate)
        self.start_checks.add_copies(template, region, count, rotate)
        self._copies.append((template, self.next_id, count, region, rotate))
        for species in template.species:
            self._reserve(species, count)
            self.fixed_places.add_region(species, region, count)

    def add_molecules(
        self, index: int, count: int, where: Points | Shape, region: Shape | None = None
    ) -> None:
        """`where` has positions, or the room that the walls leave of the user's `region`."""
        assert self._model.sites is not None
        molecule = self._model.sites.molecules[index]
        if isinstance(where, Shape):
            self.placement.note_random(molecule.name, count, region)
        else:
            self.placement.note_given(molecule.name, count, where)
        self.n_molecules[molecule.name] += count
        self._molecules.append((index, self.next_id, count, where))
        for site in molecule.sites:
            self._reserve(molecule.species_of(site.type)[site.state], count)

    def add_stored_molecules(self, by_kind: dict[int, StoredMolecules]) -> None:
        """They have their keys already, which count on from `next_id`."""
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
        self.counts[species] += count
        return self._reserve_keys(count)

    def _reserve_keys(self, count: int) -> int:
        """Returns the first."""
        first = start = self.next_id
        self.next_id += count
        if self._without_ids and self._without_ids[-1].stop == first:
            start = self._without_ids.pop().start
        self._without_ids.append(range(start, self.next_id))
        return first

    @property
    def is_empty(self) -> bool:
        return not (self._without_ids or self.topologies or self._proteins)

    def clear(self, with_topologies: bool) -> None:
        self._placed, self._random, self._copies, self._molecules = [], [], [], []
        self._stored, self._without_ids = [], []
        if with_topologies or not self.topologies:
            self._proteins = []
        while with_topologies and self.topologies:
            self.topologies.pop()._is_open = False
            self._labels.pop()

    def hand_to(self, call: Callable[..., Any], with_topologies: bool) -> None:
        """`call(verb, ...)` reaches the engine. Open topologies wait unless they are asked for."""
        if self.is_empty:
            return
        placed, random, copies, stored = self._placed, self._random, self._copies, self._stored
        # Those with set positions go first, so that the random ones avoid them.
        molecules = sorted(self._molecules, key=lambda request: isinstance(request[3], Shape))
        topologies = [*self.topologies] if with_topologies else []
        proteins = self._proteins if with_topologies or not self.topologies else []
        for topology in topologies:
            topology.validate()
        labels, without_ids = [*self._labels], self._without_ids
        self.clear(with_topologies)
        if without_ids:
            call("give_ids", without_ids)
        for start in range(0, len(topologies), _TOPOLOGIES_AT_ONCE):
            some = slice(start, start + _TOPOLOGIES_AT_ONCE)
            call("add_topologies", batch=([t._plain for t in topologies[some]], labels[some]))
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
    """Positions, species and keys of about PIECE particles each. Empties `placed` as it goes."""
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
