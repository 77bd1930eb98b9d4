"""`system.compartments`: regions that convert, absorb or supply particles."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...model import checks
from ...model.compartments import Compartment
from ...model.errors import InputError
from ...model.geometry import HalfSpace, Shape
from ...model.reactions import INSTANT, Reaction
from ..arguments import checked_solid
from ..running.settings import HasSettings
from ..types import Concentration, Direction, Length, Position, Rate
from ..unit_system import DENSITY, LENGTH, RATE
from ..warning import tolerate
from .dependent_terms import check_source
from .draft import Draft
from .geometry import Geometry


class Compartments(HasSettings):
    """Regions that convert, absorb or supply particles. Points are (3,).

    `conversions` maps a species to what it becomes at the start of a step, keeping its id. That
    includes a particle that entered and left again in the step before, unless `follow_paths` is
    False, which is ReaDDy's rule.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    def add_sphere(
        self,
        conversions: Mapping[str, str],
        name: str,
        origin: Position,
        radius: Length,
        larger_or_less: bool = False,
        follow_paths: bool = True,
    ) -> None:
        """Converts inside a sphere, or outside it if `larger_or_less`."""
        radius = self._units.number("radius", radius, LENGTH)  # an empty sphere converts nothing
        sphere = Geometry(self._units).create_sphere(self._units.vector("origin", origin), radius)
        self._add(
            conversions,
            name,
            sphere,
            not checks.flag("larger_or_less", larger_or_less),
            follow_paths,
        )

    def add_plane(
        self,
        conversions: Mapping[str, str],
        name: str,
        normal_coefficients: Direction,
        distance: Length,
        larger_or_less: bool = True,
        follow_paths: bool = True,
    ) -> None:
        """Converts where normal . x exceeds `distance` if `larger_or_less`, or else on the rest.

        `normal_coefficients` is (3,), and of length 1.
        """
        key = "normal_coefficients"
        normal = checks.vector(key, getattr(normal_coefficients, "magnitude", normal_coefficients))
        if abs(sum(component * component for component in normal) - 1) > 1e-4:
            raise checks.refuse(key, normal, "give a vector of length 1")
        plane = HalfSpace(
            normal, self._units.number("distance", distance, LENGTH, checks.non_negative)
        )
        self._add(
            conversions, name, plane, checks.flag("larger_or_less", larger_or_less), follow_paths
        )

    def add_geometry(
        self,
        conversions: Mapping[str, str],
        name: str,
        geometry: Shape,
        inside: bool = True,
        follow_paths: bool = True,
    ) -> None:
        """Converts inside or outside a solid shape from `system.geometry`."""
        self._add(
            conversions,
            name,
            checked_solid("geometry", geometry),
            checks.flag("inside", inside),
            follow_paths,
        )

    def add_absorber(
        self,
        name: str,
        particle_type: str,
        geometry: Shape,
        inside: bool = True,
        rate: Rate | None = None,
    ) -> None:
        """Removes a species inside or outside a shape: after each move, or at a rate."""
        self._draft.add_reactions(self._sink(name, particle_type, geometry, inside, rate))

    def add_reservoir(
        self,
        name: str,
        particle_type: str,
        geometry: Shape,
        concentration: Concentration,
        rate: Rate | None = None,
    ) -> None:
        """Holds a concentration, by replacing what is in a shape: at each step, or at a rate.

        Its events are counted as "NAME outflow" and "NAME inflow".
        """
        name = checks.text("name", name)
        sink = self._sink(f"{name} outflow", particle_type, geometry, True, rate)
        density = self._units.number("concentration", concentration, DENSITY, checks.non_negative)
        held = density * geometry.volume
        source = replace(sink, name=f"{name} inflow", educts=(), products=sink.educts, held=held)
        check_source(source, self._draft.box)
        self._draft.add_reactions(sink, source)

    def _sink(self, name: str, species: str, geometry: Any, inside: bool, rate: Any) -> Reaction:
        return Reaction(
            name,
            (self._draft.known_species("particle_type", species, in_topologies=False),),
            (),
            INSTANT if rate is None else self._units.number("rate", rate, RATE),
            region=checked_solid("geometry", geometry),
            inside=checks.flag("inside", inside),
        )

    def _add(
        self, conversions: object, name: str, region: Shape, inside: bool, follow_paths: object
    ) -> None:
        draft = self._draft
        if not isinstance(conversions, Mapping) or not conversions:
            raise checks.refuse("conversions", conversions, "map at least one species to another")
        pairs = []
        for key, value in conversions.items():
            old = draft.species[draft.known_species("conversions", key)]
            draft.known_species("conversions", key, old.in_topologies)  # refuses a site
            try:
                draft.known_species("conversions", value, old.in_topologies)
            except InputError as error:
                draft.known_product("conversions", value)
                fate = "keep their bonds" if old.in_topologies else "stay outside any topology"
                tolerate(error, f"such particles {fate}")
            pairs.append((old.name, value))
        draft.compartments.append(
            Compartment(
                name and checks.text("name", name),
                tuple(pairs),
                region,
                inside,
                checks.flag("follow_paths", follow_paths),
            )
        )
