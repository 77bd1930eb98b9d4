from functools import partial

import numpy as np
import pytest
from dd_iprd.api.experimental.action_factory import BreakConfig
from same_bits import assert_same_bits, shared_folder
from support import plain_system, positions_of, quiet_simulation, run, shapes_of
from test_particles_same_bits import soup
from test_topologies_same_bits import melt

from dd_iprd.halo.launch import the_world
from dd_iprd.kernels import _simd

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def with_every_observable(build, **options):
    simulation = build(**options)
    observe = simulation.observe
    observe.reactions(1)
    observe.virial(2)
    observe.pressure(3)
    observe.rdf(5, np.linspace(0, 6.5, 14), "C", None, 1.0)
    observe.density_profile(5, np.linspace(-5, 5, 9), "r")
    observe.mean_squared_displacement(2)
    observe.mean_squared_displacement(2, "C", save={"name": "of C"})
    observe.cluster_sizes(5)
    observe.cluster_sizes(5, radius=1.1, save={"name": "contacts"})
    observe.reaction_counts(4, save={"name": "summed"}, whole_stride=True)
    return simulation


@pytest.mark.parametrize("n_threads", [1, 2])
@pytest.mark.parametrize(
    "build", [partial(soup, (14, 14, 14), count=400), partial(melt, with_python=True)]
)
def test_every_observable(build, n_threads):
    result = assert_same_bits(partial(with_every_observable, build), 10, 0.004, n_threads=n_threads)
    assert result.series["contacts", "clusters"][-1]["composition"].sum(axis=1).max() > 100


@pytest.mark.parametrize("instructions", _simd.available())
def test_compartments_and_tables(instructions, monkeypatch):
    def build():
        system = plain_system(12, A=1.0, B=0.2, C=2.0)
        system.potentials.add_custom_pair("A", "B", lambda r: 3 * (1.5 - r) ** 3, 1.5, 0.3)
        system.potentials.add_tabulated_pair("A", "A", [0, 0.4, 0.7, 1.2], [5, 1, -1, 0])
        system.potentials.add_custom_external("C", lambda x, y, z: x * y - z * z / 9, n_points=7)
        system.compartments.add_sphere({"A": "B"}, "centre", [0, 0, 0], 3)
        system.compartments.add_plane({"B": "C", "C": "A"}, "top", [0, 0, 1], 0.1)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", 1500)
        return simulation

    monkeypatch.setenv(_simd.VARIABLE, instructions)
    assert min(assert_same_bits(build, 60, 2e-4, stride=20).outcome["counts"]) > 0


@pytest.mark.parametrize(("rate", "n_steps", "timestep"), [(30, 10, 0.01), (10, 100, 2e-4)])
@pytest.mark.parametrize("periodic", [True, False])
def test_detailed_balance(periodic, rate, n_steps, timestep):
    def build():
        system = plain_system(10, (periodic,) * 3, A=1.0, B=1.0, C=0.5, E=1.0)
        for pair, distance in (("AB", 1.0), ("AC", 1.2), ("CC", 1.4), ("AE", 0.7)):
            system.potentials.add_harmonic_repulsion(*pair, 6, distance)
        system.potentials.add_sphere("C", 0.5, [0, 0, 0], 3, True)
        for descriptor in (
            "on: A +(1.4) B -> C [0, 1]",
            "off: C -> A +(1.4) B [0, 1]",
            "there: A -> B",
            "back: B -> A",
            "cut: A +(1) E -> C + E",
            "mend: C +(1) E -> A + E",
            "fade: E ->",
            "feed: -> E",
        ):
            system.reactions.add(descriptor, rate * (100 if "feed" in descriptor else 0.3))
        simulation = quiet_simulation(system, reaction_handler="DetailedBalance")
        for name in "ABCE":
            simulation.add_random_particles(name, 200)
        simulation.observe.reactions(1)
        return simulation

    assert min(assert_same_bits(build, n_steps, timestep).outcome["events"]) > 0


def own_loop(simulation, n_steps, timestep):
    actions, config = simulation._actions, BreakConfig()
    config.add_breakable_pair(2, 3, 0.2, 30)

    def loop():
        for step in range(n_steps):
            actions.calculate_forces()()
            actions.evaluate_observables()(step)
            actions.integrator_euler_brownian_dynamics(timestep / (1 + step % 3 // 2))()
            actions.topology_reaction_handler(timestep)()
            actions.reaction_handler_gillespie(timestep)()
            actions.break_bonds(timestep, config)()
            if step == 7:
                simulation.add_particles("m", -positions_of(simulation)[:5])

    simulation._run_custom_loop(loop, show_summary=False)


def test_a_custom_loop():
    result = assert_same_bits(partial(melt, with_python=True), 16, 0.004, drive=own_loop)
    result.assert_labels_match_the_graph()
    assert result.count_bonds_across_walls() > 0 or the_world().size == 1


def test_a_checkpoint_from_all_ranks_loads_on_all_ranks():
    simulation, copy = melt(count=60), melt(count=0)
    with shared_folder() as folder:
        simulation.make_checkpoints(3, folder, 1)
        run(simulation, 6, 0.004)
        copy.load_particles_from_latest_checkpoint(folder)
    assert sorted(positions_of(copy).tolist()) == sorted(positions_of(simulation).tolist())
    assert [shape[:2] for shape in shapes_of(copy)] == [
        shape[:2] for shape in shapes_of(simulation)
    ]
