"""What a region means for the species that live on a surface, and a surface as a region."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from .barriers import home_of, surface_named
from .errors import InputError
from .geometry import Boundary, Capsule, Plane, Points, Shape, Shell
from .regions import Outside, Overlap, holds, overlap, within_box
from .system import Model

# In units of a shape's skin: a particle that lives on it is no farther away.
_NEARNESS = 64


def region_for(model: Model, names: Iterable[str], region: Shape | None) -> Shape:
    """For a group of species of which one lives on a surface: the part of that within `region`."""
    species = [model.species[model.species_ids[name]] for name in names]
    anchor = next(s for s in species if s.surface)
    home = surface_named(model, anchor.surface).shape
    if region is None or region in (home, Outside(home)):
        return Boundary(home)
    if isinstance(region, Boundary) and region.of == home:
        return region
    if isinstance(region, Shell) and region.of == home and isinstance(home, Capsule):
        return Boundary(home)
    if region.is_surface:
        raise InputError(
            f"{anchor.name!r} lives on {anchor.surface!r}, and region is another surface; give a "
            "patch of its own, or a solid that cuts a part from it.",
            "region",
        )
    return overlap(within_box(Boundary(home), model.box), region, model.box)


def check_off_walls(model: Model, names: Sequence[str], region: Shape | None) -> None:
    """Refuses to place what lives in the volume exactly on a wall."""
    if isinstance(region, Overlap):
        region = region.of
    if not isinstance(region, Boundary | Shell | Plane) or any(home_of(model, n) for n in names):
        return
    for wall in model.surfaces:
        is_it = wall.shape in (region, getattr(region, "of", None))
        if is_it and wall.name not in model.species[model.species_ids[names[0]]].passes:
            raise InputError(
                f"{names[0]!r} lives in the volume, and on {wall.name!r} it would be on neither "
                "side; give a region inside or outside, or let the species live there.",
                "region",
            )


def region_holds(
    model: Model, region: Shape, species: NDArray[np.integer], points: Points
) -> NDArray[np.bool_]:
    """(n,) for particles. One that lives on a solid's boundary is neither in it nor outside."""
    is_bound = np.array([bool(home_of(model, name)) for name in model.species_names])[species]
    shape = region.of if isinstance(region, Boundary | Outside) else region
    is_on = np.zeros(len(points), bool)
    if is_bound.any():
        compiled = shape.compiled(model.box)
        spots = compiled.nearest_spots(points[is_bound], _NEARNESS * compiled.skin)
        is_near = np.isfinite(spots["distance"])
        if isinstance(region, Boundary):
            patches = compiled.patches_of(spots["face"][is_near])
            is_near[is_near] = np.isin(patches, shape.patches_named(region.patch))
        is_on[is_bound] = is_near
    return is_on if region.is_surface else holds(region, model.box, points) & ~is_on
