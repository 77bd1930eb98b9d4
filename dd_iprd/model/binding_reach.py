"""How much of a binding's reactive shell a partner can reach, beside a wall or in a thin box."""

import math

import numpy as np

from .geometry import Box
from .molecules import Binding, Pattern, SiteModel
from .walls import arms_of, hard_walls


def reachable_share(box: Box, sites: SiteModel, binding: Binding) -> float:
    """It is 1 where there is no such number: if both sites keep their z, or can never meet."""
    kinds = [sites.type_of(end) for end in binding.ends]
    contact, radius = sum(k.radius for k in kinds), sum(k.reaction_radius for k in kinds)
    heights = [_fixed_height(sites, end) for end in binding.ends]
    is_thin = box.periodic[2] and box.size[2] < 2 * radius
    if None not in heights or (heights == [None, None] and not is_thin):
        return 1.0
    # In a shell, the share between two planes is a matter of heights alone.
    z = np.linspace(-radius, radius, 2001)
    areas = radius * radius - z * z - np.maximum(contact * contact - z * z, 0)
    is_reached = (2 * np.abs(z) <= box.size[2]) | (not box.periodic[2])
    for height, other in zip(heights, binding.ends[::-1], strict=True):
        if height is not None:
            low, high = hard_walls(box, sites, sites.species_of(other)[0])[:, 2]
            is_reached &= (low <= height + z) & (height + z <= high)
    return math.fsum(areas[is_reached]) / math.fsum(areas) or 1.0


def thickness_of_range(sites: SiteModel, ends: tuple[Pattern, Pattern], on_surface: bool) -> float:
    """The reactive shell's volume over the area that two sites on a membrane have of it.

    It turns a kon of two dimensions into one of three. It is 0 if they do not keep one height.
    """
    kinds = [sites.type_of(end) for end in ends]
    contact, radius = sum(k.radius for k in kinds), sum(k.reaction_radius for k in kinds)
    first, second = (0.0 if on_surface else _fixed_height(sites, end) for end in ends)
    if first is None or second is None or (gap := abs(first - second)) >= radius:
        return 0.0
    area = radius * radius - max(contact, gap) * max(contact, gap)
    return 4 / 3 * (radius * radius * radius - contact * contact * contact) / area


def _fixed_height(sites: SiteModel, end: Pattern) -> float | None:
    """The z of such sites, if they never leave it."""
    molecule = sites.molecules[end.molecule]
    if sites.membrane is None or molecule.location != "membrane":
        return None
    places = [k for k, site in enumerate(molecule.sites) if site.type == end.site_type]
    if not places or not molecule.is_flat(end.site_type):
        return None
    return sites.membrane + float(arms_of(molecule)[places[0], 2])
