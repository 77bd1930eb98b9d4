"""Finds the shapes that a model uses, and the meshes among them that do not fit into its box."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .combinations import Combination
from .errors import InputError
from .geometry import Box, Shape
from .meshes import Mesh
from .system import Model

# These may have many thousand records, and no shapes.
_WITHOUT_SHAPES = "species", "pair_potentials", "bonded_potentials", "templates"
_ROUNDING = 1e-6  # of a file in single precision


def shapes_in(model: Model) -> list[Shape]:
    """Each once. Those within a combination are not listed apart."""
    shapes = (
        value
        for field in dataclasses.fields(model)
        if field.name not in _WITHOUT_SHAPES
        and isinstance(records := getattr(model, field.name), tuple)
        for record in records
        if dataclasses.is_dataclass(record)
        for value in vars(record).values()
        if isinstance(value, Shape)
    )
    return list(dict.fromkeys(shapes))


def check_meshes_fit(shape: Shape, box: Box) -> None:
    """A mesh that reaches beyond the box mostly has the wrong unit, or lies off the origin."""
    for mesh in _meshes_beyond(shape, box):
        (low, high), size = mesh.bounds(), np.array(box.size)
        is_larger = bool((high - low > size * (1 + _ROUNDING)).any())
        axis = int(((high - low if is_larger else np.maximum(-low, high)) / size).argmax())
        vertices = mesh.arrays["vertices"]
        x, y, z = vertices[np.abs(vertices[:, axis]).argmax()]
        raise InputError(
            f"{mesh.arrays.remark.split('; ')[0] or 'a mesh'} "
            f"{'is larger than' if is_larger else 'reaches beyond'} the box: along {'xyz'[axis]} "
            f"it spans {low[axis]:.6g} to {high[axis]:.6g}, with a vertex at ({x:.6g}, {y:.6g}, "
            f"{z:.6g}), and the box spans {-size[axis] / 2:.6g} to {size[axis] / 2:.6g}; "
            + ("check its unit, or" if is_larger else "give it center = [0, 0, 0], or")
            + " enlarge the box."
        )


def _meshes_beyond(shape: Shape, box: Box) -> Iterator[Mesh]:
    """Unless a combination cuts off what is beyond."""
    if (2 * np.abs(shape.bounds()) <= np.multiply(box.size, 1 + _ROUNDING)).all():
        return
    if isinstance(shape, Mesh):
        yield shape
    elif isinstance(shape, Combination):
        for k, member in enumerate(shape.members):
            yield from () if shape.is_subtracted(k) else _meshes_beyond(member, box)
    elif isinstance(inner := getattr(shape, "of", None), Shape):
        yield from _meshes_beyond(inner, box)
