"""Chooses where products go, for the reactions that do not say."""

from dataclasses import replace

from ...model.membranes import membrane_of
from ...model.reactions import Reaction
from ...model.system import Model
from .meetings import rounded, size_of
from .rate_constants import Given, Key


def with_chosen_places(
    model: Model, reactions: dict[str, Reaction], given: dict[Key, Given]
) -> dict[str, Reaction]:
    """By name. A fission mirrors the fusion that it undoes, whose radius must be known."""
    chosen, plain = dict(reactions), Given()
    for name, r in reactions.items():
        if len(r.educts) == 2 and given.get((False, name), plain).chooses_weights:
            chosen[name] = replace(
                r, weights=_weights(model, r.educts), products=_in_order(model, r)
            )
    fusions = {(r.products, *sorted(r.educts)): r for r in chosen.values() if len(r.educts) == 2}
    for name, r in reactions.items():
        if len(r.educts) == 2 or len(r.products) < 2 or not (entry := given.get((False, name))):
            continue
        pair = r.products[0], r.products[1]
        distance, weights = size_of(model, pair), _weights(model, pair)
        if fusion := fusions.get((r.educts, *sorted(r.products))):
            first, second = fusion.weights
            distance = fusion.distance
            weights = (first, second) if fusion.educts == pair else (second, first)
        chosen[name] = replace(
            r,
            distance=distance if entry.chooses_distance else r.distance,
            weights=weights if entry.chooses_weights else r.weights,
        )
    return chosen


def _mobility(model: Model, species: str) -> float:
    """One on a membrane cannot follow a partner into the volume."""
    is_held = membrane_of(model, species) is not None
    return 0.0 if is_held else model.species[model.species_ids[species]].diffusion_constant


def _weights(model: Model, pair: tuple[str, ...]) -> tuple[float, float]:
    """Those of the centre of diffusion, which moves independently of the separation."""
    first, second = (_mobility(model, name) for name in pair)
    if not first + second:
        first, second = (model.species[model.species_ids[n]].diffusion_constant for n in pair)
    weight = rounded(first / (first + second), 4) if first + second else 0.5
    return weight, rounded(1 - weight)


def _in_order(model: Model, r: Reaction) -> tuple[str, ...]:
    """Two products take the places of two educts, and one that is held takes that of such a one."""
    if not r.is_general or len(r.products) < 2:
        return r.products
    first, second = (not _mobility(model, name) for name in r.educts)
    if first == second:
        return r.products
    held = [name for name in r.products if not _mobility(model, name)][:1]
    products = list(r.products)
    for name in held:
        products.remove(name)
        products.insert(int(second), name)
    return tuple(products)
