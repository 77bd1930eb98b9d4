"""`system.molecules`: linked hard spheres with states, which bind and change state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...model import checks
from ...model.binding_rates import check_bound_states, check_reachable
from ...model.binding_reach import thickness_of_range
from ...model.errors import InputError
from ...model.graphs import Graph
from ...model.molecules import (
    LOCATIONS,
    MOST_SITES,
    Binding,
    HardSphere,
    Molecule,
    Pattern,
    Site,
    SiteModel,
    SiteType,
    Springs,
    Transition,
    Turnover,
    usual_reach,
)
from ...model.system import MOST_REACTIONS, MOST_SPECIES, Species
from ...model.topologies import MOST_BONDS
from ...model.walls import arms_of
from ..arguments import checked_edges
from ..running.settings import HasSettings
from ..types import (
    Concentration,
    DiffusionConstant,
    Edges,
    InverseArea,
    Length,
    Rate,
    RateConstant,
    RateDensity,
    Time,
)
from ..unit_system import (
    DIFFUSION,
    INVERSE_AREA,
    LENGTH,
    RATE,
    RATE_DENSITY,
    TIME,
    Dimension,
)
from ..warning import warn
from .complexes import add_complex, with_stand_in_constants, with_whole_constant
from .dependent_terms import molecule_creation_rate
from .draft import Draft, check_new
from .parameters import counts_potentials
from .rate_constants import constant_dimension
from .sections import SiteKeys, SiteTypeKeys, check_keys

LAWS = ("current", "classic")
MAPPINGS = ("macroscopic", *LAWS)


@counts_potentials("add_", "hard_sphere")
class Molecules(HasSettings):
    """Molecules of linked hard spheres with states, as in SpringSaLaD, and their rules.

    A site is named "molecule.type.state", or "molecule.type" for any state.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    @property
    def _sites(self) -> SiteModel:
        if self._draft.sites:
            return self._draft.sites
        springs = Springs(
            "current",
            self._constant(100, "/ nm^2", INVERSE_AREA),
            self._constant(1e8, "/ s", RATE),
            None,
        )
        return SiteModel(springs)

    def _constant(self, number: float, unit: str, dimension: Dimension) -> float:
        """One of SpringSaLaD's. Without units, numbers count as nanometres and seconds."""
        return (
            self._units.number("", f"{number} {unit}", dimension)
            if self._units.bases
            else float(number)
        )

    def _extend(self, member: str, item: object) -> None:
        sites = self._sites
        change: dict[str, Any] = {member: (*getattr(sites, member), item)}
        self._draft.sites = replace(sites, **change)
        if isinstance(item, Binding | Transition | Turnover):
            self._draft.site_rules[item.name] = None
        if isinstance(item, Binding):
            self._draft.site_rules[f"{item.name} release"] = None

    def configure(
        self,
        membrane: Length | None = None,
        rate_mapping: str | None = None,
        spring_law: str | None = None,
        spring_timestep: Time | None = None,
        spring_stiffness: InverseArea | None = None,
        spring_rate: Rate | None = None,
    ) -> None:
        """Sets what is given. `membrane` is the z of a plane, with the inside above it.

        The default mapping, "macroscopic", yields the given kon and koff. "current" and "classic"
        have the rates and the contacts of those SpringSaLaD solvers. The "current" law's springs
        have a stiffness in kT per area, and the "classic" law's relax at one rate.
        """
        sites, number = self._sites, self._units.number
        springs: dict[str, Any] = {}
        for name, value, dimension in (
            ("timestep", spring_timestep, TIME),
            ("stiffness", spring_stiffness, INVERSE_AREA),
            ("rate", spring_rate, RATE),
        ):
            if value is not None:
                springs[name] = number(f"spring_{name}", value, dimension)
        if spring_law is not None:
            springs["law"] = checks.one_of("spring_law", spring_law, LAWS, "spring law")
            if springs["law"] != sites.springs.law and (names := self._draft.fitted_to_springs):
                remedy = (
                    f"set it before adding {names[0]!r}, whose diffusion_constant depends on it"
                )
                raise checks.refuse("spring_law", spring_law, remedy)
        changes: dict[str, Any] = {"springs": replace(sites.springs, **springs)}
        if membrane is not None:
            changes["membrane"] = number("membrane", membrane, LENGTH, checks.finite)
        if rate_mapping is not None:
            changes["rate_mapping"] = checks.one_of(
                "rate_mapping", rate_mapping, MAPPINGS, "rate mapping"
            )
        self._draft.sites = replace(sites, **changes)
        self._draft.spring_settings |= {f"spring_{name}" for name in springs}

    def add(
        self,
        name: str,
        site_types: Sequence[Mapping[str, object]],
        sites: Sequence[Mapping[str, object]],
        links: Edges = (),
        location: str = "anywhere",
        is_2d: bool = False,
        diffusion_constant: DiffusionConstant | None = None,
    ) -> None:
        """A kind of molecule. `site_types` and `sites` are lists of dicts.

        A site type has a name, radius and diffusion_constant, and may have states, is_anchor,
        reaction_radius, color and surface. A site has a type, and may have a position (3,), state
        and location. `links` is (m, 2) places in `sites`. A link keeps the length that it has here.

        With a `diffusion_constant` for the whole molecule, those of the site types are scaled to
        yield it. They may then all be left out, and go as one over the radius.
        """
        draft, name = self._draft, checks.text("name", name)
        draft.check_new_type("molecule", name)
        where = _location(location)
        given = with_stand_in_constants(_entries("site_types", site_types), diffusion_constant)
        types = [self._site_type(entry) for entry in given]
        if len(set(names := [kind.name for kind in types])) < len(names):
            raise checks.refuse("site_types", names, "give each a name of its own")
        members = [self._site(entry, types, where) for entry in _entries("sites", sites)]
        edges = checked_edges(links, len(members), "links")
        molecule = Molecule(
            name,
            where,
            checks.flag("is_2d", is_2d),
            tuple(types),
            tuple(members),
            tuple(sorted(edges)),
        )
        molecule = with_whole_constant(draft, molecule, diffusion_constant, self._sites.springs.law)
        graph = Graph(0, [0] * len(members), [], arms_of(molecule), edges)
        if len(pieces := graph.components()) > 1:
            raise InputError(
                f"no links lead from site 0 of {name!r} to its site {pieces[1][0]}; add one.",
                "links",
            )
        checks.whole(
            "the number of links at a site", max(map(len, graph.neighbours())), 0, MOST_BONDS
        )

        species: dict[str, Species] = {}
        patterns = []
        for index, kind in enumerate(molecule.site_types):
            if (surface := site_types[index].get("surface")) is not None:
                surface = checks.one_of("surface", surface, draft.surfaces, "surface")
            patterns.append((f"{name}.{kind.name}", Pattern(len(draft.molecule_ids), index, None)))
            for state, full_name in enumerate(molecule.species_of(index)):
                check_new("species", full_name, MOST_SPECIES, draft.species, species)
                species[full_name] = Species(
                    full_name, kind.diffusion_constant, True, is_site=True, surface=surface
                )
                patterns.append((full_name, Pattern(len(draft.molecule_ids), index, state)))
        draft.species |= species
        for spelling, pattern in patterns:
            if spelling in draft.site_patterns:
                warn(
                    f"{spelling!r} names two kinds of site, and rules will mean the later one; "
                    "leave the dots out of the names of molecules, site types and states."
                )
            draft.site_patterns[spelling] = pattern
        draft.molecule_ids[name] = len(draft.molecule_ids)
        self._extend("molecules", molecule)

    def _site_type(self, entry: Mapping[str, Any]) -> SiteType:
        check_keys(entry, SiteTypeKeys, what="key of a site type")
        number, nanometre = self._units.number, self._constant(1, "nm", LENGTH)
        radius = number("radius", entry["radius"], LENGTH)
        usual = usual_reach(radius, nanometre)
        if (
            reach := number("reaction_radius", entry.get("reaction_radius", usual), LENGTH)
        ) <= radius:
            raise checks.refuse("reaction_radius", reach, f"give more than the radius, {radius:g}")
        states = entry.get("states", ["default"])
        if not isinstance(states, list | tuple) or not 0 < len(states) <= MOST_SPECIES:
            raise checks.refuse("states", states, f"give a list of 1 to {MOST_SPECIES:,} names")
        return SiteType(
            checks.text("name", entry["name"]),
            radius,
            number(
                "diffusion_constant", entry["diffusion_constant"], DIFFUSION, checks.non_negative
            ),
            reach,
            tuple(checks.text("states", state) for state in states),
            checks.flag("is_anchor", entry.get("is_anchor", False)),
            checks.text("color", entry["color"]) if "color" in entry else None,
        )

    def _site(self, entry: Mapping[str, Any], types: list[SiteType], location: str) -> Site:
        check_keys(entry, SiteKeys, what="key of a site")
        index = _place_of("type", entry["type"], [kind.name for kind in types], "site type")
        states = types[index].states
        return Site(
            index,
            _place_of("state", entry.get("state", states[0]), states, "state"),
            self._units.vector("position", entry.get("position", (0, 0, 0))),
            _location(entry.get("location", location)),
        )

    def add_complex(
        self,
        name: str,
        molecules: str | Sequence[str],
        diffusion_constant: DiffusionConstant,
        diffusion_exponent: float = 0.0,
    ) -> None:
        """A diffusion constant D for each cluster that holds at least these m molecules.

        A name may be repeated. A cluster of n molecules diffuses at D (m / n)^diffusion_exponent.
        Of several entries that fit a cluster, that with the most molecules holds.
        """
        name = checks.text("name", name)
        add_complex(self._draft, name, molecules or (), diffusion_constant, diffusion_exponent)

    def add_hard_sphere(
        self, particle_type: str, radius: Length, location: str = "anywhere"
    ) -> None:
        """Gives another species a volume and reflecting walls; with radius 0, only walls."""
        name = self._draft.known_species("particle_type", particle_type)
        check_new("hard sphere", name, MOST_SPECIES + 1, self._sites.radii)
        radius = self._units.number("radius", radius, LENGTH, checks.non_negative)
        self._extend("hard_spheres", HardSphere(name, radius, _location(location)))

    def add_binding(
        self,
        name: str,
        site1: str,
        site2: str,
        kon: RateConstant,
        koff: Rate | None = None,
        bond_length: Length = 0.0,
        *,
        kd: Concentration | None = None,
        bound_state1: str | None = None,
        bound_state2: str | None = None,
        released_state1: str | None = None,
        released_state2: str | None = None,
    ) -> None:
        """A reversible bond, with a macroscopic `kon` such as "10 / uM / s", and `koff` or `kd`.

        `bond_length` is from surface to surface. A site takes its bound state when it binds. When
        it parts it takes its released state, which by default is the one that its name had. A bond
        follows the first binding that matches the present states of its ends, or leads to them.
        """
        number, sites = self._units.number, self._sites
        ends = self._pattern("site1", site1), self._pattern("site2", site2)
        dimensions = self._draft.dimensions_of("kon", kon) or 3
        constant = number("kon", kon, constant_dimension(2, dimensions), checks.non_negative)
        if (koff is None) == (kd is None):
            raise InputError("a binding needs either koff or kd; give one of them.", "koff")
        if kd is not None:
            density = Dimension(f"a concentration in {dimensions} dimensions", length=-dimensions)
            koff = constant * number("kd", kd, density, checks.non_negative)
        if dimensions == 2:
            constant *= self._thickness(ends, kon)
        bound1, released1 = self._states_of(ends[0], "1", bound_state1, released_state1)
        bound2, released2 = self._states_of(ends[1], "2", bound_state2, released_state2)
        binding = Binding(
            self._new_name(name, f"{name} release"),
            ends,
            constant,
            number("koff", koff, RATE, checks.non_negative),
            number("bond_length", bond_length, LENGTH, checks.non_negative),
            (bound1, bound2),
            (released1, released2),
        )
        check_reachable(sites, binding)
        if any(b.bound_states != (None, None) for b in (binding, *sites.bindings)):
            check_bound_states(sites, binding)
        self._extend("bindings", binding)

    def _thickness(self, ends: tuple[Pattern, Pattern], kon: object) -> float:
        first, second = (self._draft.species[self._sites.species_of(e)[0]].surface for e in ends)
        if thickness := thickness_of_range(self._sites, ends, bool(first) and first == second):
            return thickness
        raise checks.refuse(
            "kon",
            kon,
            "an area per time needs two sites that stay in reach of each other in one membrane or "
            "surface; anchor both, or give a unit such as 1/(uM s)",
        )

    def _states_of(
        self, end: Pattern, number: str, bound: object, released: object
    ) -> tuple[int | None, int | None]:
        states = self._sites.type_of(end).states
        first, second = (
            None if name is None else _place_of(f"{key}_state{number}", name, states, "state")
            for key, name in (("bound", bound), ("released", released))
        )
        return first, end.state if first is not None and second is None else second

    def add_transition(
        self,
        name: str,
        site: str,
        state_to: str,
        rate: Rate,
        only_free: bool = False,
        partner: str | None = None,
    ) -> None:
        """A change of state: of any such site, of a free one, or of one bound to `partner`."""
        if checks.flag("only_free", only_free) and partner is not None:
            raise checks.refuse(
                "partner", partner, "a free site has none, so leave out one of the two"
            )
        before = self._pattern("site", site)
        transition = Transition(
            self._new_name(name),
            before,
            _place_of("state_to", state_to, self._sites.type_of(before).states, "state"),
            self._rate(rate),
            bool(only_free),
            None if partner is None else self._pattern("partner", partner),
        )
        self._extend("transitions", transition)

    def add_allostery(
        self,
        name: str,
        molecule: str,
        site: int,
        state_from: str,
        state_to: str,
        rate: Rate,
        other_site: int,
        other_state: str,
    ) -> None:
        """A change of state that needs another site of the same molecule in some state."""
        index = self._molecule(molecule)
        chosen = self._sites.molecules[index]
        site = checks.whole("site", site, 0, len(chosen.sites) - 1)
        other = checks.whole("other_site", other_site, 0, len(chosen.sites) - 1)
        states, other_states = (
            chosen.site_types[chosen.sites[k].type].states for k in (site, other)
        )
        transition = Transition(
            self._new_name(name),
            Pattern(
                index, chosen.sites[site].type, _place_of("state_from", state_from, states, "state")
            ),
            _place_of("state_to", state_to, states, "state"),
            self._rate(rate),
            allostery=(site, other, _place_of("other_state", other_state, other_states, "state")),
        )
        self._extend("transitions", transition)

    def add_creation(self, name: str, molecule: str, rate: Rate | RateDensity) -> None:
        """Makes molecules. `rate` is per time, or a concentration per time in their compartment."""
        index, density = self._molecule(molecule), None
        if self._units.fits("rate", rate, RATE_DENSITY):
            density = self._units.number("rate", rate, RATE_DENSITY, checks.non_negative)
            rate = molecule_creation_rate(density, index, self._draft.box, self._sites)
        self._extend("creations", Turnover(self._new_name(name), index, self._rate(rate)))
        if density is not None:
            self._draft.molecule_creation_densities[name] = density

    def add_decay(self, name: str, molecule: str, rate: Rate) -> None:
        """Each molecule that has no bond vanishes at `rate`."""
        self._extend(
            "decays", Turnover(self._new_name(name), self._molecule(molecule), self._rate(rate))
        )

    def _new_name(self, *names: str) -> str:
        draft = self._draft
        taken = draft.site_rules, draft.spatial_reactions, draft.structural_reactions
        for name in names:
            check_new("reaction", checks.text("name", name), MOST_REACTIONS, *taken)
        return names[0]

    def _molecule(self, name: object) -> int:
        ids = self._draft.molecule_ids
        return ids[checks.one_of("molecule", name, ids, "molecule")]

    def _pattern(self, key: str, name: object) -> Pattern:
        patterns = self._draft.site_patterns
        return patterns[checks.one_of(key, name, patterns, "site")]

    def _rate(self, rate: object) -> float:
        return self._units.number("rate", rate, RATE, checks.non_negative)


def _place_of(key: str, name: object, names: Any, what: str) -> int:
    return int(names.index(checks.one_of(key, name, names, what)))


def _location(name: object) -> Any:
    return checks.one_of("location", name, LOCATIONS, "location")


def _entries(key: str, entries: Any) -> list[Mapping[str, Any]]:
    is_list = isinstance(entries, list | tuple) and len(entries) > 0
    if is_list and len(entries) > MOST_SITES:
        raise InputError(f"{key} has {len(entries):,} entries; give at most {MOST_SITES:,}.", key)
    if not is_list or not all(isinstance(entry, Mapping) for entry in entries):
        raise checks.refuse(key, entries, f"give a list of 1 to {MOST_SITES:,} dicts")
    return list(entries)
