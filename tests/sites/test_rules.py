import numpy as np
import pytest
from scipy import stats
from support import (
    SIGMAS,
    add_rod,
    assert_binomial,
    assert_mean,
    assert_within_error,
    collect,
    positions_of,
    quiet_simulation,
    run,
    site_system,
    site_type,
)

from dd_iprd import InputError, ModelWarning

DT = 1e-8


def rule_for(radii, diffusions, kon, koff, bond_length, mapping, same=False):
    system = site_system(50, rate_mapping=mapping)
    for name, radius, diffusion in zip("AB", radii, diffusions, strict=True):
        add_rod(system, name, [site_type("s", radius, diffusion)])
    # SpringSaLaD rounds the conversion of kon to this.
    system.molecules.add_binding(
        "r", "A.s", "A.s" if same else "B.s", 1.66e6 * kon, koff, bond_length
    )
    return system.simulation()._model.bond_rules[0]


@pytest.mark.parametrize(
    ("arguments", "same", "classic", "current", "off_factor"),
    [
        (((1, 1), (2, 2), 10, 1, 0.5), False, 2.0798e5, 2.3438e5, 1.1237),
        (((1.5, 1.5), (2, 2), 20, 1, 0.5), False, 1.2264e5, 1.4486e5, 1.1720),
        (((1, 1), (1, 1), 10, 0, 1), True, 8.1196e5, 7.4535e5, 0),
        (((0.65, 1.75), (1, 2), 100, 1, 1), False, 1.0207e6, 1.0207e6, 1),
    ],
)
def test_the_microscopic_rates_are_springsalads(arguments, same, classic, current, off_factor):
    old, new = (rule_for(*arguments, mapping, same) for mapping in ("classic", "current"))
    assert (float(f"{old.on_rate:.5g}"), old.off_rate) == (classic, arguments[3])
    assert (float(f"{new.on_rate:.5g}"), round(new.off_rate, 4)) == (current, off_factor)


def test_a_kon_above_the_limit_falls_back_or_is_refused():
    with pytest.raises(InputError, match=r"1\.1 times its diffusion limit"):
        rule_for((1, 1), (2, 2), 100, 0, 0.5, "current")
    system = site_system(50, rate_mapping="current")
    add_rod(system, "A", [site_type()])
    system.molecules.add_binding("r", "A.s", "A.s", "50 / uM / s", 1, 0.5)
    with pytest.warns(ModelWarning, match="classic mapping is used"):
        run(quiet_simulation(system), 0, DT)


def test_one_kon_above_the_limit_gives_all_bindings_the_classic_mapping():
    def rules(**settings):
        system = site_system(50, **settings)
        add_rod(system, "A", [site_type(states="up")])
        system.molecules.add_binding("fast", "A.s.u", "A.s.u", "50 / uM / s", 1, 0.5)
        system.molecules.add_binding("slow", "A.s.p", "A.s.p", "20 / uM / s", 1, 0.5)
        return system.simulation()._model.bond_rules

    assert rules(rate_mapping="current") == rules(rate_mapping="classic")


@pytest.mark.usefixtures("fast_rates")
def test_a_fast_classic_binding_has_the_probability_rate_times_timestep():
    system = site_system(400, rate_mapping="classic")
    for name in "AB":
        add_rod(system, name, [site_type(diffusion=1e-6)])
    system.molecules.add_binding(
        "r", "A.s", "B.s", 74.5, 0, 0.5
    )  # so fast that no pair leaves its shell
    simulation, places = quiet_simulation(system), 10.0 * np.argwhere(np.ones((12, 12, 12)))
    simulation.add_molecules("A", positions=places)
    simulation.add_molecules("B", positions=np.add(places, [2.5, 0, 0]))
    counts = collect(simulation.observe.molecule_counts)
    (rule,) = simulation._model.bond_rules
    run(simulation, 1, 0.8 / rule.on_rate)
    assert_binomial(counts[-1]["BONDS r"], len(places), 0.8)


def test_only_a_pair_that_matches_both_ways_counts_twice():
    system = site_system(50)
    add_rod(system, "A", [site_type(states="up")])
    system.molecules.add_binding("r", "A.s.u", "A.s", 1e6, 1, 0.5)
    like, unlike = system.simulation()._model.bond_rules
    assert like.share_of_limit == 2 * unlike.share_of_limit


def test_irreversible_binding_follows_mass_action():
    system, n, k = site_system(300, periodic=True), 3000, 1.66e7
    for name in "AB":
        add_rod(system, name, [site_type()])
    system.molecules.configure(rate_mapping="classic")
    system.molecules.add_binding("r", "A.s", "B.s", k, 0, 0.5)
    simulation = quiet_simulation(system)
    for name in "AB":
        simulation.add_molecules(name, n)
    counts = collect(simulation.observe.molecule_counts, 10_000)
    run(simulation, 10_000, DT)
    assert_binomial(counts[-1]["BONDS r"], n, 1 - 1 / (1 + k * n / 300**3 * 1e-4))


def pairs_in_contact(n_pairs, rules, length=0.5):
    """Still sites A and B that bind in the first step, and as many A on their own."""
    system = site_system([40, 40, 10 * n_pairs + 10], spring_law="classic", rate_mapping="current")
    add_rod(system, "A", [site_type(diffusion=1e-12, states="upq")])
    add_rod(system, "B", [site_type(diffusion=1e-12, states="xy")])
    # Near the diffusion limit, the current mapping's rate is vast.
    system.molecules.add_binding(
        "grip", "A.s.u", "B.s", 4 * np.pi * 3 * 2e-6 * (1 - 1e-15), 0, length
    )
    rules(system.molecules)
    simulation = quiet_simulation(system)
    z = 10.0 * np.arange(n_pairs) - 5 * n_pairs
    for name, x in (("A", 0), ("B", 2.8), ("A", 15)):
        simulation.add_molecules(name, positions=np.column_stack((np.full(n_pairs, x), 0 * z, z)))
    return simulation


def counts_after(simulation, n_steps):
    counts = collect(simulation.observe.molecule_counts, n_steps)
    with pytest.warns(ModelWarning):
        run(simulation, n_steps, DT)
    return counts[-1]


@pytest.mark.parametrize(
    ("condition", "of_bound", "of_free"),
    [
        ({}, 1, 1),
        ({"only_free": True}, 0, 1),
        ({"partner": "B.s.x"}, 1, 0),
        ({"partner": "B.s"}, 1, 0),
        ({"partner": "B.s.y"}, 0, 0),
    ],
)
def test_transitions_heed_their_conditions(condition, of_bound, of_free):
    simulation = pairs_in_contact(
        1000, lambda m: m.add_transition("t", "A.s.u", "p", 1e5, **condition)
    )
    counts = counts_after(simulation, 500)
    assert_binomial(counts["BOUND A : s : p"], 1000 * of_bound, 1 - np.exp(-0.5))
    # A few sites change before they can bind.
    assert_within_error(
        counts["FREE A : s : p"], 1000 * of_free * (1 - np.exp(-0.5)), of_free * 15.5
    )
    assert counts["BONDS grip"] == counts["BOUND B"] == counts["A Site 0 : BONDS grip"] > 995


def test_a_bond_follows_the_states_of_its_ends():
    def rules(molecules):
        molecules.add_transition("first", "A.s.u", "p", 1e12, partner="B.s")
        molecules.add_transition("second", "A.s.p", "q", 1e5)
        molecules.add_binding("loose", "A.s.q", "B.s", 0, 2e5, 2.0)

    simulation = pairs_in_contact(2000, rules)
    counts = counts_after(simulation, 500)
    # In state p no rule matches, so the bond keeps its name and cannot break.
    assert counts["BONDS grip"] == counts["BOUND A : s : p"]
    assert_binomial(counts["BONDS grip"], 2000, np.exp(-0.5))
    assert_binomial(counts["BONDS loose"], 2000, np.exp(-0.5) - np.exp(-1))
    a, b, _ = positions_of(simulation).reshape(3, -1, 3)
    assert np.isclose(np.linalg.norm(a - b, axis=1), 2.5, atol=1e-3).sum() >= counts["BONDS grip"]
    assert (
        np.isclose(np.linalg.norm(a - b, axis=1), 4.0, atol=1e-3).sum()
        > 0.9 * counts["BONDS loose"]
    )


def test_allostery_looks_at_one_site_and_changes_one():
    system = site_system(400)
    add_rod(system, "M", [site_type(diffusion=0, states="up")] * 4)
    system.molecules.add_allostery("first", "M", 3, "u", "p", 2e5, 1, "u")
    system.molecules.add_allostery("second", "M", 0, "u", "p", 1e5, 3, "p")
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 2000)
    counts = collect(simulation.observe.molecule_counts, 500)
    run(simulation, 500, DT)
    changed = [counts[-1][f"M Site {k} : STATE p"] for k in range(4)]
    assert changed[1:3] == [0, 0]
    assert_binomial(changed[3], 2000, 1 - np.exp(-1))
    assert_binomial(changed[0], 2000, (1 - np.exp(-0.5)) ** 2)


def test_creation_and_decay_follow_the_master_equation():
    """From none, the number is Poisson at all times, and forgets itself at the rate of decay."""
    system = site_system([100, 100, 100], membrane=-30)
    add_rod(system, "M", [site_type()] * 2, location="inside")
    system.molecules.add_creation("make", "M", f"{20 * 2e5 / 6.02214076e-7 / 8e5} uM/s")
    system.molecules.add_decay("lose", "M", 2e5)
    simulation = quiet_simulation(system)
    counts = collect(simulation.observe.number_of_particles, 2500)
    run(simulation, 250_000, DT)
    numbers = np.ravel(counts[2:]) / 2
    assert_mean(numbers, 20)
    assert (
        abs(stats.norm.ppf(stats.chi2.cdf(((numbers - 20) ** 2 / 20).sum(), len(numbers)))) < SIGMAS
    )
    assert positions_of(simulation)[:, 2].min() >= -29


def test_many_can_be_created_in_one_step_and_only_free_molecules_decay():
    def rules(molecules):
        molecules.add_decay("lose", "A", 1e6)
        molecules.add_creation("make", "B", 2e8)

    counts = counts_after(pairs_in_contact(1000, rules), 100)
    assert_within_error(counts["TOTAL B"], 1200, np.sqrt(200))
    assert counts["BOUND A"] >= 1000
    assert_binomial(counts["TOTAL A"] - 1000, 1000, np.exp(-1))
