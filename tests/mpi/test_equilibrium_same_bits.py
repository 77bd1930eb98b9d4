"""Membranes, open regions, rate constants, relaxing and the other integrators."""

from functools import partial

import pytest
from same_bits import assert_same_bits
from support import plain_system, quiet_simulation, run
from test_particles_same_bits import soup
from test_topologies_same_bits import melt

from dd_iprd.halo.launch import the_world

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def crossed(result):
    return result.count_migrants() > 0 or the_world().size == 1


def organelles():
    """Every shape is centred where the walls meet."""
    system = plain_system(24, V=0.5, **dict.fromkeys("PDFSTCIX", 1.0))
    geometry, potentials, origin, axis = system.geometry, system.potentials, [0, 0, 0], [1, 2, 2]
    membranes = {
        "D": geometry.create_disk(origin, axis, 6),
        "F": geometry.create_plane(origin, [0, 1, 0]),
        "S": geometry.create_sphere_surface(origin, 5),
        "T": geometry.create_cylinder_surface(origin, axis, 3, 8),
    }
    for name, shape in membranes.items():
        potentials.add_membrane(name, 20, shape)
    can = geometry.create_cylinder(origin, axis, 4, 6)
    potentials.add_harmonic_geometry("C", 20, can, True)
    potentials.add_harmonic_geometry("V", 1, can, False)
    potentials.add_vesicle_membrane("V", "P", 40, 1.5)
    potentials.add_harmonic_repulsion("V", "V", 2, 5)
    potentials.add_harmonic_repulsion("I", "C", 5, 0.7)
    system.compartments.add_reservoir("bath", "I", geometry.create_sphere(origin, 3), 1.0, 30)
    system.compartments.add_absorber("edge", "I", can, inside=False)
    system.reactions.add("meet: I +(1) C -> X", 3.0, macroscopic=True)
    simulation = quiet_simulation(system)
    for name, shape in (membranes | {"C": can}).items():
        simulation.add_random_particles(name, 200, shape)
    simulation.add_random_particles("V", 30)
    simulation.add_vesicle_proteins("P", 8, "V")
    return simulation


def test_membranes_open_regions_and_rate_constants():
    result = assert_same_bits(organelles, 60, 0.005, stride=20, n_threads=2)
    assert min(result.outcome["events"]) > 0 and result.outcome["counts"][1] == 240
    assert crossed(result)


def with_integrator(integrator, build):
    simulation = build()
    simulation.integrator = integrator
    simulation.observe.mean_squared_displacement(5)
    return simulation


@pytest.mark.parametrize("integrator", ["MonteCarlo", "LeimkuhlerMatthews"])
@pytest.mark.parametrize(
    "build",
    [
        partial(soup, (12, 12, 12), count=250),
        partial(soup, (18, 4, 4), (False, True, True), count=60),
        partial(melt, count=150, box=11),
    ],
    ids=["soup", "narrow", "melt"],
)
def test_the_other_integrators(build, integrator):
    result = assert_same_bits(partial(with_integrator, integrator, build), 15, 0.005, n_threads=2)
    assert crossed(result) and sum(result.outcome["events"]) > 0


@pytest.mark.parametrize("integrator", ["MonteCarlo", "LeimkuhlerMatthews"])
def test_the_other_integrators_resume(integrator):
    def in_two_stretches(simulation, n_steps, timestep):
        if simulation._dispatcher.world.size > 1:
            simulation.resume = True
            run(simulation, 6, timestep)
        run(simulation, n_steps, timestep)

    build = partial(with_integrator, integrator, partial(soup, (12, 12, 12), count=100))
    assert crossed(assert_same_bits(build, 15, 0.005, drive=in_two_stretches))


def test_relaxing():
    def build():
        system = plain_system(9, A=1.0)
        system.potentials.add_lennard_jones("A", "A", 1, 1, 1.5)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", 400)
        simulation.relax()
        return simulation

    assert crossed(assert_same_bits(build, 50, 1e-4, stride=50))
