"""Times and concentrations in the units in which they read best."""

import math

_TIME_UNITS = ("fs", "ps", "ns", "µs", "ms", "s")
_SECONDS = {unit: 1000.0 ** (k - 5) for k, unit in enumerate(_TIME_UNITS)} | {"min": 60, "h": 3600}
_MICROMETRES = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
_PER_CUBIC_MICROMETRE_IN_MICROMOLAR = 602.214076

Units = dict[str, str] | None
"""As a model has them."""


def own_unit(units: Units, base: str) -> str:
    """With one of the two letters that micro is written with."""
    return (units or {}).get(base, "").replace("μ", "µ")


def time_unit(units: Units, time: float) -> tuple[float, str]:
    """One that suits this time, after the factor from the model's own to it."""
    if (unit := own_unit(units, "time")) not in _TIME_UNITS:
        return 1.0, unit
    own = _TIME_UNITS.index(unit)
    chosen = min(max(own + math.floor(math.log10(time or 1) / 3), 0), len(_TIME_UNITS) - 1)
    return 1000.0 ** (own - chosen), _TIME_UNITS[chosen]


def shown_time(units: Units, time: float) -> str:
    factor, unit = time_unit(units, time)
    return f"{factor * time:.6g} {unit if time else ''}".rstrip()


def in_seconds(units: Units) -> float | None:
    """The model's unit of time."""
    return _SECONDS.get(own_unit(units, "time"))


def concentration_unit(units: Units, is_per_area: bool) -> tuple[float, str]:
    """uM or 1/um^2, after the factor from the model's own unit to it."""
    length, power = own_unit(units, "length"), 2 if is_per_area else 3
    if not (scale := _MICROMETRES.get(length)):
        return 1.0, f"1/{length}^{power}" if length else ""
    if is_per_area:
        return scale**-2, "1/um^2"
    return scale**-3 / _PER_CUBIC_MICROMETRE_IN_MICROMOLAR, "uM"
