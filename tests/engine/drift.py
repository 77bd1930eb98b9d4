"""A feature from outside the engine: particles drift along z, for as long as their fuel lasts."""

import numpy as np

from dd_iprd.engine.columns import Column
from dd_iprd.engine.step.feature import Feature
from dd_iprd.kernels._schedule import Operation, Phase, Stale

SPEED, FUEL = 30.0, 25


class Drift(Feature):
    @staticmethod
    def columns(model):
        return [Column("fuel", "i8", default=FUEL)]

    def operations(self, kernels):
        move = DriftMove(kernels.state.particles, self.model.box)
        kernels.when_timed(lambda steps: setattr(move, "distance", SPEED * steps.motion))
        yield move


class DriftMove(Operation):
    def __init__(self, particles, box):
        super().__init__("drift", Phase.MOVE)
        self.particles, self.box = particles, box

    def run(self):
        slots = self.particles.owned_slots()
        slots = slots[self.particles.extras["fuel"][slots] > 0]
        self.particles.extras["fuel"][slots] -= 1
        ends = self.particles.positions_at(slots) + np.array([0, 0, self.distance])
        self.particles.sites["position"][slots] = self.box.wrapped(ends)
        return Stale.AFTER_MOVING
