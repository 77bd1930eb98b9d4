"""Memory follows what a model uses: not the square of its species, or of a crowd."""

import gc

import numpy as np
import pytest
from combinations.features import FEATURES, model_with
from combinations.model import Conditions
from combinations.running import run_unbroken
from same_bits import assert_same_bits
from support import (
    collect,
    energy_and_forces,
    launch,
    plain_system,
    positions_of,
    quiet_simulation,
    run,
)

from dd_iprd.engine._streams import Stream
from dd_iprd.engine.step import pair_tables
from dd_iprd.kernels._random import Generator, exponentials
from dd_iprd.kernels._schedule import Operation

pytestmark = pytest.mark.usefixtures("fast_rates")

MEASURED = """
import warnings
import numpy as np
import dd_iprd
from dd_iprd.engine.peak_memory import peak_memory

warnings.simplefilter("ignore")
for n in (10, {size}):
    before = peak_memory()
    system = dd_iprd.ReactionDiffusionSystem([40, 40, 40], unit_system=None)
{model}
    simulation.show_progress = False
    simulation.run(2, 0.001, show_summary=False)
print((peak_memory() - before) / 1e6)
"""
SPECIES = """
    system.topologies.add_type("T")
    for k in range(n):
        system.add_topology_species(f"S{k}", 1 + k / 1e4)
        system.molecules.add_hard_sphere(f"S{k}", 0.5 - k / 1e4)
        system.topologies.configure_harmonic_bond(f"S{k}", f"S{k // 2}", 1, 1)
    system.topologies.add_spatial_reaction("join: T(S0) + T(S1) -> T(S0--S1)", 1, 1.5)
    simulation = system.simulation(seed=1)
    simulation.observe.cluster_sizes(1, radius=1, callback=lambda _: None)
    for k in range(n):
        simulation.add_topology("T", f"S{k}", [np.unravel_index(k, (16,) * 3)])
"""
PUSHING = """
    for k in range(n):
        system.add_species(f"S{k}", 1 + k / 1e4)
        system.molecules.add_hard_sphere(f"S{k}", 0.5 - k / 1e4)
        system.potentials.add_harmonic_repulsion(f"S{k}", f"S{k // 2}", 1, 1.5)
    simulation = system.simulation(seed=1)
    simulation.add_random_particles("S1", 10)
"""
CROWD = """
    system.add_species("A", 1.0)
    system.add_species("B", 1.0)
    system.reactions.add("join: A +(1) A -> B", 1000)
    simulation = system.simulation(seed=1)
    simulation.observe.cluster_sizes(2, radius=1, callback=lambda _: None)
    simulation.add_particles("A", np.zeros((n, 3)))
"""


@pytest.mark.parametrize(
    ("model", "size"),
    [(SPECIES, 4000), (PUSHING, 1000), (CROWD, 3000)],
    ids=["species", "named spheres", "crowd"],
)
def test_megabytes_stay_far_below_a_table_of_all_pairs(model, size):
    """A table for the species would take 128 MB, a term for each pair of spheres 480 MB, and the
    crowd's events 90 MB before they are resolved.
    """
    done = launch("-c", MEASURED.format(model=model, size=size))
    assert float(done.stdout) < 60, done.stderr


def test_groups_of_species_change_no_bit(monkeypatch):
    def outcome():
        system = plain_system(10, **{f"S{k}": 1.0 + k % 2 for k in range(80)})
        for k in range(60):
            system.molecules.add_hard_sphere(f"S{k}", 0.2 + 0.1 * (k % 3))
        system.potentials.add_harmonic_repulsion("S3", "S70", 5, 1.5)
        system.reactions.add("join: S1 +(1.5) S71 -> S9", 20)
        simulation = quiet_simulation(system)
        for name in system.registered_species():
            simulation.add_random_particles(name, 10)
        simulation.relax(3)
        virials = collect(simulation.observe.virial, 30)
        run(simulation, 30, 0.005)
        assert simulation._outcome["events"][0]
        return (
            positions_of(simulation).tolist(),
            virials[1].tolist(),
            energy_and_forces(simulation)[0],
        )

    grouped = outcome()
    monkeypatch.setattr(pair_tables, "_FEW_SPECIES", 100)
    with_kinds = pair_tables.Contributions.pair_classes

    def with_a_class_for_each_pair(shared, model):
        shared.kinds = {name: name for name in shared.kinds}
        return with_kinds(shared, model)

    monkeypatch.setattr(pair_tables.Contributions, "pair_classes", with_a_class_for_each_pair)
    assert outcome() == grouped


def crowd(count=900):
    """It straddles the walls through the origin."""
    system = plain_system(12, A=0.0, B=0.0)
    system.reactions.add("join: A +(1) A -> B", 3000)
    system.reactions.add("fade: A ->", 50_000)
    simulation = quiet_simulation(system)
    simulation.add_particles("A", np.random.default_rng(1).uniform(-0.25, 0.25, (count, 3)))
    return simulation


def test_a_crowd_has_the_winners_of_a_serial_pass_over_all_its_events():
    simulation, timestep = crowd(), 0.001
    records = collect(simulation.observe.reactions)
    run(simulation, 1, timestep)
    pairs, alone = np.triu_indices(900, 1), (np.arange(900), np.full(900, -1))
    events = [
        (time, first, second)
        for rule, (ids, rate) in enumerate([(pairs, 3000), (alone, 50_000)])
        for times in [exponentials(Generator(1).bits(Stream.FIRST_RULE + rule, 1, *ids)[0]) / rate]
        for time, first, second in zip(times, *ids, strict=True)
        if time < timestep
    ]
    assert len(events) > 300_000
    taken, winners = set(), set()
    for _, *ids in sorted(events):
        if not taken & (educts := frozenset(ids) - {-1}):
            taken |= educts
            winners.add(educts)
    assert {frozenset(record.educts) for record in records[1]} == winners


@pytest.mark.mpi
def test_a_crowd_has_the_same_bits():
    result = assert_same_bits(crowd, 2, 0.001, stride=1, n_threads=2)
    assert min(result.outcome["events"]) > 10


@pytest.mark.parametrize("name", FEATURES)
def test_a_run_frees_its_kernels_without_the_garbage_collector(name, tmp_path):
    model = model_with((name,), Conditions())
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        run_unbroken(model, tmp_path / "run.h5")
        gc.collect()
        assert not [one for one in gc.garbage if isinstance(one, Operation)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
