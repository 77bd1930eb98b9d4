"""Writes frames in the JSON form of the Simularium viewer. Bonds become fibres."""

import json
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame, StableRows
from ..model.errors import InputError
from ..model.system import Model
from .scales import Scales

_SPHERE, _FIBRE = 1000, 1001
_VIEWED_SIDE = 50.0  # the viewer suits boxes from 4 to 64 wide
_MOST_IDS = 2**24  # it holds them in single precision


def write_simularium(
    model: Model,
    frames: Iterable[Frame],
    radii: NDArray[np.float64],
    colours: Sequence[str],
    timestep: float | None,
    scales: Scales | None,
    path: str,
) -> None:
    """`radii` and `colours` go by species. Without `scales`, the units are called nm and ns."""
    zoom, rows, times = _VIEWED_SIDE / max(model.box.size), StableRows(), []
    length, time = (scales.length, 1e9 * scales.time) if scales else (1.0, 1.0)
    with open(path, "w", encoding="ascii") as file:
        file.write('{"spatialData": {"version": 1, "msgType": 1, "bundleStart": 0, "bundleData": [')
        for number, frame in enumerate(frames):
            times.append(frame.step * (time * timestep if timestep else 1.0))
            data = _agents(model, frame, rows.of(frame.ids), zoom * radii, zoom)
            entry = {"frameNumber": number, "time": times[-1], "data": data}
            file.write("," * (number > 0) + json.dumps(entry, separators=(",", ":")))
        appearance = [
            *(
                (name, "SPHERE", colour)
                for name, colour in zip(model.species_names, colours, strict=True)
            ),
            ("bond", "FIBER", "#808080"),
        ]
        info = {
            "version": 3,
            "timeUnits": {"magnitude": 1.0, "name": "ns"},
            "timeStepSize": times[1] - times[0] if len(times) > 1 else 1.0,
            "totalSteps": len(times),
            "spatialUnits": {"magnitude": length / zoom, "name": "nm"},
            "size": {axis: zoom * side for axis, side in zip("xyz", model.box.size, strict=True)},
            "typeMapping": {
                str(index): {"name": name, "geometry": {"displayType": form, "color": colour}}
                for index, (name, form, colour) in enumerate(appearance)
            },
        }
        file.write(f'], "bundleSize": {len(times)}}}, "trajectoryInfo": {json.dumps(info)}')
        file.write(', "plotData": {"version": 1, "data": []}}')


def _agents(
    model: Model, frame: Frame, rows: NDArray[np.int64], radii: NDArray[np.float64], zoom: float
) -> list[float]:
    """An agent is its form, id, type, position, rotation, radius, and a count of more numbers."""
    if 2 * max(len(rows), len(frame.bonds)) > _MOST_IDS:
        raise InputError(
            f"Simularium holds at most {_MOST_IDS // 2:,} particles or bonds; choose gsd or h5md."
        )
    spheres, fibres = np.zeros((len(rows), 11)), np.zeros((len(frame.bonds), 17))
    spheres[:, 0], spheres[:, 1], spheres[:, 2] = _SPHERE, 2 * rows, frame.species
    spheres[:, 3:6], spheres[:, 9] = zoom * frame.positions, radii[frame.species]
    starts, ends = frame.positions[frame.bonds.T]
    fibres[:, 0], fibres[:, 1], fibres[:, 2] = _FIBRE, 2 * np.arange(len(fibres)) + 1, len(radii)
    fibres[:, 9], fibres[:, 10] = radii[frame.species[frame.bonds]].min(axis=1) / 3, 6
    fibres[:, 11:] = zoom * np.hstack((starts, starts + model.box.shortest(ends - starts)))
    return list(np.concatenate((spheres.ravel(), fibres.ravel())).round(5).tolist())
