import random
from functools import partial

import numpy as np
import pytest
from same_bits import Result, alone, assert_same_bits, record, shared_folder
from support import plain_system, quiet_simulation, run
from test_features_same_bits import with_every_observable
from test_particles_same_bits import soup
from test_sites_same_bits import cell
from test_topologies_same_bits import melt

from dd_iprd.halo.launch import the_world
from dd_iprd.storage.reader import StoredRun

pytestmark = [pytest.mark.mpi, pytest.mark.usefixtures("fast_rates")]


def scripted():
    """Its functions draw from the global generators."""
    np.random.seed(1)
    random.seed(1)
    simulation = with_every_observable(melt, with_python=True, count=100, random=np.random)
    simulation.observe.energy(
        4, lambda _: simulation.add_particle("m", [random.random()] * 3), save=None
    )
    return simulation


@pytest.mark.parametrize(
    ("build", "timestep"),
    [
        (partial(with_every_observable, soup, box=(14, 14, 14), count=200), 0.01),
        (partial(cell, with_others=True), 1e-8),
        (scripted, 0.004),
    ],
    ids=["particles", "sites", "script"],
)
def test_a_run_goes_on_alike_on_other_ranks(build, timestep):
    def stretch(simulation, n_steps, timestep):
        simulation.resume, simulation.checkpoint_every = True, 4
        run(simulation, n_steps, timestep)

    world = the_world()
    with shared_folder() as folder:
        record(build, folder / "parts.h5", 7, timestep, 3, drive=stretch)
        world.anywhere(False)
        if world.is_root:
            with alone():
                record(build, folder / "whole.h5", 18, timestep, 3)
                record(build, folder / "parts.h5", 13, timestep, 3, drive=stretch)
        world.anywhere(False)
        record(build, folder / "parts.h5", 18, timestep, 3, drive=stretch).assert_equal(
            Result.read(folder / "whole.h5")
        )
        assert StoredRun(str(folder / "parts.h5")).provenance["first_step"] == 13


def lopsided(case):
    system = plain_system(80, A=1.0)
    system.potentials.add_harmonic_repulsion("A", "A", 5, 1)
    region = {"corner": ([-40] * 3, [0] * 3), "membrane": ([-40, -40, 17], [40, 40, 17])}.get(case)
    if case == "membrane":
        system.potentials.add_box("A", 50, [-99, -99, 17], [198, 198, 0])
    if case == "droplet":
        system.potentials.add_sphere("A", 2, [15, -20, 10], 12, True)
    simulation = quiet_simulation(system)
    simulation.add_random_particles("A", 8000, region and system.geometry.create_box(*region))
    return simulation


@pytest.mark.parametrize("case", ["corner", "membrane", "droplet"])
def test_the_walls_follow_the_work_and_the_bits_stay(case):
    outcomes = []

    def drive(simulation, n_steps, timestep):
        run(simulation, n_steps, timestep)
        outcomes.append(
            the_world().from_root(getattr(simulation, "_outcome", None))
            if simulation._dispatcher.world is the_world()
            else None
        )

    result = assert_same_bits(partial(lopsided, case), 360, 0.01, stride=120, drive=drive)
    work = outcomes[-1]["ranks"]["work"]
    print(f"the busiest rank has {max(work) / np.mean(work):.2f} times the mean work")
    assert max(work) <= 1.25 * np.mean(work)
    assert outcomes[-1]["walls"] != result.walls or the_world().size == 1 or case == "membrane"


@pytest.mark.parametrize(
    ("build", "timestep"), [(partial(soup, rate=1e-12), 0.01), (partial(melt, speed=1e-12), 1e-6)]
)
def test_a_quiet_step_has_one_collective(build, timestep):
    counts = []
    for n_steps in (30, 70):  # the search is tuned after steps 4, 20 and 84
        run(simulation := build(), n_steps, timestep)
        outcome = the_world().from_root(getattr(simulation, "_outcome", None))
        counts.append(outcome["ranks"]["collectives"][0])
    assert (counts[1] - counts[0]) // 40 == (the_world().size > 1)
