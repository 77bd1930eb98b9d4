"""The box, the membranes, the regions and the domain walls, as line segments (n, 2, 3)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.geometry import Box, Capsule, Plane, Points, Shape, Shell
from ..model.potentials import Confinement, SphericalBarrier
from ..model.system import Model

_MOST_SHAPES = 50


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
    regions += [compartment.region for compartment in model.compartments]
    outlines = [
        Outline("box", "#555555", _joined(box.as_cuboid().outline(box))),
        Outline("membranes", "#b08d57", _of_shapes((s for s in shapes if s.is_surface), box)),
        Outline("containers", "#b4bec8", _of_shapes((s for s in shapes if not s.is_surface), box)),
        Outline("regions", "#8fbc8f", _of_shapes(regions, box)),
        Outline("domain walls", "#d62728", _joined(_wall_lines(walls or (), box)), is_shown=False),
    ]
    return [outline for outline in outlines if len(outline.segments)]


def _of_shapes(shapes: Iterable[Shape], box: Box) -> Points:
    distinct = list(dict.fromkeys(shapes))[:_MOST_SHAPES]
    return _joined(line for shape in distinct for line in shape.outline(box))


def _joined(lines: Iterable[Points]) -> Points:
    """Each line is (n, 3) points."""
    segments = [np.stack((line[:-1], line[1:]), axis=1) for line in lines]
    return np.concatenate([np.empty((0, 2, 3)), *segments])


def _wall_lines(walls: Sequence[Sequence[float]], box: Box) -> Iterator[Points]:
    rim: Any = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1], [-1, -1]]) / 2
    for axis, places in enumerate(walls):
        for place in places[1:-1]:
            yield np.insert(rim * np.delete(box.size, axis), axis, place, axis=1)
