"""Meshes that are turned about the z axis. Run this file to write the spine example's mesh."""

import itertools
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np


def revolved(profile: Any, n_around: int) -> tuple[Any, Any, Any]:
    """Vertices, faces, and for each face the segment of the profile that it comes from.

    `profile` is (n, 2) radii and heights, from the lower end on the axis to the upper one.
    """
    radii, heights = np.transpose(profile[1:-1])
    angles = 2 * math.pi / n_around * (np.arange(n_around) + np.arange(len(radii))[:, None] / 2)
    rings = np.stack(
        np.broadcast_arrays(np.cos(angles).T * radii, np.sin(angles).T * radii, heights)
    )
    ends = [[0, 0, profile[0][1]], [0, 0, profile[-1][1]]]
    vertices = np.vstack((ends, rings.T.reshape(-1, 3)))

    def at(ring: int, place: int) -> int:
        return (
            0 if ring < 0 else 1 if ring == len(radii) else 2 + ring * n_around + place % n_around
        )

    faces, segments = [], []
    for ring, k in itertools.product(range(-1, len(radii)), range(n_around)):
        lower = at(ring, k), at(ring, k + 1), at(ring + 1, k)
        upper = at(ring, k + 1), at(ring + 1, k + 1), at(ring + 1, k)
        for face in (lower, upper):
            if len(set(face)) == 3:
                faces.append(face)
                segments.append(ring + 1)
    return vertices, np.array(faces), np.array(segments)


def arc(radius: float, height: float, angles: Any) -> Any:
    """(n, 2) for a profile. The angles count from the lower pole of a sphere at that height."""
    return np.column_stack((radius * np.sin(angles), height - radius * np.cos(angles)))


def spine() -> str:
    """As OBJ, in nm: a piece of dendrite, a neck, and a head whose top is the synapse."""
    parts = {
        "base": [(0, -450), (90, -450), (180, -450)],
        "shaft": [(180, -380), (170, -320), (120, -280), (65, -260)],
        "neck": [(45, height) for height in (-225, -170, -115, -60, -5)],
        "head": arc(200, 210, np.radians(np.linspace(20, 140, 9))).tolist(),
        "synapse": arc(200, 210, np.radians(np.linspace(150, 180, 4))).tolist(),
    }
    vertices, faces, segments = revolved([point for part in parts.values() for point in part], 20)
    names = np.array([name for name, part in parts.items() for _ in part])[1:][segments]
    lines = ["# A dendritic spine, in nm. validation/revolved.py writes this file."]
    lines += ["v {:g} {:g} {:g}".format(*vertex) for vertex in vertices.round(1) + 0.0]
    for name in parts:
        lines += [f"g {name}", *("f {} {} {}".format(*face + 1) for face in faces[names == name])]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(spine())
