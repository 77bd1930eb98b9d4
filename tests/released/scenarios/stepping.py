"""The integrators and handlers, relaxing, custom loops, and runs that follow each other."""

from dd_iprd.api.experimental.action_factory import BreakConfig
from support import plain_system, positions_of, run

from .particles import filled, gas, soup
from .recording import for_each, record, scenario
from .topologies import melt, polymers, populated

_MODELS = {"soup": soup, "melt": lambda **settings: melt(speed=3, **settings)}


@for_each(
    {
        f"{name}-{model}": (name, build)
        for name in ("LeimkuhlerMatthews", "MonteCarlo")
        for model, build in _MODELS.items()
    }
)
def integrator(path, variant):
    name, build = variant
    return record(build(integrator=name), path, 24, 0.005)


@scenario
def uncontrolled_approximation(path):
    return record(soup(reaction_handler="UncontrolledApproximation"), path, 20, 0.01)


@scenario
def forces_switched_off(path):
    return record(soup(evaluate_forces=False), path, 20, 0.01)


_REVERSIBLE = {
    "fusion": ["on: A +(1.4) B -> C [0, 1]", "off: C -> A +(1.4) B [0, 1]"],
    "conversion": ["there: A -> B", "back: B -> A"],
    "enzymatic": ["cut: A +(1) E -> C + E", "mend: C +(1) E -> A + E"],
}
_REVERSIBLE["mixed"] = [*(r for pair in _REVERSIBLE.values() for r in pair), "fade: E ->"]


def reversible(descriptors=_REVERSIBLE["mixed"], **settings):
    system = gas()
    for pair, distance in (("AB", 1.0), ("AC", 1.2), ("CC", 1.4), ("AE", 0.7)):
        system.potentials.add_harmonic_repulsion(*pair, 6, distance)
    system.potentials.add_sphere("C", 0.5, [0, 0, 0], 3, True)
    for descriptor in descriptors:
        system.reactions.add(descriptor, 5)
    return filled(system, "ABCE", 100, reaction_handler="DetailedBalance", **settings)


@for_each(_REVERSIBLE)
def detailed_balance(path, variant):
    return record(reversible(variant), path, 12, 0.01)


@for_each({name: name for name in ("LeimkuhlerMatthews", "MonteCarlo")})
def detailed_balance_with(path, variant):
    return record(reversible(integrator=variant), path, 12, 0.01)


def _dense_fluid():
    system = plain_system(8, A=1.0)
    system.potentials.add_lennard_jones("A", "A", 1, 1, 1.5)
    return filled(system, "A", 200)


def _stiff_polymers():
    system = polymers()
    system.potentials.add_harmonic_repulsion("m", "C", 200, 1)
    return populated(system)


@for_each({"fluid": _dense_fluid, "polymers": _stiff_polymers})
def relax(path, variant):
    simulation = variant()
    before = positions_of(simulation)
    simulation.relax()
    assert (positions_of(simulation) != before).any()
    return record(simulation, path, 20, 1e-4)


def _usual_order(actions, step, timestep):
    actions.integrator_euler_brownian_dynamics(timestep)()
    actions.update_neighbor_list()()
    actions.reaction_handler_gillespie(timestep)()
    actions.topology_reaction_handler(timestep)()
    actions.calculate_forces()()


def _odd_order(actions, step, timestep):
    """Late forces, a changing time step, and two draws without a move between them."""
    actions.topology_reaction_handler(timestep)()
    actions.reaction_handler_uncontrolled_approximation(timestep / 2)()
    actions.reaction_handler_gillespie(timestep)()
    if step > 3:
        actions.calculate_forces()()
    actions.integrator_euler_brownian_dynamics(timestep / (1 + step % 3 // 2))()


def _balanced(actions, step, timestep):
    actions.calculate_forces()()
    actions.integrator_euler_brownian_dynamics(timestep)()
    actions.reaction_handler_detailed_balance(timestep)()


def looping(take_step):
    def drive(simulation, n_steps, timestep):
        def loop():
            actions = simulation._actions
            actions.initialize_kernel()()
            actions.evaluate_observables()(0)
            for step in range(1, n_steps + 1):
                take_step(actions, step, timestep)
                actions.evaluate_observables()(step)

        simulation._run_custom_loop(loop, show_summary=False)

    return drive


@for_each(
    {
        "soup": (soup, _usual_order),
        "soup_in_odd_order": (soup, _odd_order),
        "melt": (lambda: melt(speed=3, with_recipes=True), _usual_order),
        "melt_in_odd_order": (lambda: melt(speed=3, with_recipes=True), _odd_order),
        "detailed_balance": (reversible, _balanced),
    }
)
def custom_loop(path, variant):
    build, take_step = variant
    return record(build(), path, 20, 0.005, looping(take_step))


@scenario
def custom_loop_breaks_bonds(path):
    system, config = polymers(), BreakConfig()
    config.add_breakable_pair(*map(system.registered_species().index, "HC"), 0.2, 30)

    def take_step(actions, step, timestep):
        _usual_order(actions, step, timestep)
        actions.break_bonds(timestep, config)()

    stored = record(populated(system), path, 20, 0.004, looping(take_step))
    first, *_, last = stored.series["topologies/edges"]
    assert len(last["ids"]) < len(first["ids"])
    return stored


@for_each({"soup": (soup, "A"), "melt": (lambda: melt(speed=3, with_recipes=True), "m")})
def second_run(path, variant):
    """Particles are added between two runs, and by a callback during the second."""
    build, species = variant
    simulation = build()
    run(simulation, 7, 0.001)
    simulation.add_particle(species, [0, 0, 0])
    simulation.add_random_particles(species, 40)
    if species == "m":
        simulation.add_random_topologies("M", 10)

    def add_one(counts):
        simulation.add_particle(species, [counts[0] % 7 - 3, 1, 2])

    simulation.observe.number_of_particles(5, callback=add_one, save=None)
    stored = record(simulation, path, 24, 0.005)
    assert len(stored.frames[0]["id"]) > 440
    return stored
