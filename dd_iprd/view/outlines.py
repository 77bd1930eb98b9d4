"""The box, the membranes, the regions and the domain walls, as line segments (n, 2, 3)."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.compartments import HalfSpace
from ..model.geometry import (
    Box,
    Capsule,
    Cuboid,
    Cylinder,
    Plane,
    Points,
    Shape,
    Shell,
    is_surface,
    perpendiculars,
)
from ..model.potentials import Confinement, SphericalBarrier
from ..model.system import Model

_MOST_SHAPES = 50
_TURN = np.linspace(0, 2 * np.pi, 49)


@dataclass(frozen=True)
class Outline:
    name: str
    colour: str
    segments: Points
    is_shown: bool = True


def outlines_of(model: Model, walls: Sequence[Sequence[float]] | None = None) -> list[Outline]:
    """`walls` are those of the domains along each axis."""
    box, potentials = model.box, model.external_potentials
    shapes: list[Shape] = [p.shape for p in potentials if isinstance(p, Confinement)]
    shapes += [
        Shell(Capsule(p.origin, p.radius)) for p in potentials if isinstance(p, SphericalBarrier)
    ]
    if model.sites and model.sites.membrane is not None:
        shapes.append(Plane((0.0, 0.0, model.sites.membrane), (0.0, 0.0, 1.0)))
    regions = [reaction.region for reaction in model.reactions if reaction.region]
    regions += [_shape_of(compartment.region) for compartment in model.compartments]
    outlines = [
        Outline("box", "#555555", _joined(_lines(box.as_cuboid(), box))),
        Outline("membranes", "#b08d57", _of_shapes(filter(is_surface, shapes), box)),
        Outline("containers", "#b4bec8", _of_shapes((s for s in shapes if not is_surface(s)), box)),
        Outline("regions", "#8fbc8f", _of_shapes(regions, box)),
        Outline("domain walls", "#d62728", _joined(_wall_lines(walls or (), box)), is_shown=False),
    ]
    return [outline for outline in outlines if len(outline.segments)]


def _shape_of(region: Shape | HalfSpace) -> Shape:
    if not isinstance(region, HalfSpace):
        return region
    x, y, z = (region.distance * component for component in region.normal)
    return Plane((x, y, z), region.normal)


def _of_shapes(shapes: Iterable[Shape], box: Box) -> Points:
    distinct = list(dict.fromkeys(shapes))[:_MOST_SHAPES]
    return _joined(line for shape in distinct for line in _lines(shape, box))


def _joined(lines: Iterable[Points]) -> Points:
    """Each line is (n, 3) points."""
    segments = [np.stack((line[:-1], line[1:]), axis=1) for line in lines]
    return np.concatenate([np.empty((0, 2, 3)), *segments])


def _lines(shape: Shape, box: Box) -> Iterator[Points]:
    match shape:
        case Cuboid(low, high):
            corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
            for corner, bit in itertools.product(range(8), (1, 2, 4)):
                if not corner & bit:
                    yield corners[[corner, corner | bit]]
        case Plane():
            yield from _plane_lines(shape, box)
        case Shell(solid):
            yield from _revolved(solid, _profile(solid, box, 9), 16)
        case Cylinder(length=0):
            yield from _revolved(shape, np.outer(np.linspace(0, shape.radius, 6), [1, 0]), 16)
        case _:
            yield from _revolved(shape, _profile(shape, box, 2), 8)


def _profile(shape: Capsule | Cylinder, box: Box, n_rings: int) -> Points:
    """(n, 2) radii and heights."""
    half = (max(box.size) if shape.length is None else shape.length) / 2
    if isinstance(shape, Cylinder) or shape.length is None:
        return np.column_stack(([shape.radius] * n_rings, np.linspace(-half, half, n_rings)))
    angles = np.linspace(0, np.pi / 2, 7)
    cap = np.column_stack((np.cos(angles), np.sin(angles))) * shape.radius + [0, half]
    return np.concatenate((cap[::-1] * [1, -1], cap))


def _revolved(shape: Capsule | Cylinder, profile: Points, n_meridians: int) -> Iterator[Points]:
    across, axis = np.array(perpendiculars(shape.axis)), np.array(shape.axis)
    circle = np.column_stack((np.cos(_TURN), np.sin(_TURN))) @ across
    grid = shape.center + profile[:, :1, None] * circle + profile[:, 1:, None] * axis
    yield from grid[:: 3 if n_meridians < 16 and len(grid) > 2 else 1]
    yield from grid[:, : -1 : (len(_TURN) - 1) // n_meridians].swapaxes(0, 1)


def _plane_lines(plane: Plane, box: Box) -> Iterator[Points]:
    """A grid, as far as it lies in the box."""
    axis = int(np.abs(np.multiply(plane.normal, box.size)).argmax())
    spots = np.insert(np.indices((37, 37)).reshape(2, -1).T / 36 - 0.5, axis, 0, axis=1) * box.size
    grid = plane.above(box, spots).reshape(37, 37, 3)
    for line in (*grid[::3], *grid.swapaxes(0, 1)[::3]):
        inside = line[np.abs(line[:, axis]) <= box.size[axis] / 2]
        if len(inside) > 1:
            yield inside[[0, -1]]


def _wall_lines(walls: Sequence[Sequence[float]], box: Box) -> Iterator[Points]:
    rim: Any = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]]) / 2
    for axis, places in enumerate(walls):
        for place in places[1:-1]:
            yield np.insert(rim * np.delete(box.size, axis), axis, place, axis=1)
