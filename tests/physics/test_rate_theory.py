"""Rate constants, and regions that absorb or supply particles."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import (
    assert_within_error,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd

pytestmark = pytest.mark.usefixtures("fast_rates")


@pytest.mark.parametrize("rate", [1e-4, 0.3, 20.0, 3000.0])
def test_erban_and_chapman_s_relation(rate):
    reactions, depth = plain_system(10, A=1.0, B=0.5).reactions, 2 * np.sqrt(rate / 1.5)
    constant = 4 * np.pi * 1.5 * 2 * (1 - np.tanh(depth) / depth)
    assert reactions.microscopic_rate("A", "B", constant, 2) == pytest.approx(rate, rel=1e-6)
    assert reactions.macroscopic_rate("A", "B", rate, 2) == pytest.approx(constant, rel=1e-5)


@pytest.mark.parametrize(("strength", "rate"), [(3.0, 0.1), (3.0, 50.0), (-2.0, 5.0)])
def test_a_potential_against_the_smoluchowski_equation(strength, rate):
    def energy(r):
        return strength * (1 - r / 3) ** 2

    def slopes(r, state):  # of the density over Boltzmann's factor, and of the flux
        area = 4 * np.pi * r * r * np.exp(-energy(r))
        return state[1] / (1.5 * area), rate * (r < 2) * area * state[0]

    state = [1.0, 0.0]
    for span in ((1e-6, 2 - 1e-12), (2, 3)):
        state = solve_ivp(slopes, span, state, rtol=1e-10, atol=1e-14).y[:, -1]
    constant = state[1] / (state[0] + state[1] / (4 * np.pi * 1.5 * 3))
    system = plain_system(10, A=1.0, B=0.5)
    system.potentials.add_custom_pair("A", "B", energy, 3)
    assert system.reactions.macroscopic_rate("A", "B", rate, 2) == pytest.approx(constant, rel=1e-5)
    assert system.reactions.microscopic_rate("A", "B", constant, 2) == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("partner", "AB")
def test_a_simulation_has_the_rate_constant_that_was_asked_for(partner):
    """Of the limit, it is a third for A + B. The potential comes after the reaction."""
    system, count, side = plain_system(150, A=1.0, B=1.0, C=1.0), 2500, 150
    system.reactions.add(f"meet: A +(1) {partner} -> C", 8 if partner == "B" else 4, True)
    system.potentials.add_harmonic_repulsion("A", partner, 10, 0.8)
    simulation = quiet_simulation(system, integrator="LeimkuhlerMatthews")
    simulation.add_random_particles("A", count)
    simulation.add_random_particles("B", count * (partner == "B"))
    run(simulation, 500, 0.004)
    counts = collect(simulation.observe.number_of_particles, 100, types=["A", "C"])
    run(simulation, 20_000, 0.004)
    (educts, products), constant = np.transpose(counts), 8 if partner == "B" else 4
    expected = constant * np.trapezoid(educts**2, dx=0.4) / side**3
    assert_within_error(products[-1] - products[0], expected, np.sqrt(expected))


def test_a_molar_rate_constant_needs_no_flag_and_has_a_limit():
    system = dd_iprd.ReactionDiffusionSystem([50] * 3)
    for name in "ABC":
        system.add_species(name, "10 um^2/s")
    system.reactions.add("slow: A +(2 nm) B -> C", "1e3 1/(M s)")
    volume = 4 / 3 * np.pi * 2**3 * 0.602214076  # in litres per mole
    rate = system.simulation()._model.reactions[0].rate
    assert rate * 1e9 * volume == pytest.approx(1e3, rel=1e-4)
    with pytest.raises(dd_iprd.InputError, match=r"limits it to below 3.027e\+08 1/\(M s\)"):
        system.reactions.add("fast: A +(2 nm) B -> C", "1e9 1/(M s)")


def test_two_on_a_membrane_have_no_rate_constant_of_the_volume():
    system = dd_iprd.ReactionDiffusionSystem([10] * 3)
    system.add_species("A", 1.0)
    system.potentials.add_membrane("A", 5, system.geometry.create_plane([0, 0, 0], [0, 0, 1]))
    with pytest.raises(dd_iprd.InputError, match="held on membranes; give an area per time"):
        system.reactions.add("pair: A +(1) A -> A", "1e6 1/(M s)")


def test_survival_within_an_absorbing_sphere():
    system, timestep = plain_system(20, A=1.0), 1e-3
    ball = system.geometry.create_sphere([0, 0, 0], 3)
    system.compartments.add_absorber("edge", "A", ball, inside=False)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.zeros((10_000, 3)))
    run(simulation, 1500, timestep)
    modes, radius = np.arange(1, 30), 3
    share = -2 * ((-1.0) ** modes * np.exp(-((modes * np.pi / radius) ** 2) * 1.5)).sum()
    count = len(positions_of(simulation))
    assert_within_error(count, 10_000 * share, np.sqrt(10_000 * share * (1 - share)))


@pytest.mark.parametrize("rate", [None, 40.0])
def test_a_reservoir_fills_the_box_to_its_concentration(rate):
    system = plain_system([4, 30, 30], A=1.0)
    slab = system.geometry.create_box([-1, -15, -15], [1, 15, 15])
    system.compartments.add_reservoir("bath", "A", slab, 2.0, rate)
    simulation = quiet_simulation(system)
    run(simulation, 600, 0.01)
    assert_within_error(len(positions_of(simulation)), 7200, np.sqrt(7200))
