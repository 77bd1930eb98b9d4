"""Turns the macroscopic coefficients of rules at surfaces into chances for one step."""

import math
from collections import defaultdict
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
from numpy.typing import NDArray

from ...model.barriers import surface_named
from ...model.reactions import Reaction
from ...model.surface_steps import count_halvings
from ...model.surfaces import sides_of
from ...model.system import Model
from ._channels import CHANNEL, Channels, Outcome
from ._kinetics import erfcx

# Beyond this strength a rule acts at every encounter, to all digits that matter.
_STRONGEST = 1e12
_OUTCOMES = {
    "absorption": Outcome.ABSORBS,
    "adsorption": Outcome.ADSORBS,
    "desorption": Outcome.DESORBS,
    "permeation": Outcome.LETS_THROUGH,
}


@dataclass
class _Channel:
    """One rule on one side of one patch. _kinetics.pyx explains the strength and the total."""

    number: int
    rule: Reaction
    side: int
    strength: float = 0.0
    total: float = 0.0
    weight: float = 1.0


def build_channels(model: Model, timestep: float) -> Channels:
    halvings = count_halvings(model, timestep)
    legs = [timestep / 2**n_halvings for n_halvings in halvings]
    surfaces = {surface.name: index for index, surface in enumerate(model.surfaces)}
    by_patch: dict[tuple[int, int], list[_Channel]] = defaultdict(list)
    for number, rule in enumerate(model.reactions):
        if rule.process in _OUTCOMES and rule.rate and timestep:
            for patch in surface_named(model, rule.surface).shape.patches_named(rule.patch):
                by_patch[surfaces[rule.surface or ""], patch] += [
                    _Channel(number, rule, side) for side in sides_of(rule.side)
                ]
    rows, places, ids = [], [], model.species_ids
    for place, channels in by_patch.items():
        _weigh(model, channels, legs)
        for channel in channels:
            rule = channel.rule
            product = ids[rule.products[0]] if rule.products else -1
            outcome = _OUTCOMES[rule.process or ""]
            strength = channel.strength * channel.weight
            rows.append((strength, channel.total, channel.number, product, outcome, channel.side))
            places.append((ids[rule.educts[0]], *place))
    order = sorted(range(len(places)), key=places.__getitem__)
    return Channels(
        np.array(rows, CHANNEL)[order],
        np.array(places, np.int64).reshape(-1, 3)[order],
        [
            math.sqrt(4 * s.diffusion_constant * dt)
            for s, dt in zip(model.species, legs, strict=True)
        ],
        halvings,
        _bounds_of_rules(model),
        model.box.period,
    )


def _bounds_of_rules(model: Model) -> NDArray[np.float64]:
    """(n_species, 2, 3) the corners of a cuboid around the patches at which each has a rule."""
    bounds = np.tile([[math.inf], [-math.inf]], (len(model.species), 1, 3))
    for rule in model.reactions:
        if rule.process in _OUTCOMES:
            low, high = surface_named(model, rule.surface).shape.bounds_of(rule.patch)
            own = bounds[model.species_ids[rule.educts[0]]]
            own[:] = np.minimum(own[0], low), np.maximum(own[1], high)
    return bounds


def _weigh(model: Model, channels: list[_Channel], timesteps: list[float]) -> None:
    """Those of one patch, given each species' step. A desorption's strength, times its weight,
    becomes its chance.
    """
    encounters = [c for c in channels if c.rule.process != "desorption"]
    sums: dict[tuple[str, int], float] = defaultdict(float)
    for c in encounters:
        species = model.species_ids[c.rule.educts[0]]
        if constant := model.species[species].diffusion_constant:
            c.strength = min(c.rule.rate * math.sqrt(timesteps[species] / constant), _STRONGEST)
            sums[c.rule.educts[0], c.side] += c.strength
    for c in encounters:
        c.total = sums[c.rule.educts[0], c.side]
        if c.rule.process == "permeation":
            c.total = _total_of_passage(c, encounters, sums)

    # While a bound particle may leave and be caught again, both rules do less within a step.
    releases = [c for c in channels if c.rule.process == "desorption"]
    paces: dict[str, float] = defaultdict(float)
    for c in releases:
        catches = any(_undoes(other, c) and other.side == c.side for other in encounters)
        c.total = sums[c.rule.products[0], c.side] if catches else 0.0
        timestep = timesteps[model.species_ids[c.rule.educts[0]]]
        c.strength = c.rule.rate / len(sides_of(c.rule.side)) * timestep * _net_share(c.total)
        paces[c.rule.educts[0]] += c.strength
    for c in releases:
        c.weight = _mean_survival(paces[c.rule.educts[0]])
        for other in encounters:
            if _undoes(other, c) and other.side == c.side:
                other.weight = c.weight


def _total_of_passage(
    forth: _Channel, encounters: list[_Channel], sums: dict[tuple[str, int], float]
) -> float:
    """Alike for both directions, as their equilibrium is then exact beside any other rule."""
    passages = [c for c in encounters if c.rule.process == "permeation"]
    backs = [c for c in passages if _undoes(c, forth) and c.side != forth.side]
    here, there = (forth.rule.educts[0], forth.side), (forth.rule.products[0], 1 - forth.side)
    if not backs:
        return sums[here]
    both = [*backs, *(c for c in passages if _undoes(c, backs[0]) and c.side == forth.side)]
    return (math.fsum(c.strength for c in both) + sums[here] + sums[there]) / 2


def _undoes(first: _Channel, second: _Channel) -> bool:
    return (first.rule.educts, first.rule.products) == (second.rule.products, second.rule.educts)


def _net_share(total: float) -> float:
    """What a rule takes from an even density in a step, over what it would without depletion."""
    root = math.sqrt(math.pi)
    if total < 1e-3:
        return 1 - 4 / 3 * total / root + total * total / 2
    return (erfcx(total) - 1 + 2 * total / root) / (total * total)


def _mean_survival(exponent: float) -> float:
    """(1 - exp(-x)) / x. Decimal's exp is the same on every machine; libm's is not."""
    if exponent < 1e-9:
        return 1.0
    return float(1 - Context(prec=40).exp(Decimal(-min(exponent, 100.0)))) / exponent
