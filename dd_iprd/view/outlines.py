"""The box, the surfaces, the regions and the domain walls, as lines and translucent triangles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.combinations import Combination
from ..model.geometry import Box, Capsule, Plane, Points, Shape, Shell
from ..model.meshes import Mesh
from ..model.potentials import Confinement, SphericalBarrier
from ..model.system import Model
from ..model.tessellation import Triangles

_MOST_SHAPES = 50
"""Of each kind."""
_MOST_TRIANGLES = 120_000
_SURFACE_COLOURS = "#d9a860", "#6fa8c9", "#b48ec4", "#7fb890", "#d98c8c"
_CLEAR, _FAINT = 0.2, 0.05


@dataclass(frozen=True)
class Outline:
    """What one switch of a view shows."""

    name: str
    colour: str
    segments: Points = field(default_factory=lambda: np.empty((0, 2, 3)))
    """(n, 2, 3)"""
    vertices: Points = field(default_factory=lambda: np.empty((0, 3)))
    triangles: NDArray[np.integer] = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """(m, 3) rows of the vertices."""
    opacity: float = _CLEAR
    is_shown: bool = True


def outlines_of(
    model: Model, walls: Sequence[Sequence[float]] | None, notes: list[str]
) -> list[Outline]:
    """`walls` are those of the domains along each axis. What is left out is added to `notes`."""
    box, groups = model.box, _groups(model)
    n_surfaces = len(model.surfaces)
    del groups[min(n_surfaces, _MOST_SHAPES) : n_surfaces]
    if n_surfaces > _MOST_SHAPES or any(len(shapes) > _MOST_SHAPES for _, shapes in groups):
        notes.append(f"Thinned: only the first {_MOST_SHAPES} shapes of each kind are shown.")
    groups = [(outline, shapes[:_MOST_SHAPES]) for outline, shapes in groups]
    most = _MOST_TRIANGLES // max(sum(len(shapes) for _, shapes in groups), 1)
    if any(_n_faces(shape) > most for _, shapes in groups for shape in shapes):
        notes.append(f"Thinned: a mesh is drawn with at most {most:,} triangles.")
    outlines = [
        Outline("box", "#555555", _joined(box.as_cuboid().outline(box))),
        *(_filled(outline, shapes, box, most) for outline, shapes in groups if shapes),
        Outline("domain walls", "#d62728", _joined(_wall_lines(walls or (), box)), is_shown=False),
    ]
    return [outline for outline in outlines if len(outline.segments) or len(outline.triangles)]


def _groups(model: Model) -> list[tuple[Outline, list[Shape]]]:
    """Each of the model's surfaces alone, and then its other shapes by kind."""
    potentials = model.external_potentials
    shapes: list[Shape] = [p.shape for p in potentials if isinstance(p, Confinement)]
    shapes += [
        Shell(Capsule(p.origin, p.radius)) for p in potentials if isinstance(p, SphericalBarrier)
    ]
    if model.sites and model.sites.membrane is not None:
        shapes.append(Plane((0.0, 0.0, model.sites.membrane), (0.0, 0.0, 1.0)))
    regions = [reaction.region for reaction in model.reactions if reaction.region]
    regions += [compartment.region for compartment in model.compartments]
    kinds = [
        (Outline("membranes", "#b08d57"), [s for s in shapes if s.is_surface]),
        (Outline("containers", "#b4bec8", opacity=_FAINT), [s for s in shapes if not s.is_surface]),
        (Outline("regions", "#8fbc8f", opacity=_FAINT), regions),
    ]
    drawn = {surface.shape for surface in model.surfaces}
    return [
        (Outline(surface.name, _SURFACE_COLOURS[index % len(_SURFACE_COLOURS)]), [surface.shape])
        for index, surface in enumerate(model.surfaces)
    ] + [(kind, [s for s in dict.fromkeys(its) if s not in drawn]) for kind, its in kinds]


def _n_faces(shape: Shape) -> int:
    """Of the meshes in it."""
    if isinstance(shape, Combination):
        return sum(map(_n_faces, shape.members))
    return shape.n_faces if isinstance(shape, Mesh) else 0


def _filled(outline: Outline, shapes: list[Shape], box: Box, most: int) -> Outline:
    """Faint shapes get their lines too."""
    mesh = Triangles.joined(shape.triangles(box, most) for shape in shapes)
    lined = shapes if outline.opacity == _FAINT else []
    return replace(
        outline,
        segments=_joined(line for shape in lined for line in shape.outline(box)),
        vertices=mesh.vertices,
        triangles=mesh.faces,
    )


def _joined(lines: Iterable[Points]) -> Points:
    """Each line is (n, 3) points."""
    segments = [np.stack((line[:-1], line[1:]), axis=1) for line in lines]
    return np.concatenate([np.empty((0, 2, 3)), *segments])


def _wall_lines(walls: Sequence[Sequence[float]], box: Box) -> Iterator[Points]:
    rim: Any = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]]) / 2
    for axis, places in enumerate(walls):
        for place in places[1:-1]:
            yield np.insert(rim * np.delete(box.size, axis), axis, place, axis=1)
