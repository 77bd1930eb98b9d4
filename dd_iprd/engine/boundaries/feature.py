"""Compartments, which convert particles, and absorbers, which are decays within a region."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._schedule import Operation
from ...model.confinement import middle_of
from ...model.reactions import Reaction
from ...model.system import Model
from ...model.walls import hard_walls
from ..columns import Column
from ..step.feature import Feature
from ..step.shared_kernels import SharedKernels, Timesteps
from ._absorbers import DrawAbsorption, MarkTouches, NoteDepartures
from ._regions import Compartments
from .open_regions import OpenRegions, is_instant_absorber, width_of, within_faces


class Boundaries(Feature):
    @staticmethod
    def columns(model: Model) -> list[Column]:
        """The absorber that a particle has met. None outlives its step with a mark."""
        if not any(is_instant_absorber(model, number) for number in range(len(model.reactions))):
            return []
        return [Column("touched", "i8", -1, is_stored=False, in_digest=False)]

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model, ids = self.model, self.model.species_ids
        if compartments := model.compartments:
            conversions = np.tile(np.arange(len(ids))[:, None], len(compartments))
            for index, compartment in enumerate(compartments):
                for old, new in compartment.conversions:
                    conversions[ids[old], index] = ids[new]
            regions = [(c.region.compiled(model.box), c.inside) for c in compartments]
            yield Compartments(kernels, regions, conversions)
        departures, open_regions = None, OpenRegions(model, self.plan.integrator)
        for number, r in enumerate(model.reactions):
            if not (r.educts and r.region and r.rate):
                continue
            draw = DrawAbsorption(kernels, number, ids[r.educts[0]], r.rate, r.inside)
            kernels.when_timed(partial(_set_step, draw, open_regions, number))
            yield draw
            if open_regions.follows_paths(number):
                if departures is None:
                    yield (departures := NoteDepartures(kernels.workspace.particles))
                yield self._marker(kernels, draw, departures, r)

    def _marker(
        self,
        kernels: SharedKernels,
        draw: DrawAbsorption,
        departures: NoteDepartures,
        sink: Reaction,
    ) -> MarkTouches:
        model, (name,) = self.model, sink.educts
        assert sink.region is not None
        region = within_faces(sink.region, model.box)
        walls = hard_walls(model.box, model.sites, name).tolist()
        marker = MarkTouches(draw, departures, middle_of(region).tolist(), width_of(region), walls)
        diffusion = model.species[model.species_ids[name]].diffusion_constant
        kernels.when_timed(lambda steps: marker.set_spread(diffusion * steps.motion))
        return marker


def _set_step(draw: DrawAbsorption, regions: OpenRegions, number: int, steps: Timesteps) -> None:
    draw.set_step(steps.particles, regions.sink(number, steps.motion))
