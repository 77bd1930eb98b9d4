"""Checks of the arguments that several parts of the interface take: paths, names, shapes, arrays.

Each returns the argument in its plain form or raises InputError. `key` is the argument's name.
"""

import numbers
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import checks
from ..model.errors import InputError
from ..model.geometry import Box, Plane, Shape
from ..model.graphs import edge_between
from ..model.molecules import SiteModel
from ..model.potentials import MOST_TABLE_POINTS
from ..model.regions import Outside
from ..model.shape_lists import check_meshes_fit
from ..model.system import Species
from .unit_system import DIFFUSION, Dimension, UnitSystem
from .warning import tolerate

Values = NDArray[np.float64]


def checked_path(key: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike) or "\0" in os.fsdecode(value):
        raise checks.refuse(key, value, "give the name of a file")
    return os.fsdecode(value)


def checked_name(name: object, check: Callable[[str, object], str] = checks.text) -> str:
    """Of a species or a reaction."""
    try:
        return check("name", name)
    except InputError as error:
        if not isinstance(name, str) or name:
            raise
        tolerate(error, "its name stays empty")
        return name


def checked_species(
    key: str, name: object, species: dict[str, Species], in_topologies: bool | None
) -> str:
    """`in_topologies` demands a topology species, or a free one. Neither may be a site."""
    name = checks.one_of(key, name, species, "species")
    if in_topologies is not None:
        check_not_site(key, species[name])
    if in_topologies and not species[name].in_topologies:
        remedy = "it is a free species, and one from add_topology_species is needed here"
        raise InputError(f"{key} has {name!r}; {remedy}.", key)
    if in_topologies is False and species[name].in_topologies:
        remedy = "it is a topology species, and a free one from add_species is needed here"
        raise InputError(f"{key} has {name!r}; {remedy}.", key)
    return name


def check_not_site(key: str, species: Species) -> None:
    """For the species of a particle that something makes, changes, bonds or removes."""
    if species.is_site:
        raise InputError(
            f"{key} has {species.name!r}; it is a site of a molecule, which only the rules of "
            "system.molecules make or change, so give another species.",
            key,
        )


def checked_topology_type(
    key: str, name: object, plain_types: Iterable[str], sites: SiteModel | None
) -> str:
    if sites and isinstance(name, str) and any(name == m.name for m in sites.molecules):
        raise InputError(
            f"{key} has {name!r}; it is a molecule, whose sites and links only system.molecules "
            "makes or changes, so give a type from topologies.add_type.",
            key,
        )
    return checks.one_of(key, name, plain_types, "topology type")


def checked_shape(key: str, value: object) -> Shape:
    if isinstance(value, Outside):
        raise InputError(
            f"{key} is the outside of a shape, which serves only as a region; give the shape "
            "itself, with inside or inclusion false.",
            key,
        )
    if not isinstance(value, Shape):
        raise checks.refuse(key, value, "give a shape made by system.geometry")
    return value


def checked_solid(key: str, value: object) -> Shape:
    if (shape := checked_shape(key, value)).is_surface:
        raise InputError(
            f"{key} is a surface, which has no inside; give a shape with a volume.", key
        )
    return shape


def checked_region(value: object, box: Box) -> Shape:
    """A shape to place particles in; the box by default."""
    if isinstance(value, Shape):
        check_meshes_fit(value, box)
    if isinstance(value, Outside):
        return value
    shape = box.as_cuboid() if value is None else checked_shape("region", value)
    if isinstance(shape, Plane):
        spots = (np.indices((21, 21, 21)).reshape(3, -1).T / 21 - 10 / 21) * box.size
        if (2 * np.abs(shape.above(box, spots)) <= box.size).all(axis=1).mean() < 0.01:
            raise InputError("region is a plane that all but misses the box; move it.", "region")
    return shape


def checked_members(units: UnitSystem, names: Any, positions: Any) -> tuple[list[Any], Any]:
    """A name for each of the (n, 3) positions. One name serves all."""
    points = units.points("positions", positions)
    names = list(names) if hasattr(names, "__iter__") and not isinstance(names, str) else [names]
    if not len(points):
        raise InputError("positions is empty; a topology needs at least one particle.", "positions")
    if len(names) not in (1, len(points)):
        raise InputError(
            f"particle_types has {len(names)} names for {len(points)} positions; give one name, "
            "or one for each.",
            "particle_types",
        )
    return names * (len(points) // len(names)), points


def checked_edges(edges: Any, n_vertices: int, key: str = "edges") -> dict[tuple[int, int], None]:
    checked: dict[tuple[int, int], None] = {}
    for edge in edges if hasattr(edges, "__iter__") and not isinstance(edges, str) else [edges]:
        try:
            first, second = (checks.whole(key, end, 0, n_vertices - 1) for end in edge)
        except (TypeError, ValueError):
            first = second = 0
        if first == second:
            remedy = f"give pairs of different vertices from 0 to {n_vertices - 1}"
            raise InputError(f"{key} holds {checks.shown(edge)}; {remedy}.", key)
        checked[edge_between(first, second)] = None
    return checked


def checked_array(
    units: UnitSystem, key: str, given: Any, dimension: Dimension, ndim: int
) -> Values:
    try:
        if ndim == 1 and isinstance(given, list | tuple):  # each may have its own unit
            given = [x if type(x) is float else units.strip(key, x, dimension) for x in given]
        values = np.array(units.strip(key, given, dimension), float)
    except InputError:
        raise
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim != ndim or not 0 < values.size <= MOST_TABLE_POINTS:
        shape = "a list" if ndim == 1 else f"an array with {ndim} axes"
        raise checks.refuse(key, given, f"give {shape} of at most {MOST_TABLE_POINTS:,} numbers")
    if not (is_fine := np.abs(values) <= checks.LARGEST).all():
        raise checks.refuse(f"an entry of {key}", values[~is_fine][0], "give finite numbers")
    return values


def checked_ascending(
    units: UnitSystem, key: str, given: Any, dimension: Dimension, fewest: int
) -> Values:
    values = checked_array(units, key, given, dimension, 1)
    if len(values) < fewest or (np.diff(values) <= 0).any():
        raise checks.refuse(key, given, f"give at least {fewest} numbers in ascending order")
    return values


def checked_diffusion(units: UnitSystem, key: str, given: Any) -> float | checks.Vector:
    """One diffusion constant, or one for each axis, with one unit for all or one for each."""
    value = units.strip(key, given, DIFFUSION)
    if not isinstance(value, list | tuple) and np.size(value) == 1:
        return units.number(key, value, DIFFUSION, checks.non_negative)
    constants = checks.triple(key, value, "numbers if not one")
    x, y, z = (units.number(key, axis, DIFFUSION, checks.non_negative) for axis in constants)
    return x, y, z


def doubted_if_negative(key: str, value: object) -> float:
    """For the strength of a potential."""
    if (number := checks.finite(key, value)) < 0:
        tolerate(
            checks.refuse(key, value, "give zero or a positive number"), "the term is inverted"
        )
    return number


def checked_rate(key: str, value: object) -> float:
    """Infinity means at once."""
    if isinstance(value, numbers.Real) and float(checks.LARGEST) < value:  # type: ignore[operator]
        value = _tolerated(key, value, checks.LARGEST, "it fires at once")
    if (rate := checks.finite(key, value)) < 0:
        return _tolerated(key, value, 0.0, "it never fires")
    return rate


def _tolerated(key: str, value: object, substitute: float, meaning: str) -> float:
    remedy = f"give zero or a positive number, of at most {checks.LARGEST:g}"
    tolerate(checks.refuse(key, value, remedy), meaning)
    return substitute
