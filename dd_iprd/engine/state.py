"""What lasts from one run of a simulation to the next: the particles, the tick and the ids."""

import numpy as np
from numpy.typing import NDArray

from ..halo.domains import choose_domains
from ..halo.exchange import Halo
from ..halo.world import Rows, World
from ..kernels._particles import Particles
from ..kernels._random import Generator
from ..model.geometry import Points, Shape
from ..model.system import Model
from .sampling import points_in
from .streams import Stream

# Set-up and digests go piece by piece, so they need little memory beside the particles.
PIECE = 2**16


class State:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world: World, model: Model, seed: int) -> None:
        self.world, self.model, self.seed = world, model, seed
        self.generator = Generator(seed)
        self.particles = Particles(world.rank)
        self.halo = Halo(world, choose_domains(model.box, world.size, model.cutoff), self.particles)
        self.tick = 0
        self.n_additions = 0
        """Tells a run that particles were added behind its back."""

    def new_records(
        self, positions: Points, species: int | NDArray[np.integer], ids: NDArray[np.int64]
    ) -> Rows:
        """Free particles, wrapped into the box. Not collective."""
        records = np.zeros(len(positions), self.particles.record_dtype)
        records["position"] = self.model.box.wrapped(positions)
        records["species"], records["id"] = species, ids
        return records

    def add(self, records: Rows) -> None:
        """Each rank may bring any records."""
        self.halo.deliver(records)
        self.n_additions += 1

    def add_random(self, species: int, first_id: int, count: int, region: Shape) -> None:
        rank, size = self.world.rank, self.world.size
        for start in range(0, count, PIECE * size):
            ids = first_id + np.arange(start + rank, min(start + PIECE * size, count), size)
            positions = points_in(region, self.generator, Stream.PLACEMENT, 0, ids)
            self.add(self.new_records(positions, species, ids))

    def owned_records(self) -> Rows:
        """Not collective."""
        return self.particles.pack(self.particles.owned_slots())

    def species_counts(self) -> NDArray[np.int64]:
        return self.world.total(self.particles.count_species(len(self.model.species)))

    def digest(self) -> str:
        """128 bits that depend on every particle's id, species and position, in no order."""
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
            a = b = np.zeros(len(records), np.int64)
            for word in words:
                a, b = hasher.bits(Stream.DIGEST, 0, a ^ word, b).view(np.int64)
            total += np.array([a.sum(), b.sum()]).view(np.uint64)
        high, low = self.world.total(total).tolist()
        return f"{high:016x}{low:016x}"
