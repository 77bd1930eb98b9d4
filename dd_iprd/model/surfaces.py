"""Hard surfaces, and what keeps one from being tight in a periodic box."""

from dataclasses import dataclass

import numpy as np

from .errors import InputError
from .geometry import Box, Cylinder, Plane, Shape, Shell

MOST_SURFACES = 256

SIDES = "inside", "outside", "both"
"""The outside of a surface that encloses nothing is where its normal points."""


@dataclass(frozen=True)
class Surface:
    """The boundary of a shape. It reflects every species that does not pass it."""

    name: str
    shape: Shape


def sides_of(side: str | None) -> tuple[int, ...]:
    """0 is the inside and 1 the outside."""
    return (0, 1) if side in (None, "both") else (SIDES.index(side),)


def check_fits(surface: Surface, box: Box) -> None:
    """What leaves through a periodic face must come back on the same side of the surface."""
    for axis in np.flatnonzero(box.periodic).tolist():
        if _is_cut(surface.shape, box, axis):
            raise InputError(
                f"the surface {surface.name!r} is cut by the periodic faces of {'xyz'[axis]}, and "
                "does not go on behind them; enlarge the box, move the surface, or make that axis "
                "not periodic.",
                "geometry",
            )


def _is_cut(shape: Shape, box: Box, axis: int) -> bool:
    half, (low, high) = box.size[axis] / 2, shape.bounds()
    if max(-low[axis], high[axis]) <= half * (1 + 1e-12):
        return False
    if isinstance(shape, Plane):
        is_across = np.count_nonzero(shape.normal) == 1 and abs(shape.point[axis]) <= half
        return shape.normal[axis] != 0 and not is_across
    solid = shape.of if isinstance(shape, Shell) else shape
    if solid.is_surface or (isinstance(shape, Shell) and not isinstance(solid, Cylinder)):
        return True
    # On each face, a grid over the part that the shape may reach. A wall on a face is no cut.
    low, high = np.clip((low, high), *box.as_cuboid().bounds())
    shares = np.insert((np.indices((48, 48)).reshape(2, -1).T + 0.5) / 48, axis, 0, axis=1)
    points, compiled, found = low + shares * (high - low), solid.compiled(box), []
    for place in (-1 - 1e-10, -1 + 1e-10, 1 - 1e-10, 1 + 1e-10):
        points[:, axis] = place * half
        found.append(compiled.contains_each(points))
    return bool(((found[0] == found[1]) & (found[2] == found[3]) & (found[1] != found[2])).any())
