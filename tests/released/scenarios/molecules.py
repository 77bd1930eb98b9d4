"""Molecules of linked sites, and hard spheres. Their virial is not pinned: it lacks the cores."""

from functools import partial

import numpy as np
from support import add_rod, line, plain_system, quiet_simulation, run, site_type
from support import site_system as any_site_system

from .recording import for_each, scenario
from .recording import record as record_any

DT = 1e-8

record = partial(record_any, virial=False)
# The release's default, with its rates and its contacts.
site_system = partial(any_site_system, rate_mapping="current")


def cell(periodic=False, **settings):
    """Rods in the whole box and in its inside, and stars in the membrane between the two."""
    system = site_system([24, 24, 36], (periodic, periodic, False), membrane=-6, **settings)
    hand = site_type("hand", states="up")
    add_rod(system, "long", [hand, site_type("spacer", 0.6), hand], spacing=4.5)
    add_rod(system, "short", [hand, hand], location="inside")
    types = [site_type("foot", 1.2, 0.3, is_anchor=True), hand]
    sites = [{"type": "foot"}] + [
        {"type": "hand", "position": [x, 0, z], "location": "inside" if z > 0 else "outside"}
        for x in (-2, 2)
        for z in (-3, 3)
    ]
    system.molecules.add("star", types, sites, [(0, k) for k in range(1, 5)], "membrane")
    return system


def populated(system):
    simulation = quiet_simulation(system)
    for name, count in (("star", 8), ("long", 40), ("short", 80)):
        simulation.add_molecules(name, count)
    simulation.observe.molecule_counts(5)
    simulation.observe.cluster_sizes(10, of_molecules=True)
    return simulation


def bind(molecules):
    molecules.add_binding("grip", "long.hand", "short.hand", "150 / uM / s", 5e6, 0.5)


def add_every_rule(molecules):
    bind(molecules)
    molecules.add_binding("hold", "star.hand", "short.hand", "150 / uM / s", 1e7, 1.0)
    molecules.add_transition("mark", "short.hand.u", "p", 2e7, partner="long.hand")
    molecules.add_transition("clear", "short.hand.p", "u", 2e7, only_free=True)
    molecules.add_allostery("start", "long", 0, "u", "p", 3e6, 1, "u")
    molecules.add_allostery("relay", "long", 2, "u", "p", 5e6, 0, "p")
    molecules.add_creation("make", "short", 2e7)
    molecules.add_decay("lose", "long", 5e5)


@for_each(
    {
        "current": {},
        "classic": {"spring_law": "classic"},
        "substeps": {"spring_timestep": DT / 7, "spring_stiffness": 40},
        "periodic": {"periodic": True},
    }
)
def springs(path, variant):
    stored = record(populated(cell(**variant)), path, 20, DT)
    assert stored.series["mean_squared_displacement/value"][-1].all()
    return stored


@for_each(
    {
        "binding": bind,
        "binding_of_equals": lambda m: m.add_binding(
            "pair", "short.hand", "short.hand", "100 / uM / s", 5e6, 1.0
        ),
        "classic_binding": lambda m: (m.configure(rate_mapping="classic"), bind(m)),
        "transition": lambda m: m.add_transition("flip", "long.hand.u", "p", 3e6),
        "transition_if_free": lambda m: (
            bind(m),
            m.add_transition("flip", "long.hand.u", "p", 3e6, only_free=True),
        ),
        "transition_if_bound": lambda m: (
            bind(m),
            m.add_transition("mark", "short.hand.u", "p", 2e7, partner="long.hand"),
        ),
        "allostery": lambda m: m.add_allostery("start", "long", 0, "u", "p", 3e6, 2, "u"),
        "creation": lambda m: (m.add_creation("a", "short", 3e7), m.add_creation("b", "star", 1e7)),
        "decay": lambda m: (bind(m), m.add_decay("lose", "short", 1e6)),
        "all": add_every_rule,
    }
)
def molecule_rule(path, variant):
    system = cell()
    variant(system.molecules)
    return record(populated(system), path, 40, DT)


@scenario
def molecules_with_potentials(path):
    system = cell(periodic=True)
    add_every_rule(system.molecules)
    system.potentials.add_harmonic_repulsion("short.hand.u", "long.spacer.u", 5, 3.5)
    system.potentials.add_weak_interaction_piecewise_harmonic(
        "short.hand.p", "short.hand.u", 5, 2.5, 2, 4
    )
    system.potentials.add_sphere("short.hand.u", 0.1, [0, 0, 10], 5, True)
    stored = record(populated(system), path, 40, DT)
    assert stored.energies.all()
    return stored


@scenario
def molecules_among_particles_and_topologies(path):
    system = cell()
    add_every_rule(system.molecules)
    system.add_species("ball", 2e6)
    system.add_species("point", 2e6)
    system.add_topology_species("bead", 1e6)
    system.molecules.add_hard_sphere("ball", 0.8)
    system.molecules.add_hard_sphere("bead", 0.5, "inside")
    system.potentials.add_harmonic_repulsion("point", "long.spacer.u", 5, 2.5)
    system.reactions.add("split: point -> ball +(2) point", 1e6)
    system.reactions.add("eat: ball +(3) long.spacer.u -> point + long.spacer.u", 4e6)
    system.compartments.add_sphere({"point": "ball"}, "centre", [0, 0, 0], 6)
    system.topologies.add_type("T")
    system.topologies.configure_harmonic_bond("bead", "bead", 10, 1.5)
    system.topologies.add_spatial_reaction("grow: T(bead) + (ball) -> T(bead--bead)", 9e6, 3)
    system.topologies.add_template("pair", "T", "bead", line(2))
    simulation = populated(system)
    simulation.add_random_particles("point", 80)
    simulation.add_random_topologies("pair", 20, system.geometry.create_sphere([0, 0, 6], 8))
    return record(simulation, path, 40, DT)


@scenario
def crowded_placement(path):
    """A fifth of the box is filled, so most molecules need several tries."""
    system = site_system(18, periodic=True)
    add_rod(system, "ball", [site_type()])
    add_rod(system, "rod", [site_type(), site_type()], spacing=2.5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("rod", 60)
    simulation.add_molecules("ball", 160)
    simulation.add_molecules("rod", positions=[[0, 0, 0], [4, 4, -3]])
    stored = record(simulation, path, 8, DT)
    offsets = stored.frames[0]["position"] - stored.frames[0]["position"][:, None]
    distances = np.linalg.norm(offsets - 18 * np.rint(offsets / 18), axis=2)
    assert np.count_nonzero(distances < 2) == len(distances) == 284
    return stored


@scenario
def flat_molecules(path):
    system = site_system([30, 30, 12], membrane=0)
    types = [site_type("foot", is_anchor=True)]
    sites = [{"type": "foot", "position": [x, 0, 0]} for x in (0, 3)]
    system.molecules.add("raft", types, sites, [(0, 1)], "membrane", is_2d=True)
    system.molecules.add_binding("dock", "raft.foot", "raft.foot", "60 / uM / s", 5e6, 0.5)
    simulation = quiet_simulation(system)
    simulation.add_molecules("raft", 30)
    return record(simulation, path, 40, DT)


@scenario
def molecules_in_a_second_run(path):
    system = cell()
    add_every_rule(system.molecules)
    simulation = populated(system)
    run(simulation, 10, DT / 100)
    simulation.add_molecules("long", 10)
    return record(simulation, path, 40, DT)


@for_each(
    {
        "periodic": (True, False),
        "walled": (False, False),
        "with_potentials": (True, True),
    }
)
def hard_spheres(path, variant):
    periodic, with_potentials = variant
    system = plain_system(10, (periodic,) * 3, A=1.0, B=0.3, point=1.0)
    system.molecules.configure(rate_mapping="current")
    for name, radius in {"A": 0.4, "B": 0.7, "point": 0}.items():
        system.molecules.add_hard_sphere(name, radius)
    if with_potentials:
        system.potentials.add_weak_interaction_piecewise_harmonic("A", "B", 10, 1.2, 1, 1.8)
        system.potentials.add_sphere("A", 0.5, [0, 0, 0], 3, True)
    simulation = quiet_simulation(system)
    for name, count in {"A": 200, "B": 60, "point": 30}.items():
        simulation.add_random_particles(name, count)
    stored = record(simulation, path, 40, 0.001)

    def count_deep_overlaps(frame):
        points = frame["position"][frame["species"] == 0]
        return (np.linalg.norm(points - points[:, None], axis=2) < 0.6).sum() - len(points)

    assert count_deep_overlaps(stored.frames[-1]) < count_deep_overlaps(stored.frames[0]) / 4
    return stored
