"""Turns the arguments of `create_mesh` into a mesh."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...formats.mesh_files import Polygons, check_count, flattened, read_bytes, read_polygons
from ...model import checks
from ...model.errors import InputError
from ...model.mesh_repair import RawMesh, repaired
from ...model.meshes import Mesh
from ...model.polygons import triangulated
from ..unit_system import LENGTH, UnitSystem, is_quantity, registry

_MOST_REMEMBERED = 8
_remembered: dict[object, Mesh] = {}
"""A model file may name one mesh in many entries, and a scan builds its model many times."""


class Options(NamedTuple):
    objects: tuple[str, ...] | None
    is_closed: bool
    scale: float
    center: checks.Vector | None
    shift: checks.Vector

    @classmethod
    def of(
        cls, units: UnitSystem, unit: Any, objects: Any, center: Any, shift: Any, closed: Any
    ) -> "Options":
        if objects is not None:
            names = objects if isinstance(objects, list | tuple) else [objects]
            objects = tuple(checks.text("objects", name) for name in names or [objects])
        center = (0, 0, 0) if center is True else None if center is False else center
        return cls(
            objects,
            checks.flag("closed", closed),
            _scale(units, unit),
            None if center is None else units.vector("center", center),
            units.vector("shift", (0, 0, 0) if shift is None else shift),
        )


def _scale(units: UnitSystem, unit: Any) -> float:
    if unit is None:
        return 1.0
    if isinstance(unit, str) and unit.strip()[:1].isalpha():
        unit = f"1 {unit}"
    elif hasattr(unit, "dimensionality") and not is_quantity(unit):
        unit = registry().Quantity(1.0, f"{unit:D}")
    return units.number("unit", unit, LENGTH)


def mesh_of_file(path: str, options: Options) -> Mesh:
    data, name = read_bytes(path), Path(path).name
    key = hashlib.sha256(data).digest(), name, options
    if key not in _remembered:
        mesh = _made(read_polygons(path, data), options, f"the mesh {name!r}")
        if len(_remembered) == _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        _remembered[key] = mesh
    return _remembered[key]


def mesh_of_arrays(
    units: UnitSystem, vertices: Any, faces: Any, patches: Any, options: Options
) -> Mesh:
    if is_quantity(vertices) and options.scale != 1:
        raise InputError("vertices has a unit of its own; leave out unit.", "unit")
    try:
        check_count("the mesh", len(faces))
        corners, sizes = flattened(faces)
        if not len(sizes) or (sizes < 3).any():
            raise ValueError
    except InputError:
        raise
    except (TypeError, ValueError):
        remedy = "give, for each face, the numbers of three or more vertices"
        raise checks.refuse("faces", faces, remedy) from None
    check_count("the mesh", int((sizes - 2).sum()))
    points = units.points("vertices", vertices)
    checks.finite("the largest of vertices", np.abs(points).max(initial=0))
    _check_numbers("faces", corners, len(points), "vertices")
    label_numbers, groups = _grouped({} if patches is None else patches, len(sizes))
    labels = [("", names) for names in groups]
    return _made(Polygons(points, corners, sizes, label_numbers, labels), options, "the mesh")


def _check_numbers(key: str, numbers: Any, count: int, what: str) -> None:
    if len(wrong := numbers[(numbers < 0) | (numbers >= count)]):
        raise InputError(
            f"{key} holds {wrong[0]}, and there are {count:,} {what}; count them from 0.", key
        )


def _grouped(patches: Any, n_faces: int) -> tuple[Any, list[tuple[str, ...]]]:
    """(n_faces,) numbers, and for each number the names of the patches that its faces are in."""
    if not isinstance(patches, Mapping):
        raise checks.refuse("patches", patches, "map each name to the numbers of its faces")
    numbers: Any = np.zeros(n_faces, np.int64)
    groups: list[tuple[str, ...]] = [()]
    for name, given in patches.items():
        key = f"the patch {checks.text('a name in patches', name)!r}"
        try:
            is_mask = np.asarray(given).dtype == bool and np.shape(given) == (n_faces,)
            chosen = flattened([np.flatnonzero(given) if is_mask else given])[0]
        except (TypeError, ValueError):
            chosen = np.empty(0, np.int64)
        if not len(chosen):
            raise checks.refuse(
                key, given, "give the numbers of its faces, or a flag for each face"
            )
        _check_numbers(key, chosen, n_faces, "faces")
        former, renumbered = np.unique(numbers[chosen], return_inverse=True)
        numbers[chosen] = len(groups) + renumbered
        groups += [(*groups[number], name) for number in former]
    return numbers, groups


def _made(polygons: Polygons, options: Options, source: str) -> Mesh:
    faces, owners = triangulated(polygons.vertices, polygons.corners, polygons.sizes)
    objects, groups = zip(*polygons.labels, strict=True)
    raw = RawMesh(polygons.vertices, faces, polygons.label_numbers[owners], objects, groups)
    if options.objects is not None:
        raw = _chosen(raw, options.objects)
    center = None if options.center is None else np.array(options.center)
    shift = np.array(options.shift)
    return repaired(raw, options.is_closed, source, options.scale, center, shift)


def _chosen(raw: RawMesh, wanted: tuple[str, ...]) -> RawMesh:
    """Some programs save each object as a group, so those serve for a name that no object has."""
    used = np.flatnonzero(np.bincount(raw.patches)).tolist()
    by_group: dict[str, list[int]] = {}
    by_object: dict[str, list[int]] = {}
    for number in used:
        by_object.setdefault(raw.objects[number], []).append(number)
        for name in raw.groups[number]:
            by_group.setdefault(name, []).append(number)
    by_object.pop("", None)
    known = by_object | {name: own for name, own in by_group.items() if name not in by_object}
    if not known:
        raise checks.refuse("objects", wanted[0], "this mesh has no names, so leave objects out")
    chosen = [k for name in wanted for k in known[checks.one_of("objects", name, known, "object")]]
    return raw.only(np.isin(raw.patches, chosen))
