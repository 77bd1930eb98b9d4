"""Lays out the external potentials and compartments as kernels/_external.pyx reads them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels._external import FIELD, Compartments, External, Form
from ..kernels._workspace import Workspace
from ..model.compartments import HalfSpace
from ..model.geometry import Capsule, Cuboid, Cylinder, Plane, Shape, Shell
from ..model.potentials import Confinement, SphericalBarrier, TabulatedField
from ..model.system import Model

Columns = dict[str, Any]


def build_external(workspace: Workspace, model: Model) -> External | None:
    rows, values = [], np.zeros(0)
    for p in model.external_potentials:
        match p:
            case Confinement():
                rows.append(_region(p.shape, p.inclusion) | {"stiffness": p.force_constant})
            case SphericalBarrier():
                shell = {"a": p.origin, "radius": p.radius, "width": p.width}
                rows.append({"form": Form.BARRIER, "stiffness": p.force_constant, **shell})
            case TabulatedField():
                grid, low = _guarded(np.reshape(p.energies, p.n_points)), p.region.low
                density = np.subtract(p.n_points, 1) / np.subtract(p.region.high, low)
                place = {"shape": grid.shape, "first_value": len(values)}
                rows.append({"form": Form.GRID, "a": low, "b": density, **place})
                values = np.concatenate((values, grid.ravel()))
    species = [model.species_ids[potential.species] for potential in model.external_potentials]
    return External(workspace, _fields(rows), species, len(model.species), values) if rows else None


def build_compartments(workspace: Workspace, model: Model) -> Compartments | None:
    compartments, ids = model.compartments, model.species_ids
    if not compartments:
        return None
    conversions = np.tile(np.arange(len(ids))[:, None], len(compartments))
    for index, compartment in enumerate(compartments):
        for old, new in compartment.conversions:
            conversions[ids[old], index] = ids[new]
    fields = _fields([_region(c.region, c.inside) for c in compartments])
    return Compartments(workspace, fields, conversions)


def region_field(shape: Shape, inside: bool) -> NDArray[Any]:
    return _fields([_region(shape, inside)])


def _fields(rows: list[Columns]) -> NDArray[Any]:
    return np.array([tuple(row.get(name, 0) for name in FIELD.names or ()) for row in rows], FIELD)


def _region(shape: Shape | HalfSpace, inside: bool) -> Columns:
    if isinstance(shape, HalfSpace):
        sign = 1 if inside else -1
        normal = [sign * component for component in shape.normal]
        return {"form": Form.HALF_SPACE, "b": normal, "radius": sign * shape.distance}
    if isinstance(shape, Cuboid):
        return {"form": Form.IN_BOX if inside else Form.OUT_OF_BOX, "a": shape.low, "b": shape.high}
    if isinstance(shape, Plane):
        return {"form": Form.IN_CAN, "a": shape.point, "b": shape.normal, "radius": math.inf}
    if isinstance(shape, Shell):
        form = Form.ON_TUBE if isinstance(shape.of, Capsule) else Form.IN_CAN
        return _region(shape.of, True) | {"form": form, "width": shape.of.radius}
    is_flat = isinstance(shape, Cylinder)
    forms = (Form.OUT_OF_CAN, Form.IN_CAN) if is_flat else (Form.OUT_OF_TUBE, Form.IN_TUBE)
    return {
        "form": forms[inside],
        "a": shape.center,
        "b": shape.axis,
        "radius": shape.radius,
        "half_length": math.inf if shape.length is None else shape.length / 2,
    }


def _guarded(grid: NDArray[np.float64]) -> NDArray[np.float64]:
    """With a point added at either end of each axis that has several, on a parabola."""
    for _ in range(3):
        if len(grid) > 1:
            ends = (3 * (side[:1] - side[1:2]) + side[2:3] for side in (grid, grid[::-1]))
            grid = np.concatenate((next(ends), grid, next(ends)))
        grid = np.moveaxis(grid, 0, 2)
    return grid
