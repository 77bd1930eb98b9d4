"""Topologies, molecules and clusters that have a diffusion constant as a whole."""

import numpy as np
import pytest
from support import (
    add_chain,
    assert_distributed,
    assert_mean,
    line,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd import InputError, ModelWarning

N = 600
BOX = 4000


def rods(constant, exponent=0.0, box=BOX, **members):
    system = plain_system(box)
    system.topologies.add_type("T", diffusion_constant=constant, diffusion_exponent=exponent)
    for name, own in members.items():
        system.add_topology_species(name, own)
        for other in system.registered_species():
            system.topologies.configure_harmonic_bond(name, other, 5, 1)
    return system


def travel(simulation, n_steps, timestep, weights):
    """(n, 3) of the centres of equal groups of consecutive particles."""
    before = positions_of(simulation)
    run(simulation, n_steps, timestep)
    ways = (positions_of(simulation) - before + BOX / 2) % BOX - BOX / 2
    return np.average(ways.reshape(-1, len(weights), 3), 1, weights)


@pytest.mark.filterwarnings("ignore:.*start beyond a wall")
@pytest.mark.parametrize("integrator", ["EulerBDIntegrator", "LeimkuhlerMatthews"])
@pytest.mark.parametrize(
    ("species", "constant", "exponent"),
    [("ABAB", 2, 0), ("AB", 0.02, 0), ("A" * 8, 1, 1 / 3), ("B", 3, 1)],
)
def test_a_topologys_centre_spreads_and_drifts_by_its_constant(
    species, constant, exponent, integrator
):
    system = rods(constant, exponent, A=1, B=0.25)
    system.potentials.add_custom_external("A", lambda x, y, z: -x, n_points=(3, 1, 1))
    simulation = quiet_simulation(system, integrator=integrator)
    for _ in range(N):
        add_chain(simulation, list(species), line(len(species)))
    ways = travel(simulation, 100, 0.01, [{"A": 1, "B": 4}[name] for name in species])
    whole = constant / len(species) ** exponent
    drift = [whole * species.count("A"), 0, 0]
    assert_mean(ways, drift)
    assert_mean(((ways - drift) ** 2).ravel(), 2 * whole)


def test_a_topology_slows_as_it_grows_and_stops_with_a_fixed_axis():
    system = rods(4, 1, A=(1, 1, 0), B=1)
    system.add_species("m", 0)
    system.topologies.add_spatial_reaction("grow: T(B) + (m) -> T(A--A)", 1e12, 1.5)
    simulation = quiet_simulation(system)
    for place in line(N, step=(5, 0, 0), start=(-1500, 0, 0)):
        add_chain(simulation, "B", [place])
        simulation.add_particle("m", place + np.array([0, 1, 0]))
    with pytest.warns(ModelWarning, match="instant"):
        run(simulation, 1, 1e-6)
        ways = travel(simulation, 50, 0.01, [1, 1])
    assert_mean(ways[:, :2].ravel() ** 2, 2 * 2 * 0.5)
    assert not ways[:, 2].any()


@pytest.mark.parametrize("constant", [0.15, 2])
def test_a_dimer_in_a_trap_keeps_boltzmanns_distribution(constant):
    system = rods(constant, box=40, A=1, B=0.25)
    system.potentials.add_sphere("A", 8, [0, 0, 0], 1e-9, True)
    simulation = quiet_simulation(system, integrator="LeimkuhlerMatthews")
    for way in np.random.default_rng(1).normal(size=(N, 3)):
        add_chain(simulation, ["A", "B"], [[0, 0, 0], way / np.linalg.norm(way)])
    run(simulation, 600, 0.01)
    heads, tails = positions_of(simulation, "A"), positions_of(simulation, "B")
    assert_distributed(heads.ravel() * np.sqrt(8), "norm")
    r = np.linspace(0, 3, 1000)
    weights = np.cumsum(r * r * np.exp(-5 * (r - 1) ** 2))
    lengths = np.linalg.norm(heads - tails, axis=1)
    assert_distributed(np.interp(lengths, r, weights / weights[-1]), "uniform")


def test_a_hard_wall_acts_on_the_whole_topology():
    """Between two walls, the one member that they stop is spread evenly."""
    system = rods(1.5, box=[40, 40, 2], A=1, B=0.25)
    system.periodic_boundary_conditions = [True, True, False]
    system.molecules.add_hard_sphere("A", 0)
    simulation = quiet_simulation(system)
    for way in np.random.default_rng(1).normal(size=(N, 3)):
        add_chain(simulation, ["A", "B"], [[0, 0, 0], way / np.linalg.norm(way)])
    run(simulation, 1500, 2e-3)
    heads, tails = positions_of(simulation, "A")[:, 2], positions_of(simulation, "B")[:, 2]
    assert_distributed((heads + 1) / 2, "uniform")
    assert_mean(heads * (tails - heads), 0)


def test_many_members_at_a_wall_do_not_throw_their_topology_away():
    system = rods(1, box=[100, 100, 20], A=1)
    system.periodic_boundary_conditions = [True, True, False]
    system.molecules.add_hard_sphere("A", 0)
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(90, (-45, 0, -10 + 1e-6)))
    run(simulation, 3, 1e-3)
    assert positions_of(simulation)[:, 2].mean() < -10 + 10 * np.sqrt(2e-3)


def on_a_surface(shape):
    system = rods(2, A=1)
    system.surfaces.add("membrane", shape(system.geometry))
    system.add_topology_species("anchor", 0.25, surface="membrane")
    system.topologies.configure_harmonic_bond("A", "anchor", 5, 1)
    return quiet_simulation(system)


def test_a_topology_on_a_flat_surface_has_its_constant_along_that():
    simulation = on_a_surface(lambda geometry: geometry.create_plane([0, 0, 0], [0, 0, 1]))
    for _ in range(N):
        add_chain(simulation, ["anchor", "A"], [[0, 0, 0], [0, 0, 1]])
    assert_mean(travel(simulation, 100, 0.01, [4, 1])[:, :2].ravel() ** 2, 4)
    assert not positions_of(simulation, "anchor")[:, 2].any()
    with pytest.raises(InputError, match="lives on 'membrane'"):
        run(on_a_surface(lambda geometry: geometry.create_sphere([0, 0, 0], 9)), 1, 0.01)


def molecules(spring_law="current", **settings):
    system = plain_system(BOX)
    settings["spring_rate" if spring_law == "classic" else "spring_stiffness"] = 20
    system.molecules.configure(spring_law=spring_law, **settings)
    return system


def add_dumbbell(system, name="M", constants=(), **options):
    kinds = [{"name": "big", "radius": 0.6}, {"name": "small", "radius": 0.2}]
    for kind, constant in zip(kinds, constants, strict=False):
        kind["diffusion_constant"] = constant
    sites = [{"type": "big"}, {"type": "small", "position": [0, 0, 2]}]
    system.molecules.add(name, kinds, sites, [(0, 1)], **options)


@pytest.mark.parametrize(
    ("law", "constants", "weights"),
    [("current", (), [3, 1]), ("current", (5, 1), [1, 5]), ("classic", (), [1, 1])],
)
def test_a_molecules_centre_spreads_by_its_constant(law, constants, weights):
    system = molecules(spring_law=law)
    add_dumbbell(system, constants=constants, diffusion_constant=0.3)
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", N)
    assert_mean(travel(simulation, 100, 0.005, weights).ravel() ** 2, 2 * 0.3 * 0.5)


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize(
    ("names", "expected"),
    [("A", 1), ("AA", 1.2), ("AAA", 1.2 * (2 / 3) ** 0.5), ("AAB", 0.1), ("AB", 0.5)],
)
def test_a_cluster_follows_the_largest_complex_that_it_holds(names, expected):
    """Molecules of two sites bind head to tail, and never part."""
    system = molecules(spring_timestep=0.002)
    for name in "AB":
        kinds = [{"name": end, "radius": 0.2, "reaction_radius": 0.6} for end in ("head", "tail")]
        sites = [{"type": "head"}, {"type": "tail", "position": [0, 0, 2]}]
        system.molecules.add(name, kinds, sites, [(0, 1)], diffusion_constant=1)
        system.molecules.add_binding(name, "A.tail", f"{name}.head", 60, 0, 0.6)
    system.molecules.add_complex("chain", ["A", "A"], 1.2, 0.5)
    system.molecules.add_complex("capped", ["A", "B", "A"], 0.1)
    simulation = quiet_simulation(system)
    for place in line(N // 2, step=(13, 0, 0), start=(-1990, 0, 0)):
        for k, name in enumerate(names):
            simulation.add_molecules(name, positions=[[*place[:2], 3 * k]])
    run(simulation, 20, 2e-4)
    ways = travel(simulation, 50, 0.006, [1] * 2 * len(names))
    assert_mean(ways.ravel() ** 2, 2 * expected * 0.3)


def test_what_cannot_hold_is_refused():
    with pytest.raises(InputError, match="give a diffusion_constant too"):
        rods(None, 0.5)
    with pytest.raises(InputError, match="from 0 to 1"):
        rods(1, -0.5)
    with pytest.raises(InputError, match="one particle at a time"):
        run(quiet_simulation(rods(1, A=1), integrator="MonteCarlo"), 1, 0.01)
    with pytest.raises(InputError, match="a site that cannot move"):
        add_dumbbell(molecules(), constants=(1, 0), diffusion_constant=1)
    with pytest.raises(InputError, match="a site has one constant"):
        add_dumbbell(molecules(), constants=(1, [1, 1, 0]))
    add_dumbbell(system := molecules(), diffusion_constant=1)
    with pytest.raises(InputError, match="set it before adding 'M'"):
        system.molecules.configure(spring_law="classic")
    system.molecules.add_complex("pair", ["M", "M"], 1)
    with pytest.raises(InputError, match="'pair' has the same"):
        system.molecules.add_complex("twin", ["M", "M"], 2)
    system.molecules.configure(rate_mapping="current")
    with pytest.raises(InputError, match="rate_mapping"):
        run(quiet_simulation(system), 1, 1e-3)
