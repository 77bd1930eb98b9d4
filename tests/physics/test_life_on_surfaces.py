"""Species that live on a surface: how they move, react, anchor others and are counted."""

import numpy as np
import pytest
from support import (
    PROJECT,
    assert_binomial,
    assert_distributed,
    assert_mean,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd


def cell_system(radius=2.0, on_it=(), **free):
    system = plain_system(4 * radius, **free)
    system.surfaces.add("cell", system.geometry.create_sphere([0, 0, 0], radius))
    for name, constant in dict(on_it).items():
        system.add_species(name, constant, surface="cell")
    return system


def sheet_system(*names):
    system = plain_system(10, L=1.0)
    system.surfaces.add("sheet", system.geometry.create_plane([0, 0, 0], [0, 0, 1]))
    for name in names:
        system.add_species(name, 0.0, surface="sheet")
    return system


def radii_of(simulation, species=None):
    return np.linalg.norm(positions_of(simulation, species), axis=1)


def test_diffusion_on_a_sphere():
    simulation = quiet_simulation(cell_system(on_it={"R": 1.0}))
    simulation.add_particles("R", np.tile([0, 0, 2.3], (5000, 1)))
    assert radii_of(simulation) == pytest.approx(2)
    run(simulation, 50, 0.02)
    assert radii_of(simulation) == pytest.approx(2)
    assert_mean(positions_of(simulation)[:, 2] / 2, np.exp(-2 / 4))


def test_a_force_gives_boltzmanns_distribution_on_the_surface():
    system = cell_system(on_it={"R": 1.0})
    system.potentials.add_sphere("R", 0.25, [0, 0, 2], 1e-6, True)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("R", 2000)
    run(simulation, 400, 0.02)
    heights = positions_of(simulation)[:, 2]
    assert_distributed(heights, lambda z: np.expm1((z + 2) / 2) / np.expm1(2))


def test_placement_and_counts_go_by_patch_and_compartment():
    system = plain_system(1000, A=1.0)
    spine = system.geometry.create_mesh(PROJECT / "dd_iprd/examples/spine.obj")
    system.surfaces.add("spine", spine)
    system.add_species("R", 1.0, surface="spine")
    region, simulation = system.surfaces.region, quiet_simulation(system)
    simulation.add_random_particles("R", concentration=0.004)
    simulation.add_random_particles("A", 70, region(inside="spine"))
    places = region(surface="spine"), region(surface="spine", patch="neck"), region(inside="spine")
    whole, neck, inside = (
        collect(simulation.observe.number_of_particles, 40, types=["R", "A"], region=place)
        for place in places
    )
    run(simulation, 40, 500.0)
    box = system._draft.box
    count = round(0.004 * spine.area(box))
    assert list(whole[-1]) == [count, 0]
    assert list(inside[-1]) == [0, 70]
    for found, _ in neck:
        assert_binomial(found, count, spine.area(box, "neck") / spine.area(box))


@pytest.mark.parametrize("side, sign", [("inside", -1), ("outside", 1)])
def test_a_partner_of_the_volume_binds_and_leaves_on_one_side(side, sign):
    system = sheet_system("R", "LR")
    system.add_species("M", 0.0)
    system.reactions.add("on: L +(1) R -> LR", 5, side=side)
    system.reactions.add("off: LR -> M +(1) R", 5, side=side)
    simulation = quiet_simulation(system)
    simulation.add_particles("R", places := [[x, 0, 0] for x in range(-5, 5)])
    simulation.add_particles("L", np.tile([[0, 0, 0.1], [0, 0, -0.1]], (100, 1)))
    run(simulation, 100, 0.005)
    assert len(freed := positions_of(simulation, "M")) > 3
    assert (sign * freed[:, 2] > 0).all()
    assert np.sum(sign * positions_of(simulation, "L")[:, 2] < 0) == 100
    bound = np.vstack([positions_of(simulation, name) for name in ("R", "LR")])
    assert sorted(bound.tolist()) == places


def test_a_freed_partner_is_uniform_in_the_half_ball_and_needs_a_side():
    system = sheet_system("R", "LR")
    system.add_species("M", 0.0)
    system.reactions.add("off: LR -> M +(1) R", 100)
    with pytest.raises(dd_iprd.InputError, match="to which side"):
        system.simulation()
    system.reactions.add("on: M +(1) R -> LR", 0, side="outside")
    simulation = quiet_simulation(system)
    simulation.add_particles("LR", np.zeros((2000, 3)))
    run(simulation, 200, 0.001)
    assert_distributed(radii_of(simulation, "M"), lambda r: r**3)
    assert_distributed(positions_of(simulation, "M")[:, 2], lambda z: (3 * z - z**3) / 2)


def test_two_products_on_the_surface_are_uniform_in_a_disk():
    system = sheet_system("A", "B", "C")
    system.reactions.add("split: C -> A +(2) B [0.25, 0.75]", 100)
    simulation = quiet_simulation(system)
    simulation.add_particles("C", np.zeros((2000, 3)))
    run(simulation, 200, 0.001)
    assert not positions_of(simulation)[:, 2].any()
    assert_distributed(radii_of(simulation, "A"), lambda r: (r / 0.5) ** 2)
    assert_distributed(radii_of(simulation, "B"), lambda r: (r / 1.5) ** 2)


def test_dimers_on_a_sphere_keep_mass_action():
    system = cell_system(on_it=dict.fromkeys("ABC", 1.0))
    system.reactions.add("on: A +(0.5) B -> C", 0.6)
    system.reactions.add("off: C -> A +(0.5) B", 0.6)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("C", 100)
    run(simulation, 250, 0.02)
    counts = collect(simulation.observe.number_of_particles, 150, types=["A", "C"])
    run(simulation, 3000, 0.02)
    assert radii_of(simulation) == pytest.approx(2)
    free, bound = np.transpose(counts)
    assert_mean(free * free * 0.5**2 / 16 - bound, 0)


def test_topologies_and_molecules_stand_on_their_anchors():
    system = cell_system()
    system.add_topology_species("foot", 0.5, surface="cell")
    for name in ("in", "out"):
        system.add_topology_species(name, 1.0)
        system.topologies.configure_harmonic_bond("foot", name, 20, 0.5)
    system.topologies.add_type("T")
    rod = [[0, 0, 0.5], [0, 0, 0], [0, 0, -0.5]]
    system.topologies.add_template("receptor", "T", ["in", "foot", "out"], rod)
    system.molecules.configure(spring_stiffness=20, spring_timestep=0.002)
    kinds = [
        {"name": "foot", "radius": 0.1, "diffusion_constant": 0.5, "surface": "cell"},
        {"name": "tail", "radius": 0.2, "diffusion_constant": 1.0},
    ]
    sites = [{"type": "tail", "position": [0, 0, 0.5]}, {"type": "foot"}]
    system.molecules.add("kinase", kinds, sites, [(0, 1)])
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("receptor", 30)
    simulation.add_molecules("kinase", 30)
    start = positions_of(simulation, "foot")
    foot, tail = system.registered_species()[-2:]
    for n_steps in (0, 150):
        run(simulation, n_steps, 0.004)
        assert [*radii_of(simulation, "foot"), *radii_of(simulation, foot)] == pytest.approx(
            [2] * 60
        )
        assert radii_of(simulation, "in").max() < 2 < radii_of(simulation, "out").min()
        assert radii_of(simulation, tail).max() <= 1.8
        links = positions_of(simulation, tail) - positions_of(simulation, foot)
        lengths = np.linalg.norm(links, axis=1)
        if n_steps:  # the mean of r^2 exp(-10 (r - 0.5)^2)
            assert_mean(lengths, 2 / 3)
        else:
            assert lengths == pytest.approx(0.5)
    assert np.linalg.norm(positions_of(simulation, "foot") - start, axis=1).mean() > 0.3


def test_a_compartment_lies_between_several_surfaces():
    system = cell_system(A=1.0)
    system.surfaces.add("nucleus", system.geometry.create_sphere([0, 0, 0], 1))
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 3000, system.surfaces.region("cell", "nucleus"))
    assert_distributed(radii_of(simulation), lambda r: (r**3 - 1) / 7)
    run(simulation, 10, 0.5)
    assert 1 < radii_of(simulation).min() < radii_of(simulation).max() < 2
    assert_distributed(radii_of(simulation), lambda r: (r**3 - 1) / 7)


def anchors_on_a_sheet():
    system = sheet_system()
    system.add_topology_species("anchor", 0.0, surface="sheet")
    system.add_topology_species("held", 0.0)
    system.topologies.add_type("T")
    system.topologies.configure_harmonic_bond("anchor", "held", 1, 0.5)
    return system


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize("side, sign", [("inside", -1), ("outside", 1)])
def test_an_anchor_catches_partners_from_its_side_alone(side, sign):
    system = anchors_on_a_sheet()
    descriptor = "catch: T(anchor) + (L) -> T(anchor--held)"
    system.topologies.add_spatial_reaction(descriptor, 1e5, 1.0, side=side)
    simulation = quiet_simulation(system)
    simulation.add_topology("T", "anchor", [[0, 0, 0]])
    simulation.add_particles("L", [[0, 0, 0.5], [0, 0, -0.5]])
    run(simulation, 20, 1e-4)
    assert np.sign(positions_of(simulation, "held")[:, 2]).tolist() == [sign]


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize("before, after, height", [("anchor", "held", 0.7), ("held", "anchor", 0)])
def test_a_recipe_takes_a_particle_off_a_surface_or_onto_it(before, after, height):
    def edit(topology):
        recipe = dd_iprd.StructuralReactionRecipe(topology).change_particle_type(0, after)
        return recipe.change_particle_position(0, [1, 0, 0.7])

    def rate(topology):
        return 1e9 * (topology.particles[0].type == before)

    system = anchors_on_a_sheet()
    system.topologies.add_structural_reaction("edit", "T", edit, rate)
    simulation = quiet_simulation(system)
    simulation.add_topology("T", before, [[1, 0, 0.2]])
    run(simulation, 2, 1e-3)
    assert positions_of(simulation, after)[0] == pytest.approx([1, 0, height], abs=1e-6)
