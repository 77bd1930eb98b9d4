"""Reactions of free particles, and the descriptor strings that spell them."""

import re
from collections.abc import Sized
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Literal

from .checks import LARGEST, LONGEST_NAME, refuse
from .errors import InputError
from .geometry import Shape

Kind = Literal["decay", "conversion", "fusion", "fission", "enzymatic", "creation"]

INSTANT = LARGEST
"""The rate of what happens at once."""

_KINDS: dict[tuple[int, int], Kind] = {
    (0, 1): "creation",
    (1, 0): "decay",
    (1, 1): "conversion",
    (2, 1): "fusion",
    (1, 2): "fission",
    (2, 2): "enzymatic",
}
# No descriptor spells these, and ReaDDy's files know them by the nearest of its kinds.
_OTHER_KINDS: dict[tuple[int, int], Kind] = {(0, 2): "creation", (2, 0): "decay"}


def kind_of(educts: Sized, products: Sized) -> Kind:
    return (_KINDS | _OTHER_KINDS)[len(educts), len(products)]


@dataclass(frozen=True)
class Reaction:
    """A catalyst stands second on both sides. A creation's rate counts events in its region.

    A decay may have a region too. A creation with `held` is a reservoir's inflow, which makes up
    for the decay of that many particles at `rate`.

    One that `is_general` may also make or remove a pair, or change both its members. Two products
    of fewer educts then lie exactly `distance` apart, and not anywhere within it.
    """

    name: str
    educts: tuple[str, ...]
    products: tuple[str, ...]
    rate: float
    distance: float = 0.0
    weights: tuple[float, float] = (0.5, 0.5)
    region: Shape | None = None
    inside: bool = True
    held: float | None = None
    is_general: bool = False

    @property
    def kind(self) -> Kind:
        return kind_of(self.educts, self.products)

    def mean_created(self, timestep: float) -> float:
        if self.held is None:
            return self.rate * timestep
        # Decimal's exp is the same on every machine; libm's is not.
        kept = Context(prec=40).exp(Decimal(-min(self.rate * timestep, 100.0)))
        return self.held * float(1 - kept)

    def equation(self, distance: str) -> str:
        """As in a descriptor, with this text for the distance."""
        plus = f" +({distance}) "
        right = (" + " if self.kind == "enzymatic" else plus).join(self.products)
        return f"{plus.join(self.educts)} -> {right}".strip()


@dataclass(frozen=True)
class Descriptor:
    """The parts of `name: A +(R) B -> C [w1, w2]`. The radius is still text: it may have a unit."""

    name: str
    educts: tuple[str, ...]
    products: tuple[str, ...]
    radius: str | None
    weights: tuple[float, float] | None


_FORMS = (
    "write 'name: A ->', 'name: A -> B', 'name: A +(R) B -> C', 'name: C -> A +(R) B', "
    "'name: A +(R) E -> B + E' or 'name: -> A', with no + within a name"
)
_SIDE = re.compile(r"([^+()\[\]]*)(?:\+\s*(?:\(([^()]*)\))?([^+()\[\]]*))?")
_WEIGHTS = re.compile(r"(.*)\[([^\[\],]*),([^\[\],]*)\]\s*", re.DOTALL)


def split_descriptor(descriptor: object, forms: str) -> tuple[str, str, str]:
    """The name, and the text on either side of the arrow. `forms` is the remedy for an error."""
    if isinstance(descriptor, str) and len(descriptor) <= 10 * LONGEST_NAME:
        name, colon, equation = descriptor.partition(":")
        if colon and name.strip() and equation.count("->") == 1:
            left, right = equation.split("->")
            return name.strip(), left, right
    raise refuse("descriptor", descriptor, forms)


def parse_descriptor(descriptor: object) -> Descriptor:
    name, left, right = split_descriptor(descriptor, _FORMS)
    malformed = refuse("descriptor", descriptor, _FORMS)
    weights = None
    if with_weights := _WEIGHTS.fullmatch(right):
        right = with_weights[1]
        try:
            weights = float(with_weights[2]), float(with_weights[3])
        except ValueError:
            raise refuse("descriptor", descriptor, "write the weights as in [0.3, 0.7]") from None
    educts, educt_radius = _parse_side(left, malformed)
    products, product_radius = _parse_side(right, malformed)
    kind = _KINDS.get((len(educts), len(products)))
    if (
        kind is None
        or (educt_radius is not None) != (len(educts) == 2)
        or (product_radius is not None) != (kind == "fission")
    ):
        raise malformed
    if kind == "enzymatic" and educts[1] != products[1]:
        raise refuse("descriptor", descriptor, "the catalyst must stand second on both sides")
    radius = product_radius if kind == "fission" else educt_radius
    return Descriptor(name, educts, products, radius, weights)


def _parse_side(side: str, malformed: InputError) -> tuple[tuple[str, ...], str | None]:
    if not side.strip():
        return (), None
    match = _SIDE.fullmatch(side)
    names = [name.strip() for name in match.group(1, 3) if name is not None] if match else []
    if match is None or not all(names):
        raise malformed
    return tuple(names), match[2]
