"""Pair potentials and external potentials."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...kernels._schedule import Operation
from ...model import potentials
from ...model.confinement import compiled_wall
from ...model.system import Model
from ..step.feature import Feature
from ..step.pair_tables import Contributions
from ..step.shared_kernels import SharedKernels
from ._external import Barrier, Confinement, External, Field, Table
from .pair_potentials import term_of


class Forces(Feature):
    def contribute(self, shared: Contributions) -> None:
        if self.plan.with_forces:
            shared.forces += map(term_of, self.model.pair_potentials)

    def operations(self, kernels: SharedKernels) -> Iterator[Operation]:
        model = self.model
        if self.plan.with_forces and model.external_potentials:
            fields: list[list[Field]] = [[] for _ in model.species]
            for potential in model.external_potentials:
                fields[model.species_ids[potential.species]].append(_field_of(potential, model))
            yield External(kernels.workspace, fields)


def _field_of(potential: potentials.ExternalPotential, model: Model) -> Field:
    p = potential
    match p:
        case potentials.Confinement():
            return Confinement(*compiled_wall(model, p), p.force_constant)
        case potentials.SphericalBarrier():
            return Barrier(p.origin, p.radius, p.width, p.force_constant)
        case potentials.TabulatedField():
            density = np.subtract(p.n_points, 1) / np.subtract(p.region.high, p.region.low)
            return Table(
                p.region.low, density.tolist(), _guarded(np.reshape(p.energies, p.n_points))
            )


def _guarded(grid: NDArray[np.float64]) -> NDArray[np.float64]:
    """With a point added at either end of each axis that has several, on a parabola."""
    for _ in range(3):
        if len(grid) > 1:
            ends = (3 * (side[:1] - side[1:2]) + side[2:3] for side in (grid, grid[::-1]))
            grid = np.concatenate((next(ends), grid, next(ends)))
        grid = np.moveaxis(grid, 0, 2)
    return grid
