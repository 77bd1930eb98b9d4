"""Reactions of free particles: their rules, and what an event does."""

import numpy as np

from ..halo.world import Rows
from ..kernels._particles import NO_OWNER
from ..model.geometry import Points
from ..model.reactions import Reaction
from .changes import NEWBORN, joined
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


class ParticleReactions:
    """Rule k is the model's reaction k."""

    def __init__(self, state: State, timestep: float) -> None:
        self._state = state
        reactions = state.model.reactions
        self.rules = [
            RuleSpec(number, reaction.educts, reaction.rate, reaction.distance)
            for number, reaction in enumerate(reactions)
            if reaction.educts and reaction.rate
        ]
        recipes = np.array([self._recipe_of(reaction) for reaction in reactions], _RECIPE)
        self._recipes = {name: recipes[name].copy() for name in _RECIPE.names or ()}
        self._sources = [
            (number, Poisson(reaction.rate * timestep))
            for number, reaction in enumerate(reactions)
            if not reaction.educts and reaction.rate
        ]

    def _recipe_of(self, reaction: Reaction) -> tuple[object, ...]:
        kind, (w1, w2) = reaction.kind, reaction.weights
        products = [self._state.model.species_ids[name] for name in reaction.products]
        if kind == "enzymatic":
            products.pop()
        shares = {"fusion": (w1, 0.0), "fission": (w1, -w2)}.get(kind, (0.0, 0.0))
        radius = reaction.distance if kind == "fission" else 0.0
        return (True, kind == "fusion"), [*products, -1, -1][:2], shares, radius

    def draw_creations(self) -> list[tuple[int, int]]:
        """(reaction, count) for this step. Alike on all ranks, without communication."""
        word, tick = self._state.generator.word, self._state.tick
        return [
            (number, count)
            for number, poisson in self._sources
            if (count := poisson.count(word(Stream.CREATION_COUNT, tick, number)))
        ]

    def changes_of(self, events: Rows) -> Rows:
        """The educts to remove and the products to add, as records for `Changes`."""
        state, rules, keys = self._state, events["rule"], events["key"]
        consumes, products, shares, radii = (column[rules] for column in self._recipes.values())
        slots = events["slots"]
        # A lone educt stands in for the second, which makes their offset zero.
        educts = state.particles.pack(np.where(slots < 0, slots[:, :1], slots).ravel())
        origins, seconds = educts["position"][::2], educts["position"][1::2]
        offsets = state.model.box.shortest(seconds - origins)
        if radii.any():
            offsets += radii[:, None] * state.generator.points(
                Stream.FISSION, state.tick, keys, 1, 0
            )
        positions = origins[:, None] + shares[:, :, None] * offsets[:, None]
        made = products >= 0
        newborns = self._newborns(positions[made], products[made], self._product_ids(keys).T[made])
        educts["owner"] = NO_OWNER
        return joined([educts.compress(consumes.ravel()), newborns])

    def created(self, number: int, count: int) -> Rows:
        """This rank's share of the particles that a creation makes in this step."""
        state, reaction = self._state, self._state.model.reactions[number]
        indices = np.arange(state.world.rank, count, state.world.size)
        bits = state.generator.bits(
            Stream.CREATION_KEY, state.tick, np.full_like(indices, number), indices
        )
        keys = bits[0].view(np.int64)
        region = reaction.region or state.model.box.as_cuboid()
        positions = points_in(region, state.generator, Stream.CREATION_PLACE, state.tick, keys)
        species = state.model.species_ids[reaction.products[0]]
        return self._newborns(positions, species, self._product_ids(keys)[0])

    def _product_ids(self, keys: Keys) -> Keys:
        """(2, n): a 63-bit hash of each event for either product."""
        bits = self._state.generator.bits(Stream.PRODUCT_ID, self._state.tick, keys, keys)
        return (bits >> np.uint64(1)).view(np.int64)

    def _newborns(self, positions: Points, species: int | Rows, ids: Keys) -> Rows:
        records = self._state.new_records(positions, species, ids)
        records["owner"] = NEWBORN
        return records
