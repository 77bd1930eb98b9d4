import math

import numpy as np
import pytest
from support import (
    chain_system,
    energy_and_forces,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd import InputError


def measured(add, positions):
    system = plain_system(10, (False, True, True), A=1)
    add(system.potentials)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", positions)
    return energy_and_forces(simulation)


def lennard_jones(r):
    return 4 * (r**-12 - r**-6)


UNEVEN = 0.7 + 1.8 * np.linspace(0, 1, 3000) ** 1.5


@pytest.mark.parametrize(
    "add",
    [
        lambda p: p.add_custom_pair("A", "A", lennard_jones, 2.5, shortest=0.7),
        lambda p: p.add_custom_pair("A", "A", lambda r: lennard_jones(math.fabs(r)), 2.5, 0.7),
        lambda p: p.add_tabulated_pair("A", "A", UNEVEN, lennard_jones(UNEVEN)),
        lambda p: [
            p.add_custom_pair("A", "A", lambda r: lennard_jones(r) / 2, 2.5, 0.7) for _ in "12"
        ],
    ],
)
def test_a_tabulated_pair_matches_the_built_in_one(add):
    x = np.reshape(np.meshgrid(*[np.arange(5) * 1.3] * 3), (3, -1)).T
    x += np.random.default_rng(0).uniform(-0.22, 0.22, x.shape)
    energy, forces = measured(add, x)
    expected = measured(lambda p: p.add_lennard_jones("A", "A", 1, 1, shift=False), x)
    assert energy == pytest.approx(expected[0], rel=1e-7)
    np.testing.assert_allclose(forces, expected[1], atol=2e-5 * np.abs(expected[1]).max())


def test_below_its_table_a_pair_has_a_constant_force():
    energy, forces = measured(
        lambda p: p.add_custom_pair("A", "A", lambda r: (2 - r) ** 2, 2, 1),
        [[0, 0, 0], [0.25, 0, 0]],
    )
    assert (energy, forces[1, 0]) == pytest.approx((1 + 2 * 0.75, 2))


def test_a_custom_external_potential_is_exact_for_a_quadratic_and_close_for_a_wave():
    x = np.random.default_rng(1).uniform(-5, 5, (200, 3))
    energy, forces = measured(
        lambda p: p.add_custom_external(
            "A", lambda x, y, z: x * x + 2 * x * y - z, n_points=(4, 3, 5)
        ),
        x,
    )
    assert energy == pytest.approx((x[:, 0] ** 2 + 2 * x[:, 0] * x[:, 1] - x[:, 2]).sum())
    np.testing.assert_allclose(
        -forces.T, [2 * x[:, 0] + 2 * x[:, 1], 2 * x[:, 0], -np.ones(200)], atol=1e-6
    )
    _, forces = measured(
        lambda p: p.add_custom_external("A", lambda x, y, z: math.cos(y), n_points=(1, 2000, 1)), x
    )
    np.testing.assert_allclose(forces, np.sin(x) * [0, 1, 0], atol=2e-5)


def test_outside_its_grid_an_external_potential_goes_on_straight():
    energy, forces = measured(
        lambda p: p.add_tabulated_external("A", [[[25]], [[0]], [[25]]]), [[7, 0, 0]]
    )
    assert (energy, *forces[0]) == pytest.approx((45, -10, 0, 0))


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (
            lambda p: p.add_custom_pair("A", "A", lennard_jones, 2.5),
            r"energy\(0\) is nan; give a larger",
        ),
        (lambda p: p.add_custom_pair("A", "A", dict, 1, 2), "compiled classes"),
        (lambda p: p.add_tabulated_pair("A", "A", [1, 3, 2], [1, 2, 3]), "ascending"),
        (lambda p: p.add_tabulated_pair("A", "A", [1, 2, 3], [1, 2]), "one for each of the 3"),
        (lambda p: p.add_tabulated_external("A", [1, 2, 3]), "3 axes"),
        (lambda p: p.add_custom_external("A", max, n_points=1000), "at most"),
    ],
)
def test_bad_tables_are_refused(add, message):
    with pytest.raises(InputError, match=message):
        measured(add, [])


def test_compartments_convert_in_order_and_keep_ids():
    system = plain_system(10, A=0, B=0, C=0, D=0)
    compartments = system.compartments
    compartments.add_sphere({"A": "B"}, "ball", [1, 0, 0], 3)
    compartments.add_plane({"B": "C"}, "top", [0, 0.6, 0.8], 1)
    compartments.add_geometry(
        {"A": "D"}, "rim", system.geometry.create_box([-4] * 3, [4] * 3), False
    )
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 2000)
    x = positions_of(simulation)
    run(simulation, 1, 1)
    in_ball = np.linalg.norm(x - [1, 0, 0], axis=1) < 3
    expected = np.select(
        [in_ball & (x @ [0, 0.6, 0.8] > 1), in_ball, np.abs(x).max(axis=1) > 4],
        ["C", "B", "D"],
        "A",
    )
    assert [(p.id, p.type) for p in simulation.current_particles] == list(enumerate(expected))


def test_a_compartment_cannot_leave_a_bond_without_a_potential():
    system = chain_system(10, free={"f": 1}, A=1)
    system.add_topology_species("E")
    system.compartments.add_sphere({"A": "E"}, "ball", [0, 0, 0], 1)
    with pytest.warns(UserWarning, match="'A' and 'E', which has no potential, so it keeps"):
        system.simulation()
