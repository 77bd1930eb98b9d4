"""A large topology reacts at its rates and keeps the rules' conditions, or the run warns."""

import warnings

import numpy as np
import pytest
from support import add_chain, assert_binomial, chain_system, line, quiet_simulation, run

from dd_iprd import ModelWarning
from dd_iprd import StructuralReactionRecipe as Recipe

N_BEADS = 600
SHARE = 1 - np.exp(-1)
RULES = {
    "conversion": lambda t: t.add_member_conversion("r", "A", "B", 1.0),
    "contact": lambda t: t.add_spatial_reaction("r: T(A) + (m) -> T(B) + (m)", 1.0, 0.6),
    "attachment": lambda t: t.add_spatial_reaction("r: T(A) + (m) -> T(B--C)", 1.0, 0.6),
    "fusion": lambda t: t.add_spatial_reaction("r: T(A) + U(C) -> T(B--C)", 1.0, 0.6),
}


def network_system(conflicts="auto"):
    system = chain_system(2000, stiffness=0, free={"m": 0}, A=0, B=0, C=0)
    system.topologies.conflicts = conflicts
    return system


def n_changed(system, n_steps=20):
    """After a time of 1, in one chain of which each bead has a free and a bound neighbour."""
    simulation = quiet_simulation(system)
    add_chain(simulation, "A", line(N_BEADS))
    simulation.add_particles("m", line(N_BEADS, (0, 0.5, 0)))
    for position in line(N_BEADS, (0, 0, 0.5)):
        add_chain(simulation, "C", [position], "U")
    run(simulation, n_steps, 1 / n_steps)
    return sum(particle.type == "B" for particle in simulation.current_particles)


@pytest.mark.parametrize("rule", RULES)
def test_one_network_reacts_at_the_rate_of_all_its_members(rule):
    system = network_system()
    RULES[rule](system.topologies)
    assert_binomial(n_changed(system), N_BEADS, SHARE)


def test_readdys_rule_says_how_much_it_holds_back():
    system = network_system("topology")
    RULES["contact"](system.topologies)
    with pytest.warns(ModelWarning, match=r"'r' was held back: about 9\d%.*\"auto\""):
        assert n_changed(system) == 20


def test_readdys_rule_is_quiet_about_small_topologies():
    system = network_system("topology")
    RULES["conversion"](system.topologies)
    system.topologies.add_template("M", "T", "A", line(2))
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("M", 1000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run(simulation, 50, 0.02)
    assert_binomial(simulation._outcome["events"][0], 2000, SHARE)


def test_a_rate_function_that_holds_a_network_back_is_named():
    system = network_system()
    system.topologies.add_spatial_reaction("r: T(A) + U(C) -> T(B--C)", lambda a, b: 1.0, 0.6)
    with pytest.warns(ModelWarning, match="'r' was held back.*rate function"):
        assert n_changed(system, 4) == 4


def test_a_network_that_flips_its_type_with_every_event_is_named():
    system = network_system()
    system.topologies.add_spatial_reaction("there: T(A) + (m) -> U(B) + (m)", 1.0, 0.6)
    system.topologies.add_spatial_reaction("back: U(A) + (m) -> T(B) + (m)", 1.0, 0.6)
    with pytest.warns(ModelWarning, match="was held back: about 9.%.*changes its type only once"):
        assert n_changed(system) == 20


@pytest.mark.parametrize("rate_back", [0, 1e-4])
def test_events_that_a_lasting_change_of_type_stops_are_not_missed(rate_back):
    system = network_system()
    system.topologies.add_spatial_reaction("there: T(A) + (m) -> U(A) + (m)", 1.0, 0.6)
    system.topologies.add_spatial_reaction("back: U(A) + (m) -> T(A) + (m)", rate_back, 0.6)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        n_changed(system, 400 if rate_back else 20)


def test_a_rate_function_sees_the_topology_and_the_free_particle():
    def rate(topology, particle):
        seen.add((particle.id, particle.type, *particle.pos))
        return topology.n_particles * particle.pos[1]

    system, seen = network_system(), set()
    system.topologies.add_spatial_reaction("r: T(A) + (m) -> T(B--C)", rate, 0.6)
    simulation = quiet_simulation(system)
    for k, start in enumerate(line(N_BEADS, (-999, 0, 0), (3, 0, 0))):
        add_chain(simulation, ["A", "B", "B"][: 1 + k % 3], line(1 + k % 3, start, (0, 0, 1)))
    simulation.add_particles("m", line(N_BEADS, (-999, 0.5, 0), (3, 0, 0)))
    free = {(p.id, p.type, *p.pos) for p in simulation.current_particles if p.type == "m"}
    run(simulation, 5, 0.2)
    has_grown = np.array([t.particles[-1].type == "C" for t in simulation.current_topologies])
    assert seen == free
    for size in (1, 2, 3):
        assert_binomial(has_grown[size - 1 :: 3].sum(), N_BEADS // 3, 1 - np.exp(-size / 2))


def test_a_recipe_that_cannot_keep_its_rate_is_named():
    system = network_system()
    system.topologies.add_structural_reaction(
        "r", "T", lambda t: Recipe(t).change_particle_type(0, "B"), lambda t: t.n_particles
    )
    with pytest.warns(ModelWarning, match="'r' was held back.*one recipe a step"):
        n_changed(system)


def test_recipes_and_other_reactions_do_not_starve_each_other():
    system, calls = network_system(), []
    RULES["contact"](system.topologies)
    for name, rate in (("T", 1e3), ("U", 0)):
        system.topologies.add_structural_reaction(
            f"poll {name}", name, lambda t: calls.append(t) or Recipe(t), lambda t, r=rate: r
        )
    assert_binomial(n_changed(system), N_BEADS, SHARE)
    assert len(calls) == 20


@pytest.mark.usefixtures("fast_rates")
@pytest.mark.parametrize(("conflicts", "has_rings"), [("auto", False), ("particle", True)])
def test_fusions_of_one_step_close_no_ring(conflicts, has_rings):
    """Three rods form a triangle, with two ends at each corner."""
    system = network_system(conflicts)
    system.topologies.add_spatial_reaction("r: T(A) + T(A) -> T(B--B)", 1e3, 0.5)
    simulation, corners = quiet_simulation(system), np.eye(3)
    for shift in line(20, step=(5, 0, 0)):
        for k in range(3):
            add_chain(simulation, "A", corners[[k, k - 1]] + shift)
    run(simulation, 3, 1.0)
    sizes = [(t.n_particles, len(t.graph.edges)) for t in simulation.current_topologies]
    assert sizes == [(6, 5 + has_rings)] * 20


@pytest.mark.usefixtures("fast_rates")
def test_a_new_type_stops_the_later_events_of_a_step_and_not_the_earlier():
    """Of two rules with one rate, either comes first; the first always takes place."""
    system, count = network_system(), 1000
    system.topologies.add_spatial_reaction("close: T(C) + (m) -> U(C) + (m)", 1e3, 0.6)
    system.topologies.add_member_conversion("r", "A", "B", 1e3, topology_type="T")
    simulation = quiet_simulation(system)
    for position in line(count, step=(1.9, 0, 0)):
        add_chain(simulation, ["C", "A"], [position, position + np.array([0, 0, 1])])
        simulation.add_particle("m", position)
    run(simulation, 1, 1.0)
    n_closed, n_converted = simulation._outcome["events"]
    assert n_closed == count
    assert_binomial(n_converted, count, 0.5)
