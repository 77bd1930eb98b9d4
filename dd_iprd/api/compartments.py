"""`system.compartments`: regions that convert species at the start of each step, in order."""

from collections.abc import Mapping
from typing import Any

from ..model import checks
from ..model.compartments import Compartment, HalfSpace
from ..model.geometry import Shape
from .draft import Draft
from .geometry import Geometry, checked_shape
from .unit_system import LENGTH


class Compartments:
    """`conversions` maps a species to what it becomes. A particle keeps its id."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    def add_sphere(
        self, conversions: Any, name: str, origin: Any, radius: Any, larger_or_less: bool = False
    ) -> None:
        """The inside, or the outside if `larger_or_less`."""
        sphere = Geometry(self._units).create_sphere(self._units.vector("origin", origin), radius)
        self._add(conversions, name, sphere, not checks.flag("larger_or_less", larger_or_less))

    def add_plane(
        self,
        conversions: Any,
        name: str,
        normal_coefficients: Any,
        distance: Any,
        larger_or_less: bool = True,
    ) -> None:
        """Where normal . x exceeds `distance` if `larger_or_less`, or else where it is less."""
        key = "normal_coefficients"
        normal = checks.vector(key, getattr(normal_coefficients, "magnitude", normal_coefficients))
        if abs(sum(component * component for component in normal) - 1) > 1e-4:
            raise checks.refuse(key, normal, "give a vector of length 1")
        plane = HalfSpace(
            normal, self._units.number("distance", distance, LENGTH, checks.non_negative)
        )
        self._add(conversions, name, plane, checks.flag("larger_or_less", larger_or_less))

    def add_geometry(self, conversions: Any, name: str, geometry: Any, inside: bool = True) -> None:
        """Inside or outside a shape from `system.geometry`."""
        self._add(
            conversions, name, checked_shape("geometry", geometry), checks.flag("inside", inside)
        )

    def _add(self, conversions: object, name: str, region: Shape | HalfSpace, inside: bool) -> None:
        draft = self._draft
        if not isinstance(conversions, Mapping) or not conversions:
            raise checks.refuse("conversions", conversions, "map at least one species to another")
        pairs = []
        for key, value in conversions.items():
            old = draft.species[draft.known_species("conversions", key)]
            draft.known_species("conversions", key, old.in_topologies)  # refuses a site
            pairs.append((old.name, draft.known_species("conversions", value, old.in_topologies)))
        draft.compartments.append(
            Compartment(checks.text("name", name), tuple(pairs), region, inside)
        )
