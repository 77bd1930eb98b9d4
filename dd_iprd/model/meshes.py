"""A surface of triangles as a shape."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..kernels import _meshes, _solids
from .arrays import Arrays
from .geometry import Areas, Box, Patches, Points, Shape
from .tessellation import MOST_SHOWN, Triangles
from .wireframes import Lines

MOST_TRIANGLES = 4_000_000
_MOST_OUTLINED = 2500


@dataclass(frozen=True)
class Mesh(Shape):
    """model/mesh_repair.py makes these."""

    arrays: Arrays
    """`vertices` (n, 3); `faces` (m, 3), anticlockwise from outside; `patches` (m,); and `twins`
    (m, 3), the edge that each is joined to or -1, where edge k of face f is number 3 f + k."""
    names: Patches
    enclosed: float
    """Its volume, or 0 if it is open."""

    @property
    def volume(self) -> float:
        return self.enclosed

    @property
    def patches(self) -> Patches:
        return self.names

    @property
    def n_faces(self) -> int:
        return len(self.arrays["faces"])

    @cached_property
    def _bounds(self) -> Points:
        return np.array([self.arrays["vertices"].min(axis=0), self.arrays["vertices"].max(axis=0)])

    @cached_property
    def _areas(self) -> Areas:
        areas = areas_of(self.arrays["vertices"], self.arrays["faces"])
        return np.bincount(self.arrays["patches"], areas).astype(float)

    def bounds(self) -> tuple[Points, Points]:
        return self._bounds[0].copy(), self._bounds[1].copy()

    def bounds_of(self, patch: str | None) -> tuple[Points, Points]:
        faces = self.arrays["faces"][np.isin(self.arrays["patches"], self.patches_named(patch))]
        corners = self.arrays["vertices"][faces.ravel()]
        return corners.min(axis=0), corners.max(axis=0)

    def areas(self, box: Box) -> Areas:
        return self._areas.copy()

    def compiled(self, box: Box) -> _meshes.Mesh:
        return compiled_mesh(self.arrays, not self.is_surface)

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        whole = Triangles(*(self.arrays[name] for name in ("vertices", "faces", "patches")))
        return whole.thinned(most)

    def outline(self, box: Box) -> Lines:
        shown = self.triangles(box, _MOST_OUTLINED)
        yield from shown.vertices[shown.edges()]


def areas_of(vertices: Points, faces: NDArray[np.integer]) -> Areas:
    """(m,)"""
    a, b, c = (vertices[corner] for corner in faces.T)
    x, y, z = np.cross(b - a, c - a).T
    areas: Areas = np.sqrt(x * x + y * y + z * z) / 2
    return areas


@lru_cache(maxsize=32)
def compiled_mesh(arrays: Arrays, is_closed: bool) -> _meshes.Mesh:
    """A run asks for it many times, and a large one takes seconds to make."""
    vertices, faces = arrays["vertices"], arrays["faces"]
    bounds = _solids.Cuboid(vertices.min(axis=0).tolist(), vertices.max(axis=0).tolist())
    areas = areas_of(vertices, faces)
    return _meshes.Mesh(
        vertices, faces, arrays["twins"], arrays["patches"], areas, bounds, is_closed
    )
