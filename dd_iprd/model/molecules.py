"""Molecules of linked hard spheres with states, as in SpringSaLaD, and their rules.

A site of one type in one state is a species, named molecule.type.state.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from .checks import Vector

Location = Literal["inside", "outside", "membrane", "anywhere"]
LOCATIONS = ("inside", "outside", "membrane", "anywhere")
Law = Literal["current", "classic"]
RateMapping = Literal["macroscopic", "current", "classic"]

MOST_SITES = 10_000
"""Of one molecule."""
MOST_SUBSTEPS = 10_000


def usual_reach(radius: float, nanometre: float) -> float:
    """The reaction radius that SpringSaLaD gives a site."""
    return min(max(radius + 0.5 * nanometre, 1.5 * radius), radius + 2 * nanometre)


@dataclass(frozen=True)
class SiteType:
    name: str
    radius: float
    diffusion_constant: float
    reaction_radius: float
    states: tuple[str, ...]
    is_anchor: bool
    color: str | None


@dataclass(frozen=True)
class Site:
    type: int
    state: int
    position: Vector
    location: Location


@dataclass(frozen=True)
class Molecule:
    name: str
    location: Location
    is_2d: bool
    site_types: tuple[SiteType, ...]
    sites: tuple[Site, ...]
    links: tuple[tuple[int, int], ...]

    def species_of(self, site_type: int) -> list[str]:
        kind = self.site_types[site_type]
        return [f"{self.name}.{kind.name}.{state}" for state in kind.states]

    def is_flat(self, site_type: int) -> bool:
        """Whether such a site never moves along z."""
        return self.is_2d or self.site_types[site_type].is_anchor

    @property
    def reference_site(self) -> int:
        """The one whose position places the molecule."""
        in_membrane = [k for k, site in enumerate(self.sites) if site.location == "membrane"]
        return in_membrane[-1] if in_membrane and self.location == "membrane" else 0


@dataclass(frozen=True)
class HardSphere:
    """Gives any other species a volume and reflecting walls."""

    species: str
    radius: float
    location: Location


@dataclass(frozen=True)
class Pattern:
    molecule: int
    site_type: int
    state: int | None
    """None for any."""


@dataclass(frozen=True)
class Binding:
    name: str
    ends: tuple[Pattern, Pattern]
    kon: float
    """Macroscopic: a volume per time."""
    koff: float
    bond_length: float
    """From surface to surface."""
    bound_states: tuple[int | None, int | None] = (None, None)
    """Those that the ends take when they bind; None for no change."""
    released_states: tuple[int | None, int | None] = (None, None)

    @property
    def bound_ends(self) -> tuple[Pattern, Pattern]:
        return _in_states(self.ends, self.bound_states)

    @property
    def rebinds(self) -> bool:
        """Whether two that have parted are in states in which they can bind again."""
        released = _in_states(self.bound_ends, self.released_states)
        return all(end.state in (None, r.state) for end, r in zip(self.ends, released, strict=True))


def _in_states(
    ends: tuple[Pattern, Pattern], states: tuple[int | None, int | None]
) -> tuple[Pattern, Pattern]:
    first, second = (
        end if state is None else replace(end, state=state)
        for end, state in zip(ends, states, strict=True)
    )
    return first, second


@dataclass(frozen=True)
class Transition:
    name: str
    before: Pattern
    new_state: int
    rate: float
    only_free: bool = False
    partner: Pattern | None = None
    allostery: tuple[int, int, int] | None = None
    """The site that changes, another site of its molecule, and the state which that one needs."""


@dataclass(frozen=True)
class Turnover:
    """A creation's rate is for the whole box; a decay's is for each molecule without a bond."""

    name: str
    molecule: int
    rate: float


@dataclass(frozen=True)
class Springs:
    """A site drifts at `stiffness` times its D, or else at `rate`, times each spring's stretch."""

    law: Law
    stiffness: float
    rate: float
    timestep: float | None
    """None for a tenth of the step."""

    def mobility(self, site_type: SiteType) -> float:
        return self.rate if self.law == "classic" else self.stiffness * site_type.diffusion_constant

    def substeps(self, timestep: float) -> tuple[int, float]:
        """Their number and length."""
        length = self.timestep or timestep / 10
        count = math.floor(timestep / length + 1e-9)
        return (count if count > 2 else 0), length


@dataclass(frozen=True)
class SiteModel:
    springs: Springs
    rate_mapping: RateMapping = "macroscopic"
    membrane: float | None = None
    """The z of the plane that has the inside above it."""
    molecules: tuple[Molecule, ...] = ()
    hard_spheres: tuple[HardSphere, ...] = ()
    bindings: tuple[Binding, ...] = ()
    transitions: tuple[Transition, ...] = ()
    creations: tuple[Turnover, ...] = ()
    decays: tuple[Turnover, ...] = ()

    @property
    def mirrors_overlaps(self) -> bool:
        """The solvers' mappings come with their way of setting overlaps down at contact."""
        return self.rate_mapping == "macroscopic"

    def type_of(self, pattern: Pattern) -> SiteType:
        return self.molecules[pattern.molecule].site_types[pattern.site_type]

    def species_of(self, pattern: Pattern) -> list[str]:
        names = self.molecules[pattern.molecule].species_of(pattern.site_type)
        return names if pattern.state is None else [names[pattern.state]]

    @cached_property
    def radii(self) -> dict[str, float]:
        """Of each species that has a volume."""
        radii = {sphere.species: sphere.radius for sphere in self.hard_spheres}
        for molecule in self.molecules:
            for index, kind in enumerate(molecule.site_types):
                radii |= dict.fromkeys(molecule.species_of(index), kind.radius)
        return radii

    @cached_property
    def locations(self) -> dict[str, set[Location]]:
        """Of each species that has a volume. A molecule may have one type of site in several."""
        locations = {sphere.species: {sphere.location} for sphere in self.hard_spheres}
        for molecule in self.molecules:
            for index in range(len(molecule.site_types)):
                found = {site.location for site in molecule.sites if site.type == index}
                locations |= dict.fromkeys(molecule.species_of(index), found)
        return locations

    @property
    def cutoff(self) -> float:
        ranges = [sum(self.type_of(end).reaction_radius for end in b.ends) for b in self.bindings]
        return max([2 * max(self.radii.values(), default=0.0), *ranges])

    @property
    def event_names(self) -> list[str]:
        """In the order of the rules: bindings, their releases, transitions, creations, decays."""
        others: list[Transition | Turnover] = [*self.transitions, *self.creations, *self.decays]
        names = [binding.name for binding in self.bindings]
        return [*names, *(f"{name} release" for name in names), *(rule.name for rule in others)]
