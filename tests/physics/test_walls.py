"""Particles start within their walls, do not react through them, and follow them across a face."""

import numpy as np
import pytest
from support import (
    add_rod,
    assert_distributed,
    assert_mean,
    chain_system,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd import ModelWarning


def radii_of(simulation):
    return np.linalg.norm(positions_of(simulation), axis=1)


def cell(system, name="A"):
    system.potentials.add_sphere(name, 100, [0, 0, 0], 10, inclusion=True)
    return system


def test_random_particles_fill_the_room_between_their_walls():
    system = cell(plain_system(30, A=1.0))
    system.potentials.add_sphere("A", 100, [0, 0, 0], 5, inclusion=False)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 2000)
    assert_distributed(radii_of(simulation), lambda r: (r**3 - 125) / 875)
    assert radii_of(simulation).min() >= 5 and radii_of(simulation).max() <= 10


def test_random_particles_start_on_their_membrane_and_on_their_side_of_one():
    system = plain_system(30, (True, True, False), A=1.0, B=1.0)
    system.potentials.add_membrane("A", 50, system.geometry.create_sphere_surface([0, 0, 0], 4))
    system.molecules.configure(membrane=3)
    system.molecules.add_hard_sphere("B", 0.5, "inside")
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 100)
    simulation.add_random_particles("B", 500)
    assert np.linalg.norm(positions_of(simulation, "A"), axis=1) == pytest.approx(4)
    assert_distributed(positions_of(simulation, "B")[:, 2], lambda z: (z - 3.5) / 11)


def test_topologies_molecules_and_creations_start_within_their_walls():
    system = chain_system(30, free={"A": 1.0}, C=1.0)
    system.topologies.add_template("pair", "T", "C", [[0, 0, 0], [0, 0, 1]])
    system.molecules.add("M", [site_type(radius=0.1, diffusion=1e-6)], [{"type": "s"}])
    system.reactions.add_creation("feed", "A", 1e6)
    simulation = quiet_simulation(cell(cell(cell(system), "C"), "M.s.u"))
    simulation.add_random_topologies("pair", 100)
    simulation.add_molecules("M", 100)
    run(simulation, 1, 1e-4)
    assert len(radii_of(simulation)) > 350 and radii_of(simulation).max() < 10.6


def test_a_region_or_positions_beyond_a_wall_get_a_warning():
    system = cell(plain_system(30, A=1.0))
    simulation, large = quiet_simulation(system), system.geometry.create_sphere([0, 0, 0], 15)
    simulation.add_random_particles("A", 10, large)
    run(simulation, 0, 1e-3)
    with pytest.warns(ModelWarning, match=r"about 6\d% of the new 'A' start beyond a wall"):
        run(simulation, 1, 1e-3)
    simulation.add_particles("A", [[0, 0, 0], [0, 0, 14]] * 20)
    with pytest.warns(ModelWarning, match="about 50%"):
        run(simulation, 1, 1e-3)
    system.reactions.add_creation("feed", "A", 1, large)
    with pytest.warns(ModelWarning, match=r"'feed' creates about 6\d%"):
        run(quiet_simulation(system), 0, 1e-3)


@pytest.mark.parametrize("kind", ["one by one", "members", "long copies", "table"])
def test_other_ways_to_start_beyond_a_wall_get_a_warning(kind):
    system = cell(cell(chain_system(30, free={"A": 1.0, "B": 1.0}, C=1.0)), "C")
    system.potentials.add_custom_external("B", lambda x, y, z: 1e4 * (z > 0), n_points=10)
    system.topologies.add_template("rod", "T", "C", [[0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 20]])
    simulation = quiet_simulation(system)
    for height in (0, 14) * 10:
        if kind == "one by one":
            simulation.add_particle("A", [0, 0, height])
        elif kind == "members":
            simulation.add_topology("T", "C", np.array([[0, 0, height]]))
    if kind == "long copies":
        simulation.add_random_topologies("rod", 1, system.geometry.create_sphere([0, 0, 0], 1))
    elif kind == "table":
        simulation.add_random_particles("B", 1)
    share = "25" if kind == "long copies" else "(4[6-9]|5[0-4])"
    with pytest.warns(ModelWarning, match=f"about {share}% of the new"):
        run(simulation, 1, 1e-9)


def test_random_particles_start_on_a_sphere_that_holds_them_from_both_sides():
    system = cell(plain_system(30, A=1.0))
    system.potentials.add_sphere("A", 100, [0, 0, 0], 10, inclusion=False)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 20)
    assert radii_of(simulation) == pytest.approx(10)


@pytest.mark.parametrize("kind", ["plane", "disk", "slab", "sphere"])
@pytest.mark.parametrize("height", [-10, 9.8])
def test_a_shape_on_a_periodic_face_holds_as_it_does_in_the_middle(kind, height):
    def offsets(z):
        system = plain_system(20, A=1.0)
        geometry, centre = system.geometry, [0, 0, z]
        shape = {
            "plane": geometry.create_plane(centre, [0, 0, 1]),
            "disk": geometry.create_disk(centre, [0, 0, 1], 3),
            "slab": geometry.create_box([-11, -11, z - 0.1], [11, 11, z + 0.1]),
            "sphere": geometry.create_sphere(centre, 0.5),
        }[kind]
        system.potentials.add_harmonic_geometry("A", 10, shape, True)
        simulation = quiet_simulation(system)
        simulation.add_particles("A", [centre] * 100)
        run(simulation, 100, 0.005)
        return (positions_of(simulation) - centre + 10) % 20 - 10

    assert offsets(height) == pytest.approx(offsets(0), abs=1e-6)


def test_shapes_that_end_at_a_periodic_face_get_a_warning():
    system = plain_system(20, A=1.0, B=1.0)
    system.potentials.add_membrane("A", 10, system.geometry.create_plane([0, 0, 0], [1, 0, 2]))
    system.potentials.add_sphere("B", 10, [0, 0, 9], 3, inclusion=False)
    with pytest.warns(ModelWarning) as caught:
        run(quiet_simulation(system), 0, 1e-3)
    assert "tilted membrane of A" in str(caught[0].message)
    assert "keeps B out is cut off" in str(caught[1].message)


def test_sites_of_one_type_bind_on_their_own_side_of_the_membrane_alone():
    system = site_system([40, 40, 8], (True, True, False), membrane=0)
    hand, anchor = site_type(), site_type("a", is_anchor=True)
    sites = [
        {"type": "a"},
        {"type": "s", "position": [0, 0, 1.1], "location": "inside"},
        {"type": "s", "position": [0, 0, -1.1], "location": "outside"},
    ]
    system.molecules.add("R", [hand, anchor], sites, [(0, 1), (0, 2)], location="membrane")
    add_rod(system, "L", [site_type(reaction_radius=3.0)], location="inside")
    system.molecules.add_binding("dock", "R.s", "L.s", "20 / uM / s", 0, 0.5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("R", 40)
    simulation.add_molecules("L", 150)
    counts = collect(simulation.observe.molecule_counts, 6000)
    run(simulation, 6000, 1e-8)
    assert 30 < counts[-1]["BONDS dock"] <= 40


@pytest.mark.parametrize("side", ["inside", "outside"])
def test_hard_spheres_do_not_react_through_the_membrane(side, recwarn):
    system = plain_system([10, 10, 2], (True, True, False), A=1.0, B=1.0, C=1.0)
    system.molecules.configure(membrane=0)
    system.molecules.add_hard_sphere("A", 0, "inside")
    system.molecules.add_hard_sphere("B", 0, side)
    system.reactions.add("meet: A +(1) B -> C", 5)
    simulation = quiet_simulation(system)
    for name in "AB":
        simulation.add_random_particles(name, 100)
    run(simulation, 20, 0.01)
    assert bool(len(positions_of(simulation, "C"))) == (side == "inside")
    assert ["never fires" in str(w.message) for w in recwarn] == [True] * (side == "outside")


@pytest.mark.parametrize("kind", ["sides", "slab", "barrier"])
@pytest.mark.parametrize("thickness", [0.6, 3.0])
def test_a_rule_that_reaches_through_a_potential_gets_a_warning(kind, thickness, recwarn):
    system = plain_system(20, A=1.0, B=1.0)
    potentials, origin = system.potentials, [0, 0, 0]
    slab = system.geometry.create_box([-11, -11, 0], [11, 11, thickness])
    for name in "AB":
        if kind == "sides":
            potentials.add_sphere(name, 500, origin, 5 + thickness * (name == "B"), name == "A")
        elif kind == "slab":
            potentials.add_harmonic_geometry(name, 500, slab, False)
        else:
            potentials.add_spherical_barrier(name, 30, thickness / 2, origin, 5)
    system.reactions.add("meet: A +(1.5) B -> A", 1)
    run(quiet_simulation(system), 0, 1e-4)
    assert ["through a wall" in str(w.message) for w in recwarn] == [True] * (thickness < 1)


@pytest.mark.parametrize("kind", ["slab", "barrier"])
@pytest.mark.parametrize("thickness", [0.6, 3.0])
def test_a_fission_that_reaches_through_a_wall_gets_a_warning(kind, thickness, recwarn):
    system = plain_system(20, A=1.0)
    slab = system.geometry.create_box([-11, -11, 0], [11, 11, thickness])
    if kind == "slab":
        system.potentials.add_harmonic_geometry("A", 500, slab, False)
    else:
        system.potentials.add_spherical_barrier("A", 30, thickness / 2, [0, 0, 0], 5)
    system.reactions.add("split: A -> A +(3) A", 1)
    run(quiet_simulation(system), 0, 1e-4)
    assert ["other side of a wall" in str(w.message) for w in recwarn] == [True] * (thickness < 1)


def test_a_reservoir_against_walls_holds_its_concentration():
    system = plain_system([4, 30, 4], (True, True, False), A=1.0)
    system.molecules.add_hard_sphere("A", 0)
    slab = system.geometry.create_box([-1, -15, -2], [1, 15, 2])
    system.compartments.add_reservoir("bath", "A", slab, 5.0)
    simulation = quiet_simulation(system)
    run(simulation, 100, 0.04)
    counts = collect(simulation.observe.number_of_particles, 30, types=["A"])
    run(simulation, 900, 0.04)
    assert_mean(counts, 2400)
