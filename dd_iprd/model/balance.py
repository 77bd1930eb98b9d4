"""Pairs each reaction with its reverse, for the DetailedBalance handler."""

import math
from collections import defaultdict

from .errors import InputError
from .reactions import Reaction


def reverses(reactions: tuple[Reaction, ...]) -> dict[int, int]:
    """The place of each paired reaction's reverse."""
    by_sides = defaultdict(list)
    for index, reaction in enumerate(reactions):
        by_sides[frozenset(reaction.educts), frozenset(reaction.products)].append(index)
    pairs = {}
    for index, reaction in enumerate(reactions):
        candidates = by_sides.get((frozenset(reaction.products), frozenset(reaction.educts)), [])
        found = [k for k in candidates if k != index and undoes(reactions[k], reaction)]
        if len(found) > 1:
            first, second = (reactions[k].name for k in found[:2])
            raise InputError(
                f"both {first!r} and {second!r} reverse the reaction {reaction.name!r}, so "
                "DetailedBalance cannot pair them; merge the two into one.",
                "reaction_handler",
            )
        if found:
            pairs[index] = found[0]
    return pairs


def undoes(back: Reaction, forth: Reaction) -> bool:
    if forth.process or back.process:
        return False
    if not (forth.educts and forth.products and math.isclose(back.distance, forth.distance)):
        return False
    if forth.kind not in ("fusion", "fission"):
        return (back.educts, back.products) == (forth.products, forth.educts)
    return any(
        (back.educts[::order], back.products[::order]) == (forth.products, forth.educts)
        and math.isclose(back.weights[::order][0], forth.weights[0])
        for order in (1, -1)
    )
