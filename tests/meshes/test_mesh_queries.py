"""The tree and the grid are only filters, and no segment slips between triangles."""

import os
from pathlib import Path

import numpy as np
import pytest
from made_meshes import GEOMETRY, cube, shape_of, together, torus
from support import PROJECT

from dd_iprd.kernels._random import Generator
from dd_iprd.model.geometry import Boundary, Box

BOX = Box((40, 40, 40), (False,) * 3)
REAL = Path(os.environ.get("DD_IPRD_MESH_DATA", PROJECT.parent / "shared/cells/meshes"))
RNG = np.random.default_rng
MESHES = {
    "bumpy": torus(12, bumps=0.3),
    "needles": (torus(8)[0] * [1, 1, 8] @ np.linalg.qr(RNG(0).normal(size=(3, 3)))[0], torus(8)[1]),
    "a speck in a cube": together(cube(8), (0.02 * torus(10)[0] + 1, torus(10)[1])),
}


def near_surface(shape, count, spread):
    points = Boundary(shape).compiled(BOX).samples(Generator(1), 0, 0, np.arange(count))
    vertices = shape.arrays["vertices"]
    points[::2] = vertices[RNG(1).integers(len(vertices), size=len(points[::2]))]
    return points + RNG(2).normal(size=(count, 3)) * spread


def shares_by_brute_force(corners, start, way):
    """Möller and Trumbore."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    offset, across = start - corners[:, 0], np.cross(way, second)
    spanned, determinant = np.cross(offset, first), (first * across).sum(axis=1)
    u, v, t = [(offset * across).sum(1), spanned @ way, (second * spanned).sum(1)] / determinant
    is_met = (u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0)
    return t[is_met], -np.sign(determinant[is_met])


@pytest.mark.parametrize("name", MESHES)
def test_hits_and_sides_are_those_of_trying_every_triangle(name):
    shape, spread = shape_of(MESHES[name]), 10 ** RNG(3).uniform(-2.5, 0.5, (600, 1))
    compiled, corners = shape.compiled(BOX), shape.triangles(BOX).corners
    starts, ways = near_surface(shape, 600, spread), RNG(4).normal(size=(600, 3)) * 2 * spread
    found = [shares_by_brute_force(corners, *line) for line in zip(starts, ways, strict=True)]
    expected = [shares[shares <= 1].min(initial=np.inf) for shares, _ in found]
    assert 100 < np.isfinite(expected).sum() < 500
    assert compiled.first_hits(starts, starts + ways)["share"] == pytest.approx(expected)
    assert compiled.contains_each(starts).tolist() == [signs.sum() > 0 for _, signs in found]


@pytest.mark.parametrize("name", MESHES)
def test_the_clearance_is_never_above_the_distance(name):
    shape = shape_of(MESHES[name])
    points = near_surface(shape, 20_000, 10 ** RNG(3).uniform(-3, 0.5, (20_000, 1)))
    clearances = shape.compiled(BOX).clearance_each(points)
    assert (clearances <= shape.compiled(BOX).nearest_spots(points)["distance"]).all()
    assert (clearances > 0).sum() > 1000


def assert_tight(shape):
    """Segments are aimed exactly at vertices and at points of edges."""
    compiled, corners = shape.compiled(BOX), shape.triangles(BOX).corners
    size = np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).mean()
    aims = np.concatenate([corners[:, 0] + s * (corners[:, 1] - corners[:, 0]) for s in (0, 0.3)])
    aims = aims.repeat(30_000 // len(aims) + 1, axis=0)
    ways = (
        size * RNG(5).integers(-2, 3, aims.shape) * 10.0 ** RNG(6).integers(-3, 1, (len(aims), 1))
    )
    ends = aims - ways, aims + ways
    is_clear = np.all(
        [compiled.nearest_spots(end, 1e-7 * size)["face"] < 0 for end in ends], axis=0
    )
    crosses = is_clear & (compiled.contains_each(ends[0]) != compiled.contains_each(ends[1]))
    assert crosses.sum() > 2000
    assert (compiled.first_hits(*ends)["share"][crosses] <= 1).all()


@pytest.mark.parametrize("mesh", [cube(), *MESHES.values()][:3], ids=["cube", "bumpy", "needles"])
def test_no_segment_slips_through_an_edge_or_a_vertex(mesh):
    assert_tight(shape_of(mesh))


def test_a_step_tries_no_more_triangles_when_far_ones_are_added():
    vertices, faces = torus(30)
    others = [(np.add(vertices, [0, 0, 4 * k]), faces) for k in range(1, 6)]
    alone, crowd = shape_of((vertices, faces)), shape_of(together((vertices, faces), *others))
    starts = near_surface(alone, 5000, 0.1)
    ends = starts + RNG(7).normal(0, 0.05, starts.shape)
    few, many = (shape.compiled(BOX).count_tests(starts, ends) for shape in (alone, crowd))
    assert 0 < few < 10 * len(starts) and many < 1.5 * few


@pytest.mark.skipif(not REAL.exists(), reason="the meshes of PyRID and cellPACK are not here")
@pytest.mark.parametrize(
    ("file", "name", "volume", "area"),
    [  # by trimesh
        ("Synapse.obj", "Postsynapse", 0.0272985, 0.833796),
        ("DendriticSpine.obj", "Cylinder", 8.89968e-5, 0.0437644),
        ("DendriticSpine.obj", "Postsynapse", 0.0111232, 0.393774),
        ("membrane_1.obj", None, 2955.23, 1486.45),
    ],
)
def test_real_meshes_have_their_sizes_and_are_tight(file, name, volume, area):
    shape = GEOMETRY.create_mesh(REAL / file, objects=name)
    assert (shape.volume, shape.area(BOX)) == pytest.approx((volume, area), rel=1e-5)
    assert_tight(shape)
