"""Forces, reactions, topologies, molecules, and the ways to drive a run."""

import itertools
from unittest import mock

import numpy as np
from combinations.features import INTEGRATORS, feature, refused
from combinations.model import chains, rods
from support import positions_of, run

from dd_iprd import StructuralReactionRecipe as Recipe
from dd_iprd.engine.neighbours import tuner

refused(INTEGRATORS, ["molecules", "turnover", "hard_spheres", "hard_obstacles", "custom_loop"])
refused(["detailed_balance"], ["hard_spheres"])


@feature()
def pair_forces(model):
    potentials = model.system.potentials
    for first, second in itertools.combinations_with_replacement(model.species, 2):
        if first == "B":
            potentials.add_weak_interaction_piecewise_harmonic(first, second, 8, 0.7, 0.8, 1.2)
        else:
            potentials.add_harmonic_repulsion(first, second, 4 + len(first + second), 0.8)


@feature()
def external_forces(model):
    for index, name in enumerate(model.species):
        model.system.potentials.add_sphere(name, 1 + index / 4, [0, 0.5, 1], 2.5, index % 2 == 0)


@feature()
def particle_reactions(model):
    model.system.add_species("P", 0.3)
    model.place("P", model.count // 2)
    descriptors = ["fuse: A +(1) B -> P", "split: P -> A +(1.2) A", "turn: A -> B", "fade: B ->"]
    catalysts = model.members[:1] + model.sites[:1]
    descriptors += [f"cut by {name}: B +(1) {name} -> P + {name}" for name in catalysts]
    for descriptor in descriptors:
        model.system.reactions.add(descriptor, 5 * model.speed)


@feature()
def general_reactions(model):
    add, rate = model.system.reactions.add_general, 5 * model.speed
    model.system.add_species("Q", 0.4)
    add("swap", ["A", "B"], ["Q", "A"], rate, 1)
    add("cancel", ["A", "A"], [], rate, 1)
    add("burst", ["B"], ["Q", "Q"], rate, 1.1, 0.2, 0.8)
    add("twins", [], ["A", "Q"], model.count * rate, 1.3)
    model.couple("A")


@feature()
def creation(model):
    system, rate = model.system, 4 * model.count * model.speed
    system.reactions.add_creation("feed", "A", rate)
    rod = system.geometry.create_capsule([0, 0, 0], [0, 0.2, 1], 1, 3)
    system.reactions.add_creation("inject", "B", rate, rod)
    model.couple("A")


@feature()
def open_boundaries(model):
    compartments, geometry = model.system.compartments, model.system.geometry
    compartments.add_absorber("hole", "B", geometry.create_sphere([0, 0, 2], 2.2))
    slab = geometry.create_box([-2, -2, -2.5], [2, 2, 1])
    compartments.add_reservoir("bath", "A", slab, 0.4, 40 * model.speed)
    model.couple("A")


@feature()
def thin_absorber(model):
    """It lies on a periodic face, and is so thin that only a path within a step finds it."""
    x, y, z = np.divide(model.conditions.box, 2)
    film = model.system.geometry.create_box([-x, -y, -z], [0.01 - x, y, z])
    model.system.compartments.add_absorber("film", "A", film)
    beside = [[0.05 - x, 0, height] for height in np.linspace(-0.9 * z, 0.9 * z, 12)]
    model.preparations.append(lambda simulation: simulation.add_particles("A", beside))
    model.couple("A")


@feature()
def compartments(model):
    """The two overlap, so particles are converted at every step."""
    there = {"A": "B"} | ({"C": "X"} if model.members else {})
    model.system.compartments.add_sphere(there, "ball", [0, 0, 2], 2.5)
    back = {new: old for old, new in there.items()}
    model.system.compartments.add_plane(back, "side", [0.6, 0.8, 0], 0.3)
    model.couple("A")


@feature(needs=chains)
def bonded_forces(model):
    for first, last in itertools.combinations_with_replacement(model.members, 2):
        model.system.topologies.configure_harmonic_angle(first, "C", last, 2, 2.0)
        model.system.topologies.configure_cosine_dihedral(first, "C", "C", last, 0.05, 2, 0.3)
    model.couple("C")


@feature(needs=chains)
def topology_rules(model):
    topologies, speed = model.system.topologies, model.speed
    topologies.add_spatial_reaction("join: T(H) + T(H) -> T(C--C)", 15 * speed, 1.1)
    topologies.add_spatial_reaction("grow: T(H) + (A) -> T(C--H)", 15 * speed, 1.1)
    topologies.add_spatial_reaction("touch: T(C) + (B) -> T(X) + (A)", 10 * speed, 1.1)
    topologies.add_bond_breaking("snap", "C", "H", 6 * speed, "H", "H")
    topologies.add_member_conversion("age", "C", "X", 4 * speed)
    model.couple("H")


@feature(needs=chains)
def reactions_of_members(model):
    reactions, speed = model.system.reactions, model.speed
    reactions.add("hydrolyse: C -> X", 4 * speed)
    reactions.add("restore: X +(1.1) A -> C + A", 20 * speed)
    reactions.add("emit: H -> H +(0.8) B", 4 * speed)
    model.couple("B")


@feature(needs=chains)
def free_members(model):
    """Members take a free species, which an absorber then meets with bonds and without."""
    system = model.system
    system.add_species("dark", 0.5)
    model.place("dark", model.count // 2)
    system.reactions.add("bleach: C -> dark", 6 * model.speed)
    system.reactions.add("recover: dark -> C", 15 * model.speed)
    system.compartments.add_absorber("drain", "dark", system.geometry.create_sphere([0, 1, -2], 2))
    model.couple("dark")


@feature(needs=chains)
def added_edges(model):
    """A script closes rings after a first run."""

    def prepare(simulation):
        corners = np.array([[0, 0, 0], [0, 0, 0.9], [0, 0.9, 0.9], [0, 0.9, 0]])
        heights = np.linspace(-0.45, 0.35, 10) * model.conditions.box[2]
        edges = [(0, 1), (1, 2), (2, 3)]
        added = [
            simulation.add_topology("T", list("HCCH"), corners + np.array([0, 0, z]), edges)
            for z in heights
        ]
        run(simulation, 0, model.conditions.timestep)
        for chain in added:
            chain.graph.add_edge(0, 3)

    model.preparations.append(prepare)


@feature(needs=chains)
def recipes(model):
    """The rates depend on species that other features change."""

    def count_cores(topology):
        return sum(particle.type == "C" for particle in topology.particles)

    def shed(topology):
        return Recipe(topology).separate_vertex(0).change_particle_type(0, "A")

    def sprout(topology):
        place = topology.position_of_vertex(0) + np.array([0.1, 0.3, 0.7])
        return Recipe(topology).append_particle([0], "H", place)

    def rate(topology):
        return (2 + 2 * count_cores(topology)) * model.speed

    topologies = model.system.topologies
    topologies.add_structural_reaction("shed", "T", shed, rate)
    topologies.add_structural_reaction("sprout", "T", sprout, rate)
    topologies.add_spatial_reaction("graft: T(H) + T(C) -> T(C--X)", lambda a, b: rate(b), 0.9)
    model.couple("H")


@feature(needs=rods)
def molecules(model):
    add, speed = model.system.molecules, model.speed
    add.add_binding("grip", "rod.hand.u", "rod.hand", 12 * min(speed, 1), 40 * speed, 0.2)
    add.add_transition("mark", "rod.hand.u", "p", 60 * speed, partner="rod.hand")
    add.add_transition("clear", "rod.hand.p", "u", 5 * speed, only_free=True)
    add.add_allostery("relay", "rod", 0, "u", "p", 4 * speed, 1, "p")


@feature(needs=rods)
def turnover(model):
    model.system.molecules.add_creation("make", "rod", 3 * model.count * model.speed)
    model.system.molecules.add_decay("lose", "rod", 3 * model.speed)


@feature()
def hard_spheres(model):
    """A species of each kind stays soft, so that particles gain and lose their volume."""
    for name, radius in zip(["A", *model.members[:2]], (0.35, 0.3, 0.2), strict=False):
        model.system.molecules.add_hard_sphere(name, radius)


@feature()
def hard_obstacles(model):
    """Hard spheres that take part in no rule."""
    model.system.add_species("rock", 0.5)
    model.system.molecules.add_hard_sphere("rock", 0.45)
    model.place("rock", model.count)
    for name in model.species:
        model.system.potentials.add_harmonic_repulsion("rock", name, 5, 0.9)


@feature()
def additions(model):
    """A callback adds particles of every kind."""

    def prepare(simulation):
        def add(counts):
            place = np.array([0.3, counts[0] % 3 - 1, counts[0] % 5 - 2])
            simulation.add_particles("A", [place, -place])
            if model.members:
                simulation.add_topology("T", "H", [place + 0.2, place + 0.7], [(0, 1)])
            if model.sites:
                simulation.add_molecules("rod", 2)

        simulation.observe.number_of_particles(4, callback=add, save=None)

    model.preparations.append(prepare)


@feature()
def leimkuhler_matthews(model):
    model.settings["integrator"] = "LeimkuhlerMatthews"


@feature()
def monte_carlo(model):
    model.settings["integrator"] = "MonteCarlo"


@feature()
def detailed_balance(model):
    model.settings["reaction_handler"] = "DetailedBalance"
    model.system.add_species("AB", 0.4)
    model.place("AB", model.count)
    model.system.potentials.add_harmonic_repulsion("A", "B", 4, 0.7)
    model.system.potentials.add_harmonic_repulsion("A", "AB", 4, 0.8)
    model.system.reactions.add("on: A +(1.1) B -> AB", 10 * model.speed)
    model.system.reactions.add("off: AB -> A +(1.1) B", 6 * model.speed)
    model.couple("AB")


@feature()
def relax(model):
    def prepare(simulation):
        before = positions_of(simulation)
        simulation.relax(3)
        if np.array_equal(positions_of(simulation), before):
            model.idle.append("relax")

    for name in model.species:
        model.system.potentials.add_harmonic_repulsion("B", name, 60, 0.7)
    model.preparations.append(prepare)


@feature()
def custom_loop(model):
    """It reacts before it moves, and varies the length of the move, unlike a plain run."""

    def drive(simulation, n_steps, timestep):
        actions = simulation._actions
        is_balanced = simulation.reaction_handler == "DetailedBalance"
        handler = f"reaction_handler_{'detailed_balance' if is_balanced else 'gillespie'}"

        def loop():
            for step in range(n_steps):
                actions.topology_reaction_handler(timestep)()
                getattr(actions, handler)(timestep)()
                actions.calculate_forces()()
                actions.integrator_euler_brownian_dynamics(timestep / (1 + step % 2))()
                actions.evaluate_observables()(step)

        simulation._run_custom_loop(loop, show_summary=False)

    model.drive = drive


@feature()
def crowd(model):
    """So many are within reach that a list of pairs becomes one of clusters."""
    reach, plain_drive = 0.4 * min(model.conditions.box), model.drive
    model.system.add_species("mist", 0.02)
    model.place("mist", 8 * model.count)
    for name in ["mist", *model.species]:
        model.system.potentials.add_harmonic_repulsion("mist", name, 0.05, reach)

    def drive(*arguments):
        """In so small a box, the tuner would keep no list."""
        with mock.patch.multiple(tuner, _LIFETIMES=(2,), _REBUILD_ALONE=1e9, _REBUILD_DIVIDED=1e9):
            plain_drive(*arguments)

    model.drive = drive
