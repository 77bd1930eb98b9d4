"""The default mapping and its contacts, against mass action and the statistics of hard spheres."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import (
    add_rod,
    assert_binomial,
    assert_mean,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd import ModelWarning

DT = 1e-8
LIMIT = 4 * np.pi * 3 * 4e6  # of two sites of 1 nm and 2 um^2/s
LONG = pytest.mark.long


def pairs(box, count, kon, koff, bond_length):
    system = site_system(box, periodic=True)
    for name in "AB":
        add_rod(system, name, [site_type()])
    system.molecules.add_binding("r", "A.s", "B.s", kon, koff, bond_length)
    simulation = quiet_simulation(system)
    for name in "AB":
        simulation.add_molecules(name, count)
    return simulation


@pytest.mark.filterwarnings("ignore:kon of the binding")
@pytest.mark.parametrize(
    ("share", "bond_length"),
    [(0.98, 1.0), pytest.param(0.7, 0.2, marks=LONG), pytest.param(1.5, 2.0, marks=LONG)],
)
def test_kd_is_koff_over_kon(share, bond_length):
    """The mixture is so dilute that crowding adds under 1% to the constant."""
    count, box = 300, 134.0
    kon = share * LIMIT
    koff = kon * count / box**3 * 4
    simulation = pairs(box, count, kon, koff, bond_length)
    counts = collect(simulation.observe.molecule_counts, 200)
    run(simulation, 60_000, DT)
    bonds = np.array([sample["BONDS r"] for sample in counts[45:]]).reshape(8, -1).mean(axis=1)
    assert_mean(bonds / count, 3 - np.sqrt(8))  # the root of x = (1 - x)^2 / 4


@LONG
def test_kd_holds_for_an_anchor_that_can_be_reached_from_one_side():
    count, side, height, kon = 600, 400.0, 42.0, 0.1 * LIMIT
    system = site_system([side, side, height + 4], (True, True, False), membrane=2 - height / 2)
    add_rod(system, "A", [site_type(is_anchor=True)], location="membrane")
    add_rod(system, "B", [site_type()], location="inside")
    volume = side * side * (height - 2)
    system.molecules.add_binding("r", "A.s", "B.s", kon, 4 * kon * count / volume, 0.5)
    simulation = quiet_simulation(system)
    for name in "AB":
        simulation.add_molecules(name, count)
    counts = collect(simulation.observe.molecule_counts, 1000)
    with pytest.warns(ModelWarning, match="of the range.* makes up"):
        run(simulation, 450_000, DT)
    bonds = np.array([sample["BONDS r"] for sample in counts[51:]]).reshape(8, -1).mean(axis=1)
    assert_mean(bonds / count, 3 - np.sqrt(8))


@LONG
def test_pairs_meet_at_kon_whatever_koff():
    count, kon = 4000, 0.6 * LIMIT
    simulation = pairs(500, count, kon, 1e-3, 0.5)
    counts = collect(simulation.observe.molecule_counts, 20_000)
    run(simulation, 20_000, DT)
    assert_binomial(counts[-1]["BONDS r"], count, 1 - 1 / (1 + kon * count / 500**3 * 2e-4))


def test_a_kon_near_its_limit_is_said_to_be_slow():
    with pytest.warns(ModelWarning, match="only 50% of kon and koff"):
        run(pairs(50, 1, 1.5 * LIMIT, 100, 1.0), 0, DT)


def test_states_that_no_binding_names_share_a_rule():
    system, states = site_system(60), [f"s{k}" for k in range(1500)]
    for name in "AB":
        add_rod(system, name, [site_type(states=states)])
    system.molecules.add_binding("never", "A.s.s7", "B.s", 0, 1, 0.5)
    system.molecules.add_binding("any", "A.s", "B.s", 0.5 * LIMIT, 0, 0.5)
    for state in ("s7", "s900"):
        system.molecules.add_transition(state, "A.s.s0", state, 1e12)
    system.molecules.add_transition("B", "B.s.s0", "s1234", 1e12)
    simulation = quiet_simulation(system)
    assert len(simulation._model.bond_rules) == 2
    for name in "AB":
        simulation.add_molecules(name, 100)
    counts = collect(simulation.observe.molecule_counts, 2000)
    with pytest.warns(ModelWarning, match="meant to be instant"):
        run(simulation, 2000, DT)
    assert counts[-1]["BOUND A : s : s7"] <= 1  # one may bind in the first step
    assert counts[-1]["BOUND A : s : s900"] > 10
    assert counts[-1]["BOUND B : s : s1234"] == counts[-1]["BOUND A"]


def test_the_pair_density_at_contact_is_that_of_hard_spheres():
    """A step is 0.14 diameters long. Unlike kinds have the density 1 + O(filling) too."""
    count, box, reach = 1000, 37.5, 1.1
    system = plain_system(box, A=1.8, B=0.2)
    for name in "AB":
        system.molecules.add_hard_sphere(name, 0.5)
    simulation = quiet_simulation(system)
    for name in "AB":
        simulation.add_random_particles(name, count)

    def count_close(positions):
        first, second = (
            cKDTree(half % box, boxsize=box) for half in np.split(np.array(positions) + box, 2)
        )
        found.append(first.count_neighbors(second, reach))

    found = []
    simulation.observe.particle_positions(20, callback=count_close, save=None)
    run(simulation, 20 * 360, 0.005)
    filling, r = 2 * count * np.pi / 6 / box**3, np.linspace(1, reach, 50)
    density = 1 + 8 * filling * (1 - 3 * r / 4 + r**3 / 16)
    exact = count**2 / box**3 * np.trapezoid(4 * np.pi * r**2 * density, r)
    assert_mean(np.reshape(found[41:], (16, -1)).mean(axis=1), exact)


def test_a_sphere_that_cannot_diffuse_is_not_pushed():
    system = plain_system(12, rock=0.0, ball=1.0)
    system.molecules.add_hard_sphere("rock", 2.0)
    system.molecules.add_hard_sphere("ball", 0.2)
    simulation = quiet_simulation(system)
    simulation.add_particle("rock", [1, 2, 3])
    simulation.add_random_particles("ball", 500)
    run(simulation, 200, 0.002)
    assert positions_of(simulation, "rock").tolist() == [[1, 2, 3]]
    assert np.linalg.norm(positions_of(simulation, "ball") - [1, 2, 3], axis=1).min() > 2.1
