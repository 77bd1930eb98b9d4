"""Hard spheres, be they free particles, members of topologies or the sites of molecules."""

import itertools
import math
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


class Contacts(Feature):
    def __init__(self, model: Model, plan: Plan) -> None:
        super().__init__(model, plan)
        assert model.sites is not None
        self._sites: SiteModel = model.sites
        self._length_unit = math.ldexp(1.0, math.frexp(model.sites.cutoff)[1] - 40)
        # The "forces" of the overlap terms are half of each overlap, in that fixed-point unit.
        self._stiffness = 0.5 / self._length_unit / force_scale(model)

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
        sites, diffusion = self._sites, {s.name: s.diffusion_constant for s in self.model.species}
        self._plain = {sphere.species for sphere in sites.hard_spheres}
        for name, radius in sites.radii.items():
            shared.alike[name] = radius, diffusion[name], name in self._plain
        shared.for_groups.append(partial(self._add_terms, shared))

    def _add_terms(self, shared: Contributions, species: list[str]) -> None:
        spheres = [(name, radius) for name in species if (radius := self._sites.radii.get(name))]
        pairs = itertools.combinations_with_replacement(spheres, 2)
        self._contacts = [((a, b), ra + rb) for (a, ra), (b, rb) in pairs]
        shared.overlaps += [_parabola(*contact, self._stiffness) for contact in self._contacts]
        if self.plan.integrator == RELAXATION:  # trial moves also part spheres that coincide
            shared.forces += [
                _parabola(pair, contact, 2 * _FULL_OVERLAP * self.model.kbt / (contact * contact))
                for pair, contact in self._contacts
                if self._plain.intersection(pair)
            ]

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        bodies = kernels.share(self._bodies(kernels))
        yield ReflectAtWalls(bodies)
        if any(self._sites.radii.values()):
            yield (removal := RemoveOverlaps(bodies, self._length_unit))
            if any(o.kind in ("virial", "pressure") for o in self.plan.observables):
                kernels.when_timed(partial(self._weigh_virial, kernels))
                yield AddContactVirial(removal)

    def _weigh_virial(self, kernels: SharedKernels, steps: Timesteps) -> None:
        """An overlap counts as the force that would remove it in one step."""
        model, weights = self.model, np.zeros(len(kernels.pair_classes))
        for pair, _ in self._contacts:
            diffusion = sum(model.species[model.species_ids[n]].diffusion_constant for n in pair)
            if spread := diffusion * steps.motion:
                weights[kernels.pair_classes.of(pair)] = model.kbt / spread / self._stiffness
        assert kernels.overlap_terms is not None
        kernels.overlap_terms.weigh_virial(weights)

    def _bodies(self, kernels: SharedKernels) -> Bodies:
        model, sites = self.model, self._sites
        rows: list[tuple[object, ...]] = []
        first_of_kind = [-1] * model.first_molecule_type
        for molecule in sites.molecules:
            first_of_kind.append(len(rows))
            for site in molecule.sites:
                kind, is_flat = molecule.site_types[site.type], molecule.is_flat(site.type)
                mobility = sites.springs.mobility(kind)
                rows.append(self._body(kind.radius, site.location, mobility, is_flat))
        of_species = [-1] * len(model.species)
        for sphere in sites.hard_spheres:
            of_species[model.species_ids[sphere.species]] = len(rows)
            rows.append(self._body(sphere.radius, sphere.location, 0.0, False))
        return Bodies(kernels.mover, np.array(rows, BODY), first_of_kind, of_species)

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


def _parabola(pair: Pair, contact: float, stiffness: float) -> Term:
    return Term(pair, contact, Form.PARABOLA, (stiffness, contact))
