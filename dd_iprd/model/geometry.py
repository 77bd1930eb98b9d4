"""The simulation box, and the shapes of regions, potentials, compartments and pictures."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..kernels import _shapes, _solids
from .checks import Vector, refuse
from .tessellation import MOST_SHOWN, Triangles, fan, lathed
from .wireframes import Lines, capsule_profile, revolved, tube_profile

Points = NDArray[np.float64]
Areas = NDArray[np.float64]
Patches = tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Box:
    """Centred on the origin: each axis spans [-size / 2, size / 2)."""

    size: Vector
    periodic: tuple[bool, bool, bool]

    @property
    def volume(self) -> float:
        return math.prod(self.size)

    @property
    def period(self) -> Points:
        """(3,) the size on periodic axes and 0 on open ones."""
        return np.where(self.periodic, self.size, 0.0)

    @property
    def farthest_stray(self) -> float:
        """A particle that gets this far from the origin counts as lost."""
        return 1e9 * max(self.size)

    @property
    def limits(self) -> Points:
        """(3,) coordinates stay within plus and minus these."""
        return np.where(self.periodic, np.array(self.size) / 2, self.farthest_stray)

    def wrapped(self, points: Points) -> Points:
        """(n, 3) the images inside the box. Points that are inside keep their bits."""
        size = np.array(self.size)
        half = size / 2
        outside = ((points < -half) | (points >= half)) & self.periodic
        if not outside.any():
            return points
        images = points - size * np.floor((points + half) / size)
        images = np.where((images < -half) | (images >= half), -half, images)
        return np.where(outside, images, points)

    def shortest(self, differences: Points) -> Points:
        """(n, 3) the minimum images."""
        shortest: Points = differences - self.period * np.rint(differences / self.size)
        return shortest

    def as_cuboid(self) -> "Cuboid":
        x, y, z = (length / 2 for length in self.size)
        return Cuboid((-x, -y, -z), (x, y, z))


class Shape(ABC):
    """A solid or a surface. A new kind is a subclass of this, and one of `_shapes.Shape`."""

    @property
    @abstractmethod
    def volume(self) -> float: ...

    @property
    def is_surface(self) -> bool:
        return not self.volume

    def bounds(self) -> tuple[Points, Points]:
        """The corners of a cuboid around it."""
        return np.full(3, -math.inf), np.full(3, math.inf)

    def bounds_of(self, patch: str | None) -> tuple[Points, Points]:
        """Likewise for a patch of its surface, which may be a loose fit. None is all of it."""
        return self.bounds()

    @property
    def n_faces(self) -> int:
        """The numbers of the faces of its surface are below this."""
        return 6

    @property
    def patches(self) -> Patches:
        """For each patch of its surface, by number, the names that it answers to."""
        return ((),)

    @property
    def patch_names(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.patches for name in names))

    def patches_named(self, name: str | None) -> list[int]:
        """Their numbers. None names them all."""
        found = [k for k, names in enumerate(self.patches) if name is None or name in names]
        if not found:
            known = ", ".join(map(repr, self.patch_names[:20]))
            raise refuse("patch", name, f"choose one of {known}" if known else "the shape has none")
        return found

    def areas(self, box: Box) -> Areas:
        """(n_patches,)"""
        return np.array([math.inf])

    def area(self, box: Box, patch: str | None = None) -> float:
        return math.fsum(self.areas(box)[self.patches_named(patch)])

    @abstractmethod
    def compiled(self, box: Box) -> _shapes.Shape:
        """What it contains, its random points, nearest points and first hits."""

    @abstractmethod
    def outline(self, box: Box) -> Lines: ...

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        """To show it. A mesh or a combination is thinned to `most`."""
        # This serves the shapes that only stand for a part of another, or for its outside.
        whole: Shape = vars(self)["of"]
        return whole.triangles(box, most)


@dataclass(frozen=True)
class Cuboid(Shape):
    low: Vector
    high: Vector

    def __post_init__(self) -> None:
        if any(low > high for low, high in zip(self.low, self.high, strict=True)):
            raise refuse("v1", self.high, f"it must not lie below the lower corner {self.low}")

    @property
    def volume(self) -> float:
        return math.prod(high - low for low, high in zip(self.low, self.high, strict=True))

    @property
    def is_surface(self) -> bool:
        return False

    def bounds(self) -> tuple[Points, Points]:
        return np.array(self.low), np.array(self.high)

    @property
    def patches(self) -> Patches:
        return tuple((f"{axis}_{end}",) for axis in "xyz" for end in ("low", "high"))

    def areas(self, box: Box) -> Areas:
        x, y, z = np.subtract(self.high, self.low)
        return np.repeat([y * z, x * z, x * y], 2)

    def compiled(self, box: Box) -> _solids.Cuboid:
        return _solids.Cuboid(self.low, self.high)

    def outline(self, box: Box) -> Lines:
        corners = np.array(list(itertools.product(*zip(self.low, self.high, strict=True))))
        for corner, bit in itertools.product(range(8), (1, 2, 4)):
            if not corner & bit:
                yield corners[[corner, corner | bit]]

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        corners = np.array(list(itertools.product(*zip(self.low, self.high, strict=True))))
        sides = [0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]
        return Triangles.joined(fan(corners[side], patch) for patch, side in enumerate(sides))


@dataclass(frozen=True)
class Capsule(Shape):
    """Everything within `radius` of a segment. A sphere has length 0, a cylinder `None`."""

    center: Vector
    radius: float
    axis: Vector = (0.0, 0.0, 1.0)
    length: float | None = 0.0

    @property
    def _length(self) -> float:
        return math.inf if self.length is None else self.length

    @property
    def volume(self) -> float:
        return math.pi * self.radius * self.radius * (self._length + 4 / 3 * self.radius)

    def bounds(self) -> tuple[Points, Points]:
        if self.length is None:
            return super().bounds()
        half = np.abs(self.axis) * self.length / 2 + self.radius
        return self.center - half, self.center + half

    def areas(self, box: Box) -> Areas:
        return np.array([2 * math.pi * self.radius * (self._length + 2 * self.radius)])

    def compiled(self, box: Box, is_hollow: bool = False) -> _shapes.Shape:
        return _solids.Capsule(self.center, _frame(self.axis), self.radius, self._length, is_hollow)

    def outline(self, box: Box, is_hollow: bool = False) -> Lines:
        if self.length is None:
            profile = tube_profile(self.radius, max(box.size), 9 if is_hollow else 2)
        else:
            profile = capsule_profile(self.radius, self.length)
        return revolved(self.center, _frame(self.axis), profile, is_hollow)

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        if self.length is None:
            profile = tube_profile(self.radius, max(box.size), 2)
        else:
            profile = capsule_profile(self.radius, self.length, 13)
            profile = profile if self.length else np.delete(profile, 13, axis=0)
        return lathed(self.center, _frame(self.axis), profile)


@dataclass(frozen=True)
class Cylinder(Shape):
    """With flat ends. A disk has length 0."""

    center: Vector
    radius: float
    axis: Vector
    length: float

    @property
    def volume(self) -> float:
        return math.pi * self.radius * self.radius * self.length

    def bounds(self) -> tuple[Points, Points]:
        axis = np.abs(self.axis)
        half = axis * self.length / 2 + self.radius * np.sqrt(np.maximum(1 - axis * axis, 0))
        return self.center - half, self.center + half

    @property
    def patches(self) -> Patches:
        return (("side",), ("bottom",), ("top",)) if self.length else ((),)

    def areas(self, box: Box) -> Areas:
        end, side = math.pi * self.radius * self.radius, 2 * math.pi * self.radius * self.length
        return np.array([side, end, end] if self.length else [end])

    def compiled(self, box: Box, is_hollow: bool = False) -> _shapes.Shape:
        return _solids.Cylinder(self.center, _frame(self.axis), self.radius, self.length, is_hollow)

    def outline(self, box: Box, is_hollow: bool = False) -> Lines:
        if self.length or is_hollow:
            profile = tube_profile(self.radius, self.length, 9 if is_hollow else 2)
        else:
            profile = np.outer(np.linspace(0, self.radius, 6), [1, 0])
        return revolved(self.center, _frame(self.axis), profile, is_hollow or not self.length)

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        r, h, frame = self.radius, self.length / 2, _frame(self.axis)
        profiles = [(r, -h), (r, h)], [(0, -h), (r, -h)], [(r, h), (0, h)]
        return Triangles.joined(
            lathed(self.center, frame, profile, patch)
            for patch, profile in enumerate(profiles if self.length else profiles[2:])
        )


@dataclass(frozen=True)
class Shell(Shape):
    """The surface of a sphere, or the side of a cylinder."""

    of: Capsule | Cylinder

    @property
    def volume(self) -> float:
        return 0.0

    def bounds(self) -> tuple[Points, Points]:
        return self.of.bounds()

    def areas(self, box: Box) -> Areas:
        return self.of.areas(box)[:1]

    def compiled(self, box: Box) -> _shapes.Shape:
        return self.of.compiled(box, is_hollow=True)

    def outline(self, box: Box) -> Lines:
        return self.of.outline(box, is_hollow=True)

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        vertices, faces, patches = self.of.triangles(box, most)
        return Triangles(vertices, faces[patches == 0], patches[patches == 0])


@dataclass(frozen=True)
class Boundary(Shape):
    """The surface of a shape, or a named patch of it. It serves placement alone."""

    of: Shape
    patch: str | None = None

    @property
    def volume(self) -> float:
        return 0.0

    def bounds(self) -> tuple[Points, Points]:
        return self.of.bounds()

    def areas(self, box: Box) -> Areas:
        return np.array([self.of.area(box, self.patch)])

    def compiled(self, box: Box) -> _shapes.Boundary:
        if not self.area(box):
            raise refuse(
                "patch", self.patch, "none of it is left on the surface, so choose another"
            )
        areas = self.of.areas(box)
        is_chosen = np.isin(np.arange(len(areas)), self.of.patches_named(self.patch))
        return _shapes.Boundary(self.of.compiled(box), np.where(is_chosen, areas, 0.0))

    def outline(self, box: Box) -> Lines:
        return self.of.outline(box)


@dataclass(frozen=True)
class Plane(Shape):
    point: Vector
    normal: Vector

    @property
    def volume(self) -> float:
        return 0.0

    def _steepest_axis(self, box: Box) -> int:
        return int(np.abs(np.multiply(self.normal, box.size)).argmax())

    def above(self, box: Box, spots: Points) -> Points:
        """(n, 3) `spots`, moved onto the plane along the axis that it is most nearly across."""
        axis, points = self._steepest_axis(box), spots.copy()
        points[:, axis] = self.point[axis]
        x, y, z = ((points - self.point) * self.normal).T
        points[:, axis] -= (x + y + z) / self.normal[axis]
        return points

    def _section(self, box: Box) -> tuple[Points, float]:
        """The (n, 3) corners of its part within the box, and that part's signed area."""
        axis, half = self._steepest_axis(box), np.array(box.size) / 2
        square = np.insert([[-1.0, -1.0], [1, -1], [1, 1], [-1, 1]], axis, 0, axis=1)
        corners = list(self.above(box, square * half))
        for side in (-1, 1):
            edges, corners = zip(corners, corners[1:] + corners[:1], strict=True), []
            for a, b in edges:
                before, after = half[axis] - side * a[axis], half[axis] - side * b[axis]
                corners += [a] * int(before >= 0)
                if before * after < 0:
                    corners.append(a + (b - a) * before / (before - after))
        polygon = np.reshape(corners, (-1, 3))
        shadow = math.fsum(np.cross(polygon, np.roll(polygon, -1, axis=0))[:, axis]) / 2
        return polygon, shadow / self.normal[axis]

    def areas(self, box: Box) -> Areas:
        return np.array([abs(self._section(box)[1])])

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        polygon, area = self._section(box)
        return fan(polygon if area > 0 else polygon[::-1])

    def compiled(self, box: Box) -> _shapes.Shape:
        whole = box.as_cuboid().compiled(box)
        return _solids.Plane(self.point, _frame(self.normal), whole, self._steepest_axis(box))

    def outline(self, box: Box) -> Lines:
        """A grid, as far as it lies in the box."""
        axis = self._steepest_axis(box)
        spots = np.insert(np.indices((37, 37)).reshape(2, -1).T / 36 - 0.5, axis, 0, axis=1)
        grid = self.above(box, spots * box.size).reshape(37, 37, 3)
        for line in (*grid[::3], *grid.swapaxes(0, 1)[::3]):
            inside = line[np.abs(line[:, axis]) <= box.size[axis] / 2]
            if len(inside) > 1:
                yield inside[[0, -1]]


@dataclass(frozen=True)
class HalfSpace(Shape):
    """normal . x > distance"""

    normal: Vector
    distance: float

    @property
    def volume(self) -> float:
        return math.inf

    def compiled(self, box: Box) -> _shapes.Shape:
        return _solids.HalfSpace(self.normal, self.distance, box.as_cuboid().compiled(box))

    def outline(self, box: Box) -> Lines:
        x, y, z = (self.distance * component for component in self.normal)
        return Plane((x, y, z), self.normal).outline(box)

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        x, y, z = self.normal
        point = self.distance * x, self.distance * y, self.distance * z
        return Plane(point, (-x, -y, -z)).triangles(box)


def _frame(axis: Vector) -> tuple[Vector, Vector, Vector]:
    """Two unit vectors that make a right-angled frame with `axis`, and `axis`."""
    x, y, z = axis
    if abs(x) > abs(z):
        length = math.sqrt(x * x + y * y)
        a, b, c = -y / length, x / length, 0.0
    else:
        length = math.sqrt(y * y + z * z)
        a, b, c = 0.0, -z / length, y / length
    return (a, b, c), (y * c - z * b, z * a - x * c, x * b - y * a), axis
