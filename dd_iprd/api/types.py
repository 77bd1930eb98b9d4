"""The types in public signatures, named by what they measure.

A number with a dimension is a pint quantity, text with a unit such as "4.5 nm", or bare, in the
system's units (by default nm, ns, kJ/mol and K). The modules that use these names postpone their
annotations, so that `help` shows `Length` and not what it stands for.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas
    import pint

    Quantity: TypeAlias = pint.Quantity[Any]
    Unit: TypeAlias = pint.Unit
    UnitRegistry: TypeAlias = pint.UnitRegistry[Any]
    DataFrame: TypeAlias = pandas.DataFrame
else:  # pint is slow to import, and pandas is optional
    Quantity = Unit = UnitRegistry = DataFrame = object

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Counts: TypeAlias = NDArray[np.uint64]
Steps: TypeAlias = NDArray[np.uint64]
Ragged: TypeAlias = NDArray[np.object_]
"""(T,) an array for each sample, as their lengths differ."""

_Number: TypeAlias = float | str | Quantity
Angle: TypeAlias = _Number
Concentration: TypeAlias = _Number
DiffusionConstant: TypeAlias = _Number
Energy: TypeAlias = _Number
EnergyTimesLength: TypeAlias = _Number
ForceConstant: TypeAlias = _Number
"""An energy per area."""
InverseArea: TypeAlias = _Number
InverseLength: TypeAlias = _Number
Length: TypeAlias = _Number
Rate: TypeAlias = _Number
"""Per time."""
RateConstant: TypeAlias = _Number
"""Per concentration and time, which is a volume per time."""
RateDensity: TypeAlias = _Number
"""A concentration per time."""
Temperature: TypeAlias = _Number
Time: TypeAlias = _Number

Position: TypeAlias = Iterable[Length] | Quantity
"""(3,) lengths, with one unit for all or one for each."""
Size: TypeAlias = Position
"""(3,) lengths along x, y and z."""
Direction: TypeAlias = Iterable[float] | Quantity
"""(3,) numbers, of which only the ratios count."""
Positions: TypeAlias = Sequence[Position] | Floats | Quantity
"""(n, 3) lengths."""
Lengths: TypeAlias = Sequence[float] | Floats | Quantity
"""(n,) lengths."""
Angles: TypeAlias = Sequence[Angle] | Floats | Quantity
"""(n,) angles, in radians if they are bare."""
Energies: TypeAlias = Sequence[Any] | Floats | Quantity
"""An array of energies, or nested lists."""
EnergyFunction: TypeAlias = Callable[..., Energy | Energies]
AxisConstants: TypeAlias = Iterable[DiffusionConstant] | Quantity
"""(3,) diffusion constants along x, y and z, with one unit for all or one for each."""

Measure: TypeAlias = Quantity | float
"""A result: a quantity, or a bare number in a system without units."""
Measures: TypeAlias = Quantity | Floats
"""Likewise, for an array."""

SpeciesNames: TypeAlias = str | Iterable[str]
Edges: TypeAlias = Iterable[Iterable[int]]
"""(m, 2) places in a list of particles or sites."""
FilePath: TypeAlias = str | os.PathLike[str]
BaseUnits: TypeAlias = Literal["default"] | Mapping[str, str | Unit] | None
Save: TypeAlias = Literal["default"] | bool | dict[str, str | int] | None
"""Under which name an observable is stored: its default, none, or {"name": ...}."""
