"""Rate constants at long steps, many products, and bindings that change states."""

import pytest
from same_bits import assert_same_bits
from support import add_rod, plain_system, quiet_simulation, site_system, site_type
from test_equilibrium_same_bits import crossed

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def network():
    system = plain_system(30, **dict.fromkeys("ABCDE", 1.0))
    system.reactions.add("bind: A + B <-> C", kon=1.0, koff=0.2)
    system.reactions.add("swap: A + C <-> D + B", kon=0.5, kd=2)
    system.reactions.add("burst: D -> A +(6) A + B + 2 E", 0.1)
    system.reactions.add("cancel: E + E ->", kon=0.5)
    system.events.add(at=10, set={"reactions.bind.kon": 2.0})
    simulation = quiet_simulation(system)
    for name in "ABCE":
        simulation.add_random_particles(name, 600)
    return simulation


def test_a_network_of_rate_constants():
    result = assert_same_bits(network, 40, 0.5, stride=10, n_threads=2)
    assert min(result.outcome["events"]) > 0 and crossed(result)


def kinases():
    system = site_system(36, periodic=True)
    add_rod(system, "E", [site_type(states="ub", diffusion=20)] * 2)
    add_rod(system, "S", [site_type(states="ubp", diffusion=20)])
    states = {"bound_state1": "b", "bound_state2": "b", "released_state2": "p"}
    system.molecules.configure(spring_stiffness=5)
    system.molecules.add_binding("dock", "E.s.u", "S.s.u", "300 / uM / s", 1e7, 0.5, **states)
    system.molecules.add_transition("reset", "S.s.p", "u", 1e7)
    simulation = quiet_simulation(system)
    for name in "ES":
        simulation.add_molecules(name, 200)
    return simulation


def test_bindings_that_change_states():
    result = assert_same_bits(kinases, 120, 3e-9, stride=40)
    assert min(result.outcome["events"]) > 0 and crossed(result)
