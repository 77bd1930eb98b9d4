"""What a particle reaction means for an educt that may be a member of a topology.

A conversion, an enzymatic reaction, or a fission with a product of such a species changes it
in place. Any other reaction would take it away, and so passes over those that have bonds.
"""

from .reactions import Reaction
from .system import Model


def _is_member(model: Model, name: str) -> bool:
    return name in model.member_species


def free_members(model: Model) -> list[str]:
    """The free species that a member can be converted to, sorted."""
    species, ids = model.species, model.species_ids
    return sorted(name for name in model.member_species if not species[ids[name]].in_topologies)


def member_product(model: Model, reaction: Reaction) -> str | None:
    """What the first educt turns into, if it is changed in place."""
    if reaction.is_general or not reaction.educts or not _is_member(model, reaction.educts[0]):
        return None
    if len(reaction.products) > 2:
        return None
    if reaction.kind == "fission":
        return next((name for name in reaction.products if _is_member(model, name)), None)
    return reaction.products[0] if reaction.kind in ("conversion", "enzymatic") else None


def removes_member(model: Model, reaction: Reaction) -> bool:
    consumed = reaction.educts[: 2 - reaction.has_catalyst]
    return not member_product(model, reaction) and any(_is_member(model, n) for n in consumed)


def member_conversions(model: Model) -> list[tuple[str, str]]:
    """The changes of species that reactions, compartments and events make within topologies."""
    pairs = [pair for compartment in model.compartments for pair in compartment.conversions]
    pairs += [p for event in model.events for p in event.conversions if p[0] in model.species_ids]
    pairs += [(r.educts[0], new) for r in model.reactions if (new := member_product(model, r))]
    return [pair for pair in pairs if all(_is_member(model, name) for name in pair)]


def member_doubts(model: Model) -> list[str]:
    free = {species.name for species in model.species if not species.in_topologies}
    doubts = [
        f"a member of a topology may be converted to the free species {name!r}, and then keeps its "
        "bonds; if that is not meant, let a recipe separate it."
        for name in free_members(model)
    ]
    doubts += [
        f"the event {event.name!r} removes {name!r}, and passes over those that have bonds; let a "
        "recipe separate them first."
        for event in model.events
        for name in event.removals
        if _is_member(model, name)
    ]
    for r in model.reactions:
        new = [*r.products[: 2 - r.has_catalyst], *r.products[2:]]
        if kept := member_product(model, r):
            new.remove(kept)
        if removes_member(model, r):
            doubts.append(
                f"reaction {r.name!r} uses up a topology species, so it passes over those that "
                "have bonds; let a recipe separate them first."
            )
        if strays := [name for name in new if _is_member(model, name) and name not in free]:
            doubts.append(
                f"reaction {r.name!r} makes {strays[0]!r} outside any topology, although that is "
                "a topology species; if that is not meant, use a spatial reaction or a recipe."
            )
    return doubts
