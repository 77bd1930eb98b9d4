"""Checks of the arguments that say how much of something there is, and where."""

from ..model import checks
from ..model.amounts import Space
from ..model.errors import InputError
from ..model.events import Addition
from ..model.geometry import Boundary, Box, Shape
from .arguments import checked_region
from .unit_system import DENSITY, INVERSE_AREA, UnitSystem
from .warning import warn

# A count that is off by more than this share gets a warning.
_ROUGH = 0.05


def checked_concentration(
    units: UnitSystem, given: object, key: str = "concentration"
) -> tuple[float, bool | None]:
    """Its number, and whether that is per area. Without a unit that is left open."""
    is_per_area = units.fits(key, given, INVERSE_AREA)
    number = units.number(key, given, INVERSE_AREA if is_per_area else DENSITY, checks.non_negative)
    return number, is_per_area or (False if units.fits(key, given, DENSITY) else None)


def checked_amount(units: UnitSystem, name: str, count: object, concentration: object) -> Addition:
    if (count is None) == (concentration is None):
        raise InputError("give either a count or a concentration, and not both.", "count")
    if concentration is None:
        return Addition(name, checks.whole("count", count))
    return Addition(name, None, *checked_concentration(units, concentration))


def counted(addition: Addition, space: Space) -> int:
    """With a warning if a whole number is far from the concentration."""
    count, exact = space.count_of(addition), (addition.concentration or 0) * space.size
    if exact and abs(count - exact) > _ROUGH * exact:
        warn(
            f"the concentration of {addition.name!r} makes {exact:.3g} particles, so there are "
            f"{count}; enlarge the box or the region to get nearer to it."
        )
    return count


def checked_solid_region(region: object, box: Box) -> Shape | None:
    """One to find particles in: a solid, or a hard surface that they live on. None stays None."""
    if region is None:
        return None
    if (shape := checked_region(region, box)).is_surface and not isinstance(shape, Boundary):
        raise InputError(
            "region is a surface, and no particle lies exactly in one; give a shape with a volume, "
            "such as a cylinder through the membrane.",
            "region",
        )
    return shape
