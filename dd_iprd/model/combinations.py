"""Unions, intersections and differences of solids.

Their volumes and areas are sums over fixed lines and points, and so are good to about three digits.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ..kernels import _combinations, _solids
from .geometry import Areas, Box, Patches, Points, Shape
from .tessellation import MOST_SHOWN, Triangles, quartered
from .wireframes import Lines

MOST_LEVELS = 8
MOST_PARTS = 256
"""Of the shapes in a combination at all its levels, which are no combinations themselves."""

_N_PROBES = 2**20
_LEAST_SHARE_OF_BOUNDS = 1e-5
# No member has a use for the box, as each has bounds of its own.
_ANY_BOX = Box((1.0, 1.0, 1.0), (False, False, False))


@dataclass(frozen=True)
class Combination(Shape):
    """Its patches are those of its members, which are solids with bounds, one after the other."""

    members: tuple[Shape, ...]

    needs_all: ClassVar[bool] = True

    def is_subtracted(self, member: int) -> bool:
        return False

    @cached_property
    def n_levels(self) -> int:
        return 1 + max(m.n_levels if isinstance(m, Combination) else 0 for m in self.members)

    @cached_property
    def n_parts(self) -> int:
        return sum(m.n_parts if isinstance(m, Combination) else 1 for m in self.members)

    @property
    def n_faces(self) -> int:
        return sum(member.n_faces for member in self.members)

    @property
    def patches(self) -> Patches:
        return tuple(names for member in self.members for names in member.patches)

    @property
    def is_surface(self) -> bool:
        return False

    @property
    def volume(self) -> float:
        return _volume_of(self, _N_PROBES)

    @property
    def is_all_but_empty(self) -> bool:
        """Then it would take too long to find random points in it."""
        least = _LEAST_SHARE_OF_BOUNDS * np.ptp(self.bounds(), axis=0).prod()
        return not least or (
            _volume_of(self, _N_PROBES // 256) < 100 * least and self.volume < least
        )

    def areas(self, box: Box) -> Areas:
        return _areas_of(self).copy()

    def compiled(self, box: Box) -> _combinations.Combination:
        members = [
            (member.compiled(box), self.is_subtracted(k), member.n_faces, len(member.patches))
            for k, member in enumerate(self.members)
        ]
        bounds = _solids.Cuboid(*(corner.tolist() for corner in self.bounds()))
        narrowest = min(np.ptp(member.bounds(), axis=0).min() for member in self.members)
        # No round share of it, so that a walk from a round place does not pause on an edge.
        slide, width = 0.2371 * narrowest, np.ptp(self.bounds(), axis=0).sum()
        return _combinations.Combination(
            members, self.needs_all, bounds, width, slide, self.n_levels
        )

    def triangles(self, box: Box, most: int = MOST_SHOWN) -> Triangles:
        compiled, parts, first_patch = self.compiled(box), [], 0
        for k, member in enumerate(self.members):
            own = member.triangles(box, max(most // len(self.members), 500))
            corners, patches = _exposed(compiled, k, own)
            corners = corners[:, ::-1] if self.is_subtracted(k) else corners
            parts.append(Triangles.of_corners(corners, patches + first_patch))
            first_patch += len(member.patches)
        return Triangles.joined(parts).thinned(most)

    def outline(self, box: Box) -> Lines:
        compiled = self.compiled(box)
        for k, member in enumerate(self.members):
            for line in member.outline(box):
                shares = np.linspace(0, len(line) - 1, max(len(line), 25 if k < 8 else 2))
                line = np.column_stack([np.interp(shares, range(len(line)), x) for x in line.T])
                is_shown = compiled.are_exposed(k, line)
                for run in np.split(np.arange(len(line)), np.flatnonzero(np.diff(is_shown)) + 1):
                    if is_shown[run[0]] and len(run) > 1:
                        yield line[run]


@dataclass(frozen=True)
class Union(Combination):
    needs_all: ClassVar[bool] = False

    def bounds(self) -> tuple[Points, Points]:
        lows, highs = zip(*(member.bounds() for member in self.members), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)


@dataclass(frozen=True)
class Intersection(Combination):
    def bounds(self) -> tuple[Points, Points]:
        lows, highs = zip(*(member.bounds() for member in self.members), strict=True)
        return np.max(lows, axis=0), np.maximum(np.min(highs, axis=0), np.max(lows, axis=0))


@dataclass(frozen=True)
class Difference(Combination):
    """The first member without the others."""

    def is_subtracted(self, member: int) -> bool:
        return member > 0

    def bounds(self) -> tuple[Points, Points]:
        return self.members[0].bounds()


@lru_cache(maxsize=256)
def _volume_of(shape: Combination, n_probes: int) -> float:
    n_lines = n_probes // max(shape.n_parts, 8)
    return _combinations.volume_by_lines(shape.compiled(_ANY_BOX), *shape.bounds(), n_lines)


@lru_cache(maxsize=256)
def _areas_of(shape: Combination) -> Areas:
    whole = np.concatenate([member.areas(_ANY_BOX) for member in shape.members])
    compiled, n_probes = shape.compiled(_ANY_BOX), _N_PROBES * 4 // max(shape.n_parts, 8)
    counts = np.maximum(n_probes * whole / whole.sum(), 256).astype(int).tolist()
    return np.array(
        [area and area * compiled.share_exposed(k, counts[k]) for k, area in enumerate(whole)]
    )


def _exposed(
    combination: _combinations.Combination, member: int, given: Triangles
) -> tuple[Points, NDArray[np.integer]]:
    """The corners and patches of what shows of a member. Triangles on a seam are cut smaller."""
    corners, patches, kept = given.corners, given.patches, []
    width = np.ptp(given.vertices, axis=0).max()
    for _ in range(8):
        probes = 0.98 * corners + 0.02 * corners.mean(axis=1, keepdims=True)
        n_exposed = combination.are_exposed(member, probes.reshape(-1, 3)).reshape(-1, 3).sum(1)
        sizes = np.ptp(corners, axis=1).max(axis=1) / width
        is_cut = (sizes > 1 / 8) | ((n_exposed % 3 > 0) & (sizes > 1 / 64))
        is_kept = ~is_cut & (n_exposed >= 2)
        kept.append((corners[is_kept], patches[is_kept]))
        corners, patches = quartered(corners[is_cut]), patches[is_cut].repeat(4)
    return np.concatenate([c for c, _ in kept]), np.concatenate([p for _, p in kept])
