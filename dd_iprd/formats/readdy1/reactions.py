"""ReaDDy 1's reactions. All its rates are microscopic, as ours are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...model import checks
from ...model.errors import InputError
from ...model.system import MOST_REACTIONS
from ..xml_file import Element
from .groups import TOPOLOGY, GroupType, Roles
from .particles import ParticleType, Types, as_species
from .values import Document, Value, attribute, child, with_unit

Side = tuple[ParticleType | GroupType, ...]

# Each type, its inverse, and its numbers of educts and products.
_TYPES = (
    ("creation", "decay", 0, 1),
    ("doubleCreation", "annihilation", 0, 2),
    ("typeConversion", "typeConversion", 1, 1),
    ("fission", "fusion", 1, 2),
    ("birth", "death", 1, 2),
    ("enzymatic", "enzymatic", 2, 2),
    ("doubleTypeConversion", "doubleTypeConversion", 2, 2),
)
_SHAPES = {forth: (m, n) for forth, _, m, n in _TYPES} | {back: (n, m) for _, back, m, n in _TYPES}
_OF_GROUPS = (
    "group",
    "ungroup",
    "gFusion",
    "gFission",
    "gTypeConversion",
    "gEnzymatic",
    "gDoubleTypeConversion",
)


@dataclass(frozen=True)
class Reaction:
    """One direction."""

    element: Element
    name: str
    kind: str
    """Of the forward direction."""
    educts: Side
    products: Side
    rate: float

    @property
    def particles(self) -> list[ParticleType]:
        return [part for part in self.educts + self.products if isinstance(part, ParticleType)]

    @property
    def groups(self) -> list[GroupType]:
        return [part for part in self.educts + self.products if isinstance(part, GroupType)]

    def refuse(self, what: str) -> InputError:
        return self.element.error(f"the reaction {self.name!r} ({self.kind}) {what}.")


def read_reactions(
    root: Element, types: Types, groups: list[GroupType], document: Document
) -> list[Reaction]:
    """Those that can fire."""
    by_name, reactions = {group.name: group for group in groups}, []

    def part(element: Element) -> ParticleType | GroupType:
        name = Value(element, element.tag, element.text)
        if attribute(element, "type", "particle").choice(("particle", "group"), "type") == "group":
            return by_name[name.choice(by_name, "group")]
        return types.named(name)

    if len(elements := root.find_all("reaction")) > MOST_REACTIONS:
        raise root.error(f"there are too many reactions; a model has at most {MOST_REACTIONS:,}.")
    for element in elements:
        name, kind = child(element, "name").name(), child(element, "type").name()
        educts, products = (
            tuple(map(part, element.find_all(f"{tag}s", tag))) for tag in ("educt", "product")
        )
        forth, back = (
            child(element, "k_forward").number(),
            child(element, "k_backward", "0").number(),
        )
        whole = Reaction(element, name, kind, educts, products, forth)
        if (shape := _SHAPES.get(kind)) and shape != (len(educts), len(products)):
            raise whole.refuse(f"needs {shape[0]} educts and {shape[1]} products; correct it")
        if not forth and not back:
            document.doubt(element, f"the reaction {name!r} has no rate, so it is left out.")
        elif not shape and kind not in _OF_GROUPS:
            document.doubt(
                element,
                f"the reaction {name!r} has the type {checks.shown(kind)}, which is Java code of "
                "its own. It runs as the plain reaction of its educts and products.",
            )
        directions = [
            Reaction(element, f"{name}_forward", kind, educts, products, forth),
            Reaction(element, f"{name}_backward", kind, products, educts, back),
        ]
        reactions += [reaction for reaction in (directions if back else [whole]) if reaction.rate]
    return reactions


def joinable_types(reactions: list[Reaction]) -> set[ParticleType]:
    """The types that join into groups or leave them, and those that convert to and from these."""
    found = {kind for r in reactions if r.groups for kind in r.particles}
    links = [set(r.particles) for r in reactions if len(r.educts) == len(r.products) == 1]
    while more := [link for link in links if link & found and link - found]:
        found = found.union(*more)
    return found


class Writer:
    def __init__(
        self, document: Document, roles: Roles, lattice: dict[str, Any], walled: set[str]
    ) -> None:
        """`lattice` is where the species that are not `walled` are created."""
        self._document, self._roles, self._lattice, self._walled = document, roles, lattice, walled

    def write(self, reaction: Reaction) -> None:
        entries = self._of_group(reaction) if reaction.groups else self._of_particles(reaction)
        for entry in entries:
            self._document.add(
                "reactions", reaction.element, **entry, rate=with_unit(reaction.rate, "/ s")
            )

    def _name(self, kind: ParticleType) -> str:
        return self._roles.names[self._roles.plain(kind)]

    def _of_group(self, reaction: Reaction) -> Iterator[dict[str, Any]]:
        group, particles = reaction.groups[0], reaction.particles
        is_of_pair = len(reaction.groups) == 1 and {
            len(reaction.educts),
            len(reaction.products),
        } == {1, 2}
        if (
            not is_of_pair
            or group not in (reaction.educts + reaction.products)[::2]
            or not group.springs
            or len(group.members) != 2
        ):
            raise reaction.refuse(
                "has no counterpart here, where only two particles can form a group or leave it; "
                "remove it, or write it in Python as a reaction of topologies"
            )
        members = sorted(
            self._roles.members_of(group).values(), key=lambda role: role.type is not particles[0]
        )
        if [role.type for role in members] != particles:
            raise reaction.refuse(f"needs the two types that {group.name!r} is made of; correct it")
        (a, b), (c, d) = map(self._name, particles), (self._roles.names[role] for role in members)
        if len(reaction.educts) == 1:
            yield {
                "kind": "bond_breaking",
                "name": reaction.name,
                "type1": c,
                "type2": d,
                "type_to1": a,
                "type_to2": b,
            }
        else:
            equation = f"{TOPOLOGY}({a}) + {TOPOLOGY}({b}) -> {TOPOLOGY}({c}--{d})"
            radius = with_unit(particles[0].reach(particles[1]), "nm")
            yield {
                "kind": "spatial",
                "descriptor": f"{as_species(reaction.name)}: {equation}",
                "radius": radius,
            }

    def _of_particles(self, reaction: Reaction) -> Iterator[dict[str, Any]]:
        name, n_educts = reaction.name, len(reaction.educts)
        educts, products = reaction.particles[:n_educts], reaction.particles[n_educts:]
        if max(len(educts), len(products)) > 2 or not reaction.particles:
            raise reaction.refuse("needs at most two educts and two products; split it")
        if len(educts) == 2 and not educts[0].reach(educts[1]):
            raise reaction.refuse(
                "has educts whose radii are 0, so they never meet; give them some"
            )
        catalyst = _take_catalyst(reaction, educts, products)
        for role in (role for kind in educts for role in self._roles.of_type(kind) if role.labels):
            self._document.doubt(
                reaction.element,
                f"the reaction {name!r} leaves {self._roles.names[role]!r} alone, which is in a "
                "group or has a potential of its own.",
            )
        if self._roles.joinable.intersection(educts + products):
            if catalyst or not len(educts) == len(products) == 1:
                raise reaction.refuse(
                    "changes a type that also forms groups, which only a typeConversion can here; "
                    "remove one of the two reactions"
                )
            old, new = map(self._name, educts + products)
            yield {"kind": "member_conversion", "name": name, "type_from": old, "type_to": new}
        elif catalyst:
            for role in self._roles.of_type(catalyst):
                yield {
                    "kind": "enzymatic",
                    "name": "@".join((name, *role.labels)),
                    "type_catalyst": self._roles.names[role],
                    "type_from": self._name(educts[0]),
                    "type_to": self._name(products[0]),
                    "educt_distance": with_unit(educts[0].reach(catalyst), "nm"),
                }
        else:
            yield self._plain(reaction, educts, products)

    def _plain(
        self, reaction: Reaction, educts: list[ParticleType], products: list[ParticleType]
    ) -> dict[str, Any]:
        before, after = ([*map(self._name, side)] for side in (educts, products))
        name = {"name": reaction.name}
        if len(educts) == 1 and len(products) < 2:
            if products:
                return {"kind": "conversion", **name, "type_from": before[0], "type_to": after[0]}
            return {"kind": "decay", **name, "particle_type": before[0]}
        entry: dict[str, Any] = {"kind": "general", **name, "educts": before, "products": after}
        if not educts and after[0] not in self._walled:
            entry["region"] = self._lattice
        if len(pair := educts if len(educts) == 2 else products) < 2:
            return entry
        a, b = pair
        entry["distance"] = with_unit(a.reach(b) if pair is educts else a.contact(b), "nm")
        if len(educts) + len(products) == 3 and reaction.kind in ("birth", "death"):
            (stays,) = products if pair is educts else educts
            shares = [float(a is not stays), float(a is stays)]
        elif pair is products:  # each lies its own radius from the middle
            shares = [a.radius(b), b.radius(a)]
        elif len(products) == 1:  # the product lies at the centre of the volumes
            shares = [r * r * r for r in (b.radius(a), a.radius(b))]
        else:
            return entry
        if shares[0] != shares[1]:
            entry |= {"weight1": shares[0] / sum(shares), "weight2": shares[1] / sum(shares)}
        return entry


def _take_catalyst(
    reaction: Reaction, educts: list[ParticleType], products: list[ParticleType]
) -> ParticleType | None:
    """Removes it from both sides. Only an enzymatic reaction may have it in another place."""
    if len(educts) == len(products) == 2:
        for here, there in ((1, 1), (0, 0), *[(0, 1), (1, 0)] * (reaction.kind == "enzymatic")):
            if educts[here] is products[there]:
                del products[there]
                return educts.pop(here)
    if reaction.kind == "enzymatic":
        raise reaction.refuse("has no catalyst; put one type on both sides")
    return None
