"""Nothing but `system.molecules` makes, changes or bonds a site, or uses a molecule's type."""

import pytest
from dd_iprd.api.experimental.action_factory import BreakConfig
from support import chain_system, collect, line, quiet_simulation, run, shapes_of

from dd_iprd import InputError
from dd_iprd import StructuralReactionRecipe as Recipe

SITE, ORIGIN = "M.s.default", [0, 0, 0]
IS_SITE, IS_MOLECULE = "'M.s.default'; it is a site of a molecule", "'M'; it is a molecule"


def mixed_system():
    system = chain_system(20, free={"A": 1.0}, b=1.0)
    site = {"name": "s", "radius": 0.5, "diffusion_constant": 1.0}
    sites = [{"type": "s"}, {"type": "s", "position": [2, 0, 0]}]
    system.molecules.add("M", [site], sites, [(0, 1)])
    system.molecules.add_binding("bind", "M.s", "M.s", 1, 1, 0.2)
    system.topologies.add_template("pair", "T", "b", line(2))
    return system


@pytest.mark.parametrize(
    ("registry", "method", "arguments", "reason"),
    [
        ("topologies", "add_member_conversion", ("r", "b", SITE, 1), IS_SITE),
        ("topologies", "add_member_conversion", ("r", SITE, "b", 1), IS_SITE),
        ("topologies", "add_member_conversion", ("r", "b", "b", 1, "M"), IS_MOLECULE),
        ("topologies", "add_bond_breaking", ("r", "b", "b", 1, SITE), IS_SITE),
        ("topologies", "add_bond_breaking", ("r", "b", "b", 1, None, SITE), IS_SITE),
        ("topologies", "add_bond_breaking", ("r", SITE, SITE, 1), IS_SITE),
        ("topologies", "add_topology_dissociation", ("r", "M", 1), IS_MOLECULE),
        ("topologies", "add_topology_dissociation", ("M", 1), IS_MOLECULE),
        ("topologies", "add_structural_reaction", ("r", "M", Recipe, len), IS_MOLECULE),
        ("topologies", "add_spatial_reaction", (f"r: T(b) + ({SITE}) -> T(b--b)",), IS_SITE),
        ("topologies", "add_spatial_reaction", (f"r: T(b) + (A) -> T(b) + ({SITE})",), IS_SITE),
        ("topologies", "add_spatial_reaction", ("r: T(b) + T(b) -> M(b--b)",), IS_MOLECULE),
        ("topologies", "add_template", ("t", "T", SITE, [ORIGIN]), IS_SITE),
        ("topologies", "add_template", ("t", "M", "b", [ORIGIN]), IS_MOLECULE),
        ("reactions", "add", (f"r: A -> {SITE}", 1), IS_SITE),
        ("reactions", "add", (f"r: {SITE} ->", 1), IS_SITE),
        ("reactions", "add", (f"r: -> {SITE}", 1), IS_SITE),
        ("reactions", "add", (f"r: A +(1) {SITE} -> A", 1), IS_SITE),
        ("compartments", "add_sphere", ({"b": SITE}, "c", ORIGIN, 1), IS_SITE),
        ("compartments", "add_sphere", ({SITE: "b"}, "c", ORIGIN, 1), IS_SITE),
    ],
)
def test_a_rule_is_refused_when_it_is_added(registry, method, arguments, reason):
    with pytest.raises(InputError, match=reason):
        getattr(getattr(mixed_system(), registry), method)(*arguments)


@pytest.mark.parametrize(
    ("method", "arguments", "reason"),
    [
        ("add_particle", (SITE, ORIGIN), IS_SITE),
        ("add_random_particles", (SITE, 1), IS_SITE),
        ("add_topology", ("T", SITE, [ORIGIN]), IS_SITE),
        ("add_topology", ("M", "b", [ORIGIN]), IS_MOLECULE),
    ],
)
def test_a_site_cannot_be_placed_alone(method, arguments, reason):
    with pytest.raises(InputError, match=reason):
        getattr(mixed_system().simulation(), method)(*arguments)


@pytest.mark.parametrize(
    ("method", "arguments", "reason"),
    [
        ("change_topology_type", ("M",), IS_MOLECULE),
        ("change_particle_type", (0, SITE), IS_SITE),
        ("append_particle", ([0], SITE, ORIGIN), IS_SITE),
    ],
)
def test_a_recipe_is_refused_and_changes_nothing(method, arguments, reason):
    system = mixed_system()
    system.topologies.configure_harmonic_bond("b", SITE)
    system.topologies.add_structural_reaction(
        "r", "T", lambda t: getattr(Recipe(t), method)(*arguments), lambda t: 1e9
    )
    simulation = quiet_simulation(system)
    simulation.add_random_topologies("pair", 3)
    before = shapes_of(simulation)
    with pytest.raises(InputError, match=f"reaction 'r' .*{reason}"):
        run(simulation, 2, 1e-3)
    assert shapes_of(simulation) == before


def test_a_custom_loop_cannot_break_a_link():
    system, config = mixed_system(), BreakConfig()
    site = system.registered_species().index(SITE)
    config.add_breakable_pair(site, site, 0, 1)
    with pytest.raises(InputError, match=IS_SITE):
        system.simulation()._actions.break_bonds(1e-3, config)


def test_a_site_may_still_catalyse_and_a_member_may_go_free():
    system = mixed_system()
    system.add_species("B")
    system.reactions.add(f"r: A +(9) {SITE} -> B + {SITE}", 50)
    system.topologies.add_bond_breaking("split", "b", "b", 50, "A", "A")
    simulation = quiet_simulation(system)
    simulation.add_molecules("M", 20)
    simulation.add_random_topologies("pair", 5)
    counts = collect(simulation.observe.number_of_particles, 400, types=["b", "B", SITE])
    run(simulation, 400, 1e-3)
    assert counts == [[10, 0, 40], [0, 10, 40]]
