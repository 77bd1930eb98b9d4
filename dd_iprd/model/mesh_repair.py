"""Makes a mesh of triangles as people save them: welded, checked for holes, and facing outwards.

A *body* is a set of triangles that hang together by their edges.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..kernels._combinations import volume_by_lines
from ..kernels._triangles import TriangleTree, connect
from .arrays import Arrays
from .errors import InputError
from .geometry import Patches, Points
from .meshes import Mesh, areas_of, compiled_mesh

Integers = NDArray[np.int64]

# Of a mesh's width. The second is for seams that were rounded to single precision.
_WELDING_DISTANCES = 2.0**-30, 2.0**-20
_MOST_PROBES, _N_LINES = 100_000, 2**17
_LEAST_SHARE_OF_BOUNDS = 1e-7


@dataclass(frozen=True)
class RawMesh:
    vertices: Points
    faces: Integers
    """(m, 3)"""
    patches: Integers
    """(m,)"""
    objects: tuple[str, ...]
    """For each patch, the name of its object, which may be empty."""
    groups: Patches
    """For each patch, the names of its groups."""
    given_faces: Integers | None = None
    """The faces before welding."""

    def only(self, is_kept: NDArray[np.bool_]) -> "RawMesh":
        """Some of its faces."""
        if is_kept.all():
            return self
        given = None if self.given_faces is None else self.given_faces[is_kept]
        faces, patches = self.faces[is_kept], self.patches[is_kept]
        return replace(self, faces=faces, patches=patches, given_faces=given)

    def object_numbers(self) -> Integers:
        """(m,)"""
        return np.unique(self.objects, return_inverse=True)[1][self.patches]

    def place(self, edge: int) -> str:
        x, y, z = self.vertices[self.faces[edge // 3, edge % 3]]
        name = self.objects[self.patches[edge // 3]]
        return f"at ({x:.6g}, {y:.6g}, {z:.6g})" + f" in the object {name!r}" * bool(name)


def repaired(
    raw: RawMesh, is_closed: bool, source: str, scale: float, center: Points | None, shift: Points
) -> Mesh:
    """Scaled, then moved so that the middle of its bounds is at `center`, and then shifted.

    Messages call it `source`, and give places as they were before all that.
    """
    n_given = len(raw.faces)
    raw, twins = _joined(raw, is_closed, source)
    bodies, is_turned = _bodies(raw, twins, source)
    vertices = raw.vertices * scale
    if center is not None:
        vertices += center - (vertices.min(axis=0) + vertices.max(axis=0)) / 2
    vertices += shift
    areas = areas_of(vertices, raw.faces)
    # A body faces the way that most of its area does.
    is_turned ^= (np.bincount(bodies, np.where(is_turned, areas, -areas)) > 0)[bodies]
    faces = _turned(raw.faces, is_turned)
    volumes = _volumes(vertices, faces, bodies)
    if is_closed:
        is_inside_out = _are_inside_out(vertices, faces, bodies, volumes, raw.object_numbers())
        is_turned ^= is_inside_out[bodies]
        faces, volumes = _turned(raw.faces, is_turned), np.where(is_inside_out, -volumes, volumes)

    used = np.flatnonzero(np.bincount(raw.patches))
    names = tuple(
        tuple(dict.fromkeys(filter(None, (raw.objects[k], *raw.groups[k])))) for k in used
    )
    remarks = [source]
    remarks += [f"{is_turned.sum():,} turned to face outwards"] * bool(is_turned.any())
    remarks += [f"{n_given - len(faces):,} empty or repeated ones dropped"] * (n_given > len(faces))
    values = {
        "faces": faces,
        "twins": _turned_twins(twins, is_turned),
        "patches": np.searchsorted(used, raw.patches),
    }
    arrays = Arrays(
        {name: array.astype(np.int32) for name, array in values.items()} | {"vertices": vertices},
        "; ".join(remarks),
    )
    if not areas.any():
        raise InputError(f"{source} has no triangle with an area; check how it was saved.")
    volume = _enclosed(arrays, bodies, volumes) if is_closed else 0.0
    if is_closed and not volume > _LEAST_SHARE_OF_BOUNDS * np.ptp(vertices, axis=0).prod() > 0:
        raise InputError(
            f"{source} encloses next to no volume; for a sheet without an inside, give "
            "closed = false."
        )
    return Mesh(arrays, names, volume)


def _joined(given: RawMesh, is_closed: bool, source: str) -> tuple[RawMesh, Integers]:
    """With (3 m,) twins. It tries ever bolder repairs until no edge is left open."""
    first_try = None
    for distance in _WELDING_DISTANCES:
        welded = _welded(given, distance)
        if not len(welded.faces):
            raise InputError(f"{source} has no triangle with an area; check how it was saved.")
        for raw in _without_repeats(welded):
            twins = _twins(raw)
            if not is_closed or (twins >= 0).all():
                return raw, twins
            first_try = first_try or (raw, twins)
    assert first_try
    raise _hole(*first_try, source)


def _welded(raw: RawMesh, distance: float) -> RawMesh:
    """Without unused vertices, and without the triangles that have two corners in one place."""
    used = np.flatnonzero(np.bincount(raw.faces.ravel()))
    points = raw.vertices[used]
    width = float(np.ptp(points, axis=0).max())
    places = np.rint(points / math.ldexp(distance, math.frexp(width)[1])).astype(np.int64)
    firsts, numbers = _first_of_equal_rows(places)
    renumbered = np.zeros(len(raw.vertices), np.int64)
    renumbered[used] = numbers
    faces = renumbered[raw.faces]
    welded = replace(raw, vertices=points[firsts] + 0.0, faces=faces, given_faces=raw.faces)
    return welded.only((faces != np.roll(faces, 1, axis=1)).all(axis=1))


def _first_of_equal_rows(rows: Integers) -> tuple[Integers, Integers]:
    """The first row of each set of equal ones, in their order, and each row's set."""
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.T:  # sorting by one number is many times as fast as sorting by several
        keys = (keys ^ column.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    sets = np.unique(keys, return_inverse=True)[1]
    firsts = _firsts(sets)
    if (rows[firsts[sets]] != rows).any():
        sets = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
        firsts = _firsts(sets)
    is_first = firsts[sets] == np.arange(len(rows))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[firsts[sets]]


def _firsts(numbers: Integers) -> Integers:
    """For each number from 0 up, where it first occurs."""
    firsts = np.full(numbers.max() + 1, len(numbers))
    np.minimum.at(firsts, numbers, np.arange(len(numbers)))
    return firsts


def _without_repeats(raw: RawMesh) -> list[RawMesh]:
    """A pair that is back to back may be one triangle with two sides, or where two bodies touch."""
    firsts, sets = _first_of_equal_rows(np.column_stack((np.sort(raw.faces), raw.object_numbers())))
    if len(firsts) == len(raw.faces):
        return [raw]
    is_first = np.bincount(firsts, minlength=len(sets)) > 0
    ascends = (raw.faces < np.roll(raw.faces, -1, axis=1)).sum(axis=1) == 2
    has_back = (np.bincount(sets, ascends != ascends[firsts[sets]]) > 0)[sets]
    return [raw.only(is_first)] + [raw.only(is_first & ~has_back)] * bool(0 < has_back.mean() < 1)


def _edge_keys(faces: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """(3 m,) a number that is alike for edges with the same ends, and whether each ascends."""
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(starts, ends) << 32 | np.maximum(starts, ends), starts < ends


def _twins(raw: RawMesh) -> Integers:
    """(3 m,) -1 for an edge that is left over."""
    keys, ascends = _edge_keys(raw.faces)
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    counts = np.diff(starts, append=len(keys))
    if (counts > 2).any():
        # Where bodies touch, each edge goes with one of its own object and body, if it can.
        assert raw.given_faces is not None
        is_shared = np.repeat(counts > 2, counts)
        shared = np.sort(order[is_shared])
        given_keys = _edge_keys(raw.given_faces)[0][shared]
        _, given_sets, given_counts = np.unique(given_keys, return_inverse=True, return_counts=True)
        given_keys[given_counts[given_sets] % 2 == 1] = -1
        kinds = [given_keys, raw.object_numbers()[shared // 3], keys[shared]]
        alike = _first_of_equal_rows(np.column_stack((*kinds, ascends[shared])))[1]
        by_kind = np.argsort(alike, kind="stable")
        ranks = np.empty_like(alike)
        ranks[by_kind] = np.arange(len(alike)) - np.searchsorted(alike[by_kind], alike[by_kind])
        order[is_shared] = shared[np.lexsort((ranks, *kinds))]
    places = np.arange(len(keys)) - np.repeat(starts, counts)
    seconds = np.flatnonzero(places % 2)
    twins = np.full(len(keys), -1)
    twins[order[seconds]], twins[order[seconds - 1]] = order[seconds - 1], order[seconds]
    return twins


def _hole(raw: RawMesh, twins: Integers, source: str) -> InputError:
    keys, loose = _edge_keys(raw.faces)[0], np.flatnonzero(twins < 0)
    edge = int(loose[0])
    place, n_faces = raw.place(edge), int((keys == keys[edge]).sum())
    fault = "has a hole" if n_faces == 1 else f"branches, as {n_faces} triangles share an edge"
    return InputError(
        f"{source} is not closed: it {fault} {place}, in its own coordinates, and has "
        f"{len(loose):,} open edge{'s' * (len(loose) > 1)} in all; mend it in a mesh editor or, "
        "for a sheet without an inside, give closed = false."
    )


def _bodies(raw: RawMesh, twins: Integers, source: str) -> tuple[Integers, NDArray[np.bool_]]:
    """(m,) the body of each face, and whether to turn it to agree with its neighbours."""
    ascends = _edge_keys(raw.faces)[1]
    bodies, is_turned = connect(twins, ascends != ascends[twins])
    ascends = ascends ^ is_turned.repeat(3)
    if len(clashes := np.flatnonzero((ascends == ascends[twins]) & (twins >= 0))):
        place = raw.place(int(clashes[0]))
        raise InputError(
            f"{source} is twisted {place}, so that it has only one side; mend it in a mesh editor."
        )
    return bodies.astype(np.int64), is_turned


def _turned(faces: Integers, is_turned: NDArray[np.bool_]) -> Integers:
    return np.where(is_turned[:, None], faces[:, [0, 2, 1]], faces)


def _turned_twins(twins: Integers, is_turned: NDArray[np.bool_]) -> Integers:
    """(m, 3) when the second and third corners swap, so do the first and third edges."""
    edges = np.arange(len(twins)).reshape(-1, 3)
    swapped = np.where(is_turned[:, None], edges[:, ::-1], edges)
    return np.where(twins[swapped] < 0, -1, swapped.ravel()[twins[swapped]])


def _volumes(vertices: Points, faces: Integers, bodies: Integers) -> Points:
    """(n_bodies,) negative for one that faces inwards."""
    a, b, c = (vertices[corner] - vertices[0] for corner in faces.T)
    x, y, z = (a * np.cross(b, c)).T
    return np.bincount(bodies, x + y + z) / 6


def _are_inside_out(
    vertices: Points, faces: Integers, bodies: Integers, volumes: Points, objects: Integers
) -> NDArray[np.bool_]:
    """(n_bodies,) a cavity is not: it lies within a body of its own object and faces against it."""
    is_inside_out, owners = volumes < 0, objects[_firsts(bodies)]
    is_mixed = (np.bincount(owners, is_inside_out) > 0) & (np.bincount(owners, ~is_inside_out) > 0)
    if not is_mixed.any():
        return is_inside_out
    tree, sizes, signs = TriangleTree(vertices, faces), np.abs(volumes), np.ones(len(volumes))
    faces_of = np.split(np.argsort(bodies, kind="stable"), np.cumsum(np.bincount(bodies)))
    for body in sorted(np.flatnonzero(is_mixed[owners]), key=lambda body: -sizes[body]):
        centroids = vertices[faces[faces_of[body]]].mean(axis=1)
        around = None
        for probe in centroids[[*centroids.argmin(axis=0), *centroids.argmax(axis=0)]]:
            above, counts = np.unique(bodies[tree.faces_above(probe)], return_counts=True)
            found = above[(counts % 2 == 1) & (owners[above] == owners[body])]
            around = found if around is None else np.intersect1d(around, found)
        assert around is not None
        around = around[sizes[around] > sizes[body]]
        if signs[around].sum() > 0 and volumes[body] * volumes[around[sizes[around].argmax()]] < 0:
            signs[body] = -1
    return np.asarray(volumes * signs < 0)


def _enclosed(arrays: Arrays, bodies: Integers, volumes: Points) -> float:
    """What several bodies hold counts once. It is exact unless they cut or touch each other."""
    if len(volumes) == 1:
        return float(volumes[0])
    vertices, faces = arrays["vertices"], arrays["faces"]
    tree = TriangleTree(vertices, faces)
    areas = areas_of(vertices, faces)
    probed = np.lexsort((-areas, bodies))
    is_largest = np.diff(bodies[probed], prepend=-1) > 0
    is_spaced = np.arange(len(faces)) % (len(faces) // _MOST_PROBES + 1) == 0
    probed = probed[is_largest | (is_spaced & (areas[probed] > 1e-6 * areas.mean()))]
    a, b, c = (vertices[corner] for corner in faces[probed].T)
    normals = np.cross(b - a, c - a) / np.maximum(2 * areas[probed, None], 1e-300)
    is_exposed = tree.windings((a + b + c) / 3 + 64 * tree.skin * normals) <= 0
    is_alone = tree.windings((a + b + c) / 3 - 64 * tree.skin * normals) == 1
    shares = np.bincount(bodies[probed], is_exposed) / np.bincount(bodies[probed])
    if np.isin(shares, (0, 1)).all() and (is_exposed == is_alone).all():
        return math.fsum(volumes * shares)
    bounds = vertices.min(axis=0), vertices.max(axis=0)
    return volume_by_lines(compiled_mesh(arrays, True), *bounds, _N_LINES)
