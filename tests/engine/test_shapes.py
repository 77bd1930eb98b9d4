"""What each shape says of its volume, points, distances and crossings must fit together."""

import numpy as np
import pytest
from support import assert_binomial

from dd_iprd.kernels._random import Generator
from dd_iprd.model.geometry import Box, Capsule, Cuboid, Cylinder, HalfSpace, Plane, Shell

BOX, CENTRE, AXIS = Box((10, 10, 10), (True,) * 3), (0.5, -0.3, 0.2), (0.36, 0.48, 0.8)
BOUNDED = [
    Cuboid((-2, -1, -3), (1, 2, 2.5)),
    Capsule(CENTRE, 2.5),
    Capsule(CENTRE, 1.5, AXIS, 3.0),
    Cylinder(CENTRE, 2.0, AXIS, 3.0),
]
SOLIDS = [*BOUNDED, Capsule(CENTRE, 1.5, AXIS, None), HalfSpace(AXIS, 1.0)]
SURFACES = [
    Shell(BOUNDED[1]),
    Shell(BOUNDED[3]),
    Cylinder(CENTRE, 3.0, AXIS, 0),
    Plane(CENTRE, AXIS),
]


def points(count, seed=0):
    return np.random.default_rng(seed).uniform(-5, 5, (count, 3))


def samples(shape, count):
    return shape.compiled(BOX).samples(Generator(1), 0, 0, np.arange(count))


def distances(shape, spots):
    return np.linalg.norm(shape.compiled(BOX).nearest_points(spots) - spots, axis=1)


@pytest.mark.parametrize("shape", BOUNDED, ids=str)
def test_it_contains_its_volume_within_its_bounds(shape):
    spots, (low, high) = points(40_000), shape.bounds()
    inside = spots[shape.compiled(BOX).contains_each(spots)]
    assert_binomial(len(inside), len(spots), shape.volume / BOX.volume)
    assert ((low <= inside) & (inside <= high)).all()


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=str)
def test_no_sample_is_nearer_than_the_nearest_point(shape):
    own, spots = samples(shape, 20_000), points(50) / 2
    assert distances(shape, own).max() < 1e-12
    nearest = np.linalg.norm(spots[:, None] - own, axis=2).min(axis=1)
    assert (distances(shape, spots) <= nearest + 1e-12).all()
    assert (distances(shape, spots) > nearest - 0.4).all()


@pytest.mark.parametrize("shape", SOLIDS, ids=str)
def test_the_first_crossing_is_where_a_walk_first_changes_sides(shape):
    compiled, starts, ends = shape.compiled(BOX), points(200), points(200, 1)
    shares = np.linspace(0, 1, 1001)
    walks = starts[:, None] + shares[:, None] * (ends - starts)[:, None]
    sides = compiled.contains_each(walks.reshape(-1, 3)).reshape(200, -1)
    changes = sides != sides[:, :1]
    expected = np.where(changes.any(axis=1), shares[changes.argmax(axis=1)], np.inf)
    assert 20 < np.isfinite(expected).sum() < 180
    assert compiled.first_crossings(starts, ends) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shape", SURFACES, ids=str)
def test_a_segment_through_a_point_of_a_surface_crosses_it_there_at_the_latest(shape):
    own, ways = samples(shape, 500), points(500) / 3
    shares = shape.compiled(BOX).first_crossings(own - ways, own + ways)
    assert (shares <= 0.5 + 1e-9).all()
    assert distances(shape, own + (2 * shares[:, None] - 1) * ways).max() < 1e-9


@pytest.mark.parametrize("shape", BOUNDED + SURFACES, ids=str)
def test_its_outline_lies_on_it(shape):
    assert distances(shape, np.concatenate(list(shape.outline(BOX)))).max() < 1e-9
