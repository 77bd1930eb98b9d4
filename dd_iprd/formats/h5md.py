"""Writes frames as H5MD 1.1, in the form that MDAnalysis reads."""

from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np

from .._version import VERSION
from ..analysis.frames import Frame, StableRows
from ..model.system import Model
from ..storage.guarded import new_hdf5
from .scales import Scales
from .surface_files import surfaces_of

_VACANT = -1
_CHUNK_ROWS = 2**15


def write_h5md(
    model: Model, frames: Iterable[Frame], timestep: float | None, scales: Scales | None, path: str
) -> None:
    """In nm and ns, if the run has `scales`. Without a `timestep`, times are steps."""
    length, time = (scales.length, 1e9 * scales.time) if scales else (1.0, 1.0)
    with new_hdf5(path) as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        file.create_group("h5md/author").attrs["name"] = np.bytes_("unknown")
        creator = {"name": np.bytes_("dd_iprd"), "version": np.bytes_(VERSION)}
        file.create_group("h5md/creator").attrs.update(creator)
        file["parameters/species"] = np.array(model.species_names, h5py.string_dtype())
        for number, (name, shown) in enumerate(surfaces_of(model).items()):
            surface = file.create_group(f"parameters/surfaces/{number}")
            surface.attrs["name"] = name
            surface["vertices"], surface["faces"] = length * shown.vertices, shown.faces
        group, stable_rows, steps = file.create_group("particles/trajectory"), StableRows(), []
        boundary = [b"periodic" if wraps else b"none" for wraps in model.box.periodic]
        group.create_group("box").attrs.update(dimension=3, boundary=np.array(boundary))
        for frame in frames:
            rows = stable_rows.of(frame.ids)
            for name, values, vacant in (
                ("position", length * frame.unwrapped(model.box), np.nan),
                ("species", frame.species.astype(np.int32), _VACANT),
                ("id", frame.ids, _VACANT),
            ):
                padded = np.full((stable_rows.count, *values.shape[1:]), vacant, values.dtype)
                padded[rows] = values
                _append(group, name, padded, vacant)
            _append(file, "connectivity/bonds", frame.ids[frame.bonds], _VACANT)
            steps.append(frame.step)
        file["connectivity/bonds"].attrs["particles_group"] = group.ref
        group["box/edges/value"] = np.tile(length * np.diag(model.box.size), (len(steps), 1, 1))
        group["position/step"] = np.array(steps, np.int64)
        group["position/time"] = np.array(steps) * (time * timestep if timestep else 1.0)
        for other in (
            group["species"],
            group["id"],
            group["box/edges"],
            file["connectivity/bonds"],
        ):
            other["step"], other["time"] = group["position/step"], group["position/time"]
        if scales:
            file.create_group("h5md/modules/units").attrs.update(
                version=[1, 0], system=np.bytes_("SI")
            )
            # Of variable length, against the specification, as MDAnalysis takes no other.
            group["position/value"].attrs["unit"] = group["box/edges/value"].attrs["unit"] = "nm"
            if timestep:
                group["position/time"].attrs["unit"] = "ns"


def _append(parent: h5py.Group, name: str, rows: np.ndarray, vacant: Any) -> None:
    """Earlier frames grow to the width of the widest, with vacant rows."""
    place, shape = f"{name}/value", rows.shape[1:]
    if place not in parent:
        parent.create_dataset(
            place,
            (0, 0, *shape),
            rows.dtype,
            maxshape=(None, None, *shape),
            chunks=(1, min(max(len(rows), 256), _CHUNK_ROWS), *shape),
            fillvalue=vacant,
        )
    dataset = parent[place]
    dataset.resize((len(dataset) + 1, max(dataset.shape[1], len(rows)), *shape))
    dataset[-1, : len(rows)] = rows
