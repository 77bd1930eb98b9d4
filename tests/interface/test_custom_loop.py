import os

import numpy as np
import pytest
from dd_iprd.api.experimental.action_factory import BreakConfig
from support import (
    add_chain,
    chain_system,
    collect,
    line,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
    shapes_of,
)

import dd_iprd


def reactive(**settings):
    system = plain_system(10, A=1, B=1)
    system.potentials.add_harmonic_repulsion("A", "A", 5, 1)
    system.potentials.add_sphere("B", 1, [0, 0, 0], 3, True)
    system.reactions.add("fuse: A +(1) A -> B", 3)
    system.reactions.add("split: B -> A +(1) A", 3)
    simulation = quiet_simulation(system, **settings)
    simulation.add_random_particles("A", 300)
    return simulation


@pytest.mark.parametrize("handler", ["Gillespie", "DetailedBalance"])
def test_the_usual_loop_has_the_bits_of_a_run(handler):
    plain, custom = reactive(reaction_handler=handler), reactive()
    results = [
        [collect(o, 5) for o in (s.observe.energy, s.observe.reaction_counts, s.observe.reactions)]
        for s in (plain, custom)
    ]
    run(plain, 40, 0.01)

    def loop():
        actions = custom._actions
        make = (
            actions.reaction_handler_gillespie
            if handler == "Gillespie"
            else actions.reaction_handler_detailed_balance
        )
        steps = (
            actions.integrator_euler_brownian_dynamics(0.01),
            actions.update_neighbor_list(),
            make(0.01),
        )
        for step in range(41):
            for action in steps * bool(step):
                action()
            actions.calculate_forces()()
            actions.evaluate_observables()(step)

    custom._run_custom_loop(loop, show_summary=False)
    assert results[0] == results[1]
    assert np.array_equal(positions_of(plain), positions_of(custom))


def test_without_the_force_action_nothing_pushes_and_repeated_reactions_draw_anew():
    system = plain_system(10, A=1, B=0)
    system.potentials.add_sphere("A", 1e3, [0, 0, 0], 0.1, True)
    system.reactions.add("fade: B ->", 1)
    simulation = quiet_simulation(system)
    simulation.add_particle("A", [4, 0, 0])
    simulation.add_random_particles("B", 1000)
    simulation._actions.integrator_euler_brownian_dynamics(1e-3)()
    assert positions_of(simulation, "A")[0, 0] > 3.5
    left = []
    for _ in range(3):
        simulation._actions.reaction_handler_uncontrolled_approximation(0.1)()
        left.append(len(positions_of(simulation, "B")))
    assert 1000 > left[0] > left[1] > left[2]


def test_all_stretched_bonds_break_in_one_action():
    system = chain_system(40, stiffness=1, A=0, B=0)
    simulation = quiet_simulation(system)
    add_chain(simulation, list("AAAAB"), [[x, 0, 0] for x in (0, 3, 6, 7, 12)])
    config, species = BreakConfig(), system._context.particle_types.id_of("A")
    config.add_breakable_pair(species, species, 3.9, 1e9)
    simulation._actions.break_bonds(1.0, config)()
    assert [shape[1] for shape in shapes_of(simulation)] == ["A", "A", "AAB"]


def test_each_action_breaks_by_its_own_rules():
    system = chain_system(40, stiffness=1, A=0, B=0)
    system.topologies.add_bond_breaking("slow", "A", "A", rate=1e-12)
    simulation = quiet_simulation(system)
    add_chain(simulation, list("AAB"), [[x, 0, 0] for x in (0, 1, 5)])
    config, id_of = BreakConfig(), system._context.particle_types.id_of
    config.add_breakable_pair(id_of("A"), id_of("B"), 3.9, 1e9)
    for _ in range(2):
        simulation._actions.topology_reaction_handler(1.0)()
        simulation._actions.break_bonds(1.0, config)()
    assert [shape[1] for shape in shapes_of(simulation)] == ["AA", "B"]


def test_an_error_in_the_loop_leaves_a_readable_file(in_tmp):
    simulation = reactive(output_file="run.h5")
    simulation.record_trajectory()

    def loop():
        simulation._actions.evaluate_observables()(0)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        simulation._run_custom_loop(loop)
    assert len(dd_iprd.Trajectory("run.h5")) == 1


def test_checkpoints_are_pruned_listed_and_loaded(in_tmp):
    system = chain_system(10, free={"f": 1}, A=1, B=1)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("f", 20)
    add_chain(simulation, list("ABA"), line(3), "U", closed=True)
    simulation.make_checkpoints(5, "saved/here", 2)
    run(simulation, 15, 0.001)
    (in_tmp / "saved/here/checkpoint_99.h5").write_text("damaged")
    assert len(os.listdir("saved/here")) == 3
    assert [
        simulation.list_checkpoints(f)[0]["step"]
        for f in simulation.list_checkpoint_files("saved/here")
    ] == [10, 15]
    copy = quiet_simulation(system)
    copy.load_particles_from_latest_checkpoint("saved/here")
    assert shapes_of(copy) == shapes_of(simulation)
    assert np.array_equal(positions_of(copy), positions_of(simulation))

    stranger = quiet_simulation(plain_system(10, f=1))
    with pytest.raises(dd_iprd.InputError, match="does not fit this system: unknown species 'A'"):
        stranger.load_particles_from_latest_checkpoint("saved/here")
    assert stranger.current_particles == []


def test_xyz_is_padded_and_its_script_holds_no_users_text(in_tmp):
    simulation = reactive(output_file="run.h5")
    simulation.record_trajectory(10)
    run(simulation, 20, 0.01)
    stored = dd_iprd.Trajectory("run.h5")
    stored.convert_to_xyz("a [exit] $x.xyz", particle_radii={"B": 2}, draw_box=True)
    frames = np.reshape((in_tmp / "a [exit] $x.xyz").read_text().splitlines(), (3, -1))
    assert set(frames[:, 0]) == {str(frames.shape[1] - 2)}
    rows = [
        [float(x) for x in row.split()[1:]] for row in frames[-1, 2:] if row.startswith("type_1")
    ]
    assert [row for row in rows if any(row)] == positions_of(simulation, "B").tolist()
    script = (in_tmp / "a [exit] $x.xyz.tcl").read_text()
    assert ("VDW 1.4" in script, script.count("draw line"), "[exit]" in script) == (True, 12, False)
