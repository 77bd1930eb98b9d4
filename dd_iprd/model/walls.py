"""Where the centre of a hard sphere may be."""

import math

import numpy as np

from .errors import InputError
from .geometry import Box, Cuboid, Points
from .molecules import Location, Molecule, SiteModel


def walls_of(box: Box, sites: SiteModel, radius: float, location: Location) -> Points:
    """(2, 3): the lower and upper limit, which are infinite on periodic axes."""
    upper = np.where(box.periodic, math.inf, np.array(box.size) / 2 - radius)
    walls = np.array([-upper, upper])
    if sites.membrane is not None and location == "inside":
        walls[0, 2] = sites.membrane + radius
    if sites.membrane is not None and location == "outside":
        walls[1, 2] = sites.membrane - radius
    return walls


def hard_walls(box: Box, sites: SiteModel | None, species: str) -> Points:
    """(2, 3) as `walls_of`, for wherever a species occurs. Infinite unless it is a hard sphere."""
    if sites is None or not (locations := sites.locations.get(species)):
        return np.outer([-1, 1], [math.inf] * 3)
    location = next(iter(locations)) if len(locations) == 1 else "anywhere"
    return walls_of(box, sites, sites.radii[species], location)


def membrane_between(sites: SiteModel | None, pair: tuple[str, ...]) -> float:
    """The z of the membrane if that is a wall for both species, and otherwise infinity."""
    if sites is None or sites.membrane is None or len(pair) != 2:
        return math.inf
    places = [sites.locations.get(name, {"anywhere"}) for name in pair]
    is_wall = all("anywhere" not in found and found != {"membrane"} for found in places)
    return sites.membrane if is_wall else math.inf


def arms_of(molecule: Molecule) -> Points:
    """(n, 3) from the reference site to each site."""
    positions = np.array([site.position for site in molecule.sites])
    positions -= positions[molecule.reference_site].copy()
    return positions


def room_for(box: Box, sites: SiteModel, molecule: Molecule) -> Cuboid:
    """Where the reference site can be with every site inside its own walls."""
    low, high = np.array(box.as_cuboid().low), np.array(box.as_cuboid().high)
    if molecule.location == "membrane":
        low[2] = high[2] = sites.membrane
    slack = 1e-9 * max(box.size)
    for index, (site, arm) in enumerate(zip(molecule.sites, arms_of(molecule), strict=True)):
        kind = molecule.site_types[site.type]
        location = "anywhere" if kind.is_anchor else site.location
        lower, upper = walls_of(box, sites, kind.radius, location) - arm
        if kind.is_anchor and molecule.location == "membrane":  # which may be a face of the box
            lower[2], upper[2] = -math.inf, math.inf
        if (np.maximum(low, lower) > np.minimum(high, upper) + slack).any():
            raise InputError(
                f"the molecule {molecule.name!r} fits nowhere, as its site {index} would poke out "
                "of "
                f"its compartment ({site.location}); move the site, or enlarge the compartment."
            )
        low, high = np.clip(lower, low, high), np.clip(upper, np.clip(lower, low, high), high)
    return Cuboid(tuple(low.tolist()), tuple(high.tolist()))


def checked_within(box: Box, room: Cuboid, origins: Points) -> Points:
    """The (n, 3) positions, if they are in the room but for rounding."""
    origins = box.wrapped(origins)
    inside = np.clip(origins, room.low, room.high)
    if (is_out := (np.abs(inside - origins) > 1e-9 * max(box.size)).any(axis=1)).any():
        # A distance means the same in a file whose coordinates are shifted against ours.
        row = is_out.argmax()
        axis = np.abs(excess := origins[row] - inside[row]).argmax()
        raise InputError(
            f"position {row + 1} would let the molecule poke out of its compartment; "
            f"{'lower' if excess[axis] > 0 else 'raise'} its {'xyz'[axis]} by at least "
            f"{abs(excess[axis]):g}.",
            "positions",
        )
    return inside


def compartment_volume(box: Box, membrane: float | None, location: Location) -> float:
    """The whole box, unless the location is a side of the membrane."""
    if membrane is None or location not in ("inside", "outside"):
        return box.volume
    return box.volume * (0.5 + (membrane if location == "outside" else -membrane) / box.size[2])


def check_walls(box: Box, sites: SiteModel) -> None:
    named = [(m.name, s.location) for m in sites.molecules for s in m.sites]
    named += [(m.name, m.location) for m in sites.molecules]
    for name, location in named + [(s.species, s.location) for s in sites.hard_spheres]:
        if location != "anywhere" and sites.membrane is None:
            raise InputError(f"{name!r} has the location {location!r}; set a membrane first.")
    if sites.membrane is not None and (box.periodic[2] or abs(sites.membrane) > box.size[2] / 2):
        raise InputError(
            f"the membrane at z = {sites.membrane:g} needs a z axis that is not periodic and "
            "reaches that far; change the box."
        )
    for sphere in sites.hard_spheres:
        if np.greater(*walls_of(box, sites, sphere.radius, sphere.location)).any():
            raise InputError(f"{sphere.species!r} is wider than its compartment; enlarge that.")
