"""Compartments, which convert particles, and absorbers, which are decays within a region."""

from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np

from ...kernels._schedule import Operation, Phase
from ...model.confinement import middle_of
from ...model.geometry import Shape
from ...model.recording import RELAXATION
from ...model.system import Model
from ...model.walls import hard_walls
from ..columns import Column
from ..step._positions import NotePositions
from ..step.feature import Feature
from ..step.shared_kernels import SharedKernels, Timesteps
from ._absorbers import DrawAbsorption
from ._paths import MarkTouches, Target
from ._regions import Compartments
from .open_regions import (
    OpenRegions,
    followed_conversions,
    is_instant_absorber,
    solid_of,
    width_of,
    within_faces,
)

TOUCHED = Column("touched", "i8", -1, is_stored=False, in_digest=False)
"""The absorber that a particle has met. None outlives its step with a mark."""

ENTERED = Column("entered", "i8", -1, goes_to_ghosts=True, in_digest=False)
"""The compartment that a particle has met, and that converts it at the start of the next step."""

# Added to a mark, they make the key of a target's random numbers.
_FIRST_KEYS = {TOUCHED: 1 << 16, ENTERED: 1 << 24}


class Boundaries(Feature):
    @staticmethod
    def columns(model: Model) -> list[Column]:
        absorbs = any(is_instant_absorber(model, number) for number in range(len(model.reactions)))
        return [TOUCHED] * absorbs + [ENTERED] * bool(followed_conversions(model))

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model, ids = self.model, self.model.species_ids
        open_regions = OpenRegions(model, self.plan.integrator)
        targets: dict[Column, list[Target]] = {TOUCHED: [], ENTERED: []}

        def watch(column: Column, mark: int, name: str, region: Shape, inside: bool) -> None:
            if (
                self.plan.integrator == RELAXATION
                or not model.species[ids[name]].diffusion_constant
            ):
                return
            cut, key = within_faces(region, model.box), _FIRST_KEYS[column] + mark
            centre, walls = (
                middle_of(cut).tolist(),
                hard_walls(model.box, model.sites, name).tolist(),
            )
            target = Target(kernels, ids[name], mark, key, inside, centre, width_of(cut), walls)
            # A custom loop sets its time steps at every action.
            at_step = lru_cache(4)(partial(open_regions.target, region, inside, name))
            kernels.when_timed(lambda steps: target.set_step(*at_step(steps.motion)))
            targets[column].append(target)

        if compartments := model.compartments:
            conversions = np.tile(np.arange(len(ids))[:, None], len(compartments))
            for index, compartment in enumerate(compartments):
                for old, new in compartment.conversions:
                    conversions[ids[old], index] = ids[new]
            regions = [(c.region.compiled(model.box), c.inside) for c in compartments]
            yield Compartments(kernels, regions, conversions)
        for index, name in reversed(followed_conversions(model)):  # the first has the last word
            watch(ENTERED, index, name, *solid_of(compartments[index], model.box))
        for number, r in enumerate(model.reactions):
            if not (r.educts and r.region and r.rate):
                continue
            draw = DrawAbsorption(kernels, number, ids[r.educts[0]], r.rate, r.inside)
            kernels.when_timed(partial(_set_step, draw, open_regions, number))
            yield draw
            if open_regions.follows_paths(number):
                watch(TOUCHED, number, r.educts[0], r.region, r.inside)
        if any(targets.values()):
            yield (departures := NotePositions(kernels, Phase.MOVE))
            marks = [MarkTouches(kernels, departures, *item) for item in targets.items() if item[1]]
            if model.surfaces:
                kernels.share(_Marks(marks))
            else:
                yield from marks


class _Marks(list[MarkTouches]):
    pass


class TouchesWithinSurfaces(Feature):
    """Surfaces must turn a path before it is known what that has touched."""

    @staticmethod
    def applies_to(model: Model) -> bool:
        return bool(model.surfaces)

    def operations(self, kernels: SharedKernels) -> list[MarkTouches]:
        return kernels.find(_Marks) if kernels.has(_Marks) else []


def _set_step(draw: DrawAbsorption, regions: OpenRegions, number: int, steps: Timesteps) -> None:
    draw.set_step(steps.particles, regions.sink(number, steps.motion))
