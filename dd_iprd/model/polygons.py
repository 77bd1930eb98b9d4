"""Cuts the polygons of a mesh into triangles."""

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .geometry import Points

Integers = NDArray[np.int64]

_MOST_CORNERS_IF_DENTED = 1000


def triangulated(vertices: Points, corners: Integers, sizes: Integers) -> tuple[Integers, Integers]:
    """(m, 3) triangles, and (m,) the polygon of each.

    `corners` are the numbers of the vertices of all polygons, which have `sizes` of them each.
    """
    owners = np.repeat(np.arange(len(sizes)), sizes - 2)
    if len(owners) == len(sizes):
        return corners.reshape(-1, 3), owners
    faces = np.empty((len(owners), 3), np.int64)
    starts, first_faces = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - (sizes - 2)
    for size in np.unique(sizes).tolist():
        chosen = np.flatnonzero(sizes == size)
        polygons = corners[starts[chosen, None] + np.arange(size)]
        faces[first_faces[chosen, None] + np.arange(size - 2)] = _cut(vertices, polygons)
    return faces, owners


def _cut(vertices: Points, polygons: Integers) -> Integers:
    """(n, k - 2, 3) from (n, k). A polygon with one dent at most is a fan from that corner."""
    points, size = vertices[polygons] - vertices[polygons[:, :1]], polygons.shape[1]
    following, previous = np.roll(points, -1, axis=1), np.roll(points, 1, axis=1)
    normals = np.cross(points, following).sum(axis=1, keepdims=True)
    bends = (np.cross(points - previous, following - points) * normals).sum(axis=2)
    is_dent = bends < -1e-9 * np.abs(bends).max(axis=1, keepdims=True)
    second = np.arange(1, size - 1)
    places = np.column_stack((0 * second, second, second + 1))
    places = (places + is_dent.argmax(axis=1)[:, None, None]) % size
    for number in np.flatnonzero(is_dent.sum(axis=1) > 1):
        if size > _MOST_CORNERS_IF_DENTED:
            raise InputError(
                f"a face that is not convex has {size:,} corners, and {_MOST_CORNERS_IF_DENTED:,} "
                "is the limit; save the mesh as triangles."
            )
        places[number] = _clip_ears(points[number], normals[number, 0])
    triangles: Integers = polygons[np.arange(len(polygons))[:, None, None], places]
    return triangles


def _clip_ears(points: Points, normal: Points) -> list[list[int]]:
    """Again and again, cuts off a convex corner whose triangle holds no other corner."""
    axis = int(np.abs(normal).argmax())
    x, y = points[:, (axis + 1) % 3], np.sign(normal[axis]) * points[:, (axis + 2) % 3]
    left, ears, n_tried = list(range(len(points))), [], 0

    def side(a: int, b: int, others: int | list[int]) -> Points:
        return np.asarray((x[b] - x[a]) * (y[others] - y[a]) - (y[b] - y[a]) * (x[others] - x[a]))

    while len(left) > 2:
        (a, b, c), rest = left[:3], left[3:]
        is_held = (side(a, b, rest) > 0) & (side(b, c, rest) > 0) & (side(c, a, rest) >= 0)
        # One that crosses itself may have no ear.
        if (side(a, b, c) > 0 and not is_held.any()) or n_tried > len(left):
            ears.append([a, b, c])
            left, n_tried = [c, *rest, a], 0
        else:
            left, n_tried = [b, c, *rest, a], n_tried + 1
    return ears
