"""Lays out the model's external potentials as kernels/_external.pyx reads them."""

import math
from typing import Any

import numpy as np

from ..kernels._external import FIELD, External, Form
from ..kernels._workspace import Workspace
from ..model.geometry import Cuboid
from ..model.potentials import ExternalPotential, SphericalBarrier
from ..model.system import Model


def build_external(workspace: Workspace, model: Model) -> External | None:
    potentials = model.external_potentials
    if not potentials:
        return None
    fields = np.array([_row_of(potential) for potential in potentials], FIELD)
    species = [model.species_ids[potential.species] for potential in potentials]
    return External(workspace, fields, species, len(model.species))


def _row_of(potential: ExternalPotential) -> tuple[Any, ...]:
    stiffness = potential.force_constant
    if isinstance(potential, SphericalBarrier):
        return Form.BARRIER, stiffness, potential.origin, 0, potential.radius, 0, potential.width
    shape = potential.shape
    if isinstance(shape, Cuboid):
        form = Form.IN_BOX if potential.inclusion else Form.OUT_OF_BOX
        return form, stiffness, shape.low, shape.high, 0, 0, 0
    form = Form.IN_TUBE if potential.inclusion else Form.OUT_OF_TUBE
    half_length = math.inf if shape.length is None else shape.length / 2
    return form, stiffness, shape.center, shape.axis, shape.radius, half_length, 0
