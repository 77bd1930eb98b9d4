"""`system.surfaces`: hard surfaces, the rules at them, and the regions that they bound."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from ...model import checks
from ...model.combinations import Difference, Intersection, Union
from ...model.errors import InputError
from ...model.geometry import Boundary, Capsule, Shape, Shell
from ...model.reactions import INSTANT, Reaction
from ...model.regions import Outside, size_of
from ...model.surfaces import MOST_SURFACES, SIDES, Surface, check_fits
from ..arguments import checked_shape
from ..running.settings import HasSettings
from ..types import Rate
from ..unit_system import RATE, Dimension, UnitSystem
from .draft import Draft, check_new
from .parameters import Parameter, at_place

Speed: TypeAlias = Rate
"""A length per time."""
Flux: TypeAlias = Rate
"""Per area and time."""

SPEED = Dimension("a length per time", length=1, time=-1)
FLUX = Dimension("a rate per area", length=-2, time=-1)

_OPPOSITE = {"inside": "outside", "outside": "inside", "both": "both"}


class Surfaces(HasSettings):
    """Hard surfaces. Each reflects every species from both sides, unless a rule says otherwise.

    A rule acts on the `side` "inside", "outside" or "both", and on one named `patch` or everywhere.
    Its `rate` is a length per time: the flux per area over the concentration at the wall. Without a
    rate it acts at every encounter.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    def add(self, name: str, geometry: Shape) -> None:
        """The boundary of a shape from `system.geometry`. Add it before its species and rules."""
        name, shape = checks.text("name", name), checked_shape("geometry", geometry)
        check_new("surface", name, MOST_SURFACES, self._draft.surfaces)
        if isinstance(shape, Boundary | Outside):
            raise InputError("geometry is a region of another surface; give a shape.", "geometry")
        if isinstance(shape, Shell) and isinstance(shape.of, Capsule):
            shape = shape.of
        if not shape.area(self._draft.box):
            raise InputError("geometry has no area within the box; move or enlarge it.", "geometry")
        check_fits(surface := Surface(name, shape), self._draft.box)
        self._draft.surfaces[name] = surface

    def region(
        self,
        inside: str | Iterable[str] = (),
        outside: str | Iterable[str] = (),
        surface: str | None = None,
        patch: str | None = None,
    ) -> Shape:
        """What lies inside some surfaces and outside others; or a surface, or a patch of one."""
        within, without = self._solids("inside", inside), self._solids("outside", outside)
        if bool(within or without) == (surface is not None) or (patch and surface is None):
            raise InputError(
                "give either the surfaces that the region is inside or outside of, or one surface, "
                "perhaps with a patch."
            )
        if surface is not None:
            return Boundary(self._shape("surface", surface), self._patch(surface, patch))
        if not within:
            return Outside(without[0] if len(without) == 1 else Union(without))
        common = within[0] if len(within) == 1 else Intersection(within)
        return Difference((common, *without)) if without else common

    def add_absorption(
        self,
        name: str,
        surface: str,
        type_from: str,
        rate: Speed | None = None,
        side: str = "both",
        patch: str | None = None,
        type_to: str | None = None,
    ) -> None:
        """Removes a species at a surface, or turns it into `type_to`, which stays on that side."""
        rule = self._rule("absorption", name, surface, side, patch)
        educts = (self._in_volume("type_from", type_from, surface),)
        products = () if type_to is None else (self._in_volume("type_to", type_to),)
        self._register(replace(rule, educts=educts, products=products, rate=self._speed(rate)))

    def add_adsorption(
        self,
        name: str,
        surface: str,
        type_from: str,
        type_to: str,
        rate: Speed | None = None,
        off_rate: Rate | None = None,
        side: str = "both",
        patch: str | None = None,
    ) -> None:
        """Turns a species of the volume into one that lives on the surface.

        At `off_rate`, a rate per time, that goes back to the same side, wherever on the surface it
        is by then. Those events are counted as "NAME reverse".
        """
        rule = replace(
            self._rule("adsorption", name, surface, side, patch),
            educts=(self._in_volume("type_from", type_from, surface),),
            products=(self._on_surface("type_to", type_to, surface),),
            rate=self._speed(rate),
        )
        if off_rate is None:
            self._register(rule)
        else:
            off = self._units.number("off_rate", off_rate, RATE, checks.non_negative)
            self._register(rule, replace(_reverse(rule, off), process="desorption", patch=None))

    def add_desorption(
        self,
        name: str,
        surface: str,
        type_from: str,
        type_to: str,
        rate: Rate,
        side: str,
        patch: str | None = None,
    ) -> None:
        """Frees a species from its surface, at a rate per time. "both" sides get half each."""
        self._register(
            replace(
                self._rule("desorption", name, surface, side, patch),
                educts=(self._on_surface("type_from", type_from, surface),),
                products=(self._in_volume("type_to", type_to),),
                rate=self._units.number("rate", rate, RATE, checks.non_negative),
            )
        )

    def add_permeation(
        self,
        name: str,
        surface: str,
        type_from: str,
        rate: Speed | None = None,
        side: str = "both",
        patch: str | None = None,
        type_to: str | None = None,
        off_rate: Speed | None = None,
    ) -> None:
        """Lets a species through from `side`, and behind the surface it is `type_to`, if given.

        `off_rate` is the permeability of the way back, whose events are counted as "NAME reverse".
        """
        educt = self._in_volume("type_from", type_from, surface)
        product = educt if type_to is None else self._in_volume("type_to", type_to, surface)
        rule = self._rule("permeation", name, surface, side, patch)
        rule = replace(rule, educts=(educt,), products=(product,), rate=self._speed(rate))
        if off_rate is None:
            self._register(rule)
        elif side == "both" and educt == product:
            raise InputError(
                "from both sides, the way back has the same rate; leave out off_rate, or give the "
                "side from which `rate` leads.",
                "off_rate",
            )
        else:
            back = _reverse(rule, self._speed(off_rate, "off_rate"))
            self._register(rule, replace(back, side=_OPPOSITE[side]))

    def add_source(
        self,
        name: str,
        surface: str,
        type_to: str,
        rate: Rate | Flux,
        side: str | None = None,
        patch: str | None = None,
    ) -> None:
        """Makes particles evenly over a surface: into a side of it, or on it if they live there.

        `rate` counts particles per time, unless its unit is one per area and time.
        """
        draft, rule = self._draft, self._rule("source", name, surface, side or "both", patch)
        home = draft.species[draft.known_species("type_to", type_to, False)].surface
        if home and side:
            raise checks.refuse("side", side, f"{type_to!r} stays on the surface, so leave it out")
        if not home and not side:
            raise InputError('the side is missing; give "inside", "outside" or "both".', "side")
        product = self._on_surface("type_to", type_to, surface) if home else type_to
        total = _source_rate(draft, rule, self._units, "rate", rate)
        self._register(replace(rule, products=(product,), rate=total))

    def _shape(self, key: str, name: object) -> Shape:
        surfaces = self._draft.surfaces
        return surfaces[checks.one_of(key, name, surfaces, "surface")].shape

    def _solids(self, key: str, names: object) -> tuple[Shape, ...]:
        listed = list(names) if isinstance(names, list | tuple | set) else [names]
        for name in listed:
            if self._shape(key, name).is_surface:
                raise checks.refuse(key, name, "that surface encloses nothing, so give a solid")
        return tuple(self._shape(key, name) for name in listed)

    def _patch(self, surface: str, patch: object) -> str | None:
        if patch is None:
            return None
        self._shape("surface", surface).patches_named(name := checks.text("patch", patch))
        return name

    def _rule(self, process: str, name: str, surface: str, side: str, patch: object) -> Reaction:
        self._shape("surface", surface)
        return Reaction(
            *(checks.text("name", name), (), (), 0.0),
            side=checks.one_of("side", side, SIDES, "side"),
            surface=surface,
            patch=self._patch(surface, patch),
            process=process,
        )

    def _in_volume(self, key: str, name: object, meets: str | None = None) -> str:
        species = self._draft.species[self._draft.known_product(key, name)]
        if species.surface:
            remedy = f"it lives on {species.surface!r}, and one of the volume is needed here"
            raise checks.refuse(key, name, remedy)
        if meets in species.passes:
            raise checks.refuse(key, name, f"it passes {meets!r}, and so has no rule there")
        return species.name

    def _on_surface(self, key: str, name: object, surface: str) -> str:
        species = self._draft.species[self._draft.known_product(key, name)]
        if species.surface != surface:
            raise checks.refuse(key, name, f"give a species with surface = {surface!r}")
        return species.name

    def _speed(self, rate: object, key: str = "rate") -> float:
        return _read_speed(self._units, key, rate)

    def _register(self, *rules: Reaction) -> None:
        first, species = rules[0], self._draft.species
        kinds = {species[name].in_topologies for name in (*first.educts, *first.products)}
        if len(kinds) > 1 or (True in kinds and not first.products):
            raise InputError(
                "a rule at a surface can turn a member of a topology only into another topology "
                "species, and a free particle only into a free one; give two of a kind.",
                "type_from",
            )
        self._draft.add_reactions(*rules)


def checked_home(
    draft: Draft, surface: object, passes: object
) -> tuple[str | None, tuple[str, ...]]:
    """A species' `surface` and `passes`."""
    home = None if surface is None else checks.one_of("surface", surface, draft.surfaces, "surface")
    names = passes if isinstance(passes, list | tuple) else [passes]
    return home, tuple(checks.one_of("passes", name, draft.surfaces, "surface") for name in names)


def surface_parameters(draft: Draft) -> Iterator[tuple[str, Parameter]]:
    """The rates of the rules, by their paths."""
    for name, rule in draft.reactions.items():
        assign = at_place("reactions", name, "rate")
        if rule.process == "desorption":
            parameter = Parameter(RATE, assign)
        elif rule.process == "source":
            parameter = Parameter(RATE, assign, reader=partial(_source_rate, draft, rule))
        elif rule.process:
            parameter = Parameter(SPEED, assign, reader=_read_speed)
        else:
            continue
        yield f"reactions.{name}.rate", parameter
        if (forth := name.removesuffix(" reverse")) != name and forth in draft.reactions:
            yield f"reactions.{forth}.off_rate", parameter


def _reverse(rule: Reaction, rate: float) -> Reaction:
    name = f"{rule.name} reverse"
    return replace(rule, name=name, educts=rule.products, products=rule.educts, rate=rate)


def _read_speed(units: UnitSystem, key: str, rate: object) -> float:
    if rate is None or (isinstance(rate, float) and rate == math.inf):
        return INSTANT
    return units.number(key, rate, SPEED, checks.non_negative)


def _source_rate(draft: Draft, rule: Reaction, units: UnitSystem, key: str, rate: object) -> float:
    """Particles per time."""
    if not units.fits(key, rate, FLUX):
        return units.number(key, rate, RATE, checks.non_negative)
    patch = Boundary(draft.surfaces[rule.surface or ""].shape, rule.patch)
    return units.number(key, rate, FLUX, checks.non_negative) * size_of(patch, draft.box)
