"""A new feature is a class and one line of registration, and works beside all the others."""

from dataclasses import replace

import numpy as np
import pytest
from combinations.model import Conditions
from combinations.running import assert_same_bits
from engine.drift import FUEL, SPEED, Drift
from support import plain_system, positions_of, quiet_simulation, run

from dd_iprd.engine import features
from dd_iprd.kernels._schedule import Operation, Phase

pytestmark = pytest.mark.usefixtures("fast_rates")

BESIDE = [
    ["pair_forces", "particle_reactions", "compartments"],
    ["bonded_forces", "topology_rules", "recipes"],
    ["molecules", "turnover", "hard_spheres"],
]
CONDITIONS = replace(Conditions(), n_steps=40, stop=15)  # the fuel runs out after the stop


@pytest.fixture(autouse=True)
def with_drift(monkeypatch):
    monkeypatch.setattr(features, "FEATURES", [*features.FEATURES, Drift])


def test_it_moves_particles_and_is_timed():
    simulation = quiet_simulation(plain_system(40, A=0.0))
    simulation.add_particle("A", [0, 0, 0])
    run(simulation, 2 * FUEL, 0.01)
    assert positions_of(simulation)[0] == pytest.approx([0, 0, FUEL * SPEED * 0.01])
    assert simulation._outcome["phases"]["drift"][0] > 0


@pytest.mark.parametrize("names", BESIDE)
def test_the_same_bits_after_a_resume(names):
    assert_same_bits(names, CONDITIONS)


@pytest.mark.mpi
@pytest.mark.ranks(3)
@pytest.mark.parametrize("names", BESIDE)
def test_the_same_bits_on_three_ranks_and_after_a_resume(names):
    _, stored = assert_same_bits(names, CONDITIONS)
    first, last = stored.frames[0], stored.frames[-1]
    _, before, after = np.intersect1d(first["id"], last["id"], return_indices=True)
    starts, ends = first["position"][before], last["position"][after]
    assert (stored.domains_of(starts) != stored.domains_of(ends)).any(axis=1).mean() > 0.4


def test_monte_carlo_refuses_a_force_without_an_energy(monkeypatch):
    monkeypatch.setattr(
        Drift, "operations", lambda self, kernels: [Operation("pull", Phase.FORCES)]
    )
    simulation = quiet_simulation(plain_system(10, A=1.0), integrator="MonteCarlo")
    with pytest.raises(ValueError, match="'pull' has no energy"):
        run(simulation, 1, 0.01)
