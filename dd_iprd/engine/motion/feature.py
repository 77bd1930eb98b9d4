"""How particles move: by a Brownian integrator, or by a Monte Carlo sweep in its place."""

from collections.abc import Iterator

import numpy as np

from ...kernels._schedule import Operation
from ...model.errors import InputError
from ...model.recording import EULER, MONTE_CARLO, RELAXATION, Plan
from ...model.system import Model
from ..step.feature import Feature
from ..step.pair_tables import Contributions
from ..step.shared_kernels import SharedKernels, Timesteps
from ._brownian import BrownianMove
from ._sweep import MonteCarloSweep
from .trial_moves import RELAXING_SHARES, flat_species, margin_for, relaxing_sizes, sampling_sizes


class Motion(Feature):
    def __init__(self, model: Model, plan: Plan) -> None:
        super().__init__(model, plan)
        if plan.integrator == RELAXATION:
            self._sizes = max(RELAXING_SHARES) * relaxing_sizes(model)
        else:
            self._sizes = sampling_sizes(model, plan.timestep * (plan.integrator == MONTE_CARLO))
        self._margin = margin_for(model, self._sizes)

    def check(self) -> None:
        if self.plan.integrator not in (EULER, RELAXATION) and not self.plan.timestep:
            raise InputError(
                f"a custom loop has no {self.plan.integrator} integrator, as its one action that "
                "moves particles is the Euler step; use a plain run."
            )

    def contribute(self, shared: Contributions) -> None:
        shared.margin = max(shared.margin, self._margin)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model, is_flat = self.model, flat_species(self.model)
        diffusion = np.array([species.diffusion_by_axis for species in model.species])
        timed: list[float] = []

        def set_timestep(steps: Timesteps) -> None:
            if timed != [dt := steps.motion]:
                timed[:] = [dt]
                mobility, spread = diffusion * dt / model.kbt, np.sqrt(2 * diffusion * dt)
                kernels.mover.set_step(mobility, spread, is_flat)

        kernels.when_timed(set_timestep)
        if self._margin or self.plan.integrator == RELAXATION:
            sweep = kernels.share(MonteCarloSweep(kernels, self.plan.integrator == RELAXATION))
            if former := kernels.former(MonteCarloSweep):
                sweep.n_made, sweep.n_tried = former.n_made, former.n_tried
            sweep.set_sizes(self._sizes, self._margin)
            yield sweep
        else:
            yield BrownianMove(kernels.mover)
