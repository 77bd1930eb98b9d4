"""Gives the centres of complexes their own diffusion constants; _shifts.pyx has the method."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation, Phase
from ...model.barriers import surface_named
from ...model.errors import InputError
from ...model.geometry import Plane
from ...model.recording import MONTE_CARLO, RELAXATION
from ...model.system import Model
from ..columns import Column
from ..motion.trial_moves import diffusion_by_axis
from ..step._positions import NotePositions
from ..step.feature import Feature
from ..step.shared_kernels import SharedKernels
from ..topologies._network import Network
from ._shifts import LAW, RecordPushes, ShiftComplexes

PUSHED = Column("pushed", "f8", 0, (3,), in_digest=False)
"""How far walls, contacts and springs have moved a member since its last Brownian step."""


class Complexes(Feature):
    """It comes after all features that move particles, so that it sees what each has done."""

    @staticmethod
    def applies_to(model: Model) -> bool:
        return bool(model.complexes)

    @staticmethod
    def columns(model: Model) -> list[Column]:
        return [PUSHED]

    def check(self) -> None:
        model, name = self.model, self.model.complexes[0].name
        if self.plan.integrator == MONTE_CARLO:
            raise InputError(
                f"the {MONTE_CARLO} integrator moves one particle at a time, so it cannot give "
                f"{name!r} a diffusion constant. Leave that out, which keeps the equilibrium, or "
                "use the EulerBDIntegrator.",
                "integrator",
            )
        if (sites := model.sites) and (
            sites.springs.law == "classic" or not sites.mirrors_overlaps
        ):
            spheres = (model.species[model.species_ids[sphere]] for sphere in sites.radii)
            if len({sphere.diffusion_constant for sphere in spheres}) > 1:
                raise InputError(
                    f"the diffusion constant of {name!r} needs springs and contacts that move each "
                    'site by its own constant; set spring_law to "current" and rate_mapping to '
                    '"macroscopic".'
                )
        self._mobile_axes()

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        if self.plan.integrator == RELAXATION:
            return
        before = NotePositions(kernels, Phase.MOVE)
        shift = self._build_shift(kernels, before)
        kernels.when_timed(lambda steps: setattr(shift, "timestep", steps.motion))
        yield from (before, shift, RecordPushes(before, shift, Phase.MOVE))
        if self.model.sites:
            yield (before := NotePositions(kernels, Phase.CONSTRAIN))
            yield RecordPushes(before, shift, Phase.CONSTRAIN)

    def _build_shift(self, kernels: SharedKernels, before: NotePositions) -> ShiftComplexes:
        model, kinds = self.model, self.model.topology_type_ids
        # A cluster follows the first that it matches: the largest, and of those the one added last.
        complexes = sorted(model.complexes, key=lambda entry: len(entry.molecules))[::-1]
        counted = list(dict.fromkeys(name for entry in complexes for name in entry.molecules))
        needs = [[entry.molecules.count(name) for name in counted] for entry in complexes]
        law_of_kind, counter_of_kind = np.full((2, len(kinds)), -1)
        counter_of_kind[[kinds[name] for name in counted]] = range(len(counted))
        for number, entry in reversed([*enumerate(complexes)]):
            if entry.size == 1:
                law_of_kind[kinds[entry.molecules[0] if entry.molecules else entry.name]] = number
        return ShiftComplexes(
            kernels,
            kernels.find(Network),
            before,
            PUSHED.name,
            np.array([(c.diffusion_constant, c.exponent, c.size) for c in complexes], LAW),
            np.array(needs[: sum(bool(entry.molecules) for entry in complexes)], np.int64),
            law_of_kind,
            counter_of_kind,
            self._mobile_axes(),
        )

    def _mobile_axes(self) -> NDArray[np.float64]:
        """(n_species, 3) diffusion constants, with 0 across the plane that a member lives on."""
        model, constants = self.model, diffusion_by_axis(self.model)
        has_topologies = not all(entry.molecules for entry in model.complexes)
        for row, species in zip(constants, model.species, strict=True):
            if species.in_topologies and has_topologies and species.surface:
                home = surface_named(model, species.surface)
                if not isinstance(home.shape, Plane) or np.count_nonzero(home.shape.normal) > 1:
                    raise InputError(
                        f"the topology species {species.name!r} lives on {home.name!r}, which a "
                        "shift of a whole topology would leave. Use a plane across x, y or z, or "
                        "leave out the diffusion constants of the topology types."
                    )
                row[np.flatnonzero(home.shape.normal)] = 0
        return constants
