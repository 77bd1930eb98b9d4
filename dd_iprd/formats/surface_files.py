"""The surfaces that exports show, and a file of them in the OBJ format."""

import numpy as np

from ..model.combinations import Combination
from ..model.geometry import Shape
from ..model.meshes import MOST_TRIANGLES, Mesh
from ..model.shape_lists import shapes_in
from ..model.system import Model
from ..model.tessellation import Triangles


def _named_shapes(model: Model) -> dict[str, Shape]:
    named = {surface.name: surface.shape for surface in model.surfaces}
    others = [s for s in shapes_in(model) if isinstance(s, Mesh | Combination)]
    others = [shape for shape in others if shape not in named.values()]
    return {f"shape {number}": shape for number, shape in enumerate(others, 1)} | named


def surfaces_of(model: Model, most: int = MOST_TRIANGLES) -> dict[str, Triangles]:
    """Its hard surfaces, and its other meshes and combinations, with about `most` faces each."""
    return {name: shape.triangles(model.box, most) for name, shape in _named_shapes(model).items()}


def write_obj(model: Model, path: str) -> None:
    """Each surface is an object, and its patches are groups. Without any, it writes no file."""
    if not (shapes := _named_shapes(model)):
        return
    first = 1
    with open(path, "w", encoding="utf-8") as file:
        for name, (vertices, faces, patches) in surfaces_of(model).items():
            file.write(f"o {_word(name)}\n")
            file.writelines(f"v {x!r} {y!r} {z!r}\n" for x, y, z in vertices.tolist())
            order, names = np.argsort(patches, kind="stable"), shapes[name].patches
            for own in np.split(order, np.flatnonzero(np.diff(patches[order])) + 1):
                if len(own):
                    file.write(" ".join(["g", *map(_word, names[patches[own[0]]])]) + "\n")
                file.writelines(f"f {a} {b} {c}\n" for a, b, c in (faces[own] + first).tolist())
            first += len(vertices)


def _word(name: str) -> str:
    return "_".join(name.replace("\\", " ").split())
