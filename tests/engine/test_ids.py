"""Ids count on in the order of (tick, key), whoever looks, and change nothing else."""

import numpy as np
import pytest
from released.scenarios import forces, molecules, particles, showing_keys, topologies
from same_bits import alone, shared_folder
from stored_bits import Stored
from support import collect, plain_system, quiet_simulation, run

import dd_iprd
from dd_iprd.engine.ids import numbering
from dd_iprd.halo.launch import the_world

pytestmark = pytest.mark.usefixtures("fast_rates")

N_STEPS = 12


def cell():
    system = molecules.cell()
    molecules.add_every_rule(system.molecules)
    return molecules.populated(system)


MODELS = {
    "particles": (particles.soup, 0.01),
    "balance": (lambda: particles.soup(reaction_handler="DetailedBalance"), 0.01),
    "topologies": (lambda: topologies.melt(speed=5), 0.004),
    "molecules": (cell, molecules.DT * 2),
}


def recorded(name, path, stride=1, n_steps=N_STEPS):
    build, timestep = MODELS[name]
    simulation = build()
    simulation.output_file, simulation.resume = path, True
    simulation.record_trajectory(stride)
    simulation.observe.reactions(stride)
    simulation.observe.topologies(stride)
    run(simulation, n_steps, timestep)
    return simulation, Stored.read(path)


@pytest.mark.parametrize("name", MODELS)
def test_ids_are_the_keys_in_the_order_of_birth(name, tmp_path):
    with showing_keys():
        _, keyed = recorded(name, tmp_path / "keys.h5")
    simulation, numbered = recorded(name, tmp_path / "ids.h5")
    assert numbered.digest == keyed.digest
    ids = {}
    for frame in keyed.frames:
        for key in frame["id"].tolist():
            ids.setdefault(key, len(ids))
    assert len(ids) > len(keyed.frames[0]["id"])
    shown = np.vectorize((ids | {-1: -1}).__getitem__, otypes=[int])
    for old, new in zip(keyed.frames, numbered.frames, strict=True):
        order = shown(old["id"]).argsort()
        assert (shown(old["id"])[order] == new["id"]).all()
        assert (old["position"][order] == new["position"]).all()
    for old, new in zip(*(s.series["reactions/events"] for s in (keyed, numbered)), strict=True):
        assert all((shown(old[side]) == new[side]).all() for side in ("educts", "products"))
    for old, new in zip(*(s.series["topologies/edges"] for s in (keyed, numbered)), strict=True):
        assert sorted(map(sorted, shown(old["ids"]).tolist())) == sorted(new["ids"].tolist())
    for old, new in zip(*(s.series["topologies/bonds"] for s in (keyed, numbered)), strict=True):
        assert {*shown(old["id"]), *shown(old["mate"])} == {*new["id"], *new["mate"]}
    assert [p.id for p in simulation.current_particles] == numbered.frames[-1]["id"].tolist()

    _, (*_, records) = dd_iprd.Trajectory(tmp_path / "ids.h5").read_observable_topologies()
    stored = [numbered.frames[-1]["id"][record.particles].tolist() for record in records]
    assert stored == [[p.id for p in t.particles] for t in simulation.current_topologies]
    assert stored == sorted(stored, key=min)


def assert_ids_do_not_depend_on_looks(name, monkeypatch):
    """The job's ranks, which rarely look, and stop once, against one that always looks."""
    with shared_folder() as folder:
        with alone():
            _, watched = recorded(name, folder / f"watched {the_world().rank}.h5")
        monkeypatch.setattr(numbering, "SPARE_ROWS", 0)
        recorded(name, folder / "run.h5", N_STEPS, 7)
        _, resumed = recorded(name, folder / "run.h5", N_STEPS)
    assert resumed.first_step == 7
    for table in ("trajectory/particles", "reactions/events", "topologies/members"):
        np.testing.assert_equal(resumed.series[table][-1], watched.series[table][-1])


@pytest.mark.parametrize("name", MODELS)
def test_sampling_and_restarts_change_no_id(name, monkeypatch):
    assert_ids_do_not_depend_on_looks(name, monkeypatch)


@pytest.mark.mpi
@pytest.mark.ranks(3)
@pytest.mark.parametrize("name", MODELS)
def test_ranks_change_no_id(name, monkeypatch):
    assert_ids_do_not_depend_on_looks(name, monkeypatch)


def assert_functions_see_the_ids():
    system, seen = topologies.polymers("auto"), set()
    topologies.add_local_rules(system, 5)
    topologies.add_recipes(system, ["sprout"], 20)
    system.topologies.add_structural_reaction(
        "watch", "T", dd_iprd.StructuralReactionRecipe, lambda t: note(t) or 0
    )

    def note(topology):
        seen.update(particle.id for particle in topology.particles)

    simulation = topologies.populated(system)
    frames = collect(simulation.observe.particles)
    run(simulation, N_STEPS, 0.004)
    members = {p.id for t in simulation.current_topologies if t.type == "T" for p in t.particles}
    if the_world().is_root:
        shown = [*dict.fromkeys(id for _, ids, _ in frames for id in ids)]
        assert shown == [*range(len(shown))]
        assert members <= seen <= {*shown} and max(members) > max(frames[0][1])


def test_functions_see_the_ids():
    assert_functions_see_the_ids()


@pytest.mark.mpi
@pytest.mark.ranks(3)
def test_functions_see_the_ids_on_ranks():
    assert_functions_see_the_ids()


def flipping(count):
    """Every particle is replaced in every step."""
    system = plain_system(10, A=1.0, B=1.0)
    system.add_topology_species("T", 1.0)
    system.topologies.add_type("single")
    system.reactions.add("on: A -> B", 1e9)
    system.reactions.add("off: B -> A", 1e9)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", count)
    return simulation


def assert_additions_count_on():
    simulation, added = flipping(10), []

    def add(_):
        added.append(simulation.add_topology("single", "T", [[0, 0, 0]]).particles[0].id)

    simulation.observe.number_of_particles(2, callback=add, save=None)
    run(simulation, 3, 1.0)
    simulation.add_particle("A", [4, 4, 4])
    late = simulation.add_topology("single", "T", [[1, 1, 1]])
    assert added == ([10, 31] if the_world().is_root else [])
    assert [particle.id for particle in late.particles] == [43]
    assert [p.id for p in simulation.current_particles] == [10, *range(31, 44)]
    run(simulation, 1, 1.0)
    assert [p.id for p in simulation.current_particles] == [10, 31, 43, *range(44, 56)]
    assert [particle.id for particle in late.particles] == [43]


def test_what_is_added_later_counts_on():
    assert_additions_count_on()


@pytest.mark.mpi
@pytest.mark.ranks(3)
def test_what_is_added_later_counts_on_ranks():
    assert_additions_count_on()


def test_proteins_are_numbered_too(tmp_path):
    assert forces.vesicle_proteins(tmp_path / "run.h5").frames[0]["id"].tolist() == [*range(90)]


def assert_the_dead_are_forgotten(is_custom, monkeypatch):
    monkeypatch.setattr(numbering, "SPARE_ROWS", 0)
    monkeypatch.setattr("dd_iprd.engine.run.run._GLANCE_SECONDS", 0)
    simulation, sizes = flipping(30), []
    ids = simulation._dispatcher._objects[simulation._engine]._state.ids
    simulation.observe.energy(
        1, callback=lambda _: sizes.append(len(ids.births) + len(ids._table)), save=None
    )
    records, actions = collect(simulation.observe.reactions, 96), simulation._actions

    def loop():
        for step in range(1, 97):
            actions.reaction_handler_gillespie(1.0)()
            actions.evaluate_observables()(step)

    if is_custom:
        simulation._run_custom_loop(loop, show_summary=False)
    else:
        run(simulation, 96, 1.0)
    assert [p.id for p in simulation.current_particles] == [*range(96 * 30, 97 * 30)]
    if the_world().is_root:
        assert sorted(record.educts[0] for record in records[-1]) == [*range(95 * 30, 96 * 30)]
        assert max(sizes) < 20 * 30


@pytest.mark.parametrize("is_custom", [False, True])
def test_the_dead_are_forgotten(is_custom, monkeypatch):
    assert_the_dead_are_forgotten(is_custom, monkeypatch)


@pytest.mark.mpi
@pytest.mark.ranks(3)
def test_the_dead_are_forgotten_on_ranks(monkeypatch):
    assert_the_dead_are_forgotten(False, monkeypatch)


@pytest.mark.mpi
@pytest.mark.ranks(3, 8)
@pytest.mark.parametrize("n_ticks", [1, 7, 10**12])
def test_births_are_sorted_evenly_over_the_ranks(n_ticks, monkeypatch):
    monkeypatch.setattr(numbering, "_N_SAMPLES", 64)
    world, random = the_world(), np.random.default_rng(1)
    births = np.column_stack([random.integers(0, end, 6000) for end in (n_ticks, 2**63)])
    mine = births[world.rank - 1 :: world.size - 1] if world.rank else births[:0]
    pieces = world.from_all(numbering.Ids(world, world.size)._sorted_over_ranks(mine, len(births)))
    assert np.concatenate(pieces).tolist() == sorted(births.tolist())
    assert max(map(len, pieces)) < 1.5 * len(births) / world.size
