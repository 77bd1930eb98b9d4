"""Shapes that hold particles, and vesicles that carry them."""

import numpy as np
import pytest
from scipy import stats
from support import (
    assert_distributed,
    assert_mean,
    collect,
    energy_and_forces,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd

CENTRE, AXIS = np.array([1.0, -2.0, 0.5]), np.array([1.0, 2.0, 2.0]) / 3
RADIUS, LENGTH, STIFFNESS = 4.0, 6.0, 7.0

ARGUMENTS = {
    "cylinder": (CENTRE, AXIS, RADIUS, LENGTH),
    "disk": (CENTRE, AXIS, RADIUS),
    "plane": (CENTRE, AXIS),
    "sphere_surface": (CENTRE, RADIUS),
    "cylinder_surface": (CENTRE, AXIS, RADIUS, LENGTH),
}


def shape_in(system, name):
    return getattr(system.geometry, f"create_{name}")(*ARGUMENTS[name])


def height_and_radius(points):
    heights = (points - CENTRE) @ AXIS
    return heights, np.linalg.norm(points - CENTRE - np.outer(heights, AXIS), axis=1)


def distances(name, points):
    z, r = height_and_radius(points)
    past_rim, past_end = np.maximum(r - RADIUS, 0), np.maximum(abs(z) - LENGTH / 2, 0)
    return {
        "cylinder": np.hypot(past_rim, past_end),
        "disk": np.hypot(past_rim, z),
        "plane": abs(z),
        "sphere_surface": abs(np.hypot(r, z) - RADIUS),
        "cylinder_surface": np.hypot(r - RADIUS, past_end),
        "outside": np.maximum(np.minimum(RADIUS - r, LENGTH / 2 - abs(z)), 0),
    }[name]


@pytest.mark.parametrize("name", [*ARGUMENTS, "outside"])
def test_the_energy_is_harmonic_in_the_distance(name):
    system = plain_system(40, (False, False, False), A=1.0)
    points = np.random.default_rng(1).uniform(-6, 6, (200, 3))
    shape = shape_in(system, name if name in ARGUMENTS else "cylinder")
    system.potentials.add_harmonic_geometry("A", STIFFNESS, shape, name in ARGUMENTS)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", points)
    energy, forces = energy_and_forces(simulation)

    def energies(shift):
        return STIFFNESS / 2 * distances(name, points + shift) ** 2

    assert energy == pytest.approx(energies(0).sum(), rel=1e-7)
    slopes = [(energies(shift) - energies(-shift)) / 2e-6 for shift in 1e-6 * np.eye(3)]
    assert forces == pytest.approx(-np.transpose(slopes), abs=1e-5)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_random_placement_is_uniform(name):
    system = plain_system([20, 20, 60], A=1.0)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 4000, shape_in(system, name))
    points = positions_of(simulation)
    z, r = height_and_radius(points)
    assert len(points) == 4000
    assert distances(name, points).max() < 1e-12
    shares = {
        "cylinder": [(r / RADIUS) ** 2, z / LENGTH + 0.5],
        "disk": [(r / RADIUS) ** 2],
        "plane": list(points[:, :2].T / 20 + 0.5),
        "sphere_surface": [z / RADIUS / 2 + 0.5],
        "cylinder_surface": [z / LENGTH + 0.5],
    }[name]
    if name != "plane":
        a, b = ((points - CENTRE) @ np.array([[2, 1, -2], [2, -2, 1]]).T).T
        shares.append(np.arctan2(a, b) / (2 * np.pi) + 0.5)
    for values in shares:
        assert_distributed(values, "uniform")


def test_diffusion_on_a_sphere_follows_perrins_law():
    system = plain_system(40, A=1.0)
    sphere = system.geometry.create_sphere_surface([0, 0, 0], 5)
    system.potentials.add_membrane("A", 200, sphere)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.tile([0, 0, 5.0], (2000, 1)))
    run(simulation, 10_000, 5e-4)
    points = positions_of(simulation)
    assert_mean(points[:, 2] / np.linalg.norm(points, axis=1), np.exp(-2 * 5 / 5**2))


def vesicles(count, n_proteins):
    system = plain_system(1e4, V=0.2, P=1.0)
    system.potentials.add_vesicle_membrane("V", "P", 40, 3)
    with pytest.warns(dd_iprd.ModelWarning, match="share"):
        simulation = quiet_simulation(system)
        simulation.add_random_particles("V", count, system.geometry.create_sphere([0, 0, 0], 4e3))
        simulation.add_vesicle_proteins("P", n_proteins, "V")
        run(simulation, 0, 1e-3)
    return simulation


@pytest.mark.usefixtures("fast_rates")
def test_a_vesicle_carries_its_proteins():
    from scipy.spatial import KDTree

    simulation = vesicles(400, 5)
    starts = positions_of(simulation, "V")
    radii, hosts = KDTree(starts).query(positions_of(simulation, "P"))
    assert radii == pytest.approx(3) and np.bincount(hosts).tolist() == [5] * 400
    frames = collect(simulation.observe.particle_positions, 10_000)
    run(simulation, 10_000, 2e-3)
    radii, later_hosts = KDTree(positions_of(simulation, "V")).query(positions_of(simulation, "P"))
    assert (later_hosts == hosts).all()
    assert abs(radii - 3).max() < stats.norm.isf(1e-8) / np.sqrt(40)

    # The centre of friction feels no force, so it diffuses as one body with the summed friction.
    is_vesicle = np.array([particle.type == "V" for particle in simulation.current_particles])
    moves, friction = np.subtract(frames[1], frames[0]), 1 / 0.2 + 5
    centres = moves[is_vesicle] / 0.2
    np.add.at(centres, hosts, moves[~is_vesicle])
    assert_mean(((centres / friction) ** 2).sum(axis=1), 6 * 20 / friction)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.potentials.add_membrane("A", 1, shape_in(s, "cylinder")), "has a volume"),
        (
            lambda s: s.potentials.add_harmonic_geometry("A", 1, shape_in(s, "disk"), False),
            "no inside",
        ),
        (lambda s: s.compartments.add_absorber("a", "A", shape_in(s, "plane")), "no inside"),
        (lambda s: s.potentials.add_vesicle_membrane("A", "A", 1, 1), "beside the vesicle"),
        (lambda s: s.simulation().add_vesicle_proteins("A", 1, "B"), "no membrane"),
    ],
)
def test_a_misused_shape_is_refused(call, message):
    with pytest.raises(dd_iprd.InputError, match=message):
        call(plain_system(40, A=1.0, B=1.0))


def test_the_example_s_vesicles_tether_and_fuse():
    simulation = dd_iprd.load("vesicle_fusion")
    simulation.show_progress = False
    simulation.run(50_000, show_summary=False)
    sizes = {topology.type: topology.n_particles for topology in simulation.current_topologies}
    assert sizes["Fused"] == 3 and sizes["Free"] == 1
    assert abs(positions_of(simulation, "snare")[:, 2] + 60).max() < 5
