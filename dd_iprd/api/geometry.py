"""`system.geometry`: shapes for potentials and regions."""

from typing import Any

from ..model import checks
from ..model.geometry import Capsule, Cuboid, Shape
from .unit_system import LENGTH, UnitSystem


class Geometry:
    def __init__(self, units: UnitSystem) -> None:
        self._units = units

    def create_sphere(self, center: Any, radius: Any) -> Shape:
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


def checked_shape(key: str, value: object) -> Shape:
    if not isinstance(value, Cuboid | Capsule):
        raise checks.refuse(key, value, "give a shape made by system.geometry")
    return value
