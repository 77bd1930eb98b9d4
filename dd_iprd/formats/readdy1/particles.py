"""The particle types of a ReaDDy 1 model, and where its particles start."""

import re
from dataclasses import dataclass

from ...model.system import MOST_SPECIES
from ..xml_file import Element
from .values import Document, Value, attribute, child


def as_species(name: str) -> str:
    """Without what a reaction's descriptor could not hold."""
    return re.sub(r"[\[\]():+]|->|--", "_", name)


@dataclass(frozen=True, eq=False)
class ParticleType:
    element: Element
    name: str
    species: str
    """Its name here."""
    diffusion_constant: float
    collision_radii: dict[str, float]
    reaction_radii: dict[str, float]
    """Both are by the partner's name, or "default"."""

    def radius(self, partner: "ParticleType | None" = None) -> float:
        return self.collision_radii.get(
            partner.name if partner else "", self.collision_radii["default"]
        )

    def contact(self, partner: "ParticleType") -> float:
        return self.radius(partner) + partner.radius(self)

    def reach(self, partner: "ParticleType") -> float:
        """The distance within which the two can react."""
        radii = [
            one.reaction_radii.get(other.name, one.reaction_radii["default"])
            for one, other in ((self, partner), (partner, self))
        ]
        return max(sum(radii), self.contact(partner))


@dataclass(frozen=True, slots=True)
class Particle:
    type: ParticleType
    position: list[float]


class Types:
    """In the order of their ids."""

    def __init__(self, root: Element, document: Document) -> None:
        elements = root.find_all("particle")
        if not 0 < len(elements) <= MOST_SPECIES:
            raise root.error(
                f"there are {len(elements):,} particle types; give 1 to {MOST_SPECIES:,}."
            )
        self._document, self._names = document, {child(e, "type").name() for e in elements}
        self.by_name: dict[str, ParticleType] = {}
        for element in elements:
            if (name := child(element, "type").text) in self.by_name:
                raise element.error(f"the particle type {name!r} is defined twice; rename one.")
            if (species := as_species(name)) != name:
                document.doubt(
                    element, f"{name!r} cannot name a species, so it becomes {species!r}."
                )
            self.by_name[name] = ParticleType(
                element,
                name,
                species,
                child(element, "diffusionConstant").number(),
                self._radii(element, "collisionRadius"),
                self._radii(element, "reactionRadius"),
            )
        self.all = list(self.by_name.values())

    def _radii(self, element: Element, tag: str) -> dict[str, float]:
        radii = {}
        for entry in element.find_all(f"{tag}Map", tag):
            radius = child(entry, "radius").number()
            for name in map(str.strip, child(entry, "partnerType").text.split(",")):
                if name != "default" and name not in self._names:
                    self._document.doubt(entry, f"the partner {name[:60]!r} is no particle type.")
                radii[name] = radius
        if "default" not in radii:
            raise element.error(f"this particle has no {tag} for the partnerType default; add one.")
        return radii

    def named(self, value: Value) -> ParticleType:
        return self.by_name[value.choice(self.by_name, "particle type")]

    def numbered(self, value: Value, number: int) -> ParticleType:
        if number >= len(self.all):
            raise value.refuse(f"the ids of the particle types go from 0 to {len(self.all) - 1}")
        return self.all[number]


def read_particles(root: Element, types: Types) -> dict[int, Particle]:
    """By id."""
    particles = {}
    for element in root.find_all("p"):
        id, kind = attribute(element, "id"), attribute(element, "type")
        if id.whole() in particles:
            raise id.refuse("another particle has that id, so give each its own")
        position = attribute(element, "c").numbers(3)
        particles[id.whole()] = Particle(types.numbered(kind, kind.whole()), position)
    return particles
