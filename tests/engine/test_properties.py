"""The fast paths against the obvious slow ones."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import collect, energy_and_forces, plain_system, quiet_simulation, run

from dd_iprd.engine.state import State
from dd_iprd.engine.step._conflicts import Conflicts
from dd_iprd.halo.domains import choose_domains
from dd_iprd.halo.world import World
from dd_iprd.kernels._regions import Regions
from dd_iprd.model.geometry import Box
from dd_iprd.model.system import Model

seeds = st.integers(0, 2**32)
sizes = st.tuples(*[st.sampled_from([0.7, 2.0, 2.9, 3.0, 3.1, 4.5, 17.0, 300.0, 1e7])] * 3)
periodicities = st.tuples(*[st.booleans()] * 3)


@given(sizes, periodicities, st.integers(0, 400), st.sampled_from([1.0, 4.0, 12.0]), seeds)
def test_the_search_finds_each_close_pair_once(size, periodic, count, spread, seed):
    system, random = plain_system(size, periodic, A=1.0), np.random.default_rng(seed)
    system.potentials.add_harmonic_repulsion("A", "A", 2, 1.0)
    simulation = quiet_simulation(system)
    # A cloud around a corner straddles the periodic faces, and strays from the open ones.
    positions = np.array(size) / 2 + random.uniform(-spread, spread, (count, 3)) / 2
    simulation.add_particles("A", positions)
    delta = positions[:, None] - positions
    delta -= np.where(periodic, size, 0) * np.round(delta / size)
    overlaps = np.maximum(1 - np.linalg.norm(delta, axis=2)[np.triu_indices(count, 1)], 0)
    assert energy_and_forces(simulation)[0] == pytest.approx((overlaps**2).sum(), 1e-7, 1e-7)


@given(st.sampled_from([1e-4, 1e-2]), st.sampled_from([1, 2]), seeds)
@pytest.mark.filterwarnings("ignore::dd_iprd.ModelWarning")
def test_corrected_forces_equal_fresh_ones_exactly(timestep, n_threads, seed):
    system = plain_system(12, A=1.0, B=0.5)
    system.potentials.add_harmonic_repulsion("A", "A", 5, 1.0)
    system.potentials.add_harmonic_repulsion("A", "B", 3, 1.4)
    system.reactions.add("bind: A +(1) A -> B", 1e-3 / timestep)
    system.reactions.add("split: B -> A +(1) A", 2e-3 / timestep)
    simulation = quiet_simulation(system, seed, n_threads)
    simulation.add_random_particles("A", 800)
    simulation.add_random_particles("B", 400)
    energies, forces = (
        collect(o, 12) for o in (simulation.observe.energy, simulation.observe.forces)
    )
    run(simulation, 12, timestep)
    run(simulation, 0, timestep)
    assert (energies[1], forces[1]) == (energies[2], forces[2])


CLAIMS = st.dictionaries(st.integers(0, 15), st.booleans(), min_size=1, max_size=3)


@given(st.lists(st.tuples(st.integers(0, 5), CLAIMS)))
def test_the_resolver_agrees_with_a_serial_pass(candidates):
    times = [time for time, _ in candidates]
    rows = [(i, *claim) for i, (_, claims) in enumerate(candidates) for claim in claims.items()]
    halo = State(World(None), Model(Box((1, 1, 1), (True,) * 3), 1.0), 0, []).halo
    won = Conflicts(halo).winners(times, rows)

    taken, expected = {}, [False] * len(candidates)
    for index in np.argsort(times, kind="stable"):
        claims = candidates[index][1]
        if all(claims[thing] and taken[thing] for thing in claims.keys() & taken.keys()):
            taken |= claims
            expected[index] = True
    assert won.tolist() == expected


@given(sizes, periodicities, st.integers(1, 70), seeds)
def test_every_rank_that_needs_a_position_is_a_neighbour_of_its_owner(
    size, periodic, n_ranks, seed
):
    box = Box(size, periodic)
    domains = choose_domains(box, n_ranks, 1.0)
    regions, random = Regions(domains.walls, box.period), np.random.default_rng(seed)
    assert 1 <= domains.count <= n_ranks
    corners = np.transpose([random.choice(walls, 30) for walls in domains.walls])
    positions = box.wrapped(corners + random.uniform(-1.5, 1.5, (30, 3)))
    holders = set(zip(*regions.holders(positions, 1.0), strict=True))
    for offset in itertools.product([-0.999, 0, 0.999], repeat=3):
        assert set(enumerate(regions.owners(box.wrapped(positions + offset)))) <= holders
    owners = regions.owners(positions)
    for row, rank in holders:
        directions = itertools.product(*domains.steps_from(owners[row]))
        assert rank in {domains.neighbour_of(owners[row], steps) for steps in directions}


def test_domains_have_the_least_surface():
    def shape(size, n_ranks):
        return choose_domains(Box(size, (True,) * 3), n_ranks, 1.0).shape

    assert shape((100, 100, 100), 64) == (4, 4, 4)
    assert shape((400, 100, 100), 4) == (4, 1, 1)
    assert shape((100, 100, 1), 9) == (3, 3, 1)


def test_ranks_idle_where_a_compact_grid_is_less_work():
    def shape(side, n_ranks):
        return choose_domains(Box((side,) * 3, (True,) * 3), n_ranks, 1.0).shape

    assert shape(40, 62) == (3, 4, 5)
    assert shape(4000, 62) == (1, 2, 31)  # here ghosts are few, and every rank pays
    assert [np.prod(shape(3.1, n_ranks)) for n_ranks in (2, 3, 4, 8)] == [2, 3, 4, 8]
