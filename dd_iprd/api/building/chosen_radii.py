"""Chooses the radii of the reactions that have a rate constant and no radius."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property, partial

from ...model.errors import InputError
from ..unit_system import UnitSystem
from .meetings import (
    RARE_REBINDING,
    USUAL_CHANCE,
    USUAL_REBINDING,
    Meeting,
    choose_radius,
    size_of,
)
from .rate_constants import Given, Key, Pair, dimensions_of, pairings, shown
from .rate_network import RateNetwork
from .wall_effects import WallEffects

_WORTH_A_WARNING = 0.02
_MOST_TURNS = 12


class RadiusChoice:
    """It writes into the network's reactions, and adds to `doubts`."""

    def __init__(self, network: RateNetwork, units: UnitSystem, doubts: list[str]) -> None:
        self._network, self._model, self._units, self._doubts = (
            network,
            network.model,
            units,
            doubts,
        )

    def choose(self) -> None:
        """A pair has one chosen radius, and shares it with the pairs that it exchanges with."""
        radii, links = {}, []
        is_open = {
            key
            for key in self._network.constants
            if self._network.given.get(key, Given()).chooses_distance
        }
        for pair, keys in self._network.keys_by_pair.items():
            if not is_open.intersection(keys):
                continue
            backs = [r for key in keys if not key[0] for r in self._network.reverses(key[1])]
            keys = keys + [
                (False, r.name) for r in backs if (False, r.name) in self._network.constants
            ]
            links += [(pair, self._network.pairs[key]) for key in keys]
            others = [self._network.radius_of(key) for key in keys if key not in is_open]
            radii[pair] = self._chosen_radius(pair, keys, max(others, default=0.0))
        while short := [(a, b) for a, b in links if radii[a] < radii.get(b, 0)]:
            radii |= {a: radii[b] for a, b in short}
        for key in is_open:
            self._network.reactions[key[1]] = replace(
                self._network.reactions[key[1]], distance=radii[self._network.pairs[key]]
            )

    def _chosen_radius(self, pair: Pair, keys: list[Key], least: float) -> float:
        """`keys` are of the reactions that draw on the pair's encounters."""
        model, step, relaxation = (
            self._model,
            self._network.conditions.timestep,
            self._network.relaxation(pair),
        )
        wanted, name, widest = (
            sum(map(self._network.wanted, keys)),
            keys[0][1],
            max(model.box.size) / 2,
        )
        choose = partial(choose_radius, model, pair, timestep=step, relaxation=relaxation)
        walls = WallEffects(model, self._network.conditions, [])
        radius = choose(wanted, least=least)
        maker = self._other_maker(pair) if dimensions_of(model, pair) == 3 else None
        if maker:
            radius = max(
                min(choose(wanted, least=least, rebinding=RARE_REBINDING), widest / 4), radius
            )
        for _ in range(_MOST_TURNS):
            if radius > max(widest, least, size_of(model, pair)):
                raise InputError(self._too_fast_for_box(name, pair, wanted, widest))
            meeting = Meeting(model, pair, radius, step, relaxation)
            share = walls.share(meeting, name) or 1.0
            if share == 1 or (wider := choose(wanted / share, least=radius)) == radius:
                break
            radius = wider
        pace = meeting.pace(wanted) if maker and step else None
        if pace and (caught := 1 - wanted / (pace * meeting.volume)) > _WORTH_A_WARNING:
            self._doubts.append(
                f"{name!r} is so fast that it takes about {caught:.0%} of the pairs that "
                f"{maker!r} makes before they have parted, which mass action does not."
            )
        sizes = [model.species[model.species_ids[species]].radius for species in pair]
        limit = 4 * math.pi * meeting.diffusion * size_of(model, pair)
        if all(sizes) and meeting.dimensions == 3 and 0 < limit < wanted:
            self._doubts.append(
                f"diffusion limits reaction {name!r} to "
                f"{shown(self._units, limit / pairings(pair))} "
                "at the size of its educts, so it gets a much wider radius; check its rate "
                "constant and their diffusion constants."
            )
        return radius

    def _other_maker(self, pair: Pair) -> str | None:
        """A reaction that makes both at once, and whose rate cannot make up for their meeting."""
        keys = self._network.keys_by_pair[pair]
        backs = [r.name for key in keys if not key[0] for r in self._network.reverses(key[1])]
        makers = [name for name in self._makers.get(pair, []) if len(keys) > 1 or name not in backs]
        return makers[0] if makers else None

    @cached_property
    def _makers(self) -> dict[tuple[str, ...], list[str]]:
        names: dict[tuple[str, ...], list[str]] = defaultdict(list)
        for r in self._model.reactions:
            if sorted(r.educts) != sorted(r.products):
                for pair in set(itertools.combinations(sorted(r.products), 2)):
                    names[pair].append(r.name)
        return names

    def _too_fast_for_box(self, name: str, pair: Pair, wanted: float, widest: float) -> str:
        model, step = self._model, self._network.conditions.timestep
        meeting = Meeting(model, pair, widest, step, self._network.relaxation(pair))
        share = WallEffects(model, self._network.conditions, []).share(meeting, name) or 1.0
        most = USUAL_REBINDING * 0.8 * 4 * math.pi * meeting.diffusion * widest or math.inf
        most = min(most, USUAL_CHANCE * meeting.volume / step) if step else most
        asked, limit = (
            shown(self._units, k / pairings(pair), meeting.dimensions)
            for k in (wanted, share * most)
        )
        return (
            f"reaction {name!r} has the rate constant {asked}, but with a radius that fits the box "
            f"the limit is about {limit}; check its unit, or raise the diffusion constants"
            f"{', or shorten the timestep' * bool(step)}."
        )
