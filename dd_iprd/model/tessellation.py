"""Triangles that show a shape in pictures and exports. No result of a run depends on them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import Vector

_Points = NDArray[np.float64]
_Integers = NDArray[np.integer]

MOST_SHOWN = 20_000
_TURN = np.linspace(0, 2 * np.pi, 49)


class Triangles(NamedTuple):
    vertices: _Points
    """(n, 3)"""
    faces: _Integers
    """(m, 3) numbers of vertices, which run anticlockwise as seen from outside."""
    patches: _Integers
    """(m,) the patch of each face."""

    @classmethod
    def of_corners(cls, corners: _Points, patches: _Integers) -> "Triangles":
        """From (m, 3, 3) points."""
        vertices, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        return cls(vertices, numbers.reshape(-1, 3), patches)

    @classmethod
    def joined(cls, parts: Iterable["Triangles"]) -> "Triangles":
        vertices, faces, patches = zip(*parts, strict=True)
        firsts = np.cumsum([0, *map(len, vertices)])
        faces = tuple(own + first for own, first in zip(faces, firsts, strict=False))
        return cls(np.concatenate(vertices), np.concatenate(faces), np.concatenate(patches))

    @property
    def corners(self) -> _Points:
        """(m, 3, 3)"""
        return self.vertices[self.faces]

    def edges(self) -> _Integers:
        """(k, 2) numbers of vertices, with each edge once."""
        ends = np.sort(self.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(np.int64)
        keys = np.unique(ends[:, 0] * len(self.vertices) + ends[:, 1])
        return np.column_stack(np.divmod(keys, len(self.vertices)))

    def thinned(self, most: int) -> "Triangles":
        """At most so many, by merging the vertices within each cell of a grid."""
        if len(self.faces) <= most:
            return self
        a, b, c = self.corners[:: len(self.faces) // 100_000 + 1].swapaxes(0, 1)
        area = np.linalg.norm(np.cross(b - a, c - a), axis=1).mean() / 2 * len(self.faces)
        size, thin = np.sqrt(2.8 * area / most), self
        while len(thin.faces) > most:
            thin, size = thin._merged(size), 1.15 * size
        return thin

    def _merged(self, size: float) -> "Triangles":
        places = ((self.vertices - self.vertices.min(axis=0)) / size).astype(np.int64)
        _, cells = np.unique(places @ [2**42, 2**21, 1], return_inverse=True)
        sums = np.column_stack([np.bincount(cells, column) for column in self.vertices.T])
        faces = cells[self.faces]
        kept = np.flatnonzero((faces != np.roll(faces, 1, axis=1)).all(axis=1))
        kept = kept[np.sort(np.unique(np.sort(faces[kept]), axis=0, return_index=True)[1])]
        return Triangles(sums / np.bincount(cells)[:, None], faces[kept], self.patches[kept])


def fan(polygon: _Points, patch: int = 0) -> Triangles:
    """Of the (n, 3) corners of a convex polygon."""
    second = np.arange(1, len(polygon) - 1)
    faces = np.column_stack((0 * second, second, second + 1))
    return Triangles(polygon, faces, np.full(len(faces), patch))


def lathed(
    center: Vector, frame: tuple[Vector, ...], profile: ArrayLike, patch: int = 0
) -> Triangles:
    """Around the last vector of `frame`. `profile` is (n, 2) radii and heights, from below."""
    radii, heights = np.transpose(profile)[:, :, None, None]
    circle = np.column_stack((np.cos(_TURN), np.sin(_TURN)))[:-1] @ np.array(frame[:2])
    grid = center + radii * circle + heights * np.array(frame[2])
    here = np.arange(grid.size // 3).reshape(grid.shape[:2])
    ahead = np.roll(here, -1, axis=1)
    has_girth = radii.ravel() > 1e-9 * radii.max()
    lower = np.stack((here[:-1], ahead[:-1], ahead[1:]), axis=2)[has_girth[:-1]]
    upper = np.stack((here[:-1], ahead[1:], here[1:]), axis=2)[has_girth[1:]]
    faces = np.concatenate((lower, upper)).reshape(-1, 3)
    return Triangles(grid.reshape(-1, 3), faces, np.full(len(faces), patch))


def quartered(corners: _Points) -> _Points:
    """(4 m, 3, 3) from (m, 3, 3), with the four of each triangle together."""
    points = np.concatenate((corners, (corners + np.roll(corners, -1, axis=1)) / 2), axis=1)
    return points[:, [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]].reshape(-1, 3, 3)
