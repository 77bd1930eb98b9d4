import itertools
import os
import warnings
from functools import partial

import h5py
import numpy as np
import pytest
from same_bits import assert_same_bits, shared_folder
from support import collect, plain_system, positions_of, quiet_simulation, run

import dd_iprd
from dd_iprd.engine.neighbours import levels, tuner
from dd_iprd.halo.launch import the_world
from dd_iprd.kernels import _simd

pytestmark = pytest.mark.mpi


def n_ranks():
    return the_world().size


def soup(box=(22, 22, 22), periodic=(True, True, True), count=1500, diffusion=1.0, rate=3.0):
    """Every kind of potential and reaction."""
    system = plain_system(box, periodic, A=diffusion, B=diffusion / 2, C=diffusion / 4, E=diffusion)
    potentials, reactions = system.potentials, system.reactions
    potentials.add_harmonic_repulsion("A", "A", 8, 1.0)
    potentials.add_harmonic_repulsion("A", "A", 2, 1.3)
    potentials.add_weak_interaction_piecewise_harmonic("A", "B", 10, 0.9, 1.0, 1.5)
    potentials.add_lennard_jones("C", "C", 0.01, 0.05, 1.4, m=2, n=1)
    potentials.add_screened_electrostatics("B", "C", -0.01, 1.0, 0.01, 0.1, 1, 1.5)
    potentials.add_sphere("E", 0.1, [1, 0, 0], 5, True)
    potentials.add_cylinder("B", 0.5, [0, 0, 0], [1, 1, 0], 2, False)
    potentials.add_spherical_barrier("A", 1.5, 1, [0, 0, 0], 4)
    reactions.add("bind: A +(1.2) B -> C [0.3, 0.7]", rate)
    reactions.add("pair: A +(0.8) A -> B", rate)
    reactions.add("split: C -> A +(1.4) B", rate / 3)
    reactions.add("turn: B -> A", rate / 10)
    reactions.add("cut: C +(1) E -> B + E", rate)
    reactions.add("fade: A ->", rate / 20)
    reactions.add_creation(
        "feed", "A", rate * count / 20, system.geometry.create_sphere([0, 0, 1], min(box) / 3)
    )
    simulation = quiet_simulation(system, seed=2**63 + 5)
    for name in "ABCE":
        simulation.add_random_particles(name, count)
    return simulation


@pytest.mark.parametrize("n_threads", [1, 2])
@pytest.mark.parametrize("instructions", _simd.available())
def test_every_term_and_reaction(instructions, n_threads, monkeypatch):
    monkeypatch.setenv(_simd.VARIABLE, instructions)
    result = assert_same_bits(soup, 12, 0.01, stride=4, n_threads=n_threads)
    assert min(result.outcome["events"]) > 0
    assert np.prod(result.grid) == n_ranks()
    assert result.count_migrants() > 0 or n_ranks() == 1


@pytest.mark.parametrize("long_axis", [0, 1, 2])
@pytest.mark.parametrize("periodic", [True, False])
def test_grids_along_each_axis(long_axis, periodic):
    box = np.roll([64, 7, 7], long_axis)
    result = assert_same_bits(partial(soup, box, (periodic,) * 3, count=300), 15, 0.01)
    assert result.grid[long_axis] == n_ranks()


def test_pair_lists_with_rare_events(monkeypatch):
    skins, layout = [], tuner.CellLayout
    monkeypatch.setattr(tuner, "CellLayout", lambda *a: skins.append(a[-1]) or layout(*a))
    result = assert_same_bits(
        partial(soup, (12, 12, 12), count=250, rate=0.3), 200, 2e-4, stride=20
    )
    assert skins[-1] > 0
    assert sum(result.outcome["events"]) > 5


def test_more_events_than_the_correction_is_worth():
    result = assert_same_bits(partial(soup, (12, 12, 12), count=600, rate=300), 4, 0.01, stride=1)
    assert (
        min(counts.sum() for counts in result.series["reaction_counts", "value"][0][""][1:]) > 500
    )


def test_chains_of_conflicts_through_a_corner():
    """Strings of mutually reactive particles cross the origin, where 8 domains meet."""

    def build():
        system = plain_system(16, A=0.0, B=0.0)
        system.reactions.add("fuse: A +(0.4) A -> B", 1e4)
        system.reactions.add("fade: A ->", 1e3)
        simulation = quiet_simulation(system)
        for direction in itertools.product([1], [-1, 1], [-1, 1]):
            simulation.add_particles("A", np.outer(np.arange(-39.5, 40) * 0.1, direction))
        return simulation

    result = assert_same_bits(build, 2, 1.0, stride=1)
    assert result.grid == (2, 2, 2) or n_ranks() != 8
    assert result.outcome["counts"][0] == 0
    assert result.outcome["events"][0] > 100


def test_empty_ranks():
    def build():
        system = plain_system(60, A=0.1, B=0.1)
        system.potentials.add_harmonic_repulsion("A", "A", 5, 1)
        system.reactions.add("fuse: A +(1) A -> B", 1)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", 100, system.geometry.create_sphere([-22, -22, -22], 2))
        return simulation

    result = assert_same_bits(build, 20, 0.01, compress=True)
    assert len(np.unique(result.domains_of(result.frames[-1]["position"]), axis=0)) == 1


def test_no_particles_at_all():
    result = assert_same_bits(
        lambda: quiet_simulation(plain_system(10, A=1)), 6, 0.01, compress=True
    )
    assert result.outcome["counts"] == [0]


@pytest.mark.parametrize("periodic", [True, False])
def test_particles_exactly_on_walls_and_faces(periodic):
    """Every wall of a grid 2, 3 or 4 wide lies on the lattice, as do both faces of the box."""

    def build():
        system = plain_system(12, (periodic,) * 3, A=0.0, B=0.0)
        system.potentials.add_harmonic_repulsion("A", "A", 5, 1.25)
        system.reactions.add("fuse: A +(1.125) A -> B [0, 1]", 1)
        simulation = quiet_simulation(system)
        simulation.add_particles(
            "A", np.array(list(itertools.product(range(-6, 7 - periodic), repeat=3)))
        )
        return simulation

    result = assert_same_bits(build, 5, 0.02, stride=1)
    side = 13 - periodic
    n_contacts = 3 * side**2 * (side if periodic else side - 1)
    assert result.series["energy", "value"][0][""][0] == n_contacts * 0.5 * 5 * 0.25**2


@pytest.mark.parametrize("periodic", [True, False])
def test_jumps_longer_than_a_domain(periodic):
    def build():
        system = plain_system([5, 5, 16], (periodic,) * 3, A=100.0, B=100.0)
        system.reactions.add("fuse: A +(1) A -> B", 0.05)
        system.reactions.add("split: B -> A +(30) A", 0.05)
        simulation = quiet_simulation(system)
        simulation.add_random_particles("A", 400)
        return simulation

    result = assert_same_bits(build, 10, 1.0, stride=1)
    assert result.outcome["counts"][0] + 2 * result.outcome["counts"][1] == 400
    assert result.count_migrants() > 20 or n_ranks() == 1


def test_a_box_thinner_than_two_cutoffs():
    result = assert_same_bits(partial(soup, (2.0, 20, 20), count=150), 15, 0.01)
    assert result.grid[0] == 1


def test_domains_barely_wider_than_the_cutoff():
    result = assert_same_bits(partial(soup, (3.1, 3.1, 3.1), count=15), 30, 0.01)
    assert np.prod(result.grid) == {3: 2}.get(n_ranks(), n_ranks())


def test_more_ranks_than_the_box_can_use(capsys):
    small = partial(soup, (2.5, 2.5, 2.5), count=10)
    assert assert_same_bits(small, 30, 0.01).grid == (1, 1, 1)
    small().run(0, 0.01)
    assert ("ranks idle" in capsys.readouterr().out) == (the_world().is_root and n_ranks() > 1)


def test_a_vast_box():
    def build():
        system = plain_system(1e9, A=1.0)
        system.potentials.add_harmonic_repulsion("A", "A", 5, 1)
        simulation = quiet_simulation(system)
        for centre in ([0, 0, 0], [5e8, 5e8, 5e8]):
            simulation.add_random_particles("A", 100, system.geometry.create_sphere(centre, 2))
        return simulation

    result = assert_same_bits(build, 20, 0.01)
    assert result.series["energy", "value"][0][""][-1] > 0


def test_particles_added_between_runs_and_by_callbacks():
    def drive(simulation, n_steps, timestep):
        def add(counts):
            x = simulation.current_particles[0].pos
            simulation.add_particles("A", [x + 0.1, -x])

        output, simulation.output_file = simulation.output_file, ""
        run(simulation, 7, timestep)
        simulation.add_particle("B", [0, 0, 0])
        simulation.observe.number_of_particles(3, callback=add, save=None)
        simulation.output_file = output
        run(simulation, n_steps, timestep)

    assert_same_bits(partial(soup, (12, 12, 12), count=100), 12, 0.01, drive=drive)


def test_rank_0_counts_and_every_rank_gets_answers():
    world = the_world()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*differ", dd_iprd.ModelWarning)
        simulation = quiet_simulation(plain_system(10, A=0.0), seed=world.rank + 7)
        simulation.add_particles("A", np.full((3 + world.rank, 3), 4.0 - world.rank))
        counts = collect(simulation.observe.number_of_particles)
        run(simulation, 2 + world.rank, 0.1)
    assert simulation.seed == 7
    assert positions_of(simulation).tolist() == [[4.0] * 3] * 3
    assert counts == ([[3]] * 3 if world.is_root else [])


def test_a_drawn_seed_is_the_same_on_all_ranks():
    assert len(set(the_world().from_all(plain_system(10).simulation().seed))) == 1


def test_a_blow_up_is_named_alike_on_all_ranks():
    system = plain_system(12, A=1.0)
    system.potentials.add_lennard_jones("A", "A", 1, 1)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", [[3, 3, 3], [-0.01, -0.01, -0.01], [0.01, 0.01, 0.01], [3, 3, 3]])
    with pytest.raises(dd_iprd.SimulationError, match=r"step 0: .* particles 0 \(A\) and 3 \(A\)"):
        run(simulation, 5, 1e-4)


def test_a_callbacks_error_reaches_all_ranks_and_the_file_stays_whole():
    simulation = soup(count=20)
    divisors = iter([2, 1, 0])
    simulation.observe.energy(2, callback=lambda energy: energy / next(divisors), save=None)
    simulation.record_trajectory()
    with shared_folder() as folder:
        simulation.output_file = folder / "run.h5"
        with pytest.raises(ZeroDivisionError):
            run(simulation, 10, 0.01)
        assert len(dd_iprd.Trajectory(folder / "run.h5")) == 5


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("parallel", [True, False])
def test_collective_and_streamed_output(parallel, compress, monkeypatch):
    if os.environ.get("DD_IPRD_REQUIRE_PARALLEL_HDF5"):
        assert h5py.get_config().mpi
    if not parallel:
        monkeypatch.setattr("dd_iprd.storage.writer.why_streamed", lambda *_: "a test says so")
    # Small limits make many flushes, chunks and pieces.
    for name in ("_BUFFERED_BYTES", "_CHUNK_BYTES", "PIECE_BYTES", "_TRANSFER_BYTES"):
        monkeypatch.setattr(
            f"dd_iprd.storage.writer.{name}", 3000 if name != "_BUFFERED_BYTES" else 60_000
        )
    assert_same_bits(partial(soup, (12, 12, 12), count=100), 8, 0.01, stride=1, compress=compress)


def crowded_by_size(rate):
    """Three sizes, and a species that meets nothing. Reactions change a particle's size."""
    system = plain_system(40, S=1.0, M=0.5, L=0.1, inert=1.0)
    radii = {"S": 0.3, "M": 1.5, "L": 5.0}
    for first, second in ("SS", "SM", "SL", "MM", "ML", "LL"):
        system.potentials.add_harmonic_repulsion(first, second, 1, radii[first] + radii[second])
    for descriptor in ("swell: S -> M", "shrink: M -> S", "wake: inert -> S", "eat: S +(5) L -> L"):
        system.reactions.add(descriptor, rate * (30 if "shrink" in descriptor else 1))
    simulation = quiet_simulation(system)
    for name, count in {"S": 4000, "M": 100, "L": 6, "inert": 2000}.items():
        simulation.add_random_particles(name, count)
    return simulation


@pytest.mark.parametrize(("rate", "timestep"), [(0.5, 0.02), (0.3, 2e-4)])
def test_size_classes_change_no_bit(rate, timestep, monkeypatch):
    n_levels = []

    def only_on_two_threads(reaches, counts, *others):
        if threads[-1] == 1:
            return levels.Levels.of(np.zeros(len(counts), np.int32), reaches, counts)
        n_levels.append(len((chosen := levels.choose_levels(reaches, counts, *others)).counts))
        return chosen

    def drive(simulation, n_steps, timestep):
        threads.append(simulation.kernel_configuration.n_threads)
        run(simulation, n_steps, timestep)

    threads = []
    monkeypatch.setattr(tuner, "choose_levels", only_on_two_threads)
    build = partial(crowded_by_size, rate)
    result = assert_same_bits(build, 40, timestep, stride=20, drive=drive, n_threads=2)
    assert min(n_levels) >= 3 and sum(result.outcome["events"]) > 5
    assert result.count_migrants() > 0 or n_ranks() == 1
