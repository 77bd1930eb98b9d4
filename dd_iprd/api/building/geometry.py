"""`system.geometry`: shapes for potentials and regions."""

from __future__ import annotations

from dataclasses import replace

from ...model import checks
from ...model.geometry import Capsule, Cuboid, Cylinder, Plane, Shape, Shell
from ...model.regions import Outside
from ..arguments import checked_solid
from ..types import Direction, Length, Position
from ..unit_system import LENGTH, UnitSystem
from ..warning import tolerate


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

    def create_outside(self, geometry: Shape) -> Shape:
        """All of the box that lies outside a solid shape. It serves as a region."""
        return Outside(checked_solid("geometry", geometry))

    def _radius(self, radius: Length) -> float:
        if self._units.number("radius", radius, LENGTH, checks.finite) != 0:
            return self._units.number("radius", radius, LENGTH)
        remedy = "give a positive number"
        tolerate(checks.refuse("radius", radius, remedy), "the shape is a point or a line")
        return 0.0
