"""Bindings that change the states of their sites."""

import numpy as np
import pytest
from support import add_rod, assert_mean, collect, quiet_simulation, run, site_system, site_type

from dd_iprd import InputError

STATES = [f"{name}.s.{state}" for name in "ES" for state in "ubp"]


def kinase(koff=2e5, **states):
    system = site_system(60, periodic=True)
    for name in "ES":
        add_rod(system, name, [site_type(states="ubp", diffusion=20)])
    system.molecules.add_binding("dock", "E.s.u", "S.s.u", "60 / uM / s", koff, 0.5, **states)
    return system


def history(system, n_steps=600):
    """(T, 6) the counts by state, and the bindings and releases up to each sample."""
    simulation = quiet_simulation(system)
    for name in "ES":
        simulation.add_molecules(name, 300)
    counts = collect(simulation.observe.number_of_particles, 50, types=STATES)
    events = collect(simulation.observe.reaction_counts, 50, whole_stride=True)
    run(simulation, n_steps, 3e-9)
    totals = [[{**e[1], **e[2]}[name] for name in ("dock", "dock release")] for e in events]
    return np.array(counts, int), *np.cumsum(totals, axis=0).T


def test_sites_are_in_their_bound_states_for_just_as_long_as_they_are_bound():
    counts, made, broken = history(kinase(bound_state1="b", bound_state2="p"))
    bonds, none = made - broken, 0 * made
    assert broken[-1] > 0 < bonds[-1]
    assert (
        counts.T.tolist() == np.array([300 - bonds, bonds, none, 300 - bonds, none, bonds]).tolist()
    )


def test_a_release_into_another_state_has_the_plain_koff():
    counts, made, broken = history(kinase(2e6, bound_state2="b", released_state2="p"), 1500)
    assert counts[:, 4].tolist() == (made - broken).tolist()
    assert counts[:, 5].tolist() == broken.tolist() and (counts[:, 0] == 300).all()
    assert_mean(np.diff(broken) - 2e6 * 150e-9 * (counts[1:, 4] + counts[:-1, 4]) / 2, 0)


def test_like_sites_take_one_state_each():
    system = kinase()
    system.molecules.add_binding(
        "pair", "S.s.u", "S.s.u", "30 / uM / s", kd="1 uM", bound_state1="b", bound_state2="p"
    )
    counts = history(system, 300)[0]
    assert counts[-1, 4] == counts[-1, 5] > 0


def test_a_koff_that_another_binding_would_hide_is_refused():
    system = kinase(bound_state2="p")
    with pytest.raises(InputError, match="'dock' leads to states whose bonds follow 'hold'"):
        system.molecules.add_binding("hold", "S.s.p", "E.s", "1 / uM / s", 5, 0.5)
    with pytest.raises(InputError, match="unknown state 'q'"):
        kinase(released_state1="q")


def test_anchors_take_a_kon_per_area():
    """A slow binding goes at its rate times the ring between contact and the reaction radius."""
    system = site_system(40, membrane=0)
    add_rod(system, "R", [site_type(is_anchor=True)], location="membrane")
    add_rod(system, "L", [site_type()], location="inside")
    system.molecules.add_binding("pair", "R.s", "R.s", "1e-4 um^2/s", 1, 0.5)
    (rule,) = system.simulation()._model.bond_rules
    assert rule.on_rate * np.pi * (3**2 - 2**2) == pytest.approx(2 * 100, rel=1e-3)
    with pytest.raises(InputError, match="needs two sites that stay in reach"):
        system.molecules.add_binding("dock", "R.s", "L.s", "1e-4 um^2/s", 1, 0.5)
