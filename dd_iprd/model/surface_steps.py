"""How short a step the shapes of rules at surfaces need, and where a longer one is halved.

A rule is exact where its surface is flat on a step's scale, and has no rim.
"""

import math

import numpy as np

from .barriers import surface_named
from .reactions import Reaction
from .system import Model

_MOST_HALVINGS = 10
# Of a shape's width: the longest step that is advised, and the one that halving aims for at a rim.
_ADVISED, _AT_RIM = 0.1, 0.03


def surface_limits(model: Model) -> list[tuple[float, str]]:
    """(timestep, cause)"""
    halved = _halved_species(model)
    return [
        (
            _timestep_for(model, r, _ADVISED) * 2 ** (_MOST_HALVINGS * (r.educts[0] in halved)),
            f"the shape at which {r.name!r} acts",
        )
        for r in _rules_of(model)
        if _fastest_in(model, r)
    ]


def count_halvings(model: Model, timestep: float) -> list[int]:
    """For each species."""
    halvings, halved = [0] * len(model.species), _halved_species(model)
    for r in _rules_of(model):
        if r.educts[0] in halved and _fastest_in(model, r):
            shape = surface_named(model, r.surface).shape
            has_rim = r.patch or (shape.is_surface and np.isfinite(shape.bounds()).all())
            longest = _timestep_for(model, r, _AT_RIM if has_rim else _ADVISED)
            needed = sum(timestep > longest * 2**n for n in range(_MOST_HALVINGS))
            species = model.species_ids[r.educts[0]]
            halvings[species] = max(halvings[species], needed)
    return halvings


def _rules_of(model: Model) -> list[Reaction]:
    return [r for r in model.reactions if r.process not in (None, "source") and r.rate]


def _halved_species(model: Model) -> set[str]:
    """Those that only noise and forces move, whose rules all end a step, and that no rule makes."""
    rules = _rules_of(model)
    others = {r.educts[0] for r in rules if r.products and r.process != "adsorption"}
    others |= {name for r in rules for name in r.products} | model.member_species
    return set() if model.sites else {r.educts[0] for r in rules} - others


def _fastest_in(model: Model, rule: Reaction) -> float:
    species = [model.species[model.species_ids[name]] for name in (*rule.educts, *rule.products)]
    return max(s.diffusion_constant * (not s.surface) for s in species)


def _timestep_for(model: Model, rule: Reaction, share: float) -> float:
    """At which a step is that share of the radius of the rule's patch, or of its solid."""
    shape = surface_named(model, rule.surface).shape
    width = math.sqrt(shape.area(model.box, rule.patch) / math.pi)
    if not shape.is_surface:
        width = min(width, 3 * shape.volume / shape.area(model.box))
    return (share * width) * (share * width) / (2 * _fastest_in(model, rule))
