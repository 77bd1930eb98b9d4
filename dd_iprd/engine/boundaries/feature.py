"""Compartments, which convert particles, and absorbers, which are decays within a region."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels._schedule import Operation
from ..step.feature import Feature
from ..step.parts import StepParts, Timesteps
from ._regions import Compartments, DrawAbsorption


class Boundaries(Feature):
    def operations(self, parts: StepParts) -> Iterator[Operation]:
        model, ids = self.model, self.model.species_ids
        if compartments := model.compartments:
            conversions = np.tile(np.arange(len(ids))[:, None], len(compartments))
            for index, compartment in enumerate(compartments):
                for old, new in compartment.conversions:
                    conversions[ids[old], index] = ids[new]
            regions = [(c.region.compiled(model.box), c.inside) for c in compartments]
            yield Compartments(parts, regions, conversions)
        for number, r in enumerate(model.reactions):
            if r.educts and r.region and r.rate:
                shape = r.region.compiled(model.box)
                draw = DrawAbsorption(parts, number, ids[r.educts[0]], r.rate, shape, r.inside)
                parts.when_timed(partial(_set_timestep, draw))
                yield draw


def _set_timestep(draw: DrawAbsorption, steps: Timesteps) -> None:
    draw.timestep = steps.particles
