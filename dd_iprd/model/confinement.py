"""Where its containers, membranes and hard walls let a species be.

Integrals over that room are sums over fixed random points. No result depends on libm.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..kernels import _shapes, _solids
from ..kernels._random import Generator
from .geometry import Box, Capsule, Cuboid, Plane, Points, Shape, Shell
from .potentials import Confinement, thermal_length
from .system import Model
from .walls import hard_walls
from .wireframes import Lines

Values = NDArray[np.float64]

FAR_UP = 12.0
"""In kT. A particle with more energy than this is beyond its wall, as it never gets there."""

N_PROBES = 2**15
_LEAST_SHARE = 1e-3
# In thermal lengths, how far particles stray from a wall.
_STRAY = 4


def probes(shape: _shapes.Shape, count: int = N_PROBES) -> Points:
    """(count, 3) uniform in a shape, and always the same."""
    return shape.samples(Generator(0), 0, 0, np.arange(count))


def boltzmann(energies: Values) -> Values:
    """exp(-energies) to four digits, by repeated squaring."""
    factors: Values = 1 / (1 + np.clip(np.nan_to_num(energies, nan=200), -200, 200) / 2**20)
    for _ in range(20):
        factors = factors * factors
    return factors


def extent_of(shape: Shape) -> tuple[Points, Points]:
    """Like `bounds`, but finite across a plane or an endless cylinder that follows the axes."""
    solid = shape.of if isinstance(shape, Shell) else shape
    if isinstance(solid, Plane) and np.count_nonzero(solid.normal) == 1:
        centre, half = solid.point, np.where(solid.normal, 0.0, math.inf)
    elif isinstance(solid, Capsule) and solid.length is None:
        centre, half = solid.center, np.where(solid.axis, math.inf, solid.radius)
    else:
        return shape.bounds()
    return centre - half, centre + half


def middle_of(shape: Shape) -> Points:
    """(3,) 0 along an axis on which it has no end."""
    low, high = extent_of(shape)
    is_finite = np.isfinite(low) & np.isfinite(high)
    middle: Points = (np.where(is_finite, low, 0) + np.where(is_finite, high, 0)) / 2
    return middle


def axes_at_faces(model: Model, wall: Confinement) -> NDArray[np.bool_]:
    """(3,) the periodic axes on which what a shape holds gets across a face of the box."""
    (low, high), size = extent_of(wall.shape), np.array(model.box.size)
    stray = _STRAY * thermal_length(wall.force_constant, model.kbt) if wall.force_constant else 0
    # A field so soft that it spreads over the box is no wall.
    reach = np.maximum(-low, high) + np.where(stray < size / 4, stray, 0)
    axes: NDArray[np.bool_] = (reach >= size / 2) & (high - low < size) & model.box.periodic
    return axes


def compiled_wall(model: Model, wall: Confinement) -> tuple[_shapes.Shape, bool]:
    """The shape, and whether its inside is allowed. What holds particles goes on across a face."""
    shape, inside = wall.shape.compiled(model.box), wall.inclusion or wall.shape.is_surface
    if inside and (axes := axes_at_faces(model, wall)).any():
        period = model.box.period * axes
        shape = _shapes.Repeated(shape, middle_of(wall.shape).tolist(), period.tolist())
    return shape, inside


def _wrapping(region: Shape, box: Box) -> _shapes.Shape:
    """Its random points are in the box on the periodic axes."""
    return _shapes.Repeated(region.compiled(box), middle_of(region).tolist(), box.period.tolist())


@dataclass(frozen=True)
class Part(Shape):
    """The points of a shape that the walls of a `Room` allow. It serves placement alone."""

    of: Shape
    room: "Room"
    share: float

    @property
    def volume(self) -> float:
        return self.share * self.of.volume

    def compiled(self, box: Box) -> _shapes.Shape:
        return _shapes.Trimmed(_wrapping(self.of, box), self.room.solid_sides(self.of))

    def outline(self, box: Box) -> Lines:
        return self.of.outline(box)


class Room:
    """The walls that some species have in common."""

    def __init__(self, model: Model, *species: str) -> None:
        self._model, self._box = model, model.box
        own = [p for p in model.external_potentials if isinstance(p, Confinement)]
        sides = [{(p.shape, p.inclusion) for p in own if p.species == name} for name in species]
        self.walls = [
            p
            for p in own
            if p.species == species[0]
            and p.force_constant
            and all((p.shape, p.inclusion) in found for found in sides)
        ]
        limits = np.array([hard_walls(model.box, model.sites, name) for name in species])
        self.limits = np.array([limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)])
        """(2, 3) the hard walls."""

    @property
    def is_open(self) -> bool:
        return not self.walls and not np.isfinite(self.limits).any()

    @property
    def is_flat(self) -> bool:
        return bool(self._surfaces())

    def _surfaces(self) -> list[Shape]:
        """A sphere that holds a species both in and out is one too."""
        shut = {p.shape for p in self.walls if not p.inclusion}
        both = [p.shape for p in self.walls if p.inclusion and p.shape in shut]
        shells = [
            Shell(shape) for shape in both if isinstance(shape, Capsule) and shape.length == 0
        ]
        return [*(p.shape for p in self.walls if p.shape.is_surface), *shells]

    def energies(self, points: Points, slack: float = 0.0) -> Values:
        """(n,) in kT at (n, 3) points, and infinite over `slack` beyond a hard wall."""
        points, (low, high) = self._box.wrapped(points), self.limits
        is_out = ((points < low - slack) | (points > high + slack)).any(axis=1)
        energies = np.where(is_out, math.inf, 0.0)
        for wall in self.walls:
            shape, inside = compiled_wall(self._model, wall)
            stiffness = wall.force_constant / self._model.kbt
            energies += 0.5 * stiffness * shape.squared_distances(points, inside)
        return energies

    def settled(self, points: Points) -> Points:
        """(n, 3) where the walls throw particles that appear at (n, 3) points."""
        for wall in self.walls:
            shape, inside = compiled_wall(self._model, wall)
            stray = thermal_length(wall.force_constant, self._model.kbt)
            squares = partial(shape.squared_distances, inside=inside)
            # The slope of the squared distance is twice the way from the nearest allowed point.
            steps = 0.01 * stray * np.eye(3)
            slopes = np.transpose([squares(points + s) - squares(points - s) for s in steps])
            share = 1 - stray / np.maximum(np.sqrt(squares(points)), stray)
            points = points - share[:, None] * slopes / (0.04 * stray)
        mirrored: Points = 2 * np.clip(points, *self.limits) - points
        return mirrored

    def share_beyond(self, points: Points) -> float:
        """Of (n, 3) points. A hard sphere that merely overlaps its wall is not beyond it."""
        slack = max(self._model.sites.radii.values(), default=0) if self._model.sites else 0
        return float(np.mean(self.energies(points, 1.001 * slack) > FAR_UP))

    def solid_sides(self, region: Shape) -> list[tuple[_shapes.Shape, bool]]:
        """What random points of a region must be checked against."""
        in_box = np.clip(self.limits, *self._box.as_cuboid().bounds())
        low, high = np.where(self._box.periodic, self.limits, in_box)
        own = region, region.of if isinstance(region, Shell) else region
        sides = [compiled_wall(self._model, p) for p in self.walls if p.shape not in own]
        return [(_solids.Cuboid(low.tolist(), high.tolist()), True), *sides]

    def allowed(self) -> Part | None:
        """The room within the box. None if there is next to none, as at a point or a line."""
        if not (regions := self._surfaces()):
            solids = [p.shape for p in self.walls if p.inclusion and p.shape.volume < math.inf]
            whole = [shape for shape in solids if self._is_narrower_than_box(shape)]
            regions = [self.cuboid_around(), *whole]
        return self.part_of(min(regions, key=lambda shape: shape.volume))

    def part_of(self, region: Shape) -> Part | None:
        """None if the walls leave next to nothing of it."""
        if isinstance(region, Plane) and not self._meets_box(region):
            return None
        points = probes(_wrapping(region, self._box))
        is_out = [shape.squared_distances(points, side) for shape, side in self.solid_sides(region)]
        share = float(np.mean(~np.any(is_out, axis=0)))
        return Part(region, self, share) if share > _LEAST_SHARE else None

    def default_region(self) -> Part | None:
        """Where random particles go in place of the whole box, if that reaches beyond a wall."""
        if self.is_open or not self.share_beyond(probes(self._box.as_cuboid().compiled(self._box))):
            return None
        # A trap that is smaller than the cloud which it holds is no container.
        for wall in self.walls:
            low, high = extent_of(wall.shape)
            if (high - low).max() < 2 * thermal_length(wall.force_constant, self._model.kbt):
                return None
        return self.allowed()

    def _is_narrower_than_box(self, shape: Shape) -> bool:
        low, high = shape.bounds()
        return bool((high - low <= self._box.size).all())

    def _meets_box(self, plane: Plane) -> bool:
        points = plane.above(self._box, probes(self._box.as_cuboid().compiled(self._box)))
        return bool((2 * np.abs(points) <= self._box.size).all(axis=1).mean() > _LEAST_SHARE)

    def cuboid_around(self, with_strays: bool = False) -> Cuboid:
        """Within the box. `with_strays` allows for how far particles get up a soft wall."""
        low, high = np.clip(self.limits, *self._box.as_cuboid().bounds())
        for wall in self.walls:
            if wall.inclusion:
                stray = with_strays * _STRAY * thermal_length(wall.force_constant, self._model.kbt)
                ends = np.add(extent_of(wall.shape), [[-stray], [stray]])
                is_repeated = axes_at_faces(self._model, wall)
                low, high = np.where(is_repeated, (low, high), np.clip(ends, low, high))
        return Cuboid(tuple(low.tolist()), tuple(high.tolist()))
