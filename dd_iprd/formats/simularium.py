"""Writes frames in the JSON form of the Simularium viewer. Bonds and surfaces become fibres."""

import json
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..analysis.frames import Frame, StableRows
from ..model.errors import InputError
from ..model.system import Model
from .scales import Scales
from .surface_files import surfaces_of

_SPHERE, _FIBRE = 1000, 1001
_VIEWED_SIDE = 50.0  # the viewer suits boxes from 4 to 64 wide
_MOST_IDS = 2**24  # it holds them in single precision
_MOST_TRIANGLES = 1200  # of all surfaces, as each frame repeats them
_WIRE_RADIUS = 0.04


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
    surfaces = surfaces_of(model, max(_MOST_TRIANGLES // max(len(model.surfaces), 1), 100))
    wires = _wires([zoom * s.vertices[s.edges()] for s in surfaces.values()], len(radii) + 1)
    with open(path, "w", encoding="ascii") as file:
        file.write('{"spatialData": {"version": 1, "msgType": 1, "bundleStart": 0, "bundleData": [')
        for number, frame in enumerate(frames):
            times.append(frame.step * (time * timestep if timestep else 1.0))
            data = _agents(model, frame, rows.of(frame.ids), zoom * radii, zoom, wires)
            entry = {"frameNumber": number, "time": times[-1], "data": data}
            file.write("," * (number > 0) + json.dumps(entry, separators=(",", ":")))
        appearance = [
            *(
                (name, "SPHERE", colour)
                for name, colour in zip(model.species_names, colours, strict=True)
            ),
            ("bond", "FIBER", "#808080"),
            *((name, "FIBER", "#b08d57") for name in surfaces),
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


def _wires(edges: list[NDArray[np.float64]], first_type: int) -> NDArray[np.float64]:
    """(n, 17) a fibre for each of the (m, 2, 3) edges of each surface. They take the lowest ids."""
    fibres = np.zeros((sum(map(len, edges)), 17))
    fibres[:, 0], fibres[:, 1] = _FIBRE, np.arange(len(fibres))
    fibres[:, 2] = first_type + np.repeat(np.arange(len(edges)), [*map(len, edges)] or 0)
    fibres[:, 9], fibres[:, 10] = _WIRE_RADIUS, 6
    fibres[:, 11:] = np.concatenate([np.empty((0, 2, 3)), *edges]).reshape(-1, 6)
    return fibres


def _agents(
    model: Model,
    frame: Frame,
    rows: NDArray[np.int64],
    radii: NDArray[np.float64],
    zoom: float,
    wires: NDArray[np.float64],
) -> list[float]:
    """An agent is its form, id, type, position, rotation, radius, and a count of more numbers."""
    if 2 * max(len(rows), len(frame.bonds)) + len(wires) > _MOST_IDS:
        raise InputError(
            f"Simularium holds at most {_MOST_IDS // 2:,} particles or bonds; choose gsd or h5md."
        )
    spheres, fibres = np.zeros((len(rows), 11)), np.zeros((len(frame.bonds), 17))
    spheres[:, 0], spheres[:, 1], spheres[:, 2] = _SPHERE, 2 * rows, frame.species
    positions = frame.unwrapped(model.box)
    spheres[:, 3:6], spheres[:, 9] = zoom * positions, radii[frame.species]
    starts, ends = positions[frame.bonds.T]
    fibres[:, 0], fibres[:, 1], fibres[:, 2] = _FIBRE, 2 * np.arange(len(fibres)) + 1, len(radii)
    fibres[:, 9], fibres[:, 10] = radii[frame.species[frame.bonds]].min(axis=1) / 3, 6
    fibres[:, 11:] = zoom * np.hstack((starts, starts + model.box.shortest(ends - starts)))
    spheres[:, 1] += len(wires)
    fibres[:, 1] += len(wires)
    return list(np.concatenate((spheres.ravel(), fibres.ravel(), wires.ravel())).round(5).tolist())
