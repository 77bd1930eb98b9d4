"""Hard spheres, be they free particles, members of topologies or the sites of molecules."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np

from ...kernels._schedule import Operation
from ...model.errors import InputError
from ...model.molecules import Location, SiteModel
from ...model.recording import LEIMKUHLER_MATTHEWS, MONTE_CARLO, RELAXATION, Plan
from ...model.system import Model, Species
from ...model.walls import walls_of
from ..step.feature import Feature
from ..step.pair_tables import Contributions, Form, Term
from ..step.rule_tables import Pair
from ..step.scales import force_scale
from ..step.shared_kernels import SharedKernels, Timesteps
from ._bodies import BODY, AddContactVirial, Bodies, ReflectAtWalls, RemoveOverlaps
from ._mixing import SPHERE, ContactRule

_MEANINGLESS = {
    MONTE_CARLO: "it weighs moves by their energy, and neither overlaps nor links have one",
    LEIMKUHLER_MATTHEWS: "its correlated noise is right for smooth forces, and biased at a contact",
}
# In kT, the energy that relaxing gives to two spheres at one place.
_FULL_OVERLAP = 1000.0
# The sums of overlaps have room for this range of mobilities.
_LEAST_YIELD = 2.0**-14
# With more kinds of sphere than this, a table over their pairs would take too much memory. They are
# then searched for in groups of like size, and each contact is worked out when it is found.
_MOST_TABULATED = 64
_GROUPS_PER_OCTAVE, _MOST_OCTAVES = 4, 12


class Contacts(Feature):
    def __init__(self, model: Model, plan: Plan) -> None:
        super().__init__(model, plan)
        assert model.sites is not None
        self._sites: SiteModel = model.sites
        self._mirrors = model.sites.mirrors_overlaps and plan.integrator != RELAXATION
        n_bits = 32 if self._mirrors else 40
        self._length_unit = math.ldexp(1.0, math.frexp(model.sites.cutoff)[1] - n_bits)
        self._diffusion = {species.name: species.fastest_diffusion for species in model.species}
        self._unlinked = _unlinked_shares(model.sites)
        self._fastest = max((self._diffusion[name] for name in model.sites.radii), default=0.0)
        self._rule = self._contact_rule()

    @staticmethod
    def applies_to(model: Model) -> bool:
        return model.sites is not None

    def check(self) -> None:
        if reason := _MEANINGLESS.get(self.plan.integrator):
            raise InputError(
                f"the {self.plan.integrator} integrator does not support molecules or hard "
                f"spheres: {reason}. Use the EulerBDIntegrator.",
                "integrator",
            )

    def contribute(self, shared: Contributions) -> None:
        sites = self._sites
        self._plain = {sphere.species for sphere in sites.hard_spheres}
        kinds: dict[str, Hashable] = {
            name: (radius, self._diffusion[name], name in self._plain, self._unlinked.get(name))
            for name, radius in sites.radii.items()
        }
        self._is_tabulated = len(set(kinds.values())) <= _MOST_TABULATED
        self._sizes = {name: (radius, radius) for name, radius in sites.radii.items()}
        if not self._is_tabulated:
            self._sizes = _size_groups(sites.radii)
            kinds = {name: (size, name in self._plain) for name, size in self._sizes.items()}
        shared.kinds |= {name: kind for name, kind in kinds.items() if sites.radii[name]}
        shared.for_kinds.append(partial(self._add_terms, shared))

    def _add_terms(self, shared: Contributions, pairs: list[Pair]) -> None:
        ids, self._pairs = self.model.species_ids, pairs
        for a, b in pairs:
            size, other = self._sizes[a], self._sizes[b]
            stiffness = self._rule.stiffness_of(ids[a], ids[b])
            shared.overlaps.append(_parabola((a, b), size[1] + other[1], stiffness))
            # Trial moves also part spheres that coincide.
            if self.plan.integrator == RELAXATION and self._plain.intersection((a, b)):
                contact = size[0] + other[0]
                stiffness = 2 * _FULL_OVERLAP * self.model.kbt / (contact * contact)
                shared.forces.append(_parabola((a, b), contact, stiffness))

    def _contact_rule(self) -> ContactRule:
        radii, spheres = self._sites.radii, np.zeros(len(self.model.species), SPHERE)
        for name, radius in radii.items():
            constant = self._diffusion[name]
            unlinked = constant * self._unlinked.get(name, 1.0)
            spheres[self.model.species_ids[name]] = (
                radius,
                constant,
                unlinked,
                self._yield(constant),
            )
        # With this, the "force" of an overlap term is the overlap, in the fixed-point unit.
        stiffness = 1 / self._length_unit / force_scale(self.model)
        return ContactRule(spheres, stiffness, self.plan.timestep, self._mirrors, self.model.kbt)

    def _yield(self, diffusion: float) -> float:
        """In a mirror, spheres share the way as they would share a force's: by their mobilities."""
        if not self._mirrors:
            return 1.0
        return diffusion and max(diffusion / self._fastest, _LEAST_YIELD)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        bodies = kernels.share(self._bodies(kernels))
        yield ReflectAtWalls(bodies)
        if any(self._sites.radii.values()):
            if not self._is_tabulated and kernels.overlap_terms:
                kernels.overlap_terms.mixing_rule = self._rule
            yield (removal := RemoveOverlaps(bodies, self._length_unit))
            if any(o.kind in ("virial", "pressure") for o in self.plan.observables):
                kernels.when_timed(partial(self._weigh_virial, kernels))
                yield AddContactVirial(removal)

    def _weigh_virial(self, kernels: SharedKernels, steps: Timesteps) -> None:
        ids, weights = self.model.species_ids, np.zeros(len(kernels.pair_classes))
        self._rule.last_timestep = steps.motion
        for a, b in self._pairs:
            weights[kernels.pair_classes.of((a, b))] = self._rule.weight_of(ids[a], ids[b])
        assert kernels.overlap_terms is not None
        kernels.overlap_terms.weigh_virial(weights)

    def _bodies(self, kernels: SharedKernels) -> Bodies:
        model, sites = self.model, self._sites
        rows: list[tuple[object, ...]] = []
        first_of_kind, constants = [-1] * model.first_molecule_type, []
        for molecule in sites.molecules:
            first_of_kind.append(len(rows))
            for site in molecule.sites:
                kind, is_flat = molecule.site_types[site.type], molecule.is_flat(site.type)
                mobility = sites.springs.mobility(kind)
                rows.append(self._body(kind.radius, site.location, mobility, (1, 1, not is_flat)))
                constants.append(kind.diffusion_constant)
        of_species = [-1] * len(model.species)
        for sphere in sites.hard_spheres:
            of_species[model.species_ids[sphere.species]] = len(rows)
            freedom = self._freedom_of(model.species[model.species_ids[sphere.species]])
            rows.append(self._body(sphere.radius, sphere.location, 0.0, freedom))
            constants.append(self._diffusion[sphere.species])
        yields = [*map(self._yield, constants)]
        return Bodies(kernels.mover, np.array(rows, BODY), first_of_kind, of_species, yields)

    def _freedom_of(self, species: Species) -> Sequence[float]:
        """A push moves a sphere along each axis as a force would, or it would not be in balance."""
        if species.axis_constants is None:
            return 1, 1, 1
        return [constant / species.fastest_diffusion for constant in species.axis_constants]

    def _body(
        self, radius: float, location: Location, mobility: float, freedom: Sequence[float]
    ) -> tuple[object, ...]:
        box = self.model.box
        walls = walls_of(box, self._sites, radius, location)
        walls[:, np.logical_not(freedom)] = [[-math.inf], [math.inf]]
        low, high = np.clip(walls, -box.limits, box.limits)
        return (*low, -1), (*high, 1), (*freedom, 0), mobility


def _size_groups(radii: dict[str, float]) -> dict[str, tuple[float, float]]:
    """For each species, the smallest and the largest radius among those of nearly its size."""
    floor, groups = math.ldexp(max(radii.values()), -_MOST_OCTAVES), defaultdict(list)
    for name, radius in radii.items():
        fraction, octave = math.frexp(radius and max(radius, floor))
        groups[octave, math.floor(2 * _GROUPS_PER_OCTAVE * fraction)].append(name)
    sizes: dict[str, tuple[float, float]] = {}
    for names in groups.values():
        sizes |= dict.fromkeys(names, (min(radii[n] for n in names), max(radii[n] for n in names)))
    return sizes


def _unlinked_shares(sites: SiteModel) -> dict[str, float]:
    """Of each kind of site, the share of its three directions that its halves of links leave."""
    shares: dict[str, float] = {}
    for molecule in sites.molecules:
        n_sites = Counter(site.type for site in molecule.sites)
        n_ends = Counter(molecule.sites[end].type for link in molecule.links for end in link)
        for kind, count in n_sites.items():
            shares |= dict.fromkeys(molecule.species_of(kind), max(1 - n_ends[kind] / count / 6, 0))
    return shares


def _parabola(pair: Pair, contact: float, stiffness: float) -> Term:
    return Term(pair, contact, Form.PARABOLA, (stiffness, contact))
