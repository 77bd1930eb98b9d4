import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from support import (
    assert_binomial,
    assert_distributed,
    assert_mean,
    assert_within_error,
    collect,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

import dd_iprd

pytestmark = pytest.mark.usefixtures("fast_rates")


def counts_of(simulation):
    return Counter(particle.type for particle in simulation.current_particles)


def still(*reactions, box=1000, **settings):
    system = plain_system(box, A=0.0, B=0.0, C=0.0, D=0.0)
    for descriptor, rate in reactions:
        system.reactions.add(descriptor, rate)
    return quiet_simulation(system, **settings)


def far_apart(count):
    return np.indices((count, 20, 20)).reshape(3, -1).T * 10.0 - 100


@pytest.mark.parametrize(("n_steps", "timestep"), [(1, 1.0), (100, 0.01)])
def test_decay_is_exponential_at_any_timestep(n_steps, timestep):
    simulation = still(("fade: A ->", 0.7))
    simulation.add_random_particles("A", 50_000)
    run(simulation, n_steps, timestep)
    assert_binomial(counts_of(simulation)["A"], 50_000, math.exp(-0.7))


@pytest.mark.parametrize("handler", ["Gillespie", "UncontrolledApproximation"])
@pytest.mark.parametrize("timestep", [0.02, 10.0])
def test_channels_compete_by_their_rates(handler, timestep):
    simulation = still(("b: A -> B", 3), ("c: A -> C", 1), reaction_handler=handler)
    simulation.add_random_particles("A", 50_000)
    run(simulation, 1, timestep)
    for name, share in (("B", 0.75), ("C", 0.25)):
        assert_binomial(counts_of(simulation)[name], 50_000, -share * math.expm1(-4 * timestep))


def test_a_pair_reaction_competes_with_those_of_its_educts():
    simulation = still(("bind: A +(1) B -> C", 2), ("turn: A -> D", 1), ("fade: B ->", 5))
    simulation.add_particles("A", far_apart(50))
    simulation.add_particles("B", far_apart(50) + 0.5)
    run(simulation, 1, 100.0)
    assert_binomial(counts_of(simulation)["C"], 20_000, 2 / 8)


def test_products_wait_for_the_next_step_and_a_catalyst_acts_once():
    simulation = still(("cut: A +(2) D -> B + D", 1e9), ("turn: B -> C", 1e9))
    simulation.add_particle("D", [0, 0, 0])
    simulation.add_particles("A", np.eye(3))
    counts = collect(simulation.observe.number_of_particles, types=["A", "B", "C"])
    run(simulation, 3, 1.0)
    assert counts == [[3, 0, 0], [2, 1, 0], [1, 1, 1], [0, 1, 2]]
    assert [p.id for p in simulation.current_particles if p.type == "D"] == [0]
    assert min(p.id for p in simulation.current_particles if p.type != "D") > 3


@pytest.mark.parametrize("partner", ["A", "B"])
def test_mass_action(partner):
    """Steps as long as the box mix it perfectly, and d[A]/dt = -rate V_R [A]^2 in both cases."""
    box, rate, n_steps, count = 60.0, 5e-3, 500, 20_000
    system = plain_system(box, A=1e4, B=1e4, C=0.0)
    system.reactions.add(f"bind: A +(1) {partner} -> C", rate)
    simulation = quiet_simulation(system)
    for name in sorted({"A", partner}):
        simulation.add_random_particles(name, count)
    run(simulation, n_steps, 1.0)
    left = 1 / (1 + -math.expm1(-rate) * 4 / 3 * math.pi * count / box**3 * n_steps)
    # The linear noise approximation; an A + A event takes two particles.
    variance = (2 if partner == "A" else 1) * count * left * (1 - left**3) / 3
    assert_within_error(counts_of(simulation)["A"], count * left, math.sqrt(variance))


@pytest.mark.parametrize("partner", ["A", "B"])
def test_a_pair_is_one_candidate_and_only_within_the_radius(partner):
    simulation = still((f"bind: A +(1) {partner} -> C", 0.5))
    simulation.add_particles("A", far_apart(50))
    gaps = np.resize([0.999, 1.001], 20_000)
    simulation.add_particles(partner, far_apart(50) + np.outer(gaps, [0.6, 0, 0.8]))
    run(simulation, 1, 1.0)
    assert_binomial(counts_of(simulation)["C"], 10_000, -math.expm1(-0.5))


def test_fusion_places_its_product_by_the_weights_across_a_face():
    simulation = still(("bind: B +(2) A -> C [0.75, 0.25]", 1e9), box=10)
    simulation.add_particle("A", [-4.5, 1, 0])
    simulation.add_particle("B", [4.5, 0, 0])
    run(simulation, 1, 1.0)
    assert positions_of(simulation, "C").tolist() == [[-4.75, 0.75, 0]]


def test_fission_products_are_uniform_in_the_ball():
    simulation = still(("split: C -> A +(2) B [0.25, 0.75]", 1e9))
    parents = far_apart(50)
    simulation.add_particles("C", parents)
    run(simulation, 1, 1.0)

    def offsets(name):
        positions = positions_of(simulation, name)
        nearest = np.round(positions / 10) * 10
        return (positions - nearest)[np.lexsort(nearest.T)]

    np.testing.assert_allclose(offsets("B"), -3 * offsets("A"), atol=1e-11)
    separations = offsets("A") - offsets("B")
    lengths = np.linalg.norm(separations, axis=1)
    assert_distributed(lengths, lambda s: (s / 2) ** 3)
    for axis in range(3):
        assert_distributed(separations[:, axis] / lengths, stats.uniform(-1, 2).cdf)
    assert len({particle.id for particle in simulation.current_particles}) == 2 * len(parents)


@pytest.mark.parametrize("mean", [0.05, 3.0, 120.0])
def test_creation_counts_are_poisson(mean):
    simulation = still(("feed: -> A", mean / 0.1), ("fade: A ->", 1e9))
    events = collect(simulation.observe.reaction_counts)
    run(simulation, 3000, 0.1)
    counts = np.array([particle_events["feed"] for particle_events, _, _ in events[1:]])
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, mean)


def test_creation_is_uniform_in_its_region_and_may_be_a_concentration_per_time():
    system = dd_iprd.ReactionDiffusionSystem([100] * 3)
    system.add_species("A", 0)
    capsule = system.geometry.create_capsule([5, 0, 0], [0, 1, 0], radius=6, length=20)
    system.reactions.add_creation("feed", "A", "2 molar / ns", capsule)
    simulation = quiet_simulation(system)
    run(simulation, 5, 1.0)
    x, y, z = (positions_of(simulation) - [5, 0, 0]).T
    middle, caps = math.pi * 36 * 20, 4 / 3 * math.pi * 216
    expected = 2 * 0.602214076 * (middle + caps) * 5
    assert_within_error(len(x), expected, math.sqrt(expected))
    assert np.sqrt(x * x + np.maximum(np.abs(y) - 10, 0) ** 2 + z * z).max() < 6
    assert_binomial(np.sum(np.abs(y) < 10), len(x), middle / (middle + caps))
    assert_distributed(np.hypot(x, z)[np.abs(y) < 10], lambda r: (r / 6) ** 2)


def test_reaction_counts_cover_the_last_step_or_the_whole_stride():
    simulation = still(("fade: A ->", 0.05))
    simulation.add_random_particles("A", 2000)
    numbers = collect(simulation.observe.number_of_particles)
    last = collect(simulation.observe.reaction_counts, 5)
    whole = collect(simulation.observe.reaction_counts, 5, whole_stride=True)
    run(simulation, 10, 1.0)
    n = np.ravel(numbers)
    assert [counts[0]["fade"] for counts in last] == [0, n[4] - n[5], n[9] - n[10]]
    assert [counts[0]["fade"] for counts in whole] == [0, n[0] - n[5], n[5] - n[10]]
