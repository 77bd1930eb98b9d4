"""Observables of where the particles are: pair distances, profiles, displacements and clusters."""

import math

import numpy as np

from ...halo.ring import RingRoute
from ...halo.world import Rows
from ...kernels._census import Role
from ...kernels._particles import NO_OWNER
from ..neighbours.survey import cluster_labels, survey
from ..topologies.members import FREE
from .meters import Meter, Sample


def _shell_volumes(borders: Rows) -> Rows:
    return np.diff(4 / 3 * math.pi * borders * borders * borders)


class RadialDistribution(Meter, kind="rdf"):
    def measure(self) -> Sample:
        particles, borders = self.state.particles, np.array(self.options["bin_borders"])
        roles = np.zeros(particles.count, np.int32)
        roles[self.slots_of("types_count_from")] += Role.CENTRE
        roles[self.slots_of("types_count_to")] += Role.NEIGHBOUR
        slots = np.flatnonzero(roles).astype(np.int32)
        _, census = survey(
            self.state.halo,
            particles.positions_at(slots),
            particles.ids[slots],
            roles[slots],
            borders[-1],
            self.run.workspace.n_threads,
        )
        n_centres = np.count_nonzero(roles & Role.CENTRE)
        *counts, n_centres = self.world.total([*census.histogram(borders), n_centres])
        ideal = _shell_volumes(borders) * max(n_centres, 1) * self.options["particle_to_density"]
        return Sample({"value": counts / ideal})


class DensityProfile(Meter, kind="density_profile"):
    def measure(self) -> Sample:
        box, borders = self.state.model.box, np.array(self.options["bin_borders"])
        positions = self.state.particles.positions_at(self.slots_of())
        if self.options["axis"] == "r":
            x, y, z = box.shortest(positions - self.options["center"]).T
            places, volumes = np.sqrt(x * x + y * y + z * z), _shell_volumes(borders)
        else:
            axis = "xyz".index(self.options["axis"])
            places, volumes = positions[:, axis], np.diff(borders) * (box.volume / box.size[axis])
        counts = np.bincount(borders.searchsorted(places, "right"), minlength=len(borders) + 1)
        return Sample({"value": self.world.total(counts[1:-1]) / volumes})


class MeanSquaredDisplacement(Meter, kind="mean_squared_displacement"):
    """Of the particles that have been there since it began, if in other states of the set."""

    @property
    def opening_step(self) -> int:
        return self.observable.start

    def open(self) -> None:
        self.state.track_origins(True, self.state.tracks_images)

    def measure(self) -> Sample:
        particles, slots, bit = self.state.particles, self.slots_of(), -(2**63)
        if (species := self.options.get("types")) is not None:
            bit = self.run.plan.displacement_bits()[frozenset(species)]
        slots = slots[particles.extras["left_out"][slots] & bit == 0]
        x, y, z = (particles.positions_at(slots) - particles.extras["origin"][slots]).T
        squares = x * x + y * y + z * z
        squares = squares[np.isfinite(squares)]
        # Summed as integers, in two halves that cannot overflow.
        exponent = 60 - math.frexp(self.world.largest(squares.max(initial=0))[0])[1]
        high, low = np.divmod(np.ldexp(squares, exponent).astype(np.int64), 2**30)
        total, count = self.world.exact_total([int(high.sum()) * 2**30 + int(low.sum()), len(low)])
        mean = math.ldexp(total / max(count, 1), -exponent)
        return Sample({"value": np.array(mean), "count": np.array(count)})


class Clusters(Meter, kind="cluster_sizes"):
    """A row for each cluster of several, with its composition; and the singles of each kind."""

    def measure(self) -> Sample:
        labels, kinds, n_kinds = self._units()
        # A cluster is added up on the rank that its label names.
        rows, counts = np.unique(np.column_stack((labels, kinds)), axis=0, return_counts=True)
        route = RingRoute(self.world, rows[:, 0] % self.world.size)
        labels, kinds, counts = route.forward(np.column_stack((rows, counts))).T
        ids, clusters = np.unique(labels, return_inverse=True)
        is_single = np.bincount(clusters, counts) == 1
        singles = np.bincount(kinds[is_single[clusters]], minlength=n_kinds)
        table = np.zeros(
            np.count_nonzero(~is_single), [("id", "i8"), ("composition", "i8", (n_kinds,))]
        )
        table["id"], shared = ids[~is_single], ~is_single[clusters]
        cells = table["id"].searchsorted(labels[shared]), kinds[shared]
        np.add.at(table["composition"], cells, counts[shared])
        table["id"] = self.state.ids.of(table["id"])
        return Sample({"singles": self.world.total(singles)}, {"clusters": table})

    def _units(self) -> tuple[Rows, Rows, int]:
        """The cluster and the kind of each thing that this rank counts, and how many kinds."""
        state, particles, slots = self.state, self.state.particles, self.slots_of()
        if self.options["of_molecules"] and state.model.sites:
            first, extras = state.model.first_molecule_type, particles.extras
            leaders = slots[(extras["kind"][slots] >= first) & (extras["place"][slots] == 0)]
            labels = cluster_labels(state.halo, particles, self._links_and_bonds())[leaders]
            return labels, extras["kind"][leaders] - first, len(state.model.topology_types) - first
        labels, species = particles.ids[slots], particles.sites["species"][slots]
        if (radius := self.options["radius"]) is not None:
            positions, n_threads = particles.positions_at(slots), self.run.workspace.n_threads
            copies, census = survey(state.halo, positions, labels, species, radius, n_threads)
            owned = copies.owned_slots()
            labels = cluster_labels(state.halo, copies, census.pairs())[owned]
            species = copies.sites["species"][owned]
        elif state.model.sites:
            labels = cluster_labels(state.halo, particles, self._links_and_bonds())[slots]
        if radius is None and state.model.topology_types:
            kinds, topologies = (particles.extras[key][slots] for key in ("kind", "topology"))
            is_plain = (kinds != FREE) & (kinds < state.model.first_molecule_type)
            labels = np.where(is_plain, topologies, labels)
        return labels, species, len(state.model.species)

    def _links_and_bonds(self) -> Rows:
        """(n, 2) slots: each owned site with each site that it is linked or bound to."""
        particles = self.state.particles
        extras, owners = particles.extras, particles.sites["owner"]
        is_site = (extras["kind"] >= self.state.model.first_molecule_type) & (owners != NO_OWNER)
        held = np.flatnonzero(is_site)
        owned, held = held[owners[held] == self.world.rank], held[particles.ids[held].argsort()]
        is_linked = np.arange(particles.width) < extras["degree"][owned, None]
        partners = np.where(is_linked, extras["partners"][owned], -1)
        others = np.column_stack((partners, extras["mate"][owned]))
        rows, columns = (others >= 0).nonzero()
        ends = held[particles.ids[held].searchsorted(others[rows, columns])]
        return np.column_stack((owned[rows], ends))
