"""A model while it is being put together. The registries of a system all write into one draft."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from ...model import checks
from ...model.barriers import check_surfaces, with_sides
from ...model.compartments import Compartment
from ...model.complexes import Complex
from ...model.confinement import Room
from ...model.errors import InputError
from ...model.events import TimedEvent
from ...model.geometry import Box
from ...model.member_reactions import member_conversions, member_doubts
from ...model.molecules import Pattern, SiteModel, SiteType
from ...model.potentials import ExternalPotential, PairPotential, TabulatedField, VesicleMembrane
from ...model.reactions import Reaction
from ...model.shape_lists import check_meshes_fit, shapes_in
from ...model.surfaces import Surface
from ...model.system import MOST_REACTIONS, MOST_SPECIES, Model, Species
from ...model.topologies import MOST_TOPOLOGY_TYPES, BondedPotential, Template, TopologyReaction
from ..arguments import check_not_site, checked_name, checked_species, checked_topology_type
from ..running.recipes import Functions
from ..unit_system import ENERGY, TEMPERATURE, UnitSystem, registry
from .dependent_terms import FieldOverBox, check_source, with_creation_rates, with_default_depth
from .fitted_rates import FittedRates
from .inherited_terms import inherited_terms
from .rate_constants import Given, Key, constant_dimension, dimensions_of, microscopic

R = TypeVar("R", Reaction, TopologyReaction)

ROOM_KELVIN = 293.0


@dataclass
class Draft:
    units: UnitSystem
    box: Box
    kbt: float = 1.0
    diffusion_factor: float = 1.0
    species: dict[str, Species] = field(default_factory=dict)
    pair_potentials: list[PairPotential] = field(default_factory=list)
    external_potentials: list[ExternalPotential] = field(default_factory=list)
    reactions: dict[str, Reaction] = field(default_factory=dict)
    topology_types: dict[str, None] = field(default_factory=dict)
    bonded_potentials: list[BondedPotential] = field(default_factory=list)
    spatial_reactions: dict[str, TopologyReaction] = field(default_factory=dict)
    structural_reactions: dict[str, TopologyReaction] = field(default_factory=dict)
    topology_conflicts: str = "auto"
    allows_bonded_self_fusion: bool = False
    templates: dict[str, Template] = field(default_factory=dict)
    compartments: list[Compartment] = field(default_factory=list)
    surfaces: dict[str, Surface] = field(default_factory=dict)
    complexes: list[Complex] = field(default_factory=list)
    fitted_to_springs: list[str] = field(default_factory=list)
    """The molecules whose sites' diffusion constants were worked out for the present spring law."""
    sites: SiteModel | None = None
    molecule_ids: dict[str, int] = field(default_factory=dict)
    site_rules: dict[str, None] = field(default_factory=dict)
    """The names of their events."""
    spring_settings: set[str] = field(default_factory=set)
    """The names of those that were given."""
    site_patterns: dict[str, Pattern] = field(default_factory=dict)
    functions: Functions = field(default_factory=dict)
    rate_constants: dict[Key, float] = field(default_factory=dict)
    """Of the pairs that were given one instead of a rate."""
    given: dict[Key, Given] = field(default_factory=dict)
    creation_densities: dict[str, float] = field(default_factory=dict)
    """By name: the concentration per time of creations in the whole box."""
    molecule_creation_densities: dict[str, float] = field(default_factory=dict)
    wells_of_default_depth: list[int] = field(default_factory=list)
    """Places among the pair potentials."""
    fields_over_box: dict[int, FieldOverBox] = field(default_factory=dict)
    """By place among the external potentials."""
    scales_diffusion: bool = False
    """Whether diffusion constants are those at room temperature."""
    events: list[TimedEvent] = field(default_factory=list)
    potential_entries: list[tuple[str, str, int]] = field(default_factory=list)
    """In the order of the calls: each one's kind, and the list and the place that it went to."""
    entry_names: dict[tuple[str, str], str] = field(default_factory=dict)
    """By the section of a model file, and the number of an entry in it."""

    def set_temperature(self, temperature: float) -> None:
        kelvin = self.units.quantity(temperature, TEMPERATURE).to("kelvin")
        self.kbt = self.units.number("temperature", kelvin * registry().boltzmann_constant, ENERGY)
        if self.scales_diffusion:
            self.diffusion_factor = kelvin.magnitude / ROOM_KELVIN

    def add_species(self, species: Species) -> None:
        check_new("species", species.name, MOST_SPECIES, self.species)
        self.species[species.name] = species

    def add_reactions(self, *reactions: Reaction) -> None:
        for reaction in reactions:
            check_new("reaction", checked_name(reaction.name), MOST_REACTIONS, self.reactions)
            # A catalyst, which stands second, does not change and so may be a site.
            n_changing, extras = 2 - reaction.has_catalyst, reaction.products[2:]
            for name in (*reaction.educts[:n_changing], *reaction.products[:n_changing], *extras):
                self.known_product(f"reaction {reaction.name!r}", name)
        self.reactions |= {reaction.name: reaction for reaction in reactions}

    def dimensions_of(self, key: str, value: object) -> int | None:
        """Of the space for which `value` has the unit of a pair's rate constant, if any."""
        fitting = (d for d in (3, 2) if self.units.fits(key, value, constant_dimension(2, d)))
        return next(fitting, None)

    def rate_constant(self, rate: object, is_macroscopic: object) -> float | None:
        """None if `rate` is not one, by its unit or by the flag."""
        dimensions = self.dimensions_of("rate", rate)
        if checks.flag("macroscopic", is_macroscopic) or dimensions:
            dimension = constant_dimension(2, dimensions or 3)
            return self.units.number("rate", rate, dimension, checks.non_negative)
        return None

    def with_rate(self, reaction: R, constant: float, rate: object) -> R:
        """With the rate for `constant`, which came as `rate`. It refuses one that is too fast."""
        pair: Any
        if isinstance(reaction, Reaction):
            pair, radius = reaction.educts, reaction.distance
        else:
            pair, radius = reaction.species, reaction.radius
        name, model = f"reaction {reaction.name!r}", self.model_of_pair(pair)
        if (self.dimensions_of("rate", rate) or dimensions_of(model, pair)) == 2:
            return replace(reaction, rate=0.0)
        return replace(reaction, rate=microscopic(model, self.units, pair, radius, constant, name))

    def keep_constant(self, key: Key, constant: float, rate: object) -> None:
        """Of a pair's reaction that has been added. It was given as `rate`."""
        self.rate_constants[key] = constant
        self.given[key] = Given(dimensions=self.dimensions_of("rate", rate))

    def model_of_pair(self, pair: tuple[str, ...]) -> Model:
        """Enough for a rate constant, and much cheaper than the whole."""
        return self._model_of(tuple(self.species[name] for name in dict.fromkeys(pair)))

    def finished(self) -> Model:
        return self.fitted().model

    def fitted(self) -> FittedRates:
        """The frozen model, whose terms allow for all that was set or added after them."""
        self._fit_to_box()
        check_surfaces(model := with_sides(self.freeze()))
        for shape in shapes_in(model):
            check_meshes_fit(shape, self.box)
        if heirs := inherited_terms(self.bonded_potentials, member_conversions(model)):
            model = replace(model, bonded_potentials=(*model.bonded_potentials, *heirs))
        return FittedRates(model, self.rate_constants, self.given, self.units)

    def member_doubts(self, model: Model) -> list[str]:
        heirs = model.bonded_potentials[len(self.bonded_potentials) :]
        return member_doubts(model) + [
            f"a conversion could leave a bond between {' and '.join(map(repr, heir.species))}, "
            "which has no potential, so it keeps the one from before; configure one to choose."
            for heir in heirs[:1]
            if len(heir.species) == 2
        ]

    def creation_doubts(self, model: Model) -> list[str]:
        """A concentration per time is scaled by the whole box, even for a species in a cell."""
        return [
            f"the creation {name!r} fills the box at its concentration per time, but its product "
            f"is held in {part.volume / self.box.volume:.0%} of the box; give it that region."
            for name in self.creation_densities
            if (part := Room(model, *self.reactions[name].products).default_region())
            and part.volume < 0.95 * self.box.volume
        ]

    def _fit_to_box(self) -> None:
        for name, density in self.creation_densities.items():
            self.reactions[name] = replace(self.reactions[name], rate=density * self.box.volume)
        for source in self.reactions.values():
            try:
                if source.region and not source.educts:
                    check_source(source, self.box)
            except InputError as error:
                raise InputError(f"in the present box, reaction {source.name!r}: {error}") from None
        for place, span in self.fields_over_box.items():
            table = cast(TabulatedField, self.external_potentials[place])
            self.external_potentials[place] = span.fitted(table, self.box.as_cuboid(), self.units)

    def known_species(self, key: str, name: object, in_topologies: bool | None = None) -> str:
        """`in_topologies` demands a topology species, or a free one."""
        return checked_species(key, name, self.species, in_topologies)

    def known_product(self, key: str, name: object) -> str:
        """What a topology's member may become: a topology species or a free one."""
        product = self.known_species(key, name)
        check_not_site(key, self.species[product])
        return product

    def known_type(self, key: str, name: object) -> str:
        return checked_topology_type(key, name, self.topology_types, self.sites)

    def check_new_type(self, what: str, name: str) -> None:
        """A molecule is a topology type too."""
        check_new(what, name, MOST_TOPOLOGY_TYPES, self.topology_types, self.molecule_ids)

    def freeze(self) -> Model:
        """Good for questions about pairs and species. A simulation needs `finished`."""
        spatial = [
            replace(r, fewest_hops=0)
            if r.fewest_hops == 2 and self.allows_bonded_self_fusion
            else r
            for r in self.spatial_reactions.values()
        ]
        sites = self.sites and with_creation_rates(
            self.sites, self.molecule_creation_densities, self.box
        )
        return replace(
            self._model_of(tuple(self.species.values())),
            reactions=tuple(self.reactions.values()),
            units=self.units.labels(),
            topology_types=(*self.topology_types, *self.molecule_ids),
            bonded_potentials=tuple(self.bonded_potentials),
            topology_reactions=(*spatial, *self.structural_reactions.values()),
            topology_conflicts=self.topology_conflicts,
            templates=tuple(self.templates.values()),
            compartments=tuple(self.compartments),
            events=tuple(self.events),
            sites=sites and _scaled(sites, self.diffusion_factor),
            complexes=tuple(
                replace(c, diffusion_constant=c.diffusion_constant * self.diffusion_factor)
                for c in self.complexes
            ),
        )

    def _model_of(self, species: tuple[Species, ...]) -> Model:
        """With the potentials and the hard spheres, but nothing that reacts."""
        for place in self.wells_of_default_depth:
            well = cast(VesicleMembrane, self.pair_potentials[place])
            self.pair_potentials[place] = with_default_depth(well, self.kbt)
        factor = self.diffusion_factor
        return Model(
            self.box,
            self.kbt,
            tuple(
                s.with_diffusion(s.diffusion_by_axis, factor) if factor != 1 else s for s in species
            ),
            tuple(self.pair_potentials),
            tuple(self.external_potentials),
            sites=self.sites,
            surfaces=tuple(self.surfaces.values()),
        )


def _scaled(sites: SiteModel, factor: float) -> SiteModel:
    def faster(kind: SiteType) -> SiteType:
        return replace(kind, diffusion_constant=kind.diffusion_constant * factor)

    molecules = [replace(m, site_types=tuple(map(faster, m.site_types))) for m in sites.molecules]
    return replace(sites, molecules=tuple(molecules))


def check_new(what: str, name: str, limit: int, *groups: dict[str, Any]) -> None:
    if any(name in group for group in groups):
        raise InputError(f"the {what} {name!r} is already defined; choose another name.", "name")
    if sum(map(len, groups)) >= limit:
        raise InputError(f"the {what} {name!r} is one too many; a model has at most {limit:,}.")
