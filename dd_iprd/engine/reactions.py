"""Reactions of free particles: their rules, and what an event does."""

from dataclasses import dataclass

import numpy as np

from ..halo.world import Rows
from ..kernels._external import slots_in
from ..kernels._particles import NO_OWNER
from ..kernels._random import exponentials
from ..kernels._workspace import EVENT, Workspace
from ..model.geometry import Points
from ..model.reactions import Reaction
from .changes import NEWBORN, joined
from .fields import region_field
from .rules import RuleSpec
from .sampling import Keys, Poisson, points_in
from .state import State
from .streams import Stream

_RECIPE = np.dtype(
    [
        ("consumes", "?", 2),
        ("products", "i4", 2),
        # A product lies at the first educt plus its share of the offset: the way to the second
        # educt in a fusion, a random vector within `radius` in a fission.
        ("shares", "f8", 2),
        ("radius", "f8"),
    ]
)
LOG_ENTRY = np.dtype(
    [
        ("id", "i8"),
        ("reaction", "i4"),
        ("educts", "i8", 2),
        ("products", "i8", 2),
        ("position", "f8", 3),
    ]
)


@dataclass
class Proposals:
    """What n events would do. Each array is (n, 2) but the first."""

    events: Rows
    educts: Rows
    """A lone educt stands in for the second."""
    consumes: Rows
    products: Rows
    """Records for `Changes`, of species -1 where there is none."""

    def __getitem__(self, rows: Rows) -> "Proposals":
        return Proposals(*(column[rows] for column in vars(self).values()))

    def changes(self) -> Rows:
        gone = self.educts.compress(self.consumes.ravel())
        gone["owner"] = NO_OWNER
        return joined([gone, self.products.compress((self.products["species"] >= 0).ravel())])


class ParticleReactions:
    """Rule k is the model's reaction k."""

    def __init__(self, state: State) -> None:
        self._state = state
        reactions = state.model.reactions
        self.rules = [
            RuleSpec(number, reaction.educts, reaction.rate, reaction.distance)
            for number, reaction in enumerate(reactions)
            if reaction.educts and reaction.rate and not reaction.region
        ]
        self.sinks = [
            (number, r.rate, state.model.species_ids[r.educts[0]], region_field(r.region, r.inside))
            for number, r in enumerate(reactions)
            if r.educts and r.region
        ]
        """The decays that take place in a region alone."""
        recipes = np.array([self._recipe_of(reaction) for reaction in reactions], _RECIPE)
        self._recipes = {name: recipes[name].copy() for name in _RECIPE.names or ()}
        self._sources: list[tuple[int, Poisson]] = []

    def _recipe_of(self, reaction: Reaction) -> tuple[object, ...]:
        kind, (w1, w2) = reaction.kind, reaction.weights
        products = [self._state.model.species_ids[name] for name in reaction.products]
        if kind == "enzymatic":
            products.pop()
        shares = {"fusion": (w1, 0.0), "fission": (w1, -w2)}.get(kind, (0.0, 0.0))
        radius = reaction.distance if kind == "fission" else 0.0
        return (True, kind == "fusion"), [*products, -1, -1][:2], shares, radius

    def set_timestep(self, timestep: float) -> None:
        self._timestep = timestep
        self._sources = [
            (number, Poisson(mean))
            for number, reaction in enumerate(self._state.model.reactions)
            if not reaction.educts and (mean := reaction.mean_created(timestep))
        ]

    def fire_sinks(self, workspace: Workspace) -> None:
        """Adds to the workspace's events."""
        state = self._state
        for number, rate, species, region in self.sinks:
            if not len(slots := slots_in(state.particles, region, species)):
                continue
            ids, events = state.particles.ids[slots], np.zeros(len(slots), EVENT)
            times, keys = state.generator.bits(Stream.FIRST_RULE + number, state.tick, ids, ids)
            events["time"], events["key"] = exponentials(times) / rate, keys >> np.uint64(1)
            events["rule"], events["slots"][:, 0], events["slots"][:, 1] = number, slots, -1
            workspace.add_events(events[events["time"] < self._timestep])

    def draw_creations(self) -> list[tuple[int, int]]:
        """(reaction, count) for this step. Alike on all ranks, without communication."""
        word, tick = self._state.generator.word, self._state.tick
        return [
            (number, count)
            for number, poisson in self._sources
            if (count := poisson.count(word(Stream.CREATION_COUNT, tick, number)))
        ]

    def propose(self, events: Rows, separations: Points | None = None) -> Proposals:
        """`separations` (n, 3) are for fissions, in units of the radius; by default in a ball."""
        state, rules, keys = self._state, events["rule"], events["key"]
        consumes, products, shares, radii = (column[rules] for column in self._recipes.values())
        slots = events["slots"]
        educts = state.particles.pack(np.where(slots < 0, slots[:, :1], slots).ravel())
        origins, seconds = educts["position"][::2], educts["position"][1::2]
        offsets = state.model.box.shortest(seconds - origins)
        if radii.any():
            if separations is None:
                separations = state.generator.points(Stream.FISSION, state.tick, keys, 1, 0)
            offsets += radii[:, None] * separations
        positions = (origins[:, None] + shares[:, :, None] * offsets[:, None]).reshape(-1, 3)
        newborns = self._newborns(positions, products.ravel(), self._product_ids(keys).T.ravel())
        return Proposals(events, educts.reshape(-1, 2), consumes, newborns.reshape(-1, 2))

    def create(self, number: int, count: int) -> Proposals:
        """This rank's share of the particles that a creation makes in this step."""
        state, reaction = self._state, self._state.model.reactions[number]
        indices = np.arange(state.world.rank, count, state.world.size)
        bits = state.generator.bits(
            Stream.CREATION_KEY, state.tick, np.full_like(indices, number), indices
        )
        events = np.zeros(len(indices), EVENT)
        events["rule"], events["slots"], events["key"] = number, -1, bits[0].view(np.int64)
        keys, region = events["key"], reaction.region or state.model.box.as_cuboid()
        positions = points_in(
            region, state.model.box, state.generator, Stream.CREATION_PLACE, state.tick, keys
        )
        species = np.tile(self._recipes["products"][number], len(keys))
        newborns = self._newborns(
            positions.repeat(2, 0), species, self._product_ids(keys).T.ravel()
        )
        newborns = newborns.reshape(-1, 2)
        return Proposals(events, newborns, np.zeros(newborns.shape, bool), newborns)

    def log_of(self, done: Proposals) -> Rows:
        """LOG_ENTRY records, in which -1 is no particle. A catalyst stands on both sides."""
        box, log = self._state.model.box, np.empty(len(done.events), LOG_ENTRY)
        log["id"], log["reaction"] = done.events["key"], done.events["rule"]
        log["educts"] = np.where(done.events["slots"] >= 0, done.educts["id"], -1)
        kept = np.where(done.consumes, -1, log["educts"])
        log["products"] = np.where(done.products["species"] >= 0, done.products["id"], kept)
        first, second = done.educts["position"].transpose(1, 0, 2)
        log["position"] = box.wrapped(first + box.shortest(second - first) / 2)
        return log

    def _product_ids(self, keys: Keys) -> Keys:
        """(2, n): a 63-bit hash of each event for either product."""
        bits = self._state.generator.bits(Stream.PRODUCT_ID, self._state.tick, keys, keys)
        return (bits >> np.uint64(1)).view(np.int64)

    def _newborns(self, positions: Points, species: int | Rows, ids: Keys) -> Rows:
        records = self._state.new_records(positions, species, ids)
        records["owner"] = NEWBORN
        return records
