"""What lasts from one run of a simulation to the next: the particles, the tick and the ids."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..halo.domains import choose_domains
from ..halo.exchange import Halo
from ..halo.world import Rows, World
from ..kernels._particles import Particles
from ..kernels._random import Generator
from ..model.geometry import Capsule, Points, Shape, Shell
from ..model.graphs import Graph
from ..model.system import Model
from ..model.topologies import Template
from .resources import check_memory
from .sampling import points_in
from .streams import Stream
from .topologies.members import (
    FREE,
    joined_edges,
    member_fields,
    scatter_template,
    set_edges,
    widest,
)

# Set-up and digests go piece by piece, so they need little memory beside the particles.
PIECE = 2**16


class State:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world: World, model: Model, seed: int) -> None:
        self.world, self.model, self.seed = world, model, seed
        self.generator = Generator(seed)
        self.particles = Particles(world.rank)
        self.width = 2
        """The bonds that a record has room for."""
        self.tracks_origins = False
        self._define_extras()
        self.halo = Halo(world, choose_domains(model.box, world.size, model.cutoff), self.particles)
        self.tick = 0
        self.n_created_sites = 0
        self.n_additions = 0
        """Tells a run that particles were added behind its back."""

    def counters(self) -> dict[str, int]:
        """All but the particles. Not collective."""
        names = "seed", "tick", "n_created_sites", "width", "tracks_origins"
        return {name: getattr(self, name) for name in names}

    def reset(self, counters: dict[str, Any]) -> None:
        """Removes all particles, and takes over saved counters. Not collective."""
        self.particles.clear()
        for name in self.counters():
            setattr(self, name, counters[name])
        self.generator = Generator(self.seed)
        self._define_extras()

    def new_records(
        self, positions: Points, species: int | NDArray[np.integer], ids: NDArray[np.int64]
    ) -> Rows:
        """Free particles, wrapped into the box. Not collective."""
        records = np.zeros(len(positions), self.particles.record_dtype)
        records["position"] = self.model.box.wrapped(positions)
        records["species"], records["id"] = species, ids
        if self.model.has_members:
            records["topology"] = records["kind"] = FREE
        if self.model.sites:
            records["mate"] = -1
        if self.tracks_origins:
            records["origin"] = np.inf
        return records

    def widen(self, n_bonds: int) -> None:
        """Makes room for the most bonds that any rank asks for."""
        width = int(self.world.largest(n_bonds)[0])
        if width > self.width:
            self.width = width
            self._define_extras()

    def track_origins(self, wanted: bool) -> None:
        """A particle's `origin` is where it is now, and wraps with it. A newborn's is infinite."""
        if wanted != self.tracks_origins:
            self.tracks_origins = wanted
            self._define_extras()
        if wanted:
            self.particles.extras["origin"] = self.particles.sites["position"]

    def _define_extras(self) -> None:
        origin = [("origin", "f8", (3,))] if self.tracks_origins else []
        # The kernels look for these at the very end.
        mating = [("mate", "i8"), ("bond", "i8")] if self.model.sites else []
        self.particles.define_extras([*member_fields(self.model, self.width), *origin, *mating])

    def adapted(self, records: Rows) -> Rows:
        """Records from before a widening, in the present layout. Not collective."""
        if records.dtype == self.particles.record_dtype:
            return records
        adapted = np.zeros(len(records), self.particles.record_dtype)
        for name in records.dtype.names or ():
            adapted[name][tuple(map(slice, records[name].shape))] = records[name]
        return adapted

    def add(self, records: Rows) -> None:
        """Each rank may bring any records."""
        self.halo.deliver(records)
        self.n_additions += 1

    def add_random(self, species: int, first_id: int, count: int, region: Shape) -> None:
        rank, size = self.world.rank, self.world.size
        for start in range(0, count, PIECE * size):
            ids = first_id + np.arange(start + rank, min(start + PIECE * size, count), size)
            positions = points_in(region, self.model.box, self.generator, Stream.PLACEMENT, 0, ids)
            self.add(self.new_records(positions, species, ids))

    def add_proteins(
        self, species: int, host: int, radius: float, serials: range, later: range
    ) -> None:
        """One for each serial number on each vesicle, except on those whose ids are `later`."""
        records = self.owned_records()
        is_later = (records["id"] >= later.start) & (records["id"] < later.stop)
        hosts = records[(records["species"] == host) & ~is_later]
        check_memory(self.world, int(self.world.total(len(hosts))) * len(serials))
        numbers = np.tile(np.arange(serials.start, serials.stop), len(hosts))
        bits = self.generator.bits(Stream.PROTEIN_ID, 0, hosts["id"].repeat(len(serials)), numbers)
        ids = (bits[0] >> np.uint64(1)).view(np.int64)
        sphere = Shell(Capsule((0.0, 0.0, 0.0), radius))
        arms = points_in(sphere, self.model.box, self.generator, Stream.PLACEMENT, 0, ids)
        self.add(self.new_records(hosts["position"].repeat(len(serials), 0) + arms, species, ids))

    def fit_domains(self, reach: float) -> None:
        """Cuts the box anew if a domain is narrower than `reach`, or more ranks could be used."""
        present, best = self.halo.domains, choose_domains(self.model.box, self.world.size, reach)
        if present.neighbourly_reach < 0.999 * reach or present.count < best.count:
            records = self.owned_records()
            self.particles.clear()
            self.halo.adopt(best)
            self.halo.deliver(records)

    def add_graphs(self, graphs: list[Graph]) -> None:
        """Each rank may bring any topologies."""
        edges, sizes = joined_edges(graphs), [len(graph.ids) for graph in graphs]
        records = self._new_members(
            np.concatenate([np.empty((0, 3)), *(graph.positions for graph in graphs)]),
            np.array([species for graph in graphs for species in graph.species], np.int32),
            np.array([id for graph in graphs for id in graph.ids], np.int64),
            np.repeat([min(graph.ids) for graph in graphs], sizes),
            np.repeat([graph.kind for graph in graphs], sizes),
            edges,
        )
        self.add(records)

    def add_copies(
        self, template: Template, first_id: int, count: int, region: Shape, rotate: bool
    ) -> None:
        rank, size, n = self.world.rank, self.world.size, len(template.species)
        batch = (PIECE // n + 1) * size
        for start in range(0, count, batch):
            labels = first_id + n * np.arange(start + rank, min(start + batch, count), size)
            positions = scatter_template(
                template, self.generator, labels, region, self.model.box, rotate
            )
            self.add(self.copies_of(template, labels, positions))

    def copies_of(self, template: Template, labels: Rows, positions: Points) -> Rows:
        """Each copy's ids count on from its label. `positions` is (m, n, 3)."""
        n, edges = len(template.species), np.array(template.edges, np.int64).reshape(-1, 2)
        return self._new_members(
            positions.reshape(-1, 3),
            np.tile([self.model.species_ids[name] for name in template.species], len(labels)),
            (labels[:, None] + np.arange(n)).ravel(),
            labels.repeat(n),
            self.model.topology_type_ids[template.topology_type],
            (n * np.arange(len(labels))[:, None, None] + edges).reshape(-1, 2),
        )

    def _new_members(
        self,
        positions: Points,
        species: Rows,
        ids: Rows,
        labels: Rows,
        kinds: Rows | int,
        edges: Rows,
    ) -> Rows:
        self.widen(widest(edges))
        records = self.new_records(positions, species, ids)
        records["topology"], records["place"], records["kind"] = labels, ids, kinds
        records["rates"] = np.nan
        set_edges(records, edges)
        return records

    def owned_records(self) -> Rows:
        """Not collective."""
        return self.particles.pack(self.particles.owned_slots())

    def species_counts(self) -> NDArray[np.int64]:
        return self.world.total(self.particles.count_species(len(self.model.species)))

    def digest(self) -> str:
        """128 bits that depend on every particle's id, species, position and bonds, in no order."""
        hasher, total = Generator(0), np.zeros(2, np.uint64)
        slots = self.particles.owned_slots()
        for start in range(0, len(slots), PIECE):
            records = self.particles.pack(slots[start : start + PIECE])
            # Adding zero turns -0.0 into 0.0.
            words = [
                records["id"],
                records["species"],
                *(records["position"].T + 0.0).view(np.int64),
            ]
            if self.model.sites:
                words += [records["mate"], records["bond"]]
            if self.model.has_members:
                words += [records[name] for name in ("topology", "place", "kind")]
                partners = records["partners"].ravel()
                hashes = hasher.bits(Stream.DIGEST, 0, partners, partners)[0].view(np.int64)
                is_used = np.arange(self.width) < records["degree"][:, None]
                words.append((hashes.reshape(is_used.shape) * is_used).sum(axis=1))
            total += hash_rows(words)
        high, low = self.world.total(total).tolist()
        return f"{high:016x}{low:016x}"


def hash_rows(words: list[Rows]) -> NDArray[np.uint64]:
    """(2,) the sum, which wraps, of a hash of each row of some integer columns."""
    hasher = Generator(0)
    a = b = np.zeros(len(words[0]), np.int64)
    for word in words:
        a, b = hasher.bits(Stream.DIGEST, 0, a ^ word, b).view(np.int64)
    return np.array([a.sum(), b.sum()]).view(np.uint64)
