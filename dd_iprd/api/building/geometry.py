"""`system.geometry`: shapes for potentials and regions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...model import checks
from ...model.combinations import (
    MOST_LEVELS,
    MOST_PARTS,
    Combination,
    Difference,
    Intersection,
    Union,
)
from ...model.errors import InputError
from ...model.geometry import Capsule, Cuboid, Cylinder, Plane, Shape, Shell
from ...model.regions import Outside
from ..arguments import checked_path, checked_solid
from ..types import Direction, FilePath, Length, Position
from ..unit_system import LENGTH, UnitSystem
from ..warning import tolerate
from .meshes import Options, mesh_of_arrays, mesh_of_file


class Geometry:
    """Makes shapes, which change nothing until they are used. Points and directions are (3,)."""

    def __init__(self, units: UnitSystem) -> None:
        self._units = units

    def create_sphere(self, center: Position, radius: Length) -> Capsule:
        """A solid ball."""
        units = self._units
        return Capsule(units.vector("center", center), self._radius(radius))

    def create_box(self, v0: Position, v1: Position) -> Shape:
        """A solid cuboid, from the lower corner `v0` to the upper corner `v1`."""
        return Cuboid(self._units.vector("v0", v0), self._units.vector("v1", v1))

    def create_capsule(
        self, center: Position, direction: Direction, radius: Length, length: Length
    ) -> Shape:
        """A solid cylinder with round caps. `length` leaves out the two caps."""
        units = self._units
        return Capsule(
            units.vector("center", center),
            self._radius(radius),
            units.direction("direction", direction),
            units.number("length", length, LENGTH, checks.non_negative),
        )

    def create_cylinder(
        self, center: Position, direction: Direction, radius: Length, length: Length
    ) -> Cylinder:
        """A solid cylinder with flat ends, which reaches half of `length` to either side."""
        units = self._units
        return Cylinder(
            units.vector("center", center),
            units.number("radius", radius, LENGTH),
            units.direction("direction", direction),
            units.number("length", length, LENGTH),
        )

    def create_disk(self, center: Position, normal: Direction, radius: Length) -> Shape:
        """A flat, round surface at right angles to `normal`."""
        axis = self._units.direction("normal", normal)
        return replace(self.create_cylinder(center, axis, radius, 1.0), length=0.0)

    def create_plane(self, point: Position, normal: Direction) -> Shape:
        """An unbounded surface through `point`, at right angles to `normal`."""
        return Plane(self._units.vector("point", point), self._units.direction("normal", normal))

    def create_sphere_surface(self, center: Position, radius: Length) -> Shape:
        """The surface of a ball."""
        return Shell(self.create_sphere(center, radius))

    def create_cylinder_surface(
        self, center: Position, direction: Direction, radius: Length, length: Length
    ) -> Shape:
        """The side of a cylinder, without the two ends."""
        return Shell(self.create_cylinder(center, direction, radius, length))

    def create_mesh(
        self,
        file: FilePath | None = None,
        unit: Length | None = None,
        *,
        objects: str | Sequence[str] | None = None,
        center: Position | bool | None = None,
        shift: Position | None = None,
        closed: bool = True,
        vertices: ArrayLike | None = None,
        faces: ArrayLike | None = None,
        patches: Mapping[str, ArrayLike] | None = None,
    ) -> Shape:
        """A surface of triangles, and what it encloses, from an OBJ, STL or PLY `file`.

        `unit` is that of the file's numbers, such as "um" or "500 nm", and by default the system's.
        `objects` chooses some of the file's. The middle of the mesh's bounds goes to `center`, and
        `shift` then moves it. If it is not `closed`, it is a sheet without an inside.

        In place of a file, give (n, 3) `vertices`, and `faces` of three or more of their numbers,
        from 0. `patches` then maps names to numbers of faces.
        """
        options = Options.of(self._units, unit, objects, center, shift, closed)
        if file is not None and all(given is None for given in (vertices, faces, patches)):
            return mesh_of_file(checked_path("file", file), options)
        if file is not None or vertices is None or faces is None:
            raise InputError("a mesh needs either a file, or vertices and faces; give one of them.")
        return mesh_of_arrays(self._units, vertices, faces, patches, options)

    def create_union(self, shapes: Sequence[Shape]) -> Shape:
        """All that lies in any of some solids."""
        return _combined(Union, shapes)

    def create_intersection(self, shapes: Sequence[Shape]) -> Shape:
        """All that lies in each of some solids."""
        return _combined(Intersection, shapes)

    def create_difference(self, shapes: Sequence[Shape]) -> Shape:
        """All that lies in the first of some solids, and in none of the others."""
        return _combined(Difference, shapes)

    def create_outside(self, geometry: Shape) -> Shape:
        """All of the box that lies outside a solid shape. It serves as a region."""
        return Outside(checked_solid("geometry", geometry))

    def _radius(self, radius: Length) -> float:
        if self._units.number("radius", radius, LENGTH, checks.finite) != 0:
            return self._units.number("radius", radius, LENGTH)
        remedy = "give a positive number"
        tolerate(checks.refuse("radius", radius, remedy), "the shape is a point or a line")
        return 0.0


def _combined(kind: type[Combination], shapes: object) -> Shape:
    if not isinstance(shapes, list | tuple) or len(shapes) < 2:
        raise checks.refuse("shapes", shapes, "give a list of two or more solid shapes")
    for number, shape in enumerate(shapes, 1):
        key = f"entry {number} of shapes"
        if not 0 < np.ptp(checked_solid(key, shape).bounds(), axis=0).prod() < np.inf:
            raise InputError(f"{key} is flat or has no bounds; give a solid.", "shapes")
    combination, name = kind(tuple(shapes)), kind.__name__.lower()
    if combination.n_levels > MOST_LEVELS or combination.n_parts > MOST_PARTS:
        raise InputError(
            f"this {name} is too intricate: the limits are {MOST_LEVELS} levels and {MOST_PARTS} "
            "shapes in all; make a mesh of it.",
            "shapes",
        )
    if combination.is_all_but_empty:
        raise InputError(
            f"this {name} holds next to nothing; check the places and the order of its shapes.",
            "shapes",
        )
    return combination
