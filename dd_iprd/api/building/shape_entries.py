"""The shapes of a model file that hold other shapes, or that name a file."""

import json
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...formats.toml_file import Table
from ...model import checks
from ...model.combinations import MOST_LEVELS, MOST_PARTS
from ...model.errors import InputError
from ...model.geometry import Shape
from ..arguments import checked_path

Values = dict[str, Any]


def read_shape(
    values: Values, top: Table, make: Callable[[Values], Shape], level: int = 0
) -> Shape:
    """`make` calls the method of `system.geometry` that the values name."""
    if values.get("shape") == "mesh" and "file" in values:
        key = json.dumps([values, top.values["system"].get("unit_system")], default=str)
        if key not in top.meshes:
            name = os.path.expanduser(checked_path("file", values["file"]))
            top.meshes[key] = make(values | {"file": os.path.join(os.path.dirname(top.path), name)})
        mesh: Shape = top.meshes[key]
        return mesh
    if isinstance(members := values.get("shapes"), list):
        if level == MOST_LEVELS or len(members) > MOST_PARTS:
            raise InputError(
                f"the limits are {MOST_LEVELS} levels and {MOST_PARTS} shapes; make a mesh of it."
            )
        shapes = []
        for number, member in enumerate(members, 1):
            if not isinstance(member, dict):
                remedy = 'write {shape = "sphere", center = [0, 0, 0], radius = 5}'
                raise checks.refuse(f"entry {number} of shapes", member, remedy)
            try:
                shapes.append(read_shape(member, top, make, level + 1))
            except InputError as error:
                raise InputError(f"in entry {number} of shapes, {error}") from None
        values = values | {"shapes": shapes}
    return make(values)


def moved(top: Table, target: str) -> Table:
    """With its meshes named as they must be in a model file at `target`."""

    def renamed(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(renamed, value))
        if not isinstance(value, dict):
            return value
        name = value.get("file")
        if value.get("shape") != "mesh" or not isinstance(name, str):
            return {key: renamed(member) for key, member in value.items()}
        if os.path.isabs(os.path.expanduser(name)):
            return value
        folder = os.path.realpath(os.path.join(os.path.dirname(top.path), os.path.dirname(name)))
        way = os.path.relpath(folder, os.path.realpath(os.path.dirname(target)))
        return value | {"file": os.path.normpath(os.path.join(way, os.path.basename(name)))}

    return (
        replace(top, path=target, values=values)
        if (values := renamed(top.values)) != top.values
        else top
    )
