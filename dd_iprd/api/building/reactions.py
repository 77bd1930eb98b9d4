"""`system.reactions`: reactions of free particles."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace

from ...model import checks
from ...model.errors import InputError
from ...model.geometry import Shape
from ...model.reactions import Reaction, parse_descriptor
from ...model.surfaces import SIDES
from ..arguments import checked_rate, checked_region, checked_solid
from ..running.settings import HasSettings
from ..types import Concentration, Length, Measure, Rate, RateConstant, RateDensity
from ..unit_system import LENGTH, RATE, RATE_CONSTANT, RATE_DENSITY
from ..warning import tolerate, warn
from .descriptors import Direction, arranged, check_as_readdy_does, directions_of, species_in
from .draft import Draft
from .rate_constants import Given, macroscopic, microscopic


class Reactions(HasSettings):
    """Reactions of free particles.

    kon, koff and kd are the constants of mass action. A `rate` is per time: for each particle, or
    for each pair within the distance. That of a pair may instead be a rate constant such as
    "1e6 1/(M s)", which its unit or the flag `macroscopic` tells. The rate of the fission that
    reverses such a fusion is then a koff.

    `side` is that of a surface on which a species there meets or releases one of the volume.
    """

    def __init__(self, draft: Draft) -> None:
        self._draft, self._units = draft, draft.units

    def add(
        self,
        descriptor: str,
        rate: Rate | RateConstant | RateDensity | None = None,
        macroscopic: bool = False,
        *,
        kon: Rate | RateConstant | RateDensity | None = None,
        koff: Rate | RateConstant | RateDensity | None = None,
        kd: Concentration | None = None,
        side: str | None = None,
    ) -> None:
        """Adds a reaction such as "bind: A + B <-> C" or "cut: S +(4.5) E -> P + Q + E".

        One with `<->` takes two of kon, koff and kd, and adds its reverse as "bind reverse". A
        radius that is left out is chosen. A reaction with rate 0 never fires.
        """
        parts = parse_descriptor(descriptor)
        educts, products = (species_in(self._draft, s) for s in (parts.educts, parts.products))
        if max(len(educts), len(products) * parts.is_reversible) > 2:
            remedy = "at most two particles react at once, so add a step with a complex of two"
            raise checks.refuse("descriptor", descriptor, remedy)
        if not educts and not products:
            raise checks.refuse("descriptor", descriptor, "name an educt or a product")
        if macroscopic and len(educts) != 2:
            raise checks.refuse(
                "macroscopic", macroscopic, "only a reaction of two has such a rate"
            )
        named = {"kon": kon, "koff": koff, "kd": kd}
        constants: dict[str, object] = {k: v for k, v in named.items() if v is not None}
        if rate is not None and (constants or parts.is_reversible):
            remedy = "give two of kon, koff and kd" if parts.is_reversible else "give one alone"
            raise checks.refuse("rate", rate, f"in place of rate, {remedy}")
        if rate is None and not (constants or parts.is_reversible):
            raise InputError("the key 'rate' is missing; add it, or kon.")
        radius, n_most = 0.0, max(len(educts), len(products))
        if parts.radius is not None:
            check = checks.positive if constants else checks.finite
            radius = self._units.number("radius", parts.radius, LENGTH, check)
            if radius < 0 or (radius == 0 and len(educts) == 2):
                meaning = "it never fires" if len(educts) == 2 else "its sign does not count"
                tolerate(checks.refuse("radius", radius, "give a positive number"), meaning)
                radius, rate, macroscopic = abs(radius), 0.0 if len(educts) == 2 else rate, False
        if parts.weights and (n_most < 2 or (len(educts) == 2 and len(products) != 1)):
            remedy = "only a fusion or a fission has weights"
            tolerate(checks.refuse("descriptor", descriptor, remedy), "they are left out")
            parts = replace(parts, weights=None)
        weights = self._weights(parts.name, *(parts.weights or (0.5, 0.5)))
        reaction = Reaction(parts.name, educts, products, 0.0, radius, weights, side=_side(side))
        if rate is not None and parts.radius is not None:
            check_as_readdy_does(descriptor, reaction)
        is_open = parts.radius is None and n_most > 1
        given = Given(None, None, is_open, not parts.weights and (is_open or bool(constants)))
        if rate is None:
            self._add_directions(
                directions_of(self._draft, reaction, parts.is_reversible, constants), given
            )
        else:
            self._add_with_rate(arranged(reaction), rate, macroscopic, given)

    def _add_directions(self, directions: list[Direction], given: Given) -> None:
        draft, name = self._draft, directions[0].reaction.name
        reactions = [
            replace(arranged(d.reaction), rate=d.value * (len(d.reaction.educts) == 1))
            for d in directions
        ]
        draft.add_reactions(*reactions)
        for r, direction in zip(reactions, directions, strict=True):
            key, parameter = (False, r.name), f"{name}.{direction.key}"
            draft.given[key] = replace(given, parameter=parameter, dimensions=direction.dimensions)
            if len(r.educts) == 2:
                draft.rate_constants[key] = direction.value
            elif not r.educts:
                draft.creation_densities[r.name] = direction.value

    def _add_with_rate(self, r: Reaction, rate: object, macroscopic: bool, given: Given) -> None:
        draft, key = self._draft, (False, r.name)
        if not r.educts:
            self._register_creation(r, rate)
        elif len(r.educts) == 1 or (constant := draft.rate_constant(rate, macroscopic)) is None:
            if len(r.educts) == 2 and given.chooses_distance:
                r = replace(r, distance=self._contact_distance(r))
                given = replace(given, chooses_distance=False)
            self._register(replace(r, rate=self._units.number("rate", rate, RATE, checked_rate)))
        else:
            self._register(r if given.chooses_distance else draft.with_rate(r, constant, rate))
            draft.keep_constant(key, constant, rate)
            given = replace(given, dimensions=draft.given[key].dimensions)
        if given != Given():
            draft.given[key] = given

    def _contact_distance(self, r: Reaction) -> float:
        radii = [self._draft.species[name].radius for name in r.educts]
        if None in radii:
            first, second = r.educts
            raise InputError(
                f"reaction {r.name!r} has a rate per time, which needs a radius; write "
                f"'{first} +(R) {second}', give both species a radius, or give kon in its place.",
                "descriptor",
            )
        return checks.positive("the sum of the radii", sum(filter(None, radii)))

    def microscopic_rate(
        self, type1: str, type2: str, rate_constant: RateConstant, distance: Length
    ) -> Measure:
        """The rate within `distance` that yields a rate constant in open space.

        It allows for the pair's potentials, but not for walls or the box.
        """
        units, (first, second) = self._units, self._species(type1=type1, type2=type2)
        constant = units.number("rate_constant", rate_constant, RATE_CONSTANT, checks.non_negative)
        radius, model = units.number("distance", distance, LENGTH), self._draft.freeze()
        return units.attach(
            microscopic(model, units, (first, second), radius, constant, "the pair"), RATE
        )

    def macroscopic_rate(self, type1: str, type2: str, rate: Rate, distance: Length) -> Measure:
        """The rate constant, a volume per time, that a rate within `distance` yields."""
        units, (first, second) = self._units, self._species(type1=type1, type2=type2)
        radius, model = units.number("distance", distance, LENGTH), self._draft.freeze()
        return units.attach(
            macroscopic(model, (first, second), radius, self._rate(rate)), RATE_CONSTANT
        )

    def add_decay(self, name: str, particle_type: str, rate: Rate) -> None:
        """A -> nothing: each particle vanishes at `rate`."""
        self._register(
            Reaction(name, self._species(particle_type=particle_type), (), self._rate(rate))
        )

    def add_conversion(
        self, name: str, type_from: str, type_to: str, rate: Rate, *, side: str | None = None
    ) -> None:
        """A -> B: each particle changes its species at `rate`, where it is."""
        educts, products = self._species(type_from=type_from), self._species(type_to=type_to)
        self._register(Reaction(name, educts, products, self._rate(rate), side=_side(side)))

    def add_fusion(
        self,
        name: str,
        type_from1: str,
        type_from2: str,
        type_to: str,
        rate: Rate | RateConstant,
        educt_distance: Length,
        weight1: float = 0.5,
        weight2: float = 0.5,
        macroscopic: bool = False,
        *,
        side: str | None = None,
    ) -> None:
        """A + B -> C, for each pair within `educt_distance`.

        The product lies the fraction `weight1` of the way from the first educt to the second.
        """
        reaction = Reaction(
            name,
            self._species(type_from1=type_from1, type_from2=type_from2),
            self._species(type_to=type_to),
            0.0,
            self._units.number("educt_distance", educt_distance, LENGTH),
            self._weights(name, weight1, weight2),
            side=_side(side),
        )
        self._register_pair(reaction, rate, macroscopic)

    def add_fission(
        self,
        name: str,
        type_from: str,
        type_to1: str,
        type_to2: str,
        rate: Rate,
        product_distance: Length,
        weight1: float = 0.5,
        weight2: float = 0.5,
        *,
        side: str | None = None,
    ) -> None:
        """C -> A + B, with the products at most `product_distance` apart.

        The products' separation is uniform in a ball; the weights share it out between them.
        """
        reaction = Reaction(
            name,
            self._species(type_from=type_from),
            self._species(type_to1=type_to1, type_to2=type_to2),
            self._rate(rate),
            self._units.number("product_distance", product_distance, LENGTH),
            self._weights(name, weight1, weight2),
            side=_side(side),
        )
        self._register(reaction)

    def add_enzymatic(
        self,
        name: str,
        type_catalyst: str,
        type_from: str,
        type_to: str,
        rate: Rate | RateConstant,
        educt_distance: Length,
        macroscopic: bool = False,
        *,
        side: str | None = None,
    ) -> None:
        """A + E -> B + E, for each pair within `educt_distance`. The catalyst stays as it is."""
        reaction = Reaction(
            name,
            self._species(type_from=type_from, type_catalyst=type_catalyst),
            self._species(type_to=type_to, type_catalyst=type_catalyst),
            0.0,
            self._units.number("educt_distance", educt_distance, LENGTH),
            side=_side(side),
        )
        self._register_pair(reaction, rate, macroscopic)

    def add_creation(
        self, name: str, particle_type: str, rate: Rate | RateDensity, region: Shape | None = None
    ) -> None:
        """Creates particles uniformly in a shape from `system.geometry`, or in the whole box.

        `rate` counts particles per time, unless its unit is a concentration per time.
        """
        shape = None if region is None else checked_region(region, self._draft.box)
        products = self._species(particle_type=particle_type)
        self._register_creation(Reaction(name, (), products, 0.0, region=shape), rate)

    def _register_creation(self, reaction: Reaction, rate: object) -> None:
        density, shape = None, reaction.region
        if self._units.fits("rate", rate, RATE_DENSITY):
            density = self._units.number("rate", rate, RATE_DENSITY, checks.non_negative)
            rate = density * (checked_solid("region", shape) if shape else self._draft.box).volume
        number = self._units.number("rate", rate, RATE, checks.non_negative)
        self._register(replace(reaction, rate=number))
        if density is not None and shape is None:
            self._draft.creation_densities[reaction.name] = density

    def add_general(
        self,
        name: str,
        educts: Sequence[str],
        products: Sequence[str],
        rate: Rate,
        distance: Length = 0.0,
        weight1: float = 0.5,
        weight2: float = 0.5,
        region: Shape | None = None,
        *,
        side: str | None = None,
    ) -> None:
        """Up to two educts become up to two products, as in ReaDDy 1.

        Two educts react within `distance`, and two products take their places. Otherwise two
        products lie exactly `distance` apart. Without educts, they appear in `region` or the box.
        """
        sides = []
        for key, names in (("educts", educts), ("products", products)):
            if not isinstance(names, list | tuple) or len(names) > 2 or not (educts or products):
                raise checks.refuse(key, names, "give lists of up to two species, not both empty")
            sides.append(tuple(self._draft.known_species(key, n, False) for n in names))
        if region is not None and educts:
            raise checks.refuse("region", region, "only a reaction without educts has one")
        check = checks.positive if len(educts) == 2 else checks.non_negative
        reaction = Reaction(
            name,
            sides[0],
            sides[1],
            self._units.number("rate", rate, RATE, checks.non_negative),
            self._units.number("distance", distance, LENGTH, check),
            self._weights(name, weight1, weight2),
            None if region is None else checked_region(region, self._draft.box),
            is_general=True,
            side=_side(side),
        )
        self._register(reaction)

    def _species(self, **names: object) -> tuple[str, ...]:
        return tuple(self._draft.known_species(key, name) for key, name in names.items())

    def _rate(self, rate: object) -> float:
        number = self._units.strip("rate", rate, RATE)
        is_positive = isinstance(number, numbers.Real) and float(number) > 0
        return (checked_rate if is_positive else checks.non_negative)("rate", number)

    @staticmethod
    def _weights(name: str, weight1: object, weight2: object) -> tuple[float, float]:
        first, second = checks.finite("weight1", weight1), checks.finite("weight2", weight2)
        total = first + second
        if not (0 <= first <= 1 and 0 <= second <= 1 and total > 0):
            error = checks.refuse(
                "weight1, weight2", (first, second), "give shares from 0 to 1 that sum to 1"
            )
            if total <= 0:
                raise error
            tolerate(error, "they are rescaled to that sum")
        elif not math.isclose(total, 1):
            warn(f"the weights of reaction {name!r} sum to {total:g}, so they are rescaled to 1.")
        return first / total, second / total

    def _register(self, reaction: Reaction) -> None:
        self._draft.add_reactions(reaction)

    def _register_pair(self, reaction: Reaction, rate: object, macroscopic: object) -> None:
        """`reaction` has no rate yet."""
        if (constant := self._draft.rate_constant(rate, macroscopic)) is None:
            self._register(replace(reaction, rate=self._rate(rate)))
        else:
            self._register(self._draft.with_rate(reaction, constant, rate))
            self._draft.keep_constant((False, reaction.name), constant, rate)


def _side(side: object) -> str | None:
    return None if side is None else checks.one_of("side", side, SIDES, "side")
