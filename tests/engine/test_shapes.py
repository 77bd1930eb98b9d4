"""What each shape says of its volume, points, distances and crossings must fit together."""

import numpy as np
import pytest
from made_meshes import GEOMETRY, cube, inverted, shape_of, together, torus
from support import assert_binomial

from dd_iprd.kernels._random import Generator
from dd_iprd.model.combinations import Combination
from dd_iprd.model.geometry import Boundary, Box, Capsule, Cuboid, Cylinder, HalfSpace, Plane, Shell

BOX, CENTRE, AXIS = Box((10, 10, 10), (True,) * 3), (0.5, -0.3, 0.2), (0.36, 0.48, 0.8)
BOUNDED = [
    Cuboid((-2, -1, -3), (1, 2, 2.5)),
    Capsule(CENTRE, 2.5),
    Capsule(CENTRE, 1.5, AXIS, 3.0),
    Cylinder(CENTRE, 2.0, AXIS, 3.0),
]
RING = shape_of(torus(12, 2.6, 1.2, bumps=0.2), patches={"some": range(200)})
LEFT, RIGHT = Cuboid((-3, -1, -2), (0, 2, 1)), Cuboid((0, -2, -2), (2, 2, 1))
BOUNDED += [
    RING,
    shape_of(together(cube(5), inverted(cube(2.5)))),
    GEOMETRY.create_union([BOUNDED[1], Capsule((-2, 0, 1), 2)]),
    GEOMETRY.create_union([LEFT, RIGHT, Cuboid((-1, 0, -2), (1, 3, 1))]),  # with faces in common
    GEOMETRY.create_intersection([BOUNDED[1], BOUNDED[3]]),
    GEOMETRY.create_difference([GEOMETRY.create_union([RING, LEFT]), Capsule((3, 0, 0), 1.5)]),
]
SOLIDS = [*BOUNDED, Capsule(CENTRE, 1.5, AXIS, None), HalfSpace(AXIS, 1.0)]
SURFACES = [
    Shell(BOUNDED[1]),
    Shell(BOUNDED[3]),
    Cylinder(CENTRE, 3.0, AXIS, 0),
    shape_of((torus(12)[0], torus(12)[1][:300]), closed=False),
    Plane(CENTRE, AXIS),
]


def kind_of(shape):
    return type(shape).__name__


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-5, 5, (count, 3))


def samples(shape, count):
    return shape.compiled(BOX).samples(Generator(1), 0, 0, np.arange(count))


def distances(shape, spots):
    return np.linalg.norm(shape.compiled(BOX).nearest_points(spots) - spots, axis=1)


@pytest.mark.parametrize("shape", BOUNDED, ids=kind_of)
def test_it_contains_its_volume_within_its_bounds(shape):
    spots, (low, high) = points(40_000), shape.bounds()
    inside = spots[shape.compiled(BOX).contains_each(spots)]
    assert_binomial(len(inside), len(spots), shape.volume / BOX.volume)
    assert ((low <= inside) & (inside <= high)).all()


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=kind_of)
def test_no_sample_is_nearer_than_the_nearest_point(shape):
    own, spots = samples(shape, 20_000), points(50) / 2
    assert distances(shape, own).max() < 1e-12
    nearest = np.linalg.norm(spots[:, None] - own, axis=2).min(axis=1)
    assert (distances(shape, spots) <= nearest + 1e-12).all()
    # The spring of a combination goes to one member, which is nearer than a seam.
    assert (distances(shape, spots) > nearest - 0.4).all() or isinstance(shape, Combination)


@pytest.mark.parametrize("shape", SOLIDS, ids=kind_of)
def test_the_first_crossing_is_where_a_walk_first_changes_sides(shape):
    compiled, starts, ends = shape.compiled(BOX), points(200), points(200, 1)
    shares = np.linspace(0, 1, 1001)
    walks = starts[:, None] + shares[:, None] * (ends - starts)[:, None]
    sides = compiled.contains_each(walks.reshape(-1, 3)).reshape(200, -1)
    changes = sides != sides[:, :1]
    expected = np.where(changes.any(axis=1), shares[changes.argmax(axis=1)], np.inf)
    assert 20 < np.isfinite(expected).sum() < 180
    assert compiled.first_hits(starts, ends)["share"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", SURFACES, ids=kind_of)
def test_a_segment_through_a_point_of_a_surface_crosses_it_there_at_the_latest(shape):
    own, ways = samples(shape, 500), points(500) / 3
    shares = shape.compiled(BOX).first_hits(own - ways, own + ways)["share"]
    assert (shares <= 0.5 + 1e-9).all()
    assert distances(shape, own + (2 * shares[:, None] - 1) * ways).max() < 1e-9


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=kind_of)
def test_its_outline_lies_on_it(shape):
    assert distances(shape, np.concatenate(list(shape.outline(BOX)))).max() < (
        0.1 if isinstance(shape, Combination) else 1e-9  # its lines end between their points
    )


def spots_on(shape, count, patch=None):
    return Boundary(shape, patch).compiled(BOX).spots(Generator(2), 0, 0, np.arange(count))


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=kind_of)
def test_random_lines_cross_it_in_proportion_to_its_area(shape):
    """Crofton: a short segment of any direction crosses with the chance length * area / 2V."""
    middles, ways = points(200_000), np.random.default_rng(1).normal(size=(200_000, 3))
    ways *= 0.05 / np.linalg.norm(ways, axis=1, keepdims=True)
    hits = shape.compiled(BOX).first_hits(middles - ways, middles + ways)
    is_hit = hits["face"] >= 0
    assert_binomial(is_hit.sum(), len(hits), 0.1 * shape.area(BOX) / 2 / BOX.volume)
    heading_in = (ways * hits["normal"]).sum(axis=1) < 0
    assert (heading_in == hits["from_outside"])[is_hit].all()


@pytest.mark.parametrize("shape", SOLIDS, ids=kind_of)
def test_the_margin_of_a_hit_leads_to_either_side(shape):
    compiled, starts, ends = shape.compiled(BOX), points(5000), points(5000, 1)
    hits = compiled.first_hits(starts, ends)
    starts, ends, hits = (values[hits["face"] >= 0] for values in (starts, ends, hits))
    for sign in (-1, 1):
        spots = starts + (hits["share"] + sign * hits["margin"])[:, None] * (ends - starts)
        assert (compiled.contains_each(spots) == (hits["from_outside"] == (sign > 0))).all()


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=kind_of)
def test_no_spot_is_nearer_than_the_nearest_or_than_the_clearance(shape):
    compiled, own, spots = shape.compiled(BOX), spots_on(shape, 20_000), points(50) / 2
    again = compiled.nearest_spots(own["x"])
    assert again["distance"].max() < 1e-9 and np.allclose(again["normal"], own["normal"])
    sampled = np.linalg.norm(spots[:, None] - own["x"], axis=2).min(axis=1)
    nearest = compiled.nearest_spots(spots)["distance"]
    assert (compiled.clearance_each(spots) <= np.minimum(nearest, sampled)).all()
    # Far from its surface, the search of a combination may miss a seam.
    is_certain = (sampled < 0.5) | (not isinstance(shape, Combination))
    assert nearest[is_certain] == pytest.approx(sampled[is_certain], abs=0.2)
    assert (nearest > sampled - 0.2).all()
    assert ((compiled.nearest_spots(spots, 0.7)["face"] >= 0) == (nearest < 0.7)).all()


@pytest.mark.parametrize("shape", BOUNDED + SURFACES[:4], ids=kind_of)
def test_long_walks_keep_the_density_uniform(shape):
    compiled, rng = shape.compiled(BOX), np.random.default_rng(3)
    spots = starts = spots_on(shape, 8000)
    for _ in range(4):
        spots = compiled.walks(spots["x"], spots["face"], rng.normal(0, 1.2, (8000, 3)))
    assert compiled.nearest_spots(spots["x"])["distance"].max() < 1e-9
    assert (spots["x"] != starts["x"]).any(axis=1).mean() > 0.95
    counts = np.bincount(compiled.patches_of(spots["face"]), minlength=len(shape.patches))
    for count, area in zip(counts, shape.areas(BOX), strict=True):
        assert_binomial(count, 8000, area / shape.area(BOX))
    reference = spots_on(shape, 100_000)["x"]
    for mark in starts["x"][:5]:
        shares = (np.linalg.norm(x - mark, axis=1) < 1.5 for x in (spots["x"], reference))
        assert_binomial(next(shares).sum(), 8000, next(shares).mean())


@pytest.mark.parametrize(
    ("shape", "start", "girth"),
    [
        (Cuboid((0, 0, 0), (1, 2, 3)), (1, 1, 1), 8),
        (GEOMETRY.create_union([LEFT, RIGHT]), (2, 1, 0), 16),
        (GEOMETRY.create_difference([RIGHT, Cuboid((0.5, -3, 0), (1.5, 3, 1))]), (2, 1, 0), 12),
        (Capsule((0, 0, 0), 2), (2, 0, 0), 4 * np.pi),
        (Capsule((0, 0, 0), 1, length=3), (1, 0, 0), 6 + 2 * np.pi),
        (Cylinder((0, 0, 0), 1, (0, 0, 1), 3), (1, 0, 0), 10),
    ],
    ids=str,
)
def test_a_walk_as_long_as_the_girth_comes_home(shape, start, girth):
    compiled, starts = shape.compiled(BOX), np.array([start] * 2, float)
    ways = [[0, 0, girth], [0, 0, girth / 2]]
    whole, half = compiled.walks(starts, compiled.nearest_spots(starts)["face"], ways)
    assert whole["x"] == pytest.approx(start, abs=1e-7)
    assert half["normal"] == pytest.approx([-1, 0, 0], abs=1e-7)


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=kind_of)
def test_its_triangles_have_its_areas_and_face_outwards(shape):
    shown = shape.triangles(BOX)
    a, b, c = shown.corners.swapaxes(0, 1)
    vectors = np.cross(b - a, c - a) / 2
    areas = np.bincount(shown.patches, np.linalg.norm(vectors, axis=1), len(shape.patches))
    assert areas == pytest.approx(shape.areas(BOX), abs=0.02 * shape.area(BOX))
    normals = shape.compiled(BOX).nearest_spots((a + b + c) / 3)["normal"]
    assert (vectors * normals).sum() > 0.95 * areas.sum()
