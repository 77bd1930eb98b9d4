"""Hard spheres, be they free particles, members of topologies or the sites of molecules."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._schedule import Operation
from ...model.errors import InputError
from ...model.molecules import Location, SiteModel
from ...model.recording import LEIMKUHLER_MATTHEWS, MONTE_CARLO, RELAXATION, Plan
from ...model.system import Model
from ...model.walls import walls_of
from ..step.feature import Feature
from ..step.pair_tables import Contributions, Form, Term
from ..step.rule_tables import Pair
from ..step.scales import force_scale
from ..step.shared_kernels import SharedKernels, Timesteps
from ._bodies import BODY, AddContactVirial, Bodies, ReflectAtWalls, RemoveOverlaps

_MEANINGLESS = {
    MONTE_CARLO: "it weighs moves by their energy, and neither overlaps nor links have one",
    LEIMKUHLER_MATTHEWS: "its correlated noise is right for smooth forces, and biased at a contact",
}
# In kT, the energy that relaxing gives to two spheres at one place.
_FULL_OVERLAP = 1000.0
# A mirror on a curved surface heaps pairs at contact. It is even once it throws them farther by
# this many times the step's length over the contact distance; see docs/methods.md.
_CURVATURE = 1.2
# The sums of overlaps have room for this range of mobilities.
_LEAST_YIELD = 2.0**-14


class Contacts(Feature):
    def __init__(self, model: Model, plan: Plan) -> None:
        super().__init__(model, plan)
        assert model.sites is not None
        self._sites: SiteModel = model.sites
        self._mirrors = model.sites.mirrors_overlaps and plan.integrator != RELAXATION
        n_bits = 32 if self._mirrors else 40
        self._length_unit = math.ldexp(1.0, math.frexp(model.sites.cutoff)[1] - n_bits)
        # With this, the "force" of an overlap term is the overlap, in that fixed-point unit.
        self._stiffness = 1 / self._length_unit / force_scale(model)
        self._diffusion = {species.name: species.diffusion_constant for species in model.species}
        self._unlinked = _unlinked_shares(model.sites)
        self._fastest = max((self._diffusion[name] for name in model.sites.radii), default=0.0)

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
        sites, diffusion = self._sites, self._diffusion
        self._plain = {sphere.species for sphere in sites.hard_spheres}
        for name, radius in sites.radii.items():
            shared.alike[name] = (
                radius,
                diffusion[name],
                name in self._plain,
                self._unlinked.get(name),
            )
        shared.for_groups.append(partial(self._add_terms, shared))

    def _add_terms(self, shared: Contributions, species: list[str]) -> None:
        spheres = [(name, radius) for name in species if (radius := self._sites.radii.get(name))]
        pairs = itertools.combinations_with_replacement(spheres, 2)
        self._contacts = [((a, b), ra + rb) for (a, ra), (b, rb) in pairs]
        for pair, contact in self._contacts:
            stiffness = self._stiffness * self._throw(pair, contact) / (self._yield_of(pair) or 1)
            shared.overlaps.append(_parabola(pair, contact, stiffness))
        if self.plan.integrator == RELAXATION:  # trial moves also part spheres that coincide
            shared.forces += [
                _parabola(pair, contact, 2 * _FULL_OVERLAP * self.model.kbt / (contact * contact))
                for pair, contact in self._contacts
                if self._plain.intersection(pair)
            ]

    def _throw(self, pair: Pair, contact: float) -> float:
        """How many times its overlap a pair moves apart."""
        if not self._mirrors:
            return 1.0
        jump = math.sqrt(2 * self.plan.timestep * sum(self._diffusion[name] for name in pair))
        rebound = 1 + _CURVATURE * min(jump / contact, 0.5)
        # Links take back part of the noise, and a full mirror would then part the pair too far.
        moving = sum(self._diffusion[name] * self._unlinked.get(name, 1.0) for name in pair)
        share = moving / (sum(self._diffusion[name] for name in pair) or 1)
        return 1 + rebound * share * math.sqrt(share)

    def _yield(self, diffusion: float) -> float:
        """In a mirror, spheres share the way as they would share a force's: by their mobilities."""
        if not self._mirrors:
            return 1.0
        return diffusion and max(diffusion / self._fastest, _LEAST_YIELD)

    def _yield_of(self, pair: Pair) -> float:
        return sum(self._yield(self._diffusion[name]) for name in pair)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        bodies = kernels.share(self._bodies(kernels))
        yield ReflectAtWalls(bodies)
        if any(self._sites.radii.values()):
            yield (removal := RemoveOverlaps(bodies, self._length_unit))
            if any(o.kind in ("virial", "pressure") for o in self.plan.observables):
                kernels.when_timed(partial(self._weigh_virial, kernels))
                yield AddContactVirial(removal)

    def _weigh_virial(self, kernels: SharedKernels, steps: Timesteps) -> None:
        """An overlap counts as the force that would move the pair as far in one step."""
        model, weights = self.model, np.zeros(len(kernels.pair_classes))
        for pair, _ in self._contacts:
            if spread := sum(self._diffusion[name] for name in pair) * steps.motion:
                weight = model.kbt / spread / (self._stiffness / self._yield_of(pair))
                weights[kernels.pair_classes.of(pair)] = weight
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
                rows.append(self._body(kind.radius, site.location, mobility, is_flat))
                constants.append(kind.diffusion_constant)
        of_species = [-1] * len(model.species)
        for sphere in sites.hard_spheres:
            of_species[model.species_ids[sphere.species]] = len(rows)
            rows.append(self._body(sphere.radius, sphere.location, 0.0, False))
            constants.append(self._diffusion[sphere.species])
        yields = [*map(self._yield, constants)]
        return Bodies(kernels.mover, np.array(rows, BODY), first_of_kind, of_species, yields)

    def _body(
        self, radius: float, location: Location, mobility: float, is_flat: bool
    ) -> tuple[object, ...]:
        box = self.model.box
        walls = walls_of(box, self._sites, radius, location)
        if is_flat:
            walls[:, 2] = -math.inf, math.inf
        low, high = np.clip(walls, -box.limits, box.limits)
        freedom = np.array([1, 1, not is_flat, 0], float)
        return (*low, -1), (*high, 1), freedom, mobility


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
