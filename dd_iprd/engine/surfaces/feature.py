"""Hard surfaces. Products, recipes and trial moves meet them through `kernels.barriers`."""

from collections.abc import Iterator
from functools import lru_cache, partial

from ...kernels._schedule import Derived, Operation, Phase
from ...model.balance import reverses
from ...model.barriers import home_of
from ...model.errors import InputError
from ...model.recording import EULER, LEIMKUHLER_MATTHEWS, MONTE_CARLO
from ...model.system import Model
from ..columns import Column
from ..step.feature import Feature
from ..step.shared_kernels import SharedKernels, Timesteps
from ._confine import Confine, NoteDepartures, ReportChanges, Tracer
from .rules import build_channels

FACE = Column("face", "i8", -1, in_digest=False)
"""Where on its surface a particle is; `Foothold` in _confine.pyx."""


class Surfaces(Feature):
    @staticmethod
    def applies_to(model: Model) -> bool:
        return bool(model.surfaces)

    @staticmethod
    def columns(model: Model) -> list[Column]:
        return [FACE] * any(species.surface for species in model.species)

    def check(self) -> None:
        model, integrator = self.model, self.plan.integrator
        problem = None
        if integrator == LEIMKUHLER_MATTHEWS:
            problem = (
                "surfaces: its correlated noise is right for smooth forces, and biased at a wall"
            )
        elif integrator == MONTE_CARLO and any(r.process for r in model.reactions):
            problem = "rules at surfaces: their chances are those of Brownian steps"
        elif integrator == MONTE_CARLO and any(species.surface for species in model.species):
            problem = "species on a surface: its trial moves do not follow one"
        if problem:
            raise InputError(
                f"the {integrator} integrator does not support {problem}. Use the "
                "EulerBDIntegrator.",
                "integrator",
            )
        for number in reverses(model.reactions) if self.plan.detailed_balance else ():
            r = model.reactions[number]
            bound = [name for name in r.educts if home_of(model, name)]
            if bound and not r.process and len(r.educts) != len(r.products):
                raise InputError(
                    f"DetailedBalance cannot weigh the reaction {r.name!r}, as {bound[0]!r} lives "
                    "on a surface; choose another handler.",
                    "reaction_handler",
                )

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model, tracer = self.model, Tracer(kernels)
        rules = [r for r in model.reactions if r.process and r.educts]
        channels_at = lru_cache(4)(partial(build_channels, model))
        timed: list[float] = []

        def set_timestep(steps: Timesteps) -> None:
            if timed != [dt := steps.motion * (self.plan.integrator == EULER)]:
                timed[:] = [dt]
                tracer.set_step(channels_at(dt))

        kernels.when_timed(set_timestep)
        members = {species.name for species in model.species if species.in_topologies}
        stale = Derived.RATES * any(r.educts[0] in members for r in rules)
        yield from (NoteDepartures(tracer, Phase.MOVE), Confine(tracer, Phase.MOVE, stale))
        if model.sites:
            yield from (
                NoteDepartures(tracer, Phase.CONSTRAIN),
                Confine(tracer, Phase.CONSTRAIN, 0),
            )
        if rules:
            yield ReportChanges(tracer)
