"""Nothing gets through a surface, and the density is even up to it."""

import numpy as np
import pytest
from support import (
    PROJECT,
    assert_binomial,
    assert_distributed,
    assert_mean,
    chain_system,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd
from dd_iprd import StructuralReactionRecipe as Recipe

REAL_MESHES = PROJECT.parent / "shared/cells/meshes"
SPINE = PROJECT / "dd_iprd/examples/spine.obj"


def in_ball(system, radius=2.0):
    system.surfaces.add("cell", system.geometry.create_sphere([0, 0, 0], radius))
    return system.surfaces.region(inside="cell")


def radii_of(simulation, species=None):
    return np.linalg.norm(positions_of(simulation, species), axis=1)


def is_inside(system, shape, points):
    return shape.compiled(system._draft.box).contains_each(points)


@pytest.mark.parametrize("timestep", [0.02, 2.0])
@pytest.mark.parametrize("constant", [1.0, (2.0, 0.1, 0.5)])
def test_the_density_in_a_ball_stays_even(timestep, constant):
    system = plain_system(40, A=constant)
    cell, simulation = in_ball(system), quiet_simulation(system)
    simulation.add_random_particles("A", 10_000, cell)
    run(simulation, 15, timestep)
    assert radii_of(simulation).max() < 2
    assert_distributed(radii_of(simulation), lambda r: (r / 2) ** 3)
    assert_mean(positions_of(simulation) ** 2, 4 / 5)


def test_steps_longer_than_a_neck_keep_both_sides_of_a_mesh():
    system = plain_system([420, 420, 900], A=1.0, B=1.0)
    system.surfaces.add("spine", spine := system.geometry.create_mesh(SPINE))
    simulation = quiet_simulation(system, n_threads=2)
    simulation.add_random_particles("A", 5000, system.surfaces.region(inside="spine"))
    simulation.add_random_particles("B", 2000, system.surfaces.region(outside="spine"))
    before = np.mean(np.abs(positions_of(simulation, "A")[:, 2] + 115) < 110)
    run(simulation, 12, 3000.0)
    inner = positions_of(simulation, "A")
    assert is_inside(system, spine, inner).all()
    assert not is_inside(system, spine, positions_of(simulation, "B")).any()
    in_neck = 10 * 45**2 * np.sin(np.pi / 10) * 220 / spine.volume
    assert_binomial(np.sum(np.abs(inner[:, 2] + 115) < 110), 5000, in_neck)
    assert_binomial(5000 * before, 5000, in_neck)


@pytest.mark.long
@pytest.mark.needs(REAL_MESHES.is_dir(), "the folder of real meshes")
@pytest.mark.parametrize(
    "file, name",
    [
        ("DendriticSpine.obj", "Postsynapse"),
        ("DendriticSpine.obj", "Cylinder"),
        ("Synapse.obj", "Presynapse"),
        ("membrane_1.obj", None),
    ],
)
def test_no_particle_leaks_in_a_billion_steps(file, name):
    """A quarter on each mesh. The steps range from a tenth of a triangle's width to two widths."""
    assert count_leaks(file, name, 25_000) == 0


def count_leaks(file, name, n_steps):
    """Of 10,000 particles, of which a fifth is outside."""
    mesh = plain_system(1).geometry.create_mesh(REAL_MESHES / file, objects=name, center=[0, 0, 0])
    low, high = mesh.bounds()
    system = plain_system(1.1 * (high - low))
    system.surfaces.add("wall", mesh)
    width = np.sqrt(2 * mesh.area(system._draft.box) / mesh.n_faces)
    groups = {"slow": (0.1, 4000), "fast": (2.0, 4000), "outer": (1.0, 2000)}
    for species, (step, _) in groups.items():
        system.add_species(species, (step * width) ** 2 / 2)
    simulation, n_leaks = quiet_simulation(system), 0
    for species, (_, count) in groups.items():
        side = {"outside" if species == "outer" else "inside": "wall"}
        simulation.add_random_particles(species, count, system.surfaces.region(**side))
    for _ in range(10):
        run(simulation, n_steps // 10, 1.0)
        for species in groups:
            found = is_inside(system, mesh, positions_of(simulation, species))
            n_leaks += np.sum(found == (species == "outer"))
    return n_leaks


def test_walls_that_lie_in_one_periodic_face_hold():
    system = plain_system(4, A=1.0, B=1.0)
    system.surfaces.add("lower", system.geometry.create_box([-9, -9, -2], [9, 9, 0]))
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 2000, system.surfaces.region(inside="lower"))
    simulation.add_random_particles("B", 2000, system.surfaces.region(outside="lower"))
    squares = collect(simulation.observe.mean_squared_displacement, 40)
    run(simulation, 40, 0.1)
    assert_distributed(positions_of(simulation, "A")[:, 2] + 2, lambda z: z / 2)
    assert_distributed(positions_of(simulation, "B")[:, 2], lambda z: z / 2)
    assert np.ravel(squares[-1]) == pytest.approx(16 + 2 / 3, rel=4 / np.sqrt(4000))


def test_a_body_keeps_its_radius_from_the_wall():
    system = plain_system(10)
    system.add_species("A", 1.0, radius=0.5)
    cell, simulation = in_ball(system), quiet_simulation(system)
    simulation.add_random_particles("A", 5000, cell)
    assert radii_of(simulation).max() <= 1.5
    run(simulation, 20, 0.05)
    assert radii_of(simulation).max() <= 1.5
    assert_distributed(radii_of(simulation), lambda r: (r / 1.5) ** 3)


def test_a_body_does_not_jump_a_neck_that_is_too_narrow():
    system = plain_system(1000)
    system.surfaces.add("spine", system.geometry.create_mesh(SPINE))
    for name, radius in (("large", 50), ("small", 20)):
        system.add_species(name, 1.0, radius=radius)
    simulation = quiet_simulation(system)
    for name in ("large", "small"):
        simulation.add_particles(name, np.tile([0, 0, 100], (80, 1)))
    run(simulation, 12, 20_000.0)
    assert positions_of(simulation, "large")[:, 2].min() > 0
    assert positions_of(simulation, "small")[:, 2].min() < -260


@pytest.mark.parametrize("handler", ["Gillespie", "DetailedBalance"])
def test_a_reversible_fission_keeps_its_equilibrium_up_to_the_wall(handler):
    """In a cell so small that most pairs within range would straddle the wall."""
    system = plain_system(20, A=1.0, B=1.0, C=1.0)
    cell = in_ball(system, 1.0)
    system.reactions.add("on: A +(0.8) B -> C", 0.02)
    system.reactions.add("off: C -> A +(0.8) B", 0.5)
    simulation = quiet_simulation(system, reaction_handler=handler)
    simulation.add_random_particles("C", 100, cell)
    run(simulation, 300, 0.02)
    counts = collect(simulation.observe.number_of_particles, 150, types=["A", "C"])
    run(simulation, 3000, 0.02)
    assert radii_of(simulation).max() < 1
    free, bound = np.transpose(counts)
    assert_mean(0.02 * 0.8**3 * free * free - 0.5 * bound, 0)


def test_an_irreversible_fission_keeps_its_rate_and_its_products():
    system = plain_system(20, **dict.fromkeys("ABC", 0.0))
    cell = in_ball(system, 1.0)
    system.reactions.add("split: C -> A +(6) B + B", 1.0)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("C", 2000, cell)
    run(simulation, 10, 0.1)
    assert_binomial(len(positions_of(simulation, "C")), 2000, np.exp(-1))
    assert radii_of(simulation).max() < 1


def test_nothing_reacts_through_a_surface():
    system = chain_system(6, free=dict.fromkeys("AB", 1.0), H=1.0)
    cell, outside = in_ball(system), system.surfaces.region(outside="cell")
    system.reactions.add("meet: A +(1.5) B -> A", 10)
    system.topologies.add_spatial_reaction("grab: T(H) + (B) -> T(H--H)", 10, 1.5)
    system.topologies.add_template("one", "T", ["H"], [[0, 0, 0]])
    system.compartments.add_absorber("leak", "A", cell, inside=False)
    system.compartments.add_geometry({"B": "A"}, "entry", cell)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 200, cell)
    simulation.add_random_topologies("one", 50, cell)
    simulation.add_random_particles("B", 300, outside)
    run(simulation, 30, 0.01)
    assert [len(positions_of(simulation, name)) for name in "AHB"] == [200, 50, 300]


@pytest.mark.parametrize("integrator", ["EulerBDIntegrator", "MonteCarlo"])
def test_polymers_stay_inside_whatever_their_recipes_ask(integrator):
    system = chain_system(30, length=0.7, H=1.0)
    cell = in_ball(system)

    def sprout(topology):
        far = topology.position_of_vertex(0) + np.array([3.0, 0.1, 0.2])
        return Recipe(topology).append_particle([0], "H", far).change_particle_position(1, -far)

    system.topologies.add_structural_reaction("sprout", "T", sprout, lambda topology: 5.0)
    system.topologies.add_template("rod", "T", ["H"] * 4, np.outer(range(4), [0.7, 0, 0]))
    system.potentials.add_harmonic_repulsion("H", "H", 10, 0.6)
    simulation = quiet_simulation(system, integrator=integrator)
    simulation.add_random_topologies("rod", 30, cell)
    assert radii_of(simulation).max() < 2
    simulation.relax()
    run(simulation, 60, 0.004)
    assert len(radii := radii_of(simulation)) > 135
    assert radii.max() < 2


def test_monte_carlo_keeps_boltzmanns_distribution_at_a_wall():
    system = plain_system(20, A=1.0)
    cell = in_ball(system)
    system.potentials.add_sphere("A", 1.0, [0, 0, 0], 1e-6, True)
    simulation = quiet_simulation(system, integrator="MonteCarlo")
    simulation.add_random_particles("A", 3000, cell)
    run(simulation, 60, 0.3)
    from scipy.stats import maxwell

    assert_distributed(radii_of(simulation), lambda r: maxwell.cdf(r) / maxwell.cdf(2))


def test_springs_and_pushes_keep_crowded_molecules_inside():
    system = plain_system(12)
    cell = in_ball(system)
    system.molecules.configure(spring_stiffness=20, spring_timestep=0.002)
    bead = {"name": "bead", "radius": 0.25, "diffusion_constant": 1.0}
    sites = [{"type": "bead", "position": [0, 0, 0.6 * k]} for k in range(3)]
    system.molecules.add("rod", [bead], sites, [(0, 1), (1, 2)])
    simulation = quiet_simulation(system)
    simulation.add_molecules("rod", 25, region=cell)
    frames = collect(simulation.observe.particle_positions)
    run(simulation, 200, 0.004)
    assert 1.74 < np.linalg.norm(np.array(frames), axis=2).max() <= 1.75


def test_what_cannot_be_placed_or_run_is_refused():
    system = plain_system(10, A=1.0)
    system.add_species("huge", 1.0, radius=3)
    cell = in_ball(system)
    wall = system.surfaces.region(surface="cell")
    for name, region, words in (("huge", cell, "no room for 'huge'"), ("A", wall, "neither side")):
        (simulation := quiet_simulation(system)).add_random_particles(name, 1, region)
        with pytest.raises(dd_iprd.InputError, match=words):
            run(simulation, 1, 0.01)
    with pytest.raises(dd_iprd.InputError, match="does not support surfaces"):
        run(quiet_simulation(system, integrator="LeimkuhlerMatthews"), 1, 0.01)
