"""Turns quantities, and text such as "143.1 um^2/s", into plain numbers in a system's units."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ..formats.quantities import read_unit, split_quantity
from ..model import checks
from ..model.checks import Vector, refuse
from ..model.errors import InputError
from ..model.geometry import Points
from .types import Floats, Quantity, Unit, UnitRegistry
from .warning import tolerate, warn

_Bare = TypeVar("_Bare", float, Floats)


class Dimension(NamedTuple):
    name: str
    length: int = 0
    time: int = 0
    energy: int = 0
    temperature: int = 0


ANGLE = Dimension("an angle")
LENGTH = Dimension("a length", length=1)
INVERSE_LENGTH = Dimension("an inverse length", length=-1)
INVERSE_AREA = Dimension("an inverse area", length=-2)
VOLUME = Dimension("a volume", length=3)
DENSITY = Dimension("a concentration", length=-3)
TIME = Dimension("a time", time=1)
RATE = Dimension("a rate", time=-1)
RATE_DENSITY = Dimension("a rate per volume", length=-3, time=-1)
RATE_CONSTANT = Dimension("a rate per concentration", length=3, time=-1)
DIFFUSION = Dimension("a diffusion constant", length=2, time=-1)
ENERGY = Dimension("an energy", energy=1)
ENERGY_LENGTH = Dimension("an energy times a length", length=1, energy=1)
STIFFNESS = Dimension("a force constant", length=-2, energy=1)
TEMPERATURE = Dimension("a temperature", temperature=1)

_BASES = {
    "length_unit": ("nanometer", LENGTH),
    "time_unit": ("nanosecond", TIME),
    "energy_unit": ("kilojoule/mol", ENERGY),
    "temperature_unit": ("kelvin", TEMPERATURE),
}

_NEEDS_BRACKETS = "what follows a slash is ambiguous: write brackets, as in 'kJ/(mol nm^2)'"
_THERMAL_ENERGY = ("kT", "kBT", "KT", "kbT", "k_BT")


@cache
def registry() -> Any:
    """The pint registry. A mole is a pure number, so kJ/mol is an energy and mol/l a density."""
    import pint

    units: Any = pint.UnitRegistry(None, on_redefinition="ignore")
    with resources.as_file(resources.files("pint") / "default_en.txt") as definitions:
        units.load_definitions(definitions)
    units.define("mole = 6.02214076e23 = mol")
    units.define("molunit = []")
    units.default_system = "mks"
    units.enable_contexts("boltzmann")
    # As ReaDDy does, so that a quantity which was pickled for a worker mixes with those made there.
    if sys.modules.get("readdy") is sys.modules["dd_iprd"]:
        cast(Any, pint).set_application_registry(units)
    return units


def is_quantity(value: object) -> bool:
    return "pint" in sys.modules and isinstance(value, sys.modules["pint"].Quantity)


def parse_unit(key: str, text: str, whole_text: str) -> Any:
    written = read_unit(key, text, whole_text)
    unit = _unit_of(key, written.powers, whole_text)
    if written.powers_by_habit != written.powers:
        # As a mole is a pure number, the dimension cannot always tell the two readings apart.
        other = _unit_of(key, written.powers_by_habit, whole_text)
        is_alike = unit.dimensionality == other.dimensionality
        if is_alike and registry().get_root_units(unit / other)[0] != 1:
            raise refuse(key, whole_text, _NEEDS_BRACKETS)
    return unit


def _unit_of(key: str, powers: dict[str, int], whole_text: str) -> Any:
    for name in powers:
        if name in _THERMAL_ENERGY:
            remedy = f"{name} is no unit here: give kJ/mol, of which kT is 2.436 at 293 K"
            raise refuse(key, whole_text, remedy)
        try:
            registry().parse_units(name)
        except Exception:  # pint's parser raises many kinds
            hint = checks.suggestion(name, [known for known in registry() if known[0] != "_"])
            hint = hint if hint.startswith("did") else "use one such as nm, us or kJ/mol."
            raise InputError(
                f"{key} is {checks.shown(whole_text)}, with the unknown unit {name!r}; {hint}", key
            ) from None
    factors = (f"{name}**{power}" for name, power in powers.items() if power)
    return registry().parse_units(" * ".join(factors))


def parse_quantity(key: str, text: str) -> Any:
    """A float if the text has no unit."""
    number, unit = split_quantity(key, text)
    return registry().Quantity(number, parse_unit(key, unit, text)) if unit else number


class UnitSystem:
    def __init__(self, choice: object) -> None:
        """`choice` is 'default', None for no units, or a dict of the base units that differ."""
        self.bases: dict[str, Any] | None = None
        # pint is slow, and a large model gives the same few units thousands of times.
        self._fitting: dict[tuple[str, Dimension], bool] = {}
        self._factors: dict[tuple[str, Dimension], float] = {}
        if choice is None:
            return
        if not isinstance(choice, dict) and choice != "default":
            remedy = f"give 'default', none, or any of {', '.join(_BASES)}"
            tolerate(refuse("unit_system", choice, remedy), "the default units are used")
        self.bases = {key: registry().Unit(default) for key, (default, _) in _BASES.items()}
        for key, name in choice.items() if isinstance(choice, dict) else ():
            checks.one_of("unit_system", key, _BASES, "base unit")
            unit = parse_unit(key, str(name), str(name))
            zero = registry().Quantity(0.0, unit)
            if unit.dimensionality != self.bases[key].dimensionality or zero.to_base_units().m:
                default, dimension = _BASES[key]
                raise refuse(key, name, f"give {dimension.name} that counts from 0, like {default}")
            self.bases[key] = unit

    def unit(self, dimension: Dimension) -> Any:
        assert self.bases is not None
        unit = registry().radian if dimension == ANGLE else registry().dimensionless
        for base, power in zip(self.bases.values(), dimension[1:], strict=True):
            unit = unit * base**power if power else unit
        return unit

    def shown_unit(self, dimension: Dimension) -> Unit | float:
        """1.0 without units."""
        return 1.0 if self.bases is None else cast(Unit, self.unit(dimension))

    def labels(self) -> dict[str, str] | None:
        shown = {"length": LENGTH, "time": TIME, "energy": ENERGY}
        return self.bases and {name: f"{self.unit(d):~C}" for name, d in shown.items()}

    def attach(self, value: _Bare, dimension: Dimension) -> Quantity | _Bare:
        """Without units, the value stays bare."""
        return value if self.bases is None else self.quantity(value, dimension)

    def quantity(self, value: float | Floats, dimension: Dimension) -> Quantity:
        quantity: Quantity = registry().Quantity(value, self.unit(dimension))
        return quantity

    def fits(self, key: str, value: Any, dimension: Dimension) -> bool:
        """Whether `value` has a unit, and one of that dimension."""
        if isinstance(value, str):
            if (known := (split_quantity(key, value)[1], dimension)) not in self._fitting:
                self._fitting[known] = self.fits(key, parse_quantity(key, value), dimension)
            return self._fitting[known]
        has_unit = self.bases is not None and is_quantity(value)
        return (
            has_unit and self._adopted(value).dimensionality == self.unit(dimension).dimensionality
        )

    def strip(self, key: str, given: Any, dimension: Dimension) -> Any:
        """The magnitude of a quantity or of text. Anything else is returned as it is."""
        if not isinstance(given, str) or dimension in (ANGLE, TEMPERATURE):
            return self._converted(key, given, dimension)
        number, unit = split_quantity(key, given)
        if (factor := self._factors.get((unit, dimension))) is not None:
            return number if number * factor == number else _rounded(number * factor)
        magnitude = self._converted(key, given, dimension)
        if unit:
            one = registry().Quantity(1.0, parse_unit(key, unit, given))
            self._factors[unit, dimension] = one.m_as(self.unit(dimension))
        return magnitude

    def _converted(self, key: str, given: Any, dimension: Dimension) -> Any:
        value = parse_quantity(key, given) if isinstance(given, str) else given
        if not is_quantity(value):
            return value
        shown = given if isinstance(given, str) else f"{value:~}"
        if self.bases is None:
            raise refuse(key, shown, "this system has no units, so give a bare number")
        unit = self.unit(dimension)
        if not self.fits(key, value, dimension):
            remedy = f"give {dimension.name}, in a unit such as {unit:~C}"
            if isinstance(given, str) and re.search(r"/[^(/]*\w[ *·]+[^\W\d]", given):
                remedy = f"{_NEEDS_BRACKETS}, and {remedy}"
            raise refuse(key, shown, remedy)
        _doubt_unit(key, value, shown)
        try:
            magnitude = self._adopted(value).m_as(unit)
        except (ArithmeticError, TypeError):  # a logarithmic or a shifted unit, or a vast factor
            raise refuse(key, shown, f"it cannot be converted, so give it in {unit:~C}") from None
        if (
            np.size(magnitude) > 3
            or dimension == ANGLE
            or np.array_equal(magnitude, value.magnitude)
        ):
            return magnitude
        return np.vectorize(_rounded)(magnitude)[()]

    @staticmethod
    def _adopted(quantity: Any) -> Any:
        """The same quantity in our registry, even if it comes from the user's own."""
        if isinstance(quantity, registry().Quantity):
            return quantity
        return registry().Quantity(quantity.magnitude, f"{quantity.units:D}")

    def number(
        self,
        key: str,
        value: object,
        dimension: Dimension,
        check: Callable[[str, object], float] = checks.positive,
    ) -> float:
        if isinstance(value, bool | np.bool_):
            tolerate(refuse(key, value, "give a number"), f"it counts as {int(value)}")
            value = float(value)
        return check(key, value if type(value) is float else self.strip(key, value, dimension))

    def vector(self, key: str, value: object) -> Vector:
        """Three lengths, with one unit for all or one for each."""
        members = checks.triple(
            key, value if isinstance(value, str) else self.strip(key, value, LENGTH)
        )
        return checks.vector(key, [self.strip(key, member, LENGTH) for member in members])

    def direction(self, key: str, value: Any) -> Vector:
        return checks.direction(key, value.magnitude if is_quantity(value) else value)

    def points(self, key: str, value: Any) -> Points:
        """(n, 3), copied."""
        value = value if isinstance(value, str) else self.strip(key, value, LENGTH)
        if isinstance(value, list | tuple):
            return np.array([self.vector(key, row) for row in value]).reshape(-1, 3)
        if hasattr(value, "__array__") and np.asarray(value).dtype.kind in "fiubOU":
            with suppress(TypeError, ValueError):  # a data frame, or its values
                value = np.asarray(value, np.float64)
        if (
            not isinstance(value, np.ndarray)
            or value.shape[1:] != (3,)
            or value.dtype.kind not in "fiu"
        ):
            what = (
                f"an array of shape {value.shape}"
                if isinstance(value, np.ndarray)
                else checks.shown(value)
            )
            raise InputError(f"{key} is {what}; give numbers in the shape (n, 3).", key)
        points = np.array(value, np.float64, order="C")
        if not np.isfinite(points).all():
            row = np.isfinite(points).all(axis=1).argmin()
            raise refuse(f"row {row} of {key}", points[row], "give finite numbers")
        return points


def _rounded(converted: float) -> float:
    """Dropping the rounding error of a conversion makes "143.1 um^2/s" and 0.1431 one model."""
    return float(f"{converted:.14g}")


def _doubt_unit(key: str, quantity: Any, shown: str) -> None:
    """Units that fit their dimension, but that are a slip far more often than they are meant."""
    powers = dict(quantity.unit_items())
    if "megasecond" in powers and "megasecond" not in shown:
        warn(f"{key} is {checks.shown(shown)}, in which Ms is a megasecond, not M times s.")
    if powers.keys() & {"kilojoule", "kilocalorie"} and not any("mol" in name for name in powers):
        warn(f"{key} is {checks.shown(shown)} for a single particle; is '/ mol' missing?")


class HasUnits:
    """The read-only units that systems and simulations show. Without units, each is 1.0."""

    _unit_system: UnitSystem

    @property
    def units(self) -> UnitRegistry:
        """The pint registry, which is also `dd_iprd.units`."""
        return cast(UnitRegistry, registry())

    @property
    def length_unit(self) -> Unit | float:
        """The unit of a bare length."""
        return self._unit_system.shown_unit(LENGTH)

    @property
    def time_unit(self) -> Unit | float:
        """The unit of a bare time."""
        return self._unit_system.shown_unit(TIME)

    @property
    def energy_unit(self) -> Unit | float:
        """The unit of a bare energy."""
        return self._unit_system.shown_unit(ENERGY)
