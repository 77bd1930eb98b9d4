import numpy as np
import pytest
from support import (
    add_chain,
    assert_binomial,
    assert_within_error,
    chain_system,
    collect,
    line,
    quiet_simulation,
    run,
)

from dd_iprd import StructuralReactionRecipe

pytestmark = pytest.mark.usefixtures("fast_rates")


def chains(system, count, species, spacing=1.0):
    system.topologies.add_template("M", "T", species, line(len(species), step=(spacing, 0, 0)))
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", count)
    return simulation


def events_of(simulation, n_steps, timestep):
    counts = collect(simulation.observe.reaction_counts, n_steps, whole_stride=True)
    run(simulation, n_steps, timestep)
    return {name: count for group in counts[-1] for name, count in group.items()}


def test_structural_reactions_compete_by_their_rates():
    system = chain_system(100, A=0)
    for name, rate in (("slow", 1.0), ("fast", 3.0)):
        system.topologies.add_structural_reaction(
            name,
            "T",
            lambda t: StructuralReactionRecipe(t).change_topology_type("U"),
            lambda t, rate=rate: rate,
        )
    events = events_of(chains(system, 3000, ["A", "A"]), 5, 0.05)
    assert_binomial(events["slow"] + events["fast"], 3000, 1 - np.exp(-1))
    assert_binomial(events["fast"], events["slow"] + events["fast"], 0.75)


def test_dissociation_takes_one_uniformly_chosen_edge_at_the_rate_of_all():
    system = chain_system(100, A=0, B=0)
    system.topologies.conflicts = "topology"
    system.topologies.add_topology_dissociation("snap", "T", 0.25)
    simulation = chains(system, 3000, list("AABAA"))
    n_broken = events_of(simulation, 1, 1.0)["snap"]
    assert_binomial(n_broken, 3000, 1 - np.exp(-1))
    sizes = [t.n_particles for t in simulation.current_topologies]
    assert len(sizes) == 3000 + n_broken
    assert_binomial(sizes.count(1), n_broken, 0.5)


@pytest.mark.parametrize(
    ("conflicts", "n_trials", "exponent"), [("topology", 300, 2), ("particle", 3000, 0.2)]
)
def test_a_topology_reacts_once_a_step_unless_only_particles_conflict(
    conflicts, n_trials, exponent
):
    system = chain_system(100, A=0, B=0)
    system.topologies.conflicts = conflicts
    system.topologies.add_member_conversion("flip", "A", "B", 0.2)
    events = events_of(chains(system, 300, ["A"] * 10), 1, 1.0)
    assert_binomial(events["flip"], n_trials, 1 - np.exp(-exponent))


@pytest.mark.parametrize(("spacing", "probability"), [(1.4, 0), (1.6, 1 - np.exp(-0.5))])
def test_only_bonds_above_the_threshold_break(spacing, probability):
    system = chain_system(100, stiffness=4, A=0)
    system.topologies.add_bond_breaking("snap", "A", "A", 1, threshold_energy=1)
    events = events_of(chains(system, 2000, ["A", "A"], spacing), 5, 0.1)
    assert_binomial(events["snap"], 2000, probability)


@pytest.mark.parametrize(
    "rate", [2.0, lambda first, second: first.n_particles + second.n_particles]
)
def test_a_pair_in_range_fuses_at_its_rate(rate):
    system = chain_system(1e4, A=0, B=0)
    system.topologies.add_spatial_reaction("join: T(A) + T(A) -> T(B--B)", rate, 1.5)
    simulation = quiet_simulation(system)
    for position in line(1000, step=(5, 0, 0)):
        add_chain(simulation, "A", [position])
        add_chain(simulation, "A", [position + 0.5])
    assert_binomial(events_of(simulation, 3, 0.1)["join"], 1000, 1 - np.exp(-0.6))


def test_well_mixed_ends_reach_the_equilibrium_of_mass_action():
    """Without forces, and with long jumps, every step is well mixed and the chain exact."""
    n, on, off, radius, side = 400, 0.02, 0.004, 1.0, 15.0
    system = chain_system(side, stiffness=0, A=1e3, B=1e3)
    system.topologies.add_spatial_reaction("join: T(A) + T(A) -> T(B--B)", on, radius)
    system.topologies.add_bond_breaking("part", "B", "B", off, "A", "A")
    simulation = chains(system, n, ["A"])
    counts = collect(simulation.observe.number_of_particles, 10, types=["B"])
    run(simulation, 12_000, 1.0)
    constant = on * 4 / 3 * np.pi * radius**3 / side**3 / off
    dimers = np.arange(n // 2)
    free = n - 2 * dimers
    weights = np.exp(np.cumsum(np.log(constant * free * (free - 1) / 2 / (dimers + 1))) - 200)
    blocks = np.reshape(counts[201:], (10, -1)).mean(axis=1) / 2
    assert_within_error(
        blocks.mean(), (dimers + 1) @ weights / weights.sum(), blocks.std(ddof=1) / np.sqrt(10)
    )
