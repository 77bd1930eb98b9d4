"""From a descriptor and its rates to the one or two reactions that they stand for."""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass, replace

from ...model import checks
from ...model.errors import InputError
from ...model.reactions import MOST_PRODUCTS, Reaction
from ..unit_system import Dimension
from .draft import Draft
from .rate_constants import constant_dimension

_NOTHING = ("0", "∅")
_SEVERAL = re.compile(r"(\d{1,9})\s*\*?\s*(\S.*)", re.DOTALL)


@dataclass(frozen=True)
class Direction:
    """One of a reaction's two. `key` is kon or koff."""

    reaction: Reaction
    key: str
    value: float
    dimensions: int | None


def species_in(draft: Draft, names: tuple[str, ...]) -> tuple[str, ...]:
    """Of one side. Unless a species has that name, "2 A" is A + A, and "0" is nothing."""
    found: list[str] = []
    for name in names:
        count = 1
        if name not in draft.species:
            if name in _NOTHING and len(names) == 1:
                continue
            if (several := _SEVERAL.fullmatch(name)) and several[2] in draft.species:
                count, name = int(several[1]), several[2]
        if len(found) + count > MOST_PRODUCTS:
            raise InputError(
                f"a side of the descriptor has over {MOST_PRODUCTS} particles; split the reaction.",
                "descriptor",
            )
        found += [draft.known_species("descriptor", name)] * count
    return tuple(found)


def arranged(reaction: Reaction) -> Reaction:
    """Of two educts, one that is also a product is a catalyst, and goes second on both sides."""
    educts, products = reaction.educts, list(reaction.products)
    if len(educts) < 2 or len(products) < 2:
        return reaction
    if educts[1] not in products and educts[0] not in products:
        return replace(reaction, is_general=True)
    if educts[1] not in products:
        educts = educts[::-1]
    if products[1] != educts[1]:
        products.remove(educts[1])
        products.insert(1, educts[1])
    return replace(reaction, educts=educts, products=tuple(products))


def check_as_readdy_does(descriptor: str, r: Reaction) -> None:
    """In a script that says `import readdy`, a catalyst that is out of place is a mistake."""
    is_readdy = sys.modules.get("readdy") is sys.modules["dd_iprd"]
    is_out_of_place = len(r.educts) == len(r.products) == 2 and r.educts[1] != r.products[1]
    if is_readdy and is_out_of_place and arranged(r).has_catalyst:
        raise checks.refuse("descriptor", descriptor, "put the catalyst second on both sides")


def directions_of(
    draft: Draft, forth: Reaction, is_reversible: bool, given: dict[str, object]
) -> list[Direction]:
    """`given` has those of kon, koff and kd that the user gave. kon is for binding, if any."""
    if not is_reversible:
        if len(given) > 1 or "kd" in given:
            raise InputError(
                f"{' and '.join(given)} can describe only a reversible reaction; write <-> in the "
                "descriptor, or give one rate.",
                list(given)[-1],
            )
        ((key, value),) = given.items()
        return [_direction(draft, forth, key, value)]
    if len(given) != 2:
        raise InputError(
            "a reversible reaction needs two of kon, koff and kd, and has "
            f"{' and '.join(given) or 'none'}; give kon, and koff or kd.",
            next(iter(given), "descriptor"),
        )
    back = replace(
        forth, name=f"{forth.name} reverse", educts=forth.products, products=forth.educts
    )
    on, off = (back, forth) if forth.kind == "fission" else (forth, back)
    found = {
        key: _direction(draft, reaction, key, given[key])
        for key, reaction in (("kon", on), ("koff", off))
        if key in given
    }
    if "kd" in given:
        dimensions = next(iter(found.values())).dimensions
        if dimensions is None and len(on.educts) != len(off.educts):
            dimensions = _dimensions_by_unit(draft, "kd", given["kd"], (on, off))
        check = checks.non_negative if "kon" in found else checks.positive
        kd = draft.units.number("kd", given["kd"], kd_dimension(on, off, dimensions or 3), check)
        if "kon" in found:
            found["koff"] = Direction(off, "koff", _tidy(found["kon"].value * kd), dimensions)
        else:
            found["kon"] = Direction(on, "kon", _tidy(found["koff"].value / kd), dimensions)
    return sorted(found.values(), key=lambda direction: direction.reaction is back)


def kd_dimension(on: Reaction, off: Reaction, dimensions: int) -> Dimension:
    power = len(off.educts) - len(on.educts)
    name = {-1: "a concentration" if dimensions == 3 else "a number per area", 0: "a bare number"}
    return Dimension(name.get(power, "koff over kon"), length=dimensions * power)


def _dimensions_by_unit(
    draft: Draft, key: str, value: object, pair: tuple[Reaction, Reaction]
) -> int | None:
    return next((d for d in (3, 2) if draft.units.fits(key, value, kd_dimension(*pair, d))), None)


def _direction(draft: Draft, reaction: Reaction, key: str, value: object) -> Direction:
    n_educts = len(reaction.educts)
    dimensions = draft.dimensions_of(key, value) if n_educts == 2 else None
    dimension = constant_dimension(n_educts, dimensions or 3)
    number = draft.units.number(key, value, dimension, checks.non_negative)
    return Direction(reaction, key, number, dimensions)


def _tidy(value: float) -> float:
    """So that kd and koff give the same model."""
    return checks.finite("kd", float(f"{value:.12g}"))
