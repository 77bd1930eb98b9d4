"""Places molecules so that no two overlap, with the same result on any ranks.

In a round, every waiting molecule tries some keyed positions against the spheres that are there,
and keeps the first that is free. Where two kept ones overlap, the later molecule goes on waiting.
"""

import math

import numpy as np

from ...halo.routes import Route
from ...halo.world import Rows, agreed
from ...model.errors import InputError
from ...model.geometry import Points
from ...model.molecules import SiteModel
from ...model.topologies import Template
from ...model.walls import arms_of, room_for
from ..sampling import points_in
from ..state import State
from ..streams import Stream
from ..surroundings import survey

_SITES_PER_ROUND = 2**14
# Giving up takes so many tries in a row with fewer than that many successes.
_PATIENCE, _FEWEST_SUCCESSES = 100_000, 10
_DENSEST_PACKING = 0.74


class Placer:
    """Every method is collective."""

    def __init__(self, state: State, sites: SiteModel, index: int) -> None:
        self._state, self._molecule = state, sites.molecules[index]
        model, molecule = state.model, self._molecule
        self._arms, self._room = arms_of(molecule), room_for(model.box, sites, molecule)
        names = tuple(molecule.species_of(site.type)[site.state] for site in molecule.sites)
        self._template = Template(molecule.name, molecule.name, names, (), molecule.links)
        # A class is a radius; those of the newcomers follow those of the spheres that are there.
        radii = [sites.radii.get(name, 0.0) for name in model.species_names]
        self._radii, self._species_classes = np.unique(radii, return_inverse=True)
        self._classes = self._species_classes[[model.species_ids[name] for name in names]] + len(
            self._radii
        )

    def scatter(self, first_id: int, count: int) -> None:
        """Molecule k gets the ids from first_id + k n on."""
        world, n_sites = self._state.world, len(self._arms)
        self._check_volume(count)
        waiting, n_waiting = np.arange(world.rank, count, world.size), count
        first_try = n_tried = n_placed = 0
        while n_waiting:
            n_tries = max(1, min(first_try, _SITES_PER_ROUND // (n_waiting * n_sites)))
            labels = first_id + n_sites * waiting
            keys = np.column_stack(
                (labels.repeat(n_tries), np.tile(first_try + np.arange(n_tries), len(labels)))
            )
            origins = self._origins(keys).reshape(-1, n_tries, 3)
            is_free = ~self._meets_others(origins.reshape(-1, 3)).reshape(-1, n_tries)
            rows = np.flatnonzero(is_free.any(axis=1))
            origins = origins[rows, is_free[rows].argmax(axis=1)]
            is_kept = ~self._meets_earlier(origins, waiting[rows])
            self._add(labels[rows[is_kept]], origins[is_kept])

            waiting, n_before = np.delete(waiting, rows[is_kept]), n_waiting
            n_waiting, first_try = int(world.total([len(waiting)])[0]), first_try + n_tries
            n_tried, n_placed = n_tried + n_before * n_tries, n_placed + n_before - n_waiting
            if n_tried >= _PATIENCE and n_waiting:
                if n_placed * _PATIENCE < _FEWEST_SUCCESSES * n_tried:
                    raise self._crowded(count, f"room was found for only {count - n_waiting:,}")
                n_tried = n_placed = 0

    def put(self, first_id: int, origins: Points) -> None:
        """With their reference sites at (n, 3) positions, which are alike on all ranks."""
        world = self._state.world
        numbers = np.arange(world.rank, len(origins), world.size)
        mine = origins[numbers]
        clashes = numbers[self._meets_others(mine) | self._meets_earlier(mine, numbers)]
        if len(clashes := world.joined(clashes[:1])):
            position = ", ".join(f"{x:g}" for x in origins[clashes.min()])
            raise agreed(
                InputError(
                    f"copy {clashes.min() + 1} of {self._molecule.name!r}, at ({position}), "
                    "overlaps "
                    "another molecule; move it."
                )
            )
        self._add(first_id + len(self._arms) * numbers, mine)

    def _origins(self, keys: Rows) -> Points:
        generator = self._state.generator
        hashes = generator.bits(Stream.MOLECULE_PLACE, 0, keys[:, 0], keys[:, 1])[0].view(np.int64)
        return points_in(
            self._room, self._state.model.box, generator, Stream.MOLECULE_PLACE, 1, hashes
        )

    def _add(self, labels: Rows, origins: Points) -> None:
        records = self._state.copies_of(self._template, labels, origins[:, None] + self._arms)
        records["place"] -= records["topology"]
        self._state.add(records)

    def _meets_others(self, origins: Points) -> Rows:
        world, particles = self._state.world, self._state.particles
        slots = particles.owned_slots()
        tags = np.arange(len(origins)) * world.size + world.rank
        pairs = self._overlaps(origins, tags, slots, among_newcomers=False)
        return self._are_named(tags, pairs.max(axis=1))

    def _meets_earlier(self, origins: Points, numbers: Rows) -> Rows:
        pairs = self._overlaps(origins, numbers, np.empty(0, np.int32), among_newcomers=True)
        return self._are_named(numbers, pairs[pairs[:, 0] != pairs[:, 1]].max(axis=1))

    def _overlaps(self, origins: Points, tags: Rows, slots: Rows, among_newcomers: bool) -> Rows:
        """(n, 2) tags of overlapping spheres, with -1 for one that is there already."""
        state, particles = self._state, self._state.particles
        positions = state.model.box.wrapped((origins[:, None] + self._arms).reshape(-1, 3))
        contacts = np.add.outer(self._radii, self._radii) * np.outer(
            self._radii > 0, self._radii > 0
        )
        copies, census = survey(
            state.halo,
            np.concatenate((particles.positions_at(slots), positions)),
            np.concatenate((np.full(len(slots), -1), tags.repeat(len(self._arms)))),
            np.concatenate(
                (
                    self._species_classes[particles.sites["species"][slots]],
                    np.tile(self._classes, len(tags)),
                )
            ),
            np.kron([[0, 1], [1, among_newcomers]], contacts),
        )
        return copies.ids.take(census.pairs())

    def _are_named(self, tags: Rows, named: Rows) -> Rows:
        """A tag belongs to the rank that is its remainder."""
        named = np.unique(named)
        return np.isin(
            tags, Route(self._state.halo.everyone, named % self._state.world.size).forward(named)
        )

    def _check_volume(self, count: int) -> None:
        """Counts those of a molecule's spheres that lie side by side, as others overlap."""
        radii, is_counted = (
            self._radii[self._classes - len(self._radii)],
            np.ones(len(self._arms), bool),
        )
        for site in range(len(radii)):
            gaps = ((self._arms[:site] - self._arms[site]) ** 2).sum(axis=1) - (
                radii[:site] + radii[site]
            ) ** 2
            is_counted[site] = (gaps[is_counted[:site]] >= 0).all()
        share = (
            count * 4 / 3 * math.pi * (radii[is_counted] ** 3).sum() / self._state.model.box.volume
        )
        if share > _DENSEST_PACKING:
            raise self._crowded(count, f"they would fill {share:.0%} of the box")

    def _crowded(self, count: int, finding: str) -> InputError:
        return agreed(
            InputError(
                f"the box is too crowded to place {count:,} of {self._molecule.name!r} without "
                f"overlap: {finding}; use fewer molecules or a larger box."
            )
        )
