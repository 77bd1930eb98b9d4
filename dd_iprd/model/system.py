"""The whole model: the one form in which every input format reaches the engine."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from . import (
    combinations,
    compartments,
    geometry,
    meshes,
    molecules,
    potentials,
    reactions,
    recording,
    topologies,
)
from .binding_rates import BondRule, bond_rules
from .checks import Vector, shown
from .compartments import Compartment
from .complexes import Complex
from .errors import InputError
from .events import Addition, TimedEvent
from .geometry import Box
from .molecules import SiteModel
from .parameters import Stages
from .potential_table import PotentialTable, unpacked
from .potentials import ExternalPotential, PairPotential
from .reactions import Reaction
from .regions import Outside, Overlap
from .surfaces import Surface
from .topologies import Bond, BondedPotential, Template, TopologyReaction

MOST_SPECIES = 4096
MOST_REACTIONS = 10_000
"""Of each group: particle, spatial and structural reactions, and the rules of molecules."""


@dataclass(frozen=True)
class Species:
    name: str
    diffusion_constant: float
    in_topologies: bool = False
    is_site: bool = False
    radius: float | None = None
    """Its size, as the user gave it. That alone keeps no other particle away."""
    color: str | None = None
    """As "#rrggbb"."""
    surface: str | None = None
    """The name of the surface that it lives on."""
    passes: tuple[str, ...] = ()
    """The surfaces that are no obstacle to it."""
    axis_constants: Vector | None = None
    """Its diffusion constants along x, y and z, if they differ. The one above is their mean."""

    def __post_init__(self) -> None:
        if self.axis_constants and self.diffusion_constant != sum(self.axis_constants) / 3:
            raise ValueError("change a species' diffusion constants by `with_diffusion`")

    @property
    def diffusion_by_axis(self) -> Vector:
        return self.axis_constants or (self.diffusion_constant,) * 3

    @property
    def fastest_diffusion(self) -> float:
        return max(self.diffusion_by_axis)

    def diffusion_along(self, direction: Vector | None) -> float:
        """`direction` has length 1. Without one, this is the mean."""
        if direction is None or self.axis_constants is None:
            return self.diffusion_constant
        return sum(d * x * x for d, x in zip(self.axis_constants, direction, strict=True))

    def with_diffusion(self, constant: float | Vector, factor: float = 1.0) -> "Species":
        """`constant` is one number, or one for each axis. It is multiplied by `factor`."""
        x, y, z = (
            factor * d for d in (constant if isinstance(constant, tuple) else [constant] * 3)
        )
        mean, axes = (x, None) if x == y == z else (sum((x, y, z)) / 3, (x, y, z))
        return dataclasses.replace(self, diffusion_constant=mean, axis_constants=axes)


@dataclass(frozen=True)
class Model:
    box: Box
    kbt: float
    species: tuple[Species, ...] = ()
    pair_potentials: tuple[PairPotential, ...] = ()
    external_potentials: tuple[ExternalPotential, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    units: dict[str, str] | None = None
    """What the numbers are in, for display: length, time and energy."""
    topology_types: tuple[str, ...] = ()
    bonded_potentials: tuple[BondedPotential, ...] = ()
    topology_reactions: tuple[TopologyReaction, ...] = ()
    """The spatial ones come first."""
    topology_conflicts: str = "auto"
    templates: tuple[Template, ...] = ()
    compartments: tuple[Compartment, ...] = ()
    sites: SiteModel | None = None
    """Its molecules are the last of the topology types."""
    surfaces: tuple[Surface, ...] = ()
    complexes: tuple[Complex, ...] = ()
    events: tuple[TimedEvent, ...] = ()

    @property
    def has_members(self) -> bool:
        """Whether particles carry the fields of a topology's member."""
        return bool(self.topology_types or self.sites)

    @property
    def first_molecule_type(self) -> int:
        return len(self.topology_types) - (len(self.sites.molecules) if self.sites else 0)

    @property
    def plain_topology_types(self) -> tuple[str, ...]:
        """Those that are no molecules."""
        return self.topology_types[: self.first_molecule_type]

    @property
    def first_site_rule(self) -> int:
        return len(self.reactions) + len(self.topology_reactions)

    @cached_property
    def bond_rules(self) -> list[BondRule]:
        return bond_rules(self.sites, self.box) if self.sites else []

    @cached_property
    def species_ids(self) -> dict[str, int]:
        return {species.name: index for index, species in enumerate(self.species)}

    @cached_property
    def species_names(self) -> list[str]:
        return list(self.species_ids)

    @cached_property
    def topology_type_ids(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.topology_types)}

    @cached_property
    def recipes_by_type(self) -> list[list[int]]:
        """For each topology type, the places of its recipes among the topology reactions."""
        recipes: list[list[int]] = [[] for _ in self.topology_types]
        for index, reaction in enumerate(self.topology_reactions):
            if reaction.form == "recipe":
                recipes[self.topology_type_ids[reaction.types[0] or ""]].append(index)
        return recipes

    @cached_property
    def bonded_table(self) -> PotentialTable:
        return PotentialTable.of(self.bonded_potentials, self.species_ids)

    @cached_property
    def bonded_pairs(self) -> frozenset[tuple[int, int]]:
        """The pairs of species, in both orders, that have a bond potential."""
        bonds = [p.species for p in self.bonded_potentials if isinstance(p, Bond)]
        pairs = [(self.species_ids[first], self.species_ids[second]) for first, second in bonds]
        return frozenset(pairs + [(second, first) for first, second in pairs])

    @cached_property
    def member_species(self) -> frozenset[str]:
        """Those that a topology may hold, with the free ones that a member can be converted to."""
        if not self.plain_topology_types:
            return frozenset()
        products = defaultdict[str, list[str]](list)
        for r in self.reactions:
            is_plain = not (r.is_general or r.process or r.products[2:])
            if is_plain and r.kind in ("conversion", "enzymatic"):
                products[r.educts[0]].append(r.products[0])
        for conversions in [c.conversions for c in self.compartments] + [
            event.conversions for event in self.events
        ]:
            for old, new in conversions:
                products[old].append(new)
        names = [species.name for species in self.species if species.in_topologies]
        for name in names:
            names += products.pop(name, ())
        return frozenset(names)

    @property
    def reaction_names(self) -> list[str]:
        """In the order in which events are counted."""
        names = [r.name for r in self.reactions] + [r.name for r in self.topology_reactions]
        return names + (self.sites.event_names if self.sites else [])

    @property
    def reaction_groups(self) -> list[int]:
        """For each, ReaDDy's group: 0 for particles, 1 for spatial and 2 for structural."""
        groups = [0] * len(self.reactions) + [2 - r.is_spatial for r in self.topology_reactions]
        groups += [1] * len(self.sites.bindings if self.sites else ())
        return groups + [2] * (len(self.reaction_names) - len(groups))

    @property
    def cutoff(self) -> float:
        """The largest distance at which two particles push or react."""
        reaches = [potential.cutoff for potential in self.pair_potentials]
        reaches += [r.distance for r in self.reactions if len(r.educts) == 2]
        reaches += [reaction.radius for reaction in self.topology_reactions]
        return max([*reaches, self.sites.cutoff if self.sites else 0.0])


# What stored files call each record. A class may be renamed or moved, but its tag never changes.
_RECORDS: dict[str, type] = {
    "Model": Model,
    "Species": Species,
    "Box": geometry.Box,
    "Cuboid": geometry.Cuboid,
    "Capsule": geometry.Capsule,
    "Cylinder": geometry.Cylinder,
    "Plane": geometry.Plane,
    "Shell": geometry.Shell,
    "Mesh": meshes.Mesh,
    "Union": combinations.Union,
    "Intersection": combinations.Intersection,
    "Difference": combinations.Difference,
    "HarmonicRepulsion": potentials.HarmonicRepulsion,
    "HarmonicWell": potentials.HarmonicWell,
    "VesicleMembrane": potentials.VesicleMembrane,
    "LennardJones": potentials.LennardJones,
    "ScreenedElectrostatics": potentials.ScreenedElectrostatics,
    "Confinement": potentials.Confinement,
    "SphericalBarrier": potentials.SphericalBarrier,
    "TabulatedPair": potentials.TabulatedPair,
    "TabulatedField": potentials.TabulatedField,
    "Reaction": reactions.Reaction,
    "HalfSpace": geometry.HalfSpace,
    "Compartment": compartments.Compartment,
    "Surface": Surface,
    "HarmonicBond": topologies.HarmonicBond,
    "HarmonicAngle": topologies.HarmonicAngle,
    "CosineDihedral": topologies.CosineDihedral,
    "TabulatedBond": topologies.TabulatedBond,
    "TabulatedAngle": topologies.TabulatedAngle,
    "TabulatedDihedral": topologies.TabulatedDihedral,
    "Complex": Complex,
    "TopologyReaction": topologies.TopologyReaction,
    "Template": topologies.Template,
    "SiteType": molecules.SiteType,
    "Site": molecules.Site,
    "Molecule": molecules.Molecule,
    "HardSphere": molecules.HardSphere,
    "Pattern": molecules.Pattern,
    "Binding": molecules.Binding,
    "Transition": molecules.Transition,
    "Turnover": molecules.Turnover,
    "Springs": molecules.Springs,
    "SiteModel": molecules.SiteModel,
    "Boundary": geometry.Boundary,
    "Outside": Outside,
    "Overlap": Overlap,
    "TimedEvent": TimedEvent,
    "Addition": Addition,
    "Stages": Stages,
    "Observable": recording.Observable,
    "Output": recording.Output,
    "Checkpoints": recording.Checkpoints,
    "Restarts": recording.Restarts,
    "Plan": recording.Plan,
}
_TAGS = {record: tag for tag, record in _RECORDS.items()}
_TABLE, _MOST_LISTED = "PotentialTable", 256


def as_plain(value: Any) -> Any:
    """Any part of a model as lists, dicts and numbers, for JSON. A record carries its tag."""
    if dataclasses.is_dataclass(value):
        members = {f.name: as_plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"class": _TAGS[type(value)], **members}
    if isinstance(value, tuple | list):
        return [as_plain(member) for member in value]
    return value


def stored_form(model: Model) -> dict[str, Any]:
    """`as_plain`, but with each long list of potentials packed into a table."""
    tables = {}
    if len(model.bonded_potentials) > _MOST_LISTED:
        tables["bonded_potentials"] = model.bonded_table
    if len(model.pair_potentials) > _MOST_LISTED:
        tables["pair_potentials"] = PotentialTable.of(model.pair_potentials, model.species_ids)
    emptied: dict[str, Any] = dict.fromkeys(tables, ())
    return dict(as_plain(dataclasses.replace(model, **emptied))) | {
        name: {
            "class": _TABLE,
            "forms": as_plain(table.forms),
            "species": model.species_names,
            "count": len(table.rows),
            "rows": table.packed_rows(),
        }
        for name, table in tables.items()
    }


def from_plain(value: Any) -> Any:
    """The reverse of `as_plain` and of `stored_form`."""
    if isinstance(value, list):
        return tuple(map(from_plain, value))
    if isinstance(value, dict) and "class" in value:
        make = unpacked if value["class"] == _TABLE else _RECORDS.get(value["class"])
        if make is None:
            raise InputError(
                f"the stored model holds a {shown(value['class'])}, which this dd_iprd does not "
                "know; upgrade it."
            )
        members = {key: from_plain(member) for key, member in value.items() if key != "class"}
        return make(**members)
    return value
