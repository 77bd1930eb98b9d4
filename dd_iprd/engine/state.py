"""What lasts from one run of a simulation to the next: the particles, the tick and the ids."""

import copy
import hashlib
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..halo._exchange import Halo
from ..halo.domains import Domains, choose_domains
from ..halo.world import Rows, World
from ..kernels._particles import Particles
from ..kernels._random import Generator
from ..model.barriers import compiled_barriers
from ..model.events import SimulatedTime
from ..model.geometry import Points
from ..model.system import Model
from ._streams import Stream
from .columns import LEFT_OUT, ORIGIN, UNWRAPPING, Column
from .ids.numbering import Ids
from .rank_choice import RankChoice

# Set-up and digests go piece by piece, so they need little memory beside the particles.
PIECE, _HASHED_AT_ONCE = 2**16, 2**12
# What they are in the files of version 0.1.0, which lack them.
_NEWER_COUNTERS: dict[str, Any] = {
    "follows_conversions": False,
    "ticks_used": {},
    "tracks_images": False,
}


class Run(Protocol):
    def note_addition(self) -> None:
        """Particles were added behind its back."""


class State:
    """Every method is collective unless it says otherwise."""

    def __init__(self, world: World, model: Model, seed: int, columns: list[list[Column]]) -> None:
        """`columns` are those of each feature."""
        self.world, self.model, self.seed = world, model, seed
        self.generator, self.particles = Generator(seed), Particles(world.rank)
        self._feature_columns, self.tracks_origins, self.tracks_images = columns, False, False
        self._define_columns()
        self.halo = Halo(world, choose_domains(model.box, world.size, model.cutoff), self.particles)
        self.ids, self.rank_choice = Ids(world, self.halo.domains.count), RankChoice(world)
        self.tick = self.n_created_sites = 0
        self.time = SimulatedTime()
        self.follows_conversions = True
        """Whether origins pass to their products. Not in a run that version 0.1.0 began."""
        self.ticks_used: dict[str, int] = {}
        """By seed: how far the runs behind the loaded checkpoints have used its random numbers."""
        self.overflows: tuple[int, float] | None = None
        """The last tick in which a force overflowed, and a fading count of such ticks."""
        self.run: Run | None = None

    @property
    def placement_generator(self) -> Generator:
        """Places are keyed by ids, which start again at a loaded checkpoint. Not collective."""
        if not (tick := self.ticks_used.get(str(self.seed))):
            return self.generator
        digest = hashlib.sha256(f"places of {self.seed} from tick {tick}".encode()).digest()
        return Generator(int.from_bytes(digest[:8]))

    def skip_used_ticks(self, ticks_used: dict[str, int]) -> None:
        """So that no random number of those earlier runs is drawn again. Not collective."""
        for seed, tick in ticks_used.items():
            self.ticks_used[seed] = max(tick, self.ticks_used.get(seed, 0))
        self.tick = max(self.tick, self.ticks_used.get(str(self.seed), 0))

    def counters(self) -> dict[str, Any]:
        """All but the particles. Not collective."""
        names = "seed", "tick", "n_created_sites", "tracks_origins", *_NEWER_COUNTERS
        others = {"width": self.particles.width, "ids": self.ids.counters()}
        return (
            {name: getattr(self, name) for name in names} | others | {"time": self.time.counters()}
        )

    def reset(self, counters: dict[str, Any]) -> None:
        """Removes all particles, and takes over saved counters. Not collective."""
        self.particles.clear()
        self.particles.widen(counters["width"])
        counters = copy.deepcopy(_NEWER_COUNTERS | counters)
        for name in self.counters().keys() - {"width", "ids", "time"}:
            setattr(self, name, counters[name])
        self.generator, self.time = Generator(self.seed), SimulatedTime(*counters.get("time", ()))
        self.ids.reset(counters.get("ids"))
        self._define_columns()

    def inform_idle_ranks(self, with_domains: bool) -> None:
        """Of what the steps have changed on those that have domains."""
        domains: Domains | None = self.halo.domains if with_domains else None
        counts = self.tick, self.n_created_sites, self.overflows
        news = counts, self.particles.width, self.ids.progress(), domains
        counts, width, ids, domains = self.world.from_root(news)
        if self.world.rank >= self.halo.domains.count:
            self.tick, self.n_created_sites, self.overflows = counts
            self.particles.widen(width)
            self.ids.catch_up(ids)
            if domains:
                self.halo.adopt(domains)

    def reseed(self, seed: int) -> None:
        """Not collective."""
        self.ticks_used[str(self.seed)] = self.tick
        self.seed, self.generator = seed, Generator(seed)

    def _define_columns(self) -> None:
        self.columns = [column for group in self._feature_columns for column in group]
        self.columns += (
            UNWRAPPING if self.tracks_images else [ORIGIN, LEFT_OUT] * self.tracks_origins
        )
        self.particles.define_columns(self.columns)

    def track_origins(self, wanted: bool, with_images: bool = False) -> None:
        """From where the particles are now. Images that were tracked before carry on."""
        self.follows_conversions, wanted = True, wanted or with_images
        shifts = self.image_shifts(slice(None)) if with_images and self.tracks_images else 0.0
        if (wanted, with_images) != (self.tracks_origins, self.tracks_images):
            self.tracks_origins, self.tracks_images = wanted, with_images
            self._define_columns()
        if wanted:
            self.particles.extras["origin"] = self.particles.sites["position"]
            self.particles.extras["left_out"] = 0
        if with_images:
            self.particles.extras["start"] = self.particles.sites["position"] + shifts

    def image_shifts(self, slots: NDArray[np.int32] | slice) -> Points:
        """(n, 3) from their positions in the box to the unwrapped ones. Not collective."""
        extras, box = self.particles.extras, self.model.box
        images = np.rint((extras["start"][slots] - extras["origin"][slots]) / box.size)
        shifts: Points = images * box.period + 0.0
        return shifts

    def widen(self, n_entries: int) -> None:
        """Makes room, in the columns that hold lists, for the most that any rank asks for."""
        self.particles.widen(int(self.world.largest(n_entries)[0]))

    def new_records(
        self, positions: Points, species: int | NDArray[np.integer], ids: NDArray[np.int64]
    ) -> Rows:
        """Free particles, wrapped into the box and put on their surfaces. Not collective."""
        records = self.particles.blank.repeat(len(positions))
        records["position"] = self.model.box.wrapped(positions)
        if any(kind.surface for kind in self.model.species):
            records["position"] = compiled_barriers(self.model).snapped(
                species, records["position"]
            )
        records["species"], records["id"] = species, ids
        return records

    def adapted(self, records: Rows) -> Rows:
        """Records from before a widening, in the present layout. Not collective."""
        if records.dtype == self.particles.record_dtype:
            return records
        return self.records_from({name: records[name] for name in records.dtype.names or ()})

    def records_from(self, columns: dict[str, Rows]) -> Rows:
        """What the columns leave out has its default. Not collective."""
        records = self.particles.blank.repeat(len(columns["id"]))
        for name, values in columns.items():
            if values.size:
                records[name][tuple(map(slice, values.shape))] = values
        return records

    def stored_records(self, slots: NDArray[np.int32]) -> Rows:
        """What a restart needs of these owned particles."""
        names = ["position", "species", "id", *(c.name for c in self.columns if c.is_stored)]
        records = self.particles.pack(slots)[names]
        ids = self.ids.of(records["id"])
        if self.ids.are_keys:
            return records
        fields = [(name, records.dtype[name]) for name in names]
        stored = np.empty(len(records), [*fields, ("shown_id", "i8")])
        stored[names], stored["shown_id"] = records, ids
        return stored

    def add_stored(self, columns: dict[str, Rows]) -> None:
        """Each rank may bring any columns of `stored_records`."""
        columns = dict(columns)
        ids = columns.pop("shown_id", columns["id"])
        if not self.ids.are_keys:
            self.ids.store(columns["id"], ids)
        self.add(self.records_from(columns))

    def prune_ids(self, events: Rows) -> None:
        """Forgets the ids of the dead, but for those in LOG_ENTRY records, if any rank needs to."""
        if self.ids.can_grow and self.world.anywhere(self.ids.wants_pruning):
            living = self.particles.ids[self.particles.owned_slots()]
            self.ids.prune(
                np.concatenate((living, events["educts"].ravel(), events["products"].ravel()))
            )

    def add(self, records: Rows) -> None:
        """Each rank may bring any records."""
        choice, n_held = self.rank_choice, self.particles.count + len(records)
        may_widen = self.run is None and choice.n_ranks < self.world.size
        if may_widen and choice.outgrows(int(self.world.total(n_held))):
            choice.restart()
            self.fit_domains(self.model.cutoff)
        self.halo.deliver(records)
        self.note_addition()

    def note_addition(self) -> None:
        if self.run:
            self.run.note_addition()

    def fit_domains(self, reach: float) -> None:
        """Cuts the box anew if a domain is narrower than `reach`, or the number of ranks is off."""
        present, n_ranks = self.halo.domains, self.rank_choice.n_ranks
        best = choose_domains(self.model.box, n_ranks, reach)
        if present.neighbourly_reach < 0.999 * reach or not best.count <= present.count <= n_ranks:
            records = self.owned_records()
            self.ids.move_homes(best.count, records["id"])
            self.particles.clear()
            self.halo.adopt(best)
            self.halo.deliver(records)
        self.world.prepare_narrowing(self.halo.domains.count)

    def owned_records(self) -> Rows:
        """Not collective."""
        return self.particles.pack(self.particles.owned_slots())

    def species_counts(self) -> NDArray[np.int64]:
        return self.world.total(self.particles.count_species(len(self.model.species)))

    def digest(self) -> str:
        """128 bits from every particle's id, species, position and columns, in no order."""
        total, groups = np.zeros(2, np.uint64), reversed(self._feature_columns)
        columns = [column for group in groups for column in group if column.in_digest]
        for start in range(0, self.particles.count, _HASHED_AT_ONCE):
            slots = self.particles.owned_slots(start, start + _HASHED_AT_ONCE)
            if not len(records := self.particles.pack(slots)):
                continue
            words = [records["id"], records["species"], *_words_of(records["position"])]
            for column in columns:
                values = records[column.name]
                if column.counted_by:
                    values = _hash_lists(values, records[column.counted_by])
                words += _words_of(values)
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


def _words_of(values: Rows) -> list[Rows]:
    if values.dtype.kind == "f":  # adding zero turns -0.0 into 0.0
        values = (values.astype(float) + 0.0).view(np.int64)
    return list(values.reshape(len(values), -1).T)


def _hash_lists(ids: Rows, lengths: Rows) -> Rows:
    hashes = Generator(0).bits(Stream.DIGEST, 0, ids.ravel(), ids.ravel())[0].view(np.int64)
    is_used = np.arange(ids.shape[1]) < lengths[:, None]
    sums: Rows = (hashes.reshape(is_used.shape) * is_used).sum(axis=1)
    return sums
