"""Groups, and potentials on chosen particles, as topologies and species.

Forces go by species here, so a particle that is bonded or singled out gets a species of its own:
its type's name, an @ and what singles it out. If all of a type are alike, they keep the plain name.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ..xml_file import Element
from .particles import Particle, ParticleType, Types, as_species
from .potentials import STIFFNESS, Potential
from .values import Document, Value, attribute, child, with_unit

TOPOLOGY = "group"

Spring = tuple[float, float]
Springs = dict[tuple[int, int], list[Spring]]


@dataclass(frozen=True)
class GroupType:
    element: Element
    name: str
    members: dict[int, ParticleType]
    springs: Springs
    """Both are by internal id."""

    def labels(self) -> dict[int, str]:
        """Members of one type are told apart only if their springs differ."""
        kinds = defaultdict(set)
        for pair, springs in self.springs.items():
            kinds[frozenset(self.members[end] for end in pair)].add(tuple(springs))
        is_alike = all(len(found) == 1 for found in kinds.values())
        return {id: self.name if is_alike else f"{self.name}.{id}" for id in self.members}


@dataclass(frozen=True)
class Role:
    type: ParticleType
    labels: tuple[str, ...] = ()
    is_bonded: bool = False


def read_group_type(element: Element, types: Types, potentials: Iterable[Potential]) -> GroupType:
    members = {
        attribute(block, "internalId").whole(): types.named(attribute(block, "type"))
        for block in element.find_all("buildingBlocks", "particle")
    }
    springs: Springs = {}
    for potential in potentials:
        if not potential.is_of_pairs:
            raise potential.refuse("stands in a group, where only springs can; move it out")
        _add_springs(springs, potential, "affectedInternalIdPairs", members)
    return GroupType(element, child(element, "type").name(), members, springs)


def _add_springs(
    springs: Springs, potential: Potential, key: str, types: dict[int, ParticleType]
) -> set[int]:
    """Returns the ids at their ends."""
    pairs = dict.fromkeys((min(pair), max(pair)) for pair in potential[key].whole_pairs())
    for a, b in pairs:
        if a == b or a not in types or b not in types:
            raise potential[key].refuse(f"[{a},{b}] must name two particles that exist")
        springs.setdefault((a, b), []).append(potential.spring(types[a], types[b]))
    return {end for pair in pairs for end in pair}


class Roles:
    """What each particle is, given the groups that it is in and the potentials that name it."""

    def __init__(self, particles: dict[int, Particle], types: Types) -> None:
        self._particles, self._types = particles, types
        self._type_of = {id: particle.type for id, particle in particles.items()}
        self._labels: dict[int, dict[str, None]] = defaultdict(dict)
        self._springs: Springs = {}
        self._origins: dict[int, Element] = {}
        self._bonds: dict[frozenset[Role], list[Spring]] = {}
        self._bonded: set[int] = set()
        self.chosen: dict[Potential, list[int]] = {}
        """The ids of the particles that a geometry names."""
        self.names: dict[Role, str] = {}
        self.joinable: set[ParticleType] = set()
        """Types that can come to form a group. One on its own is a topology of one particle."""

    def add_group(self, element: Element, kinds: list[GroupType]) -> None:
        number, pairs = attribute(element, "type"), attribute(element, "internalAndParticleId")
        if number.whole() >= len(kinds):
            raise number.refuse(f"param_groups.xml has {len(kinds)} types, whose ids count from 0")
        kind, ids = kinds[number.whole()], dict(pairs.whole_pairs())
        if ids.keys() != kind.members.keys() or len(set(ids.values())) < len(ids):
            raise pairs.refuse(f"give a particle of its own for each member of {kind.name!r}")
        for inner, label in kind.labels().items():
            if (found := self._known(pairs, ids[inner]).type) is not kind.members[inner]:
                raise pairs.refuse(
                    f"particle {ids[inner]} is a {found.name!r}, and member {inner} of "
                    f"{kind.name!r} a {kind.members[inner].name!r}"
                )
            self._label(ids[inner], label, element)
        for (a, b), springs in kind.springs.items():
            self._springs.setdefault((min(ids[a], ids[b]), max(ids[a], ids[b])), []).extend(springs)

    def add_potential(self, potential: Potential) -> None:
        if potential.is_of_pairs:
            if potential["affectedParticleIdPairs"].text == "all":
                return
            ids = [
                *_add_springs(self._springs, potential, "affectedParticleIdPairs", self._type_of)
            ]
        elif (chosen := potential["affectedParticleIds"]).text == "all":
            return
        else:
            ids = self.chosen[potential] = chosen.wholes()
            for id in ids:
                self._known(chosen, id)
        for id in ids:
            self._label(id, potential.name, potential.element)

    def _known(self, value: Value, id: int) -> Particle:
        if id not in self._particles:
            raise value.refuse(f"tplgy_coordinates.xml has no particle {id}")
        return self._particles[id]

    def _label(self, id: int, label: str, origin: Element) -> None:
        self._labels[id][label] = None
        self._origins.setdefault(id, origin)

    def role_of(self, id: int) -> Role:
        kind = self._particles[id].type
        return Role(
            kind, tuple(self._labels.get(id, ())), id in self._bonded or kind in self.joinable
        )

    def plain(self, kind: ParticleType) -> Role:
        return Role(kind, (), kind in self.joinable)

    def members_of(self, kind: GroupType) -> dict[int, Role]:
        return {id: Role(kind.members[id], (label,), True) for id, label in kind.labels().items()}

    def of_type(self, kind: ParticleType) -> list[Role]:
        return self._by_type[kind]

    def settle(self, reacting: set[ParticleType], formed: list[GroupType]) -> None:
        """Names the species, given the types in reactions and the groups that those make."""
        self._bonded = {end for pair in self._springs for end in pair}
        roles = dict.fromkeys(map(self.role_of, self._particles))
        for group in formed:
            members = self.members_of(group)
            roles |= dict.fromkeys(members.values())
            for (a, b), springs in group.springs.items():
                self._bonds[frozenset((members[a], members[b]))] = springs
        self._by_type = {kind: list[Role]() for kind in self._types.all}
        for role in roles:
            self._by_type[role.type].append(role)
        for kind, found in self._by_type.items():
            if self.plain(kind) not in found and (kind in reacting or not found):
                found.append(self.plain(kind))
            found.sort(key=lambda role: role.labels)
            for role in found:
                labels = role.labels if len(found) > 1 else ()
                self.names[role] = "@".join((kind.species, *map(as_species, labels)))
        for (a, b), springs in self._springs.items():
            if self._bonds.setdefault(frozenset(map(self.role_of, (a, b))), springs) != springs:
                raise self._origins[a].error(
                    f"the spring between the particles {a} and {b} differs from others between "
                    "particles like them; give them types of their own."
                )

    def write(self, document: Document, coordinates: Element) -> None:
        """The species, their bonds, and the particles."""
        for role, name in self.names.items():
            constant = with_unit(role.type.diffusion_constant, "nm^2/s")
            kind = {"kind": "topology"} if role.is_bonded else {}
            document.add(
                "species", role.type.element, **kind, name=name, diffusion_constant=constant
            )
        if any(role.is_bonded for role in self.names):
            document.add("topology_types", coordinates, name=TOPOLOGY)
        for pair, springs in self._bonds.items():
            names = sorted(self.names[role] for role in pair)
            for k, length in springs:  # a bond's energy here has no factor of a half
                document.add(
                    "potentials",
                    coordinates,
                    kind="harmonic_bond",
                    type1=names[0],
                    type2=names[-1],
                    force_constant=with_unit(k / 2, STIFFNESS),
                    length=with_unit(length, "nm"),
                )
        free, partners = defaultdict(list), dict[int, list[int]]()
        for id, particle in self._particles.items():
            if (role := self.role_of(id)).is_bonded:
                partners[id] = []
            else:
                free[role].append(particle.position)
        for role in filter(free.__contains__, self.names):
            document.add("particles", coordinates, type=self.names[role], positions=free[role])
        self._write_topologies(document, coordinates, partners)

    def _write_topologies(
        self, document: Document, coordinates: Element, partners: dict[int, list[int]]
    ) -> None:
        for a, b in self._springs:
            partners[a].append(b)
            partners[b].append(a)
        done: set[int] = set()
        for first in (id for id in partners if id not in done):
            ids = [first]
            done.add(first)
            for id in ids:
                ids += (new := [other for other in partners[id] if other not in done])
                done.update(new)
            places = {id: place for place, id in enumerate(sorted(ids))}
            document.add(
                "topologies",
                self._origins.get(first, coordinates),
                topology_type=TOPOLOGY,
                particle_types=[self.names[self.role_of(id)] for id in places],
                positions=[self._particles[id].position for id in places],
                edges=[[places[a], places[b]] for a in places for b in partners[a] if a < b],
            )
