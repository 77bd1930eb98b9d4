"""Tabulated bonds, angles and dihedrals, against the built-in ones and Boltzmann's distribution."""

import numpy as np
import pytest
from scipy import integrate
from support import (
    add_chain,
    assert_distributed,
    carry_out,
    collect,
    energy_and_forces,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd
from dd_iprd import InputError, ModelWarning
from dd_iprd.model.advice import step_limits

ZIGZAG = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]


def chains(box=50):
    system = plain_system(box)
    system.add_topology_species("A", 1.0)
    system.topologies.add_type("T")
    return system


def built_in(topologies):
    topologies.configure_harmonic_bond("A", "A", 30, 1.2)
    topologies.configure_harmonic_angle(*"AAA", 8, 2.0)
    topologies.configure_cosine_dihedral(*"AAAA", 1.5, 2, 0.7)


def functions(topologies):
    """With offsets that cancel in a ring, and make the angles' energies negative."""
    topologies.configure_custom_bond("A", "A", lambda r: 30 * (r - 1.2) ** 2 + 99, 6)
    topologies.configure_custom_angle(*"AAA", lambda angle: 8 * (angle - 2) ** 2 - 99)
    topologies.configure_custom_dihedral(*"AAAA", lambda phi: 1.5 * (1 + np.cos(2 * phi - 0.7)))


def uneven_tables(topologies):
    """The angle's is partial, and the dihedral's starts elsewhere and is not closed."""
    r, angles = 6 * np.linspace(0, 1, 40) ** 1.5, np.linspace(0.1, 3.1, 30)
    phi = np.radians(np.arange(10, 370, 0.5))
    topologies.configure_tabulated_bond("A", "A", r, 30 * (r - 1.2) ** 2)
    topologies.configure_tabulated_angle(*"AAA", angles, 8 * (angles - 2) ** 2)
    topologies.configure_tabulated_dihedral(*"AAAA", phi, 1.5 * (1 + np.cos(2 * phi - 0.7)))


def halves(topologies):
    topologies.configure_harmonic_bond("A", "A", 15, 1.2)
    topologies.configure_custom_bond("A", "A", lambda r: 15 * (r - 1.2) ** 2, 6)
    topologies.configure_harmonic_angle(*"AAA", 4, 2.0)
    topologies.configure_custom_angle(*"AAA", lambda angle: 4 * (angle - 2) ** 2)
    topologies.configure_cosine_dihedral(*"AAAA", 1, 2, 0.7)
    topologies.configure_custom_dihedral(*"AAAA", lambda phi: 0.5 * (1 + np.cos(2 * phi - 0.7)))


def ring_with(configure):
    system = chains()
    configure(system.topologies)
    system.potentials.add_harmonic_repulsion("A", "A", 3, 2)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", np.random.default_rng(3).uniform(-1, 1, (21, 3)), closed=True)
    return simulation


@pytest.mark.parametrize("configure", [functions, uneven_tables, halves])
def test_tables_of_the_built_in_terms_give_their_energy_forces_and_virial(configure):
    results = []
    for simulation in map(ring_with, (built_in, configure)):
        virials = collect(simulation.observe.virial)
        results.append((*energy_and_forces(simulation), virials[0]))
    for expected, measured in zip(*results, strict=True):
        assert measured == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())


def test_tables_of_the_built_in_terms_get_their_advice():
    def limit(configure):
        return step_limits(ring_with(configure)._model)[0].timestep

    assert limit(functions) == pytest.approx(limit(built_in), rel=0.01)


def test_a_stiff_tabulated_angle_limits_the_step():
    system = chains()
    system.topologies.configure_custom_bond("A", "A", lambda r: 10 * (r - 2) ** 2, 4, n_points=401)
    system.topologies.configure_custom_angle(*"AAA", lambda angle: 500 * (angle - 2) ** 2)
    assert step_limits(system._draft.finished())[0].timestep == pytest.approx(1e-3, rel=0.01)


@pytest.mark.parametrize(("r", "energy", "force"), [(0.25, 7.5, -20), (7, 220, 40)])
def test_beyond_its_table_a_bond_keeps_its_force(r, energy, force):
    system = chains()
    system.topologies.configure_custom_bond("A", "A", lambda r: 20 * (r - 1) ** 2 - 2.5, 2, 0.5)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", [[0, 0, 0], [0, r, 0]])
    measured, forces = energy_and_forces(simulation)
    assert measured == pytest.approx(energy - 2.5 * (r > 2))
    assert forces[0] == pytest.approx([0, force, 0])


def two_lengths(r):
    return 400 * (r - 0.8) ** 2 * (r - 1.2) ** 2 + r


def skewed_bend(angle):
    return 6 * (np.cos(angle) + 0.2) ** 2 + 0.6 * (angle - 1.6) ** 4 + angle


def three_twists(phi):
    return 0.6 * np.cos(3 * phi) + 0.8 * np.sin(phi)


@pytest.mark.parametrize(
    ("integrator", "n_steps", "timestep"),
    [
        ("EulerBDIntegrator", 4000, 4e-4),
        ("LeimkuhlerMatthews", 2000, 8e-4),
        ("MonteCarlo", 1500, 0.02),
    ],
)
def test_lengths_angles_and_twists_follow_boltzmann(integrator, n_steps, timestep):
    system = chains(200)
    system.topologies.configure_custom_bond("A", "A", two_lengths, 1.6, 0.4)
    system.topologies.configure_custom_angle(*"AAA", skewed_bend)
    system.topologies.configure_custom_dihedral(*"AAAA", three_twists)
    system.topologies.add_template("chain", "T", "A", ZIGZAG)
    simulation = quiet_simulation(system, integrator=integrator)
    simulation.add_random_topologies("chain", 400)
    run(simulation, n_steps, timestep)
    bonds = (np.diff(positions_of(simulation).reshape(-1, 4, 3), axis=1) + 100) % 200 - 100
    r = np.linalg.norm(bonds, axis=2)
    units = bonds / r[..., None]
    angles = np.arccos(-(units[:, 1:] * units[:, :-1]).sum(axis=2))
    near, far = np.cross(units[:, 0], units[:, 1]), np.cross(units[:, 1], units[:, 2])
    twists = np.arctan2((units[:, 0] * far).sum(axis=1), -(near * far).sum(axis=1))
    for samples, energy, measure, low, high in (
        (r, two_lengths, np.square, 0.3, 1.8),
        (angles, skewed_bend, np.sin, 0, np.pi),
        (twists, three_twists, np.ones_like, -np.pi, np.pi),
    ):
        grid = np.linspace(low, high, 2000)
        sums = integrate.cumulative_trapezoid(measure(grid) * np.exp(-energy(grid)), initial=0)
        assert_distributed(np.interp(samples.ravel(), grid, sums / sums[-1]), "uniform")


def test_relaxing_shortens_a_tabulated_bond():
    system = chains()
    system.topologies.configure_custom_bond("A", "A", lambda r: 100 * (r - 1) ** 2, 2)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", [[0, 0, 0], [4, 0, 0]])
    simulation.relax()
    assert energy_and_forces(simulation)[0] < 2


def test_a_tabulated_bond_breaks_above_its_threshold():
    system = chains()
    system.topologies.configure_custom_bond("A", "A", lambda r: 10 * (r - 1) ** 2, 2)
    system.topologies.add_bond_breaking("snap", "A", "A", 1e9, threshold_energy=5)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", [[0, 0, 0], [1.6, 0, 0], [3.4, 0, 0]])
    with pytest.warns(ModelWarning, match="instant"):
        run(simulation, 1, 1e-7)
    assert [topology.n_particles for topology in simulation.current_topologies] == [2, 1]


def test_a_multiplicity_that_is_not_whole_is_tabulated():
    system = chains()
    system.topologies.configure_harmonic_bond("A", "A", 0, 1)
    with pytest.warns(ModelWarning, match="jumps at half a turn"):
        system.topologies.configure_cosine_dihedral(*"AAAA", 2, 1.5, 0.3)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", ZIGZAG)
    energy, forces = energy_and_forces(simulation)
    phase = 1.5 * np.pi / 2 - 0.3
    assert energy == pytest.approx(2 * (1 + np.cos(phase)))
    assert forces[3] == pytest.approx([-3 * np.sin(phase), 0, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("energy", "problem"), [(lambda r: (r - 1) ** 2, "only 1 kT"), (lambda r: -r, "without rising")]
)
def test_a_table_that_does_not_hold_its_bond_gets_a_warning(energy, problem):
    system = chains()
    system.topologies.configure_custom_bond("A", "A", energy, 2)
    with pytest.warns(ModelWarning, match=problem):
        run(quiet_simulation(system), 1, 1e-3)


@pytest.mark.parametrize(
    ("method", "arguments", "problem"),
    [
        ("tabulated_bond", (*"AA", [0, 1, 2], [1, 0]), "one for each of the 3 distances"),
        ("tabulated_bond", (*"AA", [-1, 1, 2], [1, 0, 1]), "distances"),
        ("tabulated_angle", (*"AAA", [0, 90, 180], [1, 0, 1]), "radians"),
        ("tabulated_dihedral", (*"AAAA", [-180, 0, 180], [1, 0, 1]), "radians"),
        ("tabulated_dihedral", (*"AAAA", [0, 0.5, 1], [1, 0, 1]), "whole circle"),
        ("custom_dihedral", (*"AAAA", lambda phi: phi), "periodic"),
        ("custom_bond", (*"AA", lambda r: -np.log(1 - r * r), 1), r"energy\(1\).*longest"),
        ("custom_bond", (*"AA", np.square, 1, 2), "more than shortest"),
        ("custom_angle", (*"AAA", 3.0), "Python function"),
    ],
)
def test_bad_tables_are_refused(method, arguments, problem):
    with pytest.raises(InputError, match=problem):
        getattr(chains().topologies, f"configure_{method}")(*arguments)


FILE = """
[system]
box_size = 20
[run]
timestep = 1e-3
steps = 20
seed = 1
[[species]]
kind = "topology"
name = "A"
diffusion_constant = [1, "500 um^2/s", 0]
[[topology_types]]
name = "T"
diffusion_constant = 0.7
diffusion_exponent = 0.5
[[potentials]]
kind = "tabulated_bond"
type1 = "A"
type2 = "A"
distances = [0, "1 nm", "0.002 um"]
energies = [20, 0, "20 kJ/mol"]
[[potentials]]
kind = "tabulated_angle"
type1 = "A"
type2 = "A"
type3 = "A"
angles = [0, "90 degree", "180 degree"]
energies = [2, 0, 2]
[[potentials]]
kind = "tabulated_dihedral"
type1 = "A"
type2 = "A"
type3 = "A"
type4 = "A"
angles = ["0 degree", "90 degree", "180 degree", "270 degree"]
energies = [0, 7, 2, 3]
[[topologies]]
topology_type = "T"
particle_types = "A"
positions = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1]]
edges = [[0, 1], [1, 2], [2, 3]]
"""


def test_a_model_file_with_tables_is_converted_and_stored(in_tmp):
    (in_tmp / "first.toml").write_text(FILE)
    carry_out("convert", "first.toml", "--output", "second.toml")
    simulation = dd_iprd.load("second.toml")
    assert simulation._model == dd_iprd.load("first.toml")._model
    simulation.output_file, simulation.show_progress = "run.h5", False
    energies = collect(simulation.observe.energy)
    simulation.run(show_summary=False)
    assert energies[0] == pytest.approx(7, abs=1e-3)
    assert dd_iprd.Trajectory("run.h5")._model["species"][0]["axis_constants"] == [1, 0.5, 0]
