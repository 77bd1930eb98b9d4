"""`system.geometry`: shapes for potentials and regions."""

from dataclasses import replace
from typing import Any

from ...model import checks
from ...model.geometry import Capsule, Cuboid, Cylinder, Plane, Shape, Shell
from ..unit_system import LENGTH, UnitSystem


class Geometry:
    def __init__(self, units: UnitSystem) -> None:
        self._units = units

    def create_sphere(self, center: Any, radius: Any) -> Capsule:
        units = self._units
        return Capsule(units.vector("center", center), units.number("radius", radius, LENGTH))

    def create_box(self, v0: Any, v1: Any) -> Shape:
        """From the lower corner `v0` to the upper corner `v1`."""
        return Cuboid(self._units.vector("v0", v0), self._units.vector("v1", v1))

    def create_capsule(self, center: Any, direction: Any, radius: Any, length: Any) -> Shape:
        """`length` leaves out the two caps."""
        units = self._units
        return Capsule(
            units.vector("center", center),
            units.number("radius", radius, LENGTH),
            units.direction("direction", direction),
            units.number("length", length, LENGTH, checks.non_negative),
        )

    def create_cylinder(self, center: Any, direction: Any, radius: Any, length: Any) -> Cylinder:
        """With flat ends."""
        units = self._units
        return Cylinder(
            units.vector("center", center),
            units.number("radius", radius, LENGTH),
            units.direction("direction", direction),
            units.number("length", length, LENGTH),
        )

    def create_disk(self, center: Any, normal: Any, radius: Any) -> Shape:
        axis = self._units.direction("normal", normal)
        return replace(self.create_cylinder(center, axis, radius, 1.0), length=0.0)

    def create_plane(self, point: Any, normal: Any) -> Shape:
        return Plane(self._units.vector("point", point), self._units.direction("normal", normal))

    def create_sphere_surface(self, center: Any, radius: Any) -> Shape:
        return Shell(self.create_sphere(center, radius))

    def create_cylinder_surface(
        self, center: Any, direction: Any, radius: Any, length: Any
    ) -> Shape:
        """The side, without the two ends."""
        return Shell(self.create_cylinder(center, direction, radius, length))
