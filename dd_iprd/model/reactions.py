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

MOST_PRODUCTS = 100

# ReaDDy's files know a reaction by the nearest of its kinds.
_KINDS: dict[tuple[int, int], Kind] = {
    (0, 1): "creation",
    (0, 2): "creation",
    (1, 0): "decay",
    (2, 0): "decay",
    (1, 1): "conversion",
    (2, 1): "fusion",
    (1, 2): "fission",
    (2, 2): "enzymatic",
}


def kind_of(educts: Sized, products: Sized) -> Kind:
    return _KINDS[len(educts), min(len(products), 2)]


@dataclass(frozen=True)
class Reaction:
    """A catalyst stands second on both sides. A creation's rate counts events in its region.

    A decay may have a region too. A creation with `held` is a reservoir's inflow, which makes up
    for the decay of that many particles at `rate`.

    One that `is_general` has no catalyst, so two products take the places of two educts. Two
    products of fewer educts then lie exactly `distance` apart, and not anywhere within it. Products
    beyond the second lie within half that distance of the first educt.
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
    constant: float | None = None
    """The macroscopic kon or koff that `rate` was fitted to."""
    newborn_factor: float = 1.0
    """Multiplies the rate in an educt's first step, for the rest of the step of its birth."""
    side: str | None = None
    """Of a surface, where a species on it meets or releases one of the volume."""
    surface: str | None = None
    patch: str | None = None
    process: str | None = None
    """Names a rule at `surface`, such as an adsorption, whose rate may be a length per time."""

    @property
    def kind(self) -> Kind:
        return kind_of(self.educts, self.products)

    @property
    def has_catalyst(self) -> bool:
        return self.kind == "enzymatic" and not self.is_general

    def mean_created(self, timestep: float) -> float:
        if self.held is None:
            return self.rate * timestep
        # Decimal's exp is the same on every machine; libm's is not.
        kept = Context(prec=40).exp(Decimal(-min(self.rate * timestep, 100.0)))
        return self.held * float(1 - kept)

    def equation(self, distance: str) -> str:
        """As in a descriptor, with this text for the distance."""
        plus = f" +({distance}) "
        first_two = (" + " if self.kind == "enzymatic" else plus).join(self.products[:2])
        right = " + ".join((first_two, *self.products[2:]))
        return f"{plus.join(self.educts)} -> {right}".strip()


@dataclass(frozen=True)
class Descriptor:
    """The parts of `name: A +(R) B -> C [w1, w2]`. The radius is still text: it may have a unit."""

    name: str
    educts: tuple[str, ...]
    products: tuple[str, ...]
    radius: str | None
    weights: tuple[float, float] | None
    is_reversible: bool


_FORMS = (
    "write it as 'name: A + B -> C + D' or 'name: A + B <-> C', with up to two educts, at most "
    "one radius as in 'A +(5) B', and with no + within a name"
)
_PLUS = re.compile(r"\+\s*(?:\(([^()]*)\))?")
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
    is_reversible, left = left.endswith("<"), left.removesuffix("<")
    weights = None
    if with_weights := _WEIGHTS.fullmatch(right):
        right = with_weights[1]
        try:
            weights = float(with_weights[2]), float(with_weights[3])
        except ValueError:
            raise refuse("descriptor", descriptor, "write the weights as in [0.3, 0.7]") from None
    educts, educt_radii = _parse_side(left, malformed)
    products, product_radii = _parse_side(right, malformed)
    if is_reversible and educt_radii == product_radii:
        product_radii = []
    radii = educt_radii + product_radii
    if not (educts or products) or len(radii) > 1 or (product_radii and len(educts) == 2):
        raise malformed
    return Descriptor(name, educts, products, radii[0] if radii else None, weights, is_reversible)


def _parse_side(side: str, malformed: InputError) -> tuple[tuple[str, ...], list[str]]:
    """The names, and the radii that stand between them."""
    if not side.strip():
        return (), []
    parts = _PLUS.split(side)
    names = tuple(name.strip() for name in parts[::2])
    if not all(names) or any(set(name) & set("()[]") for name in names):
        raise malformed
    return names, [radius for radius in parts[1::2] if radius is not None]
