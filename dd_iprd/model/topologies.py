"""Bonded potentials, topology reactions and molecule templates."""

import re
from dataclasses import dataclass
from typing import Literal

from .checks import Vector, refuse
from .reactions import split_descriptor

MOST_TOPOLOGY_TYPES = 4096
MOST_BONDS = 256
"""Of one particle."""
LARGEST_MULTIPLICITY = 100


@dataclass(frozen=True)
class HarmonicBond:
    species: tuple[str, ...]
    force_constant: float
    length: float


@dataclass(frozen=True)
class HarmonicAngle:
    species: tuple[str, ...]
    force_constant: float
    equilibrium_angle: float


@dataclass(frozen=True)
class CosineDihedral:
    species: tuple[str, ...]
    force_constant: float
    multiplicity: int
    phi0: float


@dataclass(frozen=True)
class TabulatedBond:
    """`energies` lie evenly from `shortest` to `longest`. Beyond those, they go on straight."""

    species: tuple[str, ...]
    shortest: float
    longest: float
    energies: tuple[float, ...]


@dataclass(frozen=True)
class TabulatedAngle:
    """`energies` lie evenly from 0 to pi."""

    species: tuple[str, ...]
    energies: tuple[float, ...]


@dataclass(frozen=True)
class TabulatedDihedral:
    """`energies` lie evenly from -pi to pi. If the ends differ, the energy jumps there."""

    species: tuple[str, ...]
    energies: tuple[float, ...]


Bond = HarmonicBond | TabulatedBond
BondedPotential = Bond | HarmonicAngle | TabulatedAngle | CosineDihedral | TabulatedDihedral

Form = Literal["joining", "contact", "breaking", "conversion", "recipe"]
SPATIAL_FORMS = ("joining", "contact")


@dataclass(frozen=True)
class TopologyReaction:
    """The four tuples have an entry for each particle that takes part; None is any, or unchanged.

    Two particles within `radius` get a bond in a joining, and none in a contact. A breaking takes
    two bonded ones, a conversion one, and a recipe a whole topology.
    """

    name: str
    form: Form
    rate: float | None
    """None if a function gives it."""
    species: tuple[str | None, ...] = (None,)
    types: tuple[str | None, ...] = (None,)
    new_species: tuple[str | None, ...] = (None,)
    new_types: tuple[str | None, ...] = (None,)
    radius: float = 0.0
    fewest_hops: int | None = 0
    """Within one topology, the shortest path that the two need between them; None for never."""
    threshold_energy: float | None = None
    expect_connected: bool = False
    side: str | None = None
    """For a member on a surface, the only side from which it takes partners."""

    @property
    def is_spatial(self) -> bool:
        return self.form in SPATIAL_FORMS

    @property
    def equation(self) -> str:
        if self.form == "recipe":
            return f"a recipe for {self.types[0]}"
        left = _side(self.types, self.species, self.form == "breaking")
        pairs = zip(self.new_species, self.species, strict=True)
        right = _side(
            tuple(new or old for new, old in zip(self.new_types, self.types, strict=True)),
            tuple(new or old for new, old in pairs),
            self.form == "joining",
        )
        return f"{left} -> {right}"


def _side(types: tuple[str | None, ...], species: tuple[str | None, ...], bonded: bool) -> str:
    names = [name or "any" for name in species]
    if bonded:
        return f"{types[0] or ''}({'--'.join(names)})"
    return " + ".join(f"{kind or ''}({name})" for kind, name in zip(types, names, strict=True))


@dataclass(frozen=True)
class Template:
    """A molecule that can be placed many times."""

    name: str
    topology_type: str
    species: tuple[str, ...]
    positions: tuple[Vector, ...]
    edges: tuple[tuple[int, int], ...]


_FORMS = (
    "write 'name: T1(a) + T2(b) -> T3(c--d)', 'name: T1(a) + (b) -> T2(c--d)', "
    "'name: T1(a) + T2(b) -> T3(c) + T4(d)' or 'name: T1(a) + (b) -> T2(c) + (d)', "
    "with no + within a name"
)
_TERM = r"([^+()\[\]]*)\(([^+()\[\]]*)\)\s*"
_TWO_TERMS = re.compile(rf"{_TERM}\+{_TERM}")
_PRODUCTS = re.compile(rf"{_TERM}(?:\+{_TERM})?[,)\s]*((?:\[[^\[\]]*\]\s*)*)")


def parse_spatial(descriptor: object, rate: float | None, radius: float) -> TopologyReaction:
    """The names in it are not checked."""
    name, left, right = split_descriptor(descriptor, _FORMS)
    educts, products = _TWO_TERMS.fullmatch(left), _PRODUCTS.fullmatch(right)
    if educts is None or products is None:
        raise refuse("descriptor", descriptor, _FORMS)
    type1, a, type2, b = (text.strip() for text in educts.groups())
    type3, c, type4, d, flags = (text.strip() for text in products.groups(""))
    joins = products[4] is None
    if joins:
        c, _, d = (text.strip() for text in c.partition("--"))
    if not type1 and type2:
        raise refuse("descriptor", descriptor, "write the free particle second")
    if not all((type1, type3, a, b, c, d)) or (not joins and bool(type2) != bool(type4)):
        raise refuse("descriptor", descriptor, _FORMS)
    return TopologyReaction(
        name,
        "joining" if joins else "contact",
        rate,
        (a, b),
        (type1, type2 or None),
        (c, d),
        (type3, type3 if joins else type4 or None),
        radius,
        _fewest_hops(descriptor, flags if type2 else "") if joins else 0,
    )


def _fewest_hops(descriptor: object, text: str) -> int | None:
    flags = {"".join(flag.split()) for flag in re.split(r"[\[\],]", text)} - {"", "self=false"}
    if not flags:
        return None
    distances = [
        re.fullmatch(r"distance>(-?\d{1,9})(?:\.\d*)?", flag) for flag in flags - {"self=true"}
    ]
    if "self=true" not in flags or len(distances) > 1 or None in distances:
        raise refuse("descriptor", descriptor, "write [self=true] or [self=true, distance>3]")
    return max([2, *(int(distance[1]) + 1 for distance in distances if distance)])
