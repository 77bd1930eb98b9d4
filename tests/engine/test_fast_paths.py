"""The short cuts that a step takes for some kinds of system change no bit."""

import itertools

import numpy as np
import pytest
from combinations.features import model_with
from combinations.model import Conditions
from same_bits import assert_same_bits
from support import (
    add_chain,
    chain_system,
    collect,
    energy_and_forces,
    line,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd.engine.neighbours import levels, tuner
from dd_iprd.kernels import _simd

pytestmark = pytest.mark.usefixtures("fast_rates")

BOX = [8, 10, 22]


def one_species(system):
    system.potentials.add_lennard_jones("A", "A", 1, 1, 3.5)


def mixture(system):
    for pair, sigma in {"AA": 1.0, "AB": 0.9, "BB": 0.8}.items():
        system.potentials.add_lennard_jones(*pair, 1, sigma, 3.0 + 0.8 * sigma)
    system.reactions.add("turn: A +(1.2) B -> B + B", 20)


def two_layers(system):
    for pair in ("AA", "AB", "BB"):
        system.potentials.add_harmonic_repulsion(*pair, 50, 1.0)
        system.potentials.add_weak_interaction_piecewise_harmonic(*pair, 5, 1.1, 0.3, 3.8)


def fluid(add_terms=mixture, periodic=(True, True, True), n_threads=1):
    """On a lattice with an odd number of places, so that the last cluster is not full."""
    species = "A" if add_terms is one_species else "AB"
    system = plain_system(BOX, periodic, **dict.fromkeys(species, 1.0))
    add_terms(system)
    simulation, shape = quiet_simulation(system, n_threads=n_threads), (7, 9, 19)
    places = ((np.indices(shape).reshape(3, -1).T + 0.5) / shape - 0.5) * BOX
    for number, name in enumerate(species):
        simulation.add_particles(name, places[number :: len(species)])
    return simulation


def note_kernels(simulation, stride, note, notes):
    def look(_):
        state = simulation._dispatcher._objects[simulation._engine]._state
        notes.append(note(state.run.kernels))

    simulation.observe.number_of_particles(stride, callback=look, save=None)


def digest_and_notes(simulation, n_steps, timestep, note):
    """`note` looks at the kernels after every tenth step."""
    note_kernels(simulation, 10, note, notes := [])
    run(simulation, n_steps, timestep)
    return (simulation._outcome["digest"], simulation._outcome["events"]), notes


def meetings(kernels):
    return kernels.pair_pass.count_meetings()


@pytest.mark.parametrize(
    ("add_terms", "periodic", "n_threads"),
    [(one_species, (1, 1, 1), 1), (mixture, (1, 0, 1), 3), (two_layers, (0, 1, 1), 2)],
)
def test_clusters_give_the_bits_of_single_pairs(add_terms, periodic, n_threads, monkeypatch):
    monkeypatch.setattr(tuner.Tuner, "_best_skin", lambda _: 0.4)
    results = []
    for instructions in _simd.available():
        monkeypatch.setenv(_simd.VARIABLE, instructions)
        simulation = fluid(add_terms, periodic, n_threads)
        results.append(digest_and_notes(simulation, 60, 1e-4, meetings))
    monkeypatch.setattr(tuner.Tuner, "_best_skin", lambda _: 0.0)
    plain, none = digest_and_notes(fluid(add_terms, periodic), 60, 1e-4, meetings)
    assert [result for result, _ in results] == [plain] * len(results)
    assert min(results[0][1][2:]) > 0 == max(none)
    assert add_terms is not mixture or plain[1][0] > 10


def test_an_overflow_among_clusters_is_capped_as_elsewhere(monkeypatch):
    def result():
        system = plain_system(10, A=0.0, B=0.0, C=0.0)
        for pair in ("AA", "AC"):
            system.potentials.add_lennard_jones(*pair, 1, 1, 4.0)
        system.potentials.add_harmonic_repulsion("A", "B", 1, 0.001)
        system.reactions.add("harden: B -> C", 0.03)
        simulation = quiet_simulation(system)
        places = np.indices((9, 9, 9)).reshape(3, -1).T * 1.1 - 4.5
        simulation.add_particles("A", places)
        simulation.add_particles("B", places[::200] + 0.01)
        forces = collect(simulation.observe.forces, 40)
        _, notes = digest_and_notes(simulation, 40, 1, meetings)
        return np.array(forces[-1]), notes[-1]

    forces, n_meetings = result()
    monkeypatch.setattr(tuner.Tuner, "_best_skin", lambda _: 0.0)
    assert n_meetings > 0 and np.abs(forces).max() > 1e6
    assert np.array_equal(forces, result()[0])


def test_forces_from_clusters_are_those_of_the_formula():
    simulation = fluid(one_species)
    forces = collect(simulation.observe.forces, 40)
    assert digest_and_notes(simulation, 40, 1e-4, meetings)[1][-1] > 0
    gaps = (x := positions_of(simulation))[:, None] - x
    gaps -= BOX * np.round(gaps / BOX)
    squares = (gaps**2).sum(axis=2) + np.diag(np.full(len(x), np.inf))
    pushes = np.where(squares < 3.5**2, 48 / squares**7 - 24 / squares**4, 0)
    assert np.array(forces[-1]) == pytest.approx((pushes[..., None] * gaps).sum(axis=1), abs=1e-5)


@pytest.mark.mpi
def test_a_dense_fluid_has_the_same_bits(monkeypatch):
    monkeypatch.setattr(tuner.Tuner, "_best_skin", lambda _: 0.4)
    result = assert_same_bits(fluid, 60, 1e-4, stride=30, n_threads=2)
    assert result.outcome["events"][0] > 10
    assert result.count_migrants() > 0 or result.grid == (1, 1, 1)


def test_the_crowd_among_the_pairs_of_features_has_clusters():
    model, notes = model_with(["crowd"], Conditions()), []
    simulation = model.simulation(1)
    note_kernels(simulation, 1, meetings, notes)
    model.drive(simulation, model.conditions.stop, model.conditions.timestep)
    assert max(notes) > 0


def large_gas(periodic=(True, True, True), n_threads=1):
    """Each of two ranks has enough particles to sweep, and a drop gives threads unequal work."""
    system = plain_system([30, 30, 90], periodic, A=1.0, B=0.5)
    system.potentials.add_harmonic_repulsion("A", "B", 5, 1.0)
    system.reactions.add("bind: A +(0.8) B -> B", 3)
    simulation = quiet_simulation(system, n_threads=n_threads)
    for name in "AB":
        simulation.add_random_particles(name, 12_000)
        simulation.add_random_particles(name, 1000, system.geometry.create_sphere([0, 0, -30], 4))
    return simulation


@pytest.mark.parametrize("periodic", [(1, 1, 1), (1, 0, 0)])
def test_a_sweep_gives_the_bits_of_threads_that_follow_their_paces(periodic):
    def result(n_threads):
        return digest_and_notes(large_gas(periodic, n_threads), 40, 0.004, meetings)[0]

    assert (alone := result(1)) == result(3) and alone[1][0] > 100


@pytest.mark.mpi
@pytest.mark.ranks(2)
def test_a_sweep_has_the_same_bits_on_ranks():
    assert assert_same_bits(large_gas, 12, 0.004, stride=12).count_migrants() > 0


def test_forces_stay_zero_in_a_model_without_any():
    simulation = quiet_simulation(plain_system(20, A=1.0))
    simulation.add_random_particles("A", 300)
    forces = collect(simulation.observe.forces, 7)
    run(simulation, 100, 0.1)
    assert np.shape(forces) == (15, 300, 3) and not np.any(forces)


def test_a_list_by_species_gives_way_when_one_grows(monkeypatch):
    def result(skin):
        monkeypatch.setattr(tuner.Tuner, "_best_skin", lambda _: skin)
        system = chain_system(12, S=0.1, L=0.1)
        for pair, reach in {"SS": 0.5, "SL": 1.0, "LL": 1.5}.items():
            system.potentials.add_harmonic_repulsion(*pair, 5, reach)
        system.topologies.add_member_conversion("swell", "S", "L", 0.1)
        system.topologies.add_template("pair", "T", list("SL"), line(2))
        simulation = quiet_simulation(system)
        simulation.add_random_topologies("pair", 400)
        return digest_and_notes(simulation, 60, 0.004, meetings)[0]

    assert (listed := result(0.6)) == result(0.0) and listed[1][0] > 3


def test_a_bond_that_an_angle_carries_is_capped_like_any_other():
    def positions(angle_stiffness):
        system = chain_system(1e9, periodic=(0, 0, 0), stiffness=1e3, M=1e-6)
        if angle_stiffness:
            system.topologies.configure_harmonic_angle("M", "M", "M", angle_stiffness, np.pi)
        add_chain(simulation := quiet_simulation(system), "M", [[0, 0, 0], [1, 0, 0], [1e8, 0, 0]])
        run(simulation, 1, 1e-3)
        return positions_of(simulation)

    assert np.array_equal(with_angle := positions(1.0), positions(0))
    assert 0.01 < with_angle[1, 0] - 1 < 10


@pytest.mark.parametrize("instructions", _simd.available())
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_few_particles_draw_the_noise_that_they_would_among_many(
    count, instructions, monkeypatch
):
    monkeypatch.setenv(_simd.VARIABLE, instructions)

    def first_positions(n_particles):
        simulation = quiet_simulation(plain_system(5, A=1.0))
        simulation.add_particles("A", np.zeros((n_particles, 3)))
        run(simulation, 37, 0.01)
        return positions_of(simulation)[:count]

    assert np.array_equal(first_positions(count), first_positions(20))


def among_tracers(change, n_threads):
    system = chain_system(30, free={"A": 1.0, "B": 1.0, "tracer": 30.0}, M=1.0)
    for pair in itertools.combinations_with_replacement("ABM", 2):
        system.potentials.add_harmonic_repulsion(*pair, 5, 1.5)
    system.reactions.add("bind: A +(1.5) A -> B", 1)
    if change == "wake":
        system.compartments.add_sphere({"tracer": "A"}, "spot", [0, 0, 0], 0.4)
    elif change:
        system.reactions.add(change, 1 if change.endswith("tracer") else 0.002)
    simulation = quiet_simulation(system, n_threads=n_threads)
    simulation.add_random_particles("A", 600)
    simulation.add_random_particles("tracer", 6000)
    add_chain(simulation, "M", line(10))
    return simulation


@pytest.mark.parametrize("change", [None, "fade: A -> tracer", "lose: tracer ->", "wake"])
@pytest.mark.parametrize("n_threads", [1, 3])
def test_bystanders_stay_in_their_slots(change, n_threads, monkeypatch):
    def kept(kernels):
        return kernels.cells.n_kept

    result, n_kept = digest_and_notes(among_tracers(change, n_threads), 80, 0.01, kept)
    monkeypatch.setattr(
        tuner,
        "choose_levels",
        lambda reaches, counts, *_: levels.Levels.of(np.zeros(len(counts), "i4"), reaches, counts),
    )
    assert result == digest_and_notes(among_tracers(change, 1), 80, 0.01, kept)[0]
    assert max(n_kept) > 5900 and min(result[1]) > 3


def test_threads_that_stay_ready_give_the_same_bits_and_let_errors_through(monkeypatch):
    monkeypatch.delenv("OMP_WAIT_POLICY", raising=False)
    digests = [
        digest_and_notes(among_tracers("fade: A -> tracer", n), 30, 0.01, meetings)[0]
        for n in (1, 2)
    ]
    assert digests[0] == digests[1]
    system = chain_system(30, M=1.0)
    system.topologies.add_structural_reaction("bad", "T", lambda _: 1 / 0, lambda _: 5.0)
    add_chain(simulation := quiet_simulation(system, n_threads=2), "M", line(100, step=(0.2, 0, 0)))
    with pytest.raises(ZeroDivisionError):
        run(simulation, 1000, 0.01)
    assert np.isfinite(energy_and_forces(fluid(n_threads=2))[0])
