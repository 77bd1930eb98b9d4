"""The areas and volumes of a model's shapes, as text."""

import math
from collections.abc import Iterable, Iterator

from ..model.geometry import Boundary, Shape
from ..model.meshes import Mesh
from ..model.regions import Outside
from ..model.shape_lists import shapes_in
from ..model.system import Model
from .model_summary import with_unit

_MOST_SHAPES, _MOST_PATCHES = 30, 12


def shape_lines(model: Model, regions: Iterable[Shape]) -> Iterator[str]:
    """Of its surfaces, its other shapes with bounds, and the `regions` in which particles start."""
    names = {surface.shape: f"{surface.name}: " for surface in reversed(model.surfaces)}
    shapes = [surface.shape for surface in model.surfaces]
    for shape in (*shapes_in(model), *regions):
        while isinstance(shape, Boundary | Outside):
            shape = shape.of
        if 0 < shape.area(model.box) < math.inf:
            shapes += [shape] * (shape != model.box.as_cuboid())
    shapes = list(dict.fromkeys(shapes))
    for shape in shapes[:_MOST_SHAPES]:
        yield names.get(shape, "") + with_unit(shape, "", model.units)
        yield from (f"  {line}" for line in _sizes(shape, model, shape in names))
    yield from [f"and {len(shapes) - _MOST_SHAPES:,} more"] * (len(shapes) > _MOST_SHAPES)


def _sizes(shape: Shape, model: Model, with_patches: bool) -> Iterator[str]:
    def area(patch: str | None) -> str:
        return f"area {with_unit(shape.area(model.box, patch), '{length}^2', model.units)}"

    volume = f", volume {with_unit(shape.volume, '{length}^3', model.units)}"
    yield area(None) + volume * (not shape.is_surface)
    patches = shape.patch_names if with_patches or isinstance(shape, Mesh) else []
    patches = [name for name in patches[: 10 * _MOST_PATCHES] if shape.area(model.box, name)]
    yield from (f"patch {name}: {area(name)}" for name in patches[:_MOST_PATCHES])
    yield from ["and more patches"] * (len(patches) > _MOST_PATCHES)
